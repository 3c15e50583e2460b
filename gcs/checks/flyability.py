"""Checks that one aircraft can fly its shape: turns, climbs, wind and altitudes."""

import math
from collections.abc import Iterator

import numpy as np

from gcs.checks.findings import Finding, Level, no_go, warning
from gcs.checks.track import Track
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.route import Array
from gcs.plan.phases import OPEN_CHECKED_M
from gcs.plan.plan import Plan

_COMFORTABLE = 0.9  # of a limit
_CUSP_SHARE = 0.01  # of the mean pace in plan
_NO_GO_WIND = 0.8
_WARNING_WIND = 0.5  # of the airspeed


def flyability_findings(plan: Plan, track: Track) -> Iterator[Finding]:
    """Report what one aircraft cannot fly. Turns and climbs are checked only if the wind and the shape allow it."""
    yield from _altitudes(plan, track)
    if not track.closes:
        minutes = OPEN_CHECKED_M / track.airframe.cruise_tas_mps / 60
        text = f"the shape has no period, so only its first {OPEN_CHECKED_M / 1000:g} km were checked"
        yield warning(
            "shape.not_closed",
            f"{text}; end the flight within {minutes:.0f} minutes, or give it a period",
            track.aircraft.id,
        )
    wind = list(_wind(plan, track))
    yield from wind
    if cusp := _cusp(track):
        yield cusp
    elif not any(finding.level is Level.NO_GO for finding in wind):
        yield from _turns(track)
        yield from _climbs(track)


def _altitudes(plan: Plan, track: Track) -> Iterator[Finding]:
    up_m = track.points_m[:, 2]
    id_ = track.aircraft.id
    low = int(up_m.argmin())
    high = int(up_m.argmax())
    if plan.ground is None and (short_m := max(plan.floor_m, 0) - up_m[low]) > 0.01:
        below = "underground" if up_m[low] < 0 else "too low"
        text = f"the shape goes {below}, to {up_m[low]:.0f} m {track.where(low)}, and the floor is {plan.floor_m:g} m"
        if plan.floor_m >= 0 or up_m[low] < plan.floor_m:
            yield no_go("floor.shape_too_low", f"{text}; raise it by {math.ceil(short_m)} m", id_).at(
                track.points_m[low]
            )
    if (over_m := up_m[high] - plan.ceiling_m) > 0.01:
        text = f"the shape rises to {up_m[high]:.0f} m {track.where(high)}, and the ceiling is {plan.ceiling_m:g} m"
        yield no_go("ceiling.shape_too_high", f"{text}; lower it by {math.ceil(over_m)} m", id_).at(
            track.points_m[high]
        )


def _wind(plan: Plan, track: Track) -> Iterator[Finding]:
    sitl = plan.file.sitl  # a gust of turbulence lasts long enough to count as wind
    wind_mps = float(np.hypot(*track.wind_mps)) + math.hypot(sitl.gust_mps, 2 * (sitl.turbulence_mps or 0.0))
    cruise_mps = track.airframe.cruise_tas_mps
    if wind_mps > _WARNING_WIND * cruise_mps:
        what = "the wind, with the shape's own motion," if plan.file.motion else "the wind"
        limit_mps = _NO_GO_WIND * cruise_mps
        text = (
            f"{what} is {wind_mps:.1f} m/s against {cruise_mps:.3g} m/s of true airspeed, "
            f"and the limit is {limit_mps:.1f} m/s; wait for less than {_WARNING_WIND * cruise_mps:.0f} m/s, "
            "or fly a faster aircraft"
        )
        yield (no_go if wind_mps > limit_mps else warning)("wind.too_strong", text, track.aircraft.id)


def _cusp(track: Track) -> Finding | None:
    flat = track.travel[:, :2]
    reverses = np.append((flat[:-1] * flat[1:]).sum(axis=1) < 0, False)
    stalls = reverses | (track.level < _CUSP_SHARE * np.linalg.norm(track.travel, axis=1).mean())
    if not stalls.any():
        return None
    at = int(np.where(stalls, track.level, np.inf).argmin())
    if abs(track.travel[at, 2]) > 3 * track.level[at] + 0.02:
        text = f"the shape is vertical {track.where(at)}, which no aircraft can fly; make it slope there"
        return no_go("cusp.vertical", text, track.aircraft.id).at(track.points_m[at])
    text = f"the shape has a cusp {track.where(at)}, a point too sharp to fly; round it off, or open it into a loop"
    return no_go("cusp.too_sharp", text, track.aircraft.id).at(track.points_m[at])


def steepest_bank_rad(track: Track, ias_mps: float) -> float:
    """Return the most bank that the shape needs at this indicated airspeed."""
    return float(np.abs(_banks_rad(track, ias_mps * track.airframe.tas_per_ias)).max())


def _banks_rad(track: Track, tas_mps: float) -> Array:
    speeds_mps = track.speeds_mps(tas_mps)
    tail_mps = track.travel[:, :2] @ track.wind_mps / track.level
    sideways_mps2 = speeds_mps**2 * track.curvature_per_m * tas_mps / np.maximum(speeds_mps - tail_mps, 0.1)
    return np.asarray(np.arctan(sideways_mps2 / (track.airframe.turn_gain * GRAVITY_MPS2)))


def _turns(track: Track) -> Iterator[Finding]:
    frame = track.airframe
    id_ = track.aircraft.id
    banks_rad = _banks_rad(track, frame.cruise_tas_mps)
    at = int(np.abs(banks_rad).argmax())
    easy_rad = _COMFORTABLE * frame.max_bank_rad
    bank_rad = abs(banks_rad[at])
    speeds_mps = track.speeds_mps(frame.cruise_tas_mps)
    turn_rps = float(np.abs(track.curvature_per_m * speeds_mps).max())
    if bank_rad > easy_rad:
        slower = np.arange(math.ceil(frame.cruise_mps) - 1, (frame.min_airspeed_mps or frame.cruise_mps) - 0.01, -1)
        enough = next((each for each in slower if steepest_bank_rad(track, each) <= easy_rad), None)
        text = (
            f"the turn of {1 / abs(track.curvature_per_m[at]):.0f} m {track.where(at)} needs "
            f"{math.degrees(bank_rad):.0f} degrees of bank ({math.degrees(turn_rps):.0f} degrees/s) at "
            f"{speeds_mps[at]:.0f} m/s over the ground, and the limit is {frame.max_bank_deg:g} degrees; "
            f"scale the shape by {math.ceil(10 * math.tan(bank_rad) / math.tan(easy_rad)) / 10:g}"
        ) + (f" or fly at {enough:g} m/s" if enough else "")
        yield (no_go if bank_rad > frame.max_bank_rad else warning)("bank.too_steep", text, id_).at(track.points_m[at])
        return
    times_s = np.linalg.norm(np.diff(track.points_m[:, :2], axis=0), axis=1) / speeds_mps[1:]
    rolls_dps = np.degrees(np.abs(np.diff(banks_rad))) / np.maximum(times_s, 1e-6)
    at = int(rolls_dps.argmax())
    most_dps = min(frame.max_roll_rate_dps, 35)
    if rolls_dps[at] > most_dps:
        text = f"the bank must change at {rolls_dps[at]:.0f} degrees/s {track.where(at)}, and the limit is {most_dps:g}"
        judge = no_go if rolls_dps[at] > 2 * most_dps else warning
        yield judge("bank.roll_rate", f"{text}; enlarge or smooth the shape", id_).at(track.points_m[at])
    # The paper's bound is sufficient but not needed, and the default gain does well beyond it.
    k_theta = track.aircraft.assignment.law_gains.heading_per_s
    spare_rps = frame.cruise_tas_mps / frame.turn_radius_m(frame.max_bank_rad) - turn_rps
    if k_theta > max(spare_rps, 1.5):
        text = f"heading_per_s is {k_theta:g}, and above {max(spare_rps, 0):.2f} it may ask for the full bank"
        yield warning("gains.heading_gain_high", f"{text}; lower it towards the default, which is 1", id_)


def _climbs(track: Track) -> Iterator[Finding]:
    frame = track.airframe
    climbs_mps = track.speeds_mps(frame.cruise_tas_mps) * track.travel[:, 2] / track.level
    for code, name, rates_mps, limit_mps in (
        ("climb.too_fast", "climb", climbs_mps, frame.max_climb_mps),
        ("sink.too_fast", "sink", -climbs_mps, frame.max_sink_mps),
    ):
        at = int(rates_mps.argmax())
        if rates_mps[at] > _COMFORTABLE * limit_mps:
            factor = math.floor(100 * _COMFORTABLE * limit_mps / rates_mps[at]) / 100
            text = (
                f"it must {name} at {rates_mps[at]:.1f} m/s {track.where(at)}, and the limit is {limit_mps:g} m/s; "
                f"scale the changes of altitude by {factor:g}"
            )
            yield (no_go if rates_mps[at] > limit_mps else warning)(code, text, track.aircraft.id).at(
                track.points_m[at]
            )
            return
    # The altitude command leads the altitude, and the autopilot lets it move no faster than the aircraft climbs.
    times_s = (
        np.linalg.norm(np.diff(track.points_m[:, :2], axis=0), axis=1) / track.speeds_mps(frame.cruise_tas_mps)[1:]
    )
    led_mps = np.abs(climbs_mps[1:] + frame.height_lag_s * np.diff(climbs_mps) / np.maximum(times_s, 1e-6))
    at = int(led_mps.argmax())
    limit_mps = min(frame.max_climb_mps, frame.max_sink_mps)
    if led_mps[at] > 1.25 * limit_mps and track.aircraft.traits.runs_our_law:
        text = (
            f"its altitude changes too abruptly {track.where(at)}: the command would move at {led_mps[at]:.1f} m/s, "
            f"and the limit is {limit_mps:g} m/s; scale the changes of altitude by {limit_mps / led_mps[at]:.2f}"
        )
        yield (no_go if led_mps[at] > 2 * limit_mps else warning)("climb.too_abrupt", text, track.aircraft.id).at(
            track.points_m[at]
        )

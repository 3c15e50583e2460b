"""Predicts how well a formation will hold in the plan's turbulence and gusts. Errors are RMS."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gcs.checks.link_budget import link_budget
from gcs.checks.track import Track, phase_plans, plan_air_mps
from gcs.guidance.astern import MOST_STRETCH
from gcs.guidance.speed_gains import STEADY_GAIN_PER_S, quick_gains
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.turbulence import Spectrum, spectra, unshared

FORMED_WITHIN_M = 3.0  # in smooth air

_MOST_FORMED_M = 8.0  # beyond which a gap is worth a look, whatever the air
_PEAKS = 2.5  # an error seldom goes beyond this many times its RMS
_GUST_S = 5.0
_ENOUGH_QUICK_MPS = 0.5  # of authority, which the loop seldom reaches
_W_FOLLOWS = 2.0  # how much more the aircraft's own position pulls on its w than a neighbour's w does
# These were fitted to ArduPlane SITL. The first three are metres for each m/s.
_OFF_PATH_S = 0.35
_OFF_ALTITUDE_S = 0.85
_OFF_ALTITUDE_IN_GUSTS_S = 0.65
_LASTS_FOR_SCALES = 0.5
# These were fitted to our simulator, in lines astern.
_LASTING_SHARE = 0.8  # of the turbulence, which is left in a mean of the ground speed over one gap
_MOVED_COUNTS_FOR = 1.7
_SHARE_IN_STILL_AIR = 0.17
_GAPS_ADD_AS = 0.75  # the power of their number, from one end to the other; neighbouring gaps are much alike


class Accuracy(NamedTuple):
    """The errors of the worst aircraft and the worst pair of neighbours."""

    path_m: float  # seen from above
    altitude_m: float
    gap_m: float | None  # along the path; unknown if two neighbours both lack speed control


def true_accuracy(plan: Plan) -> Accuracy:
    """Return the errors of the true positions, which each GPS adds to."""
    path_m, altitude_m, gap_m = _by_the_air(plan, plan.file.sitl.gust_mps)
    wander_m = plan.file.sitl.gps_wander_m
    gap_m = None if gap_m is None else math.hypot(gap_m, wander_m, wander_m)
    return Accuracy(math.hypot(path_m, wander_m), altitude_m, gap_m)


def closest_approach_m(plan: Plan) -> float | None:
    """Return about how close any two will come, once those errors have had a few minutes to peak."""
    _, altitude_m, gap_m = true_accuracy(plan)
    if gap_m is None:
        return None
    points_m = np.array([Track(plan, each).points_m for each in plan.aircraft.values()])
    # A gap that is kept in time shortens when both meet a headwind.
    stretch_mps = min(plan.file.sitl.turbulence_mps or 0.0, MOST_STRETCH * _metres(plan)[0] / _PEAKS) * plan.astern
    offsets_s = np.array([each.assignment.offset[:1] for each in plan.aircraft.values()])
    closest_m = math.inf
    for row in range(len(points_m) - 1):
        offsets_m = points_m[row + 1 :] - points_m[row]
        errors_m = np.hypot(gap_m, stretch_mps * (offsets_s[row + 1 :] - offsets_s[row]))
        level_m = np.maximum(np.hypot(offsets_m[..., 0], offsets_m[..., 1]) - _PEAKS * errors_m, 0)
        vertical_m = np.maximum(np.abs(offsets_m[..., 2]) - _PEAKS * altitude_m, 0)
        closest_m = min(closest_m, float(np.hypot(level_m, vertical_m).min()))
    return closest_m


@lru_cache(maxsize=8)
def formed_within_m(plan: Plan | None) -> float:
    """Return the error within which an aircraft is in its place. The plan's turbulence may widen that."""
    if plan is None or not plan.file.sitl.turbulence_mps:
        return FORMED_WITHIN_M
    path_m, altitude_m, gap_m = _by_the_air(plan, 0.0)
    spare = any(plan.is_spare(*edge) for edge in plan.graph.edges)
    edge_m = (gap_m or 0.0) * math.pow(len(plan.aircraft) - 1, _GAPS_ADD_AS * spare)
    return min(max(round(_PEAKS * max(math.hypot(path_m, altitude_m), edge_m)), FORMED_WITHIN_M), _MOST_FORMED_M)


@lru_cache(maxsize=8)
def telling_turbulence(plan: Plan) -> tuple[float, float]:
    """Return the size and the duration of the turbulence that takes aircraft out of step once they leave.

    It is that of the pair that drifts most for the room that it has. Two that follow each other closely meet much the
    same air, and two that only cross do not.
    """
    slowest_mps = min(each.airframe.cruise_tas_mps for each in plan.aircraft.values())
    worst = (0.0, spectra(plan.file.sitl.turbulence_mps or 0.0, plan.height_m)[0])
    for phase in phase_plans(plan):
        fleet = list(phase.aircraft.values())
        points_m = np.array([Track(phase, each).points_m for each in fleet])
        for row, a in enumerate(fleet[:-1]):
            rooms_m = np.linalg.norm(points_m[row + 1 :] - points_m[row], axis=2).min(axis=1)
            for b, room_m in zip(fleet[row + 1 :], rooms_m.tolist()):
                own = _unshared(phase, a, b)
                worst = max(worst, (own.size_mps * math.sqrt(own.scale_m) / max(room_m, 1.0), own))
    return worst[1].size_mps, worst[1].scale_m / slowest_mps


def _by_the_air(plan: Plan, gust_mps: float) -> Accuracy:
    """Return the errors that the aircraft themselves would report."""
    turbulence_mps = plan.file.sitl.turbulence_mps or 0.0
    held = (edge for edge in plan.graph.edges if not plan.is_spare(*edge))
    gaps_m = (_gap_m(plan, plan.aircraft[a], plan.aircraft[b], gust_mps) for a, b in held)
    gap_m = max(gaps_m, default=math.inf)
    return Accuracy(
        _OFF_PATH_S * math.hypot(turbulence_mps, 2 * gust_mps),
        math.hypot(_OFF_ALTITUDE_S * turbulence_mps, _OFF_ALTITUDE_IN_GUSTS_S * gust_mps),
        gap_m if gap_m < math.inf else None,
    )


def _gap_m(plan: Plan, a: Aircraft, b: Aircraft, gust_mps: float) -> float:
    """Return the gap that the difference between two aircraft's winds opens, against a loop that closes it."""
    own, other = a.assignment, b.assignment
    size_mps, scale_m = _unshared(plan, a, b, _air_moves_share(plan) if plan.astern else 1.0)
    lasts_s = _LASTS_FOR_SCALES * scale_m / own.airframe.cruise_tas_mps

    # Each acts on the mean of its gaps, as its w sees them.
    shares = [1 / max(len(each.neighbours), 1) for each in (own, other)]
    seen = _W_FOLLOWS / (_W_FOLLOWS + sum(shares))
    closes_per_s = seen * sum(share * _gain_per_s(plan, each) for share, each in zip(shares, (a, b)))
    if not closes_per_s:
        return math.inf  # it then depends on how alike their speeds are, far more than on the air

    def variance_m2(difference_m2ps2: float, for_s: float) -> float:
        return difference_m2ps2 * for_s / (closes_per_s * (1 + closes_per_s * for_s))

    loop_m2 = variance_m2(2 * size_mps**2, lasts_s) + variance_m2(2 * gust_mps**2, _GUST_S)
    return math.sqrt(loop_m2 + _unstretched_m2(plan, own.offset[0] - other.offset[0]))


def _unstretched_m2(plan: Plan, apart_s: float) -> float:
    """Return the variance of the stretch that a gap in a line astern is not allowed, in air that asks for more."""
    size_mps = _LASTING_SHARE * (plan.file.sitl.turbulence_mps or 0.0)
    if not plan.astern or not size_mps:
        return 0.0
    most, normal = MOST_STRETCH * _metres(plan)[0] / size_mps, NormalDist()
    return 2 * ((1 + most**2) * normal.cdf(-most) - most * normal.pdf(most)) * (size_mps * apart_s) ** 2


def _air_moves_share(plan: Plan) -> float:
    """Return the share of a gap in a line astern that counts: the one behind meets the same air, moved a little."""
    moved = math.hypot(*plan_air_mps(plan)) / _metres(plan)[0]
    return min(math.hypot(_MOVED_COUNTS_FOR * moved, _SHARE_IN_STILL_AIR), 1.0)


def _unshared(plan: Plan, a: Aircraft, b: Aircraft, along_share: float = 1.0) -> Spectrum:
    """Return the turbulence that each of two aircraft meets by itself, by how far apart they are along the shape."""
    own, other = a.assignment, b.assignment
    ahead_m = np.subtract(own.offset, other.offset) * _metres(plan) * along_share
    apart_m = math.hypot(*ahead_m, *np.subtract(own.shift_m, other.shift_m))
    return unshared(spectra(plan.file.sitl.turbulence_mps or 0.0, plan.height_m)[0], apart_m)


@lru_cache(maxsize=8)
def _metres(plan: Plan) -> Vector:
    return next(iter(plan.aircraft.values())).assignment.ruler().metres


def _gain_per_s(plan: Plan, aircraft: Aircraft) -> float:
    """Return the speed that an aircraft adds for each metre of gap."""
    airframe = aircraft.airframe
    if not aircraft.assignment.is_trimmed:
        return 0.0
    pace = link_budget(plan, aircraft.link).pace
    between_s = pace.calm_s + pace.batch_s if pace else 1 / aircraft.assignment.rate_hz
    delay_s = (between_s + aircraft.traits.airspeed_every_s) / 2 + 2 * plan.file.sitl.latency_s
    share = min(aircraft.assignment.quick_trim_mps / _ENOUGH_QUICK_MPS, 1.0) * aircraft.traits.runs_our_law
    return STEADY_GAIN_PER_S + share * quick_gains(airframe.airspeed_lag_s, delay_s)[0]

"""The airspace that an aircraft needs in each stage of a join, with its aborts; and what the others need meanwhile."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from gcs.geo import GRAVITY_MPS2
from gcs.guidance.shape import AnyArray
from gcs.guidance.vectors import Vector
from gcs.plan.exits.schedule import UNAIDED_DELAYS_S, UNAIDED_SHARES, UNAIDED_SINK_SHARE
from gcs.plan.floor import ways_m
from gcs.trajectory import segments
from gcs.trajectory.approach import BEGINS_WITHIN_M, Entry, Pose, Timetable
from gcs.trajectory.claims import ABSENT_M, Flyer, Part, Role, part
from gcs.trajectory.envelope import Envelope, Region
from gcs.trajectory.failsafes import ExitTrigger, autopilot_hold
from gcs.trajectory.formation_track import Slots
from gcs.trajectory.predictor import Free, predict
from gcs.trajectory.segments import LevelOff, Path, Trajectory
from gcs.wire.rates import LOST_S

HORIZON_S = 200

_ABORT_EVERY_S = 2
_ROUND_A_CIRCLE = 16  # starts
_CORNER_M = 3.0  # where one arc meets the next, the bank cannot change at once
_SETTLING_MPS = 1.0  # at which an error at the start of an approach is made up
_WIND_ERROR_MPS = 0.5  # that an aircraft with no speed control cannot make up
_LAGS_S = (0.0, 0.5)  # of the true altitude behind an exit's, as in the predictor,
_MERGING_LAGS_S = (-0.3, 1.0)  # and behind a merge's, whose start is on another clock
_CONSENSUS_S = 6.0
_REVERSES_S = (-0.5, 1.5)  # the soonest and the latest that a merge turns back, from when it should
_LAW_LAG_SHARES = (0.5, 1.5)  # the briskest and the most sluggish that a firmware's law follows its curve's altitude
_SETTING_LAG_S = 1.0  # of an altitude that the station sends, beyond that
_CARRIED_S = 2.0  # for which its climb on the curve carries on, once its exit has begun
_BRISK_SHARE = 1.15  # of the airframe's limit
_BALLOON_M = 1.5  # by which an autopilot's own turn may take it off its altitude
_UNSTEERED_TURN_RAD = math.radians(10)  # of bank, under which an aircraft is not taken to be circling


def on_its_circle(flyer: Flyer, released: bool = False) -> Part:
    assignment = flyer.assignment
    centre_m, radius_m = assignment.fallback
    reach_m = flyer.air.circle_reach_m(assignment.airframe, radius_m)
    if released and flyer.failsafe.release_radius_m:
        reach_m = radius_m + flyer.air.circle_reach_m(assignment.airframe, flyer.failsafe.release_radius_m)
    return part(
        flyer,
        Role.OFF_SHAPE if released else Role.CIRCLE,
        0,
        _cylinder(complex(*centre_m[:2]), centre_m[2], centre_m[2], reach_m),
    )


def making_for_circle(flyer: Flyer, pose: Pose, up_m: float, climb_mps: float, second: int) -> list[Part]:
    """Claim the flight of an aircraft that is on its way to its holding circle, or may be there."""
    starts = _free(*(np.array([each]) for each in (pose.place_m, up_m, pose.velocity_mps, pose.turn_rps, climb_mps)))
    ways = {segments.hold(flyer.assignment): Role.WAY_BACK} | dict.fromkeys(flyer.unsteered, Role.LONE_WAY)
    return [_ways(flyer, role, second, way, starts, np.zeros(1, int)) for way, role in ways.items()]


def moving_circles(before: Flyer, after: Flyer, position_m: Vector) -> list[Part]:
    """Claim the flight from a place on or near one holding circle to another circle, at any time."""
    assignment = after.assignment
    way_m, gap_m = ways_m(np.array(position_m[:2]), np.array(assignment.fallback_m[:2]))
    radius_m = max(each.assignment.fallback_radius_m for each in (before, after))
    reach_m = radius_m + after.air.circle_reach_m(assignment.airframe, radius_m) + gap_m
    altitudes_m = (position_m[2], before.assignment.fallback_up_m, assignment.fallback_up_m)
    way = Region(*np.broadcast_arrays(way_m @ [1, 1j], min(altitudes_m), max(altitudes_m), reach_m))
    return [part(after, Role.OFF_SHAPE, 0, way)]


def leaving(flyer: Flyer, displacement_m: complex) -> list[Part]:
    """Claim the whole shape and the whole holding altitude, for an aircraft that is somewhere in its exit."""
    assignment = flyer.assignment
    points_m = assignment.route.samples.points_m[::8]
    up_m = assignment.fallback_up_m
    places_m = points_m[:, :2] @ [1, 1j] + displacement_m
    reach_m = flyer.off_shape_m + np.abs(np.gradient(places_m)) / 2
    if not assignment.route.closes or len(assignment.offset) > 1 or flyer.unsteered:
        reach_m += ABSENT_M
    shape = Region(places_m, np.minimum(points_m[:, 2], up_m), np.maximum(points_m[:, 2], up_m), reach_m)
    return [part(flyer, Role.OFF_SHAPE, 0, shape), part(flyer, Role.WAY_BACK, 0, _cylinder(0j, up_m, up_m, ABSENT_M))]


def not_steered(flyer: Flyer, pose: Pose, up_m: float, climb_mps: float) -> Part:
    """Claim the circle that somebody else has an aircraft flying; or, if it is not circling, all that is near it."""
    airframe = flyer.assignment.airframe
    widest_m = airframe.turn_radius_m(_UNSTEERED_TURN_RAD)
    speed_mps = abs(pose.velocity_mps)
    centre_m, reach_m = pose.place_m, widest_m
    if abs(pose.turn_rps) * widest_m > speed_mps:
        centre_m += 1j * pose.velocity_mps / pose.turn_rps
        reach_m = flyer.air.circle_reach_m(airframe, speed_mps / abs(pose.turn_rps))
    soon_m = up_m + LOST_S * climb_mps
    return part(flyer, Role.OFF_SHAPE, 0, _cylinder(centre_m, min(up_m, soon_m), max(up_m, soon_m), reach_m))


class LineUpTimes(NamedTuple):
    """The times of a line-up, in seconds from the start of its claim."""

    begins_s: float  # to change altitude, at the latest
    first_turn_s: float  # for its holding circle, at the earliest
    last_turn_s: float


def lining_up(
    flyer: Flyer, centre_m: complex, doubt_m: float, up_m: float, times: LineUpTimes, second: int
) -> list[Part]:
    """Claim a climb or descent in place, and the flight to the holding circle afterwards."""
    assignment = flyer.assignment
    airframe = assignment.airframe
    t_s = np.arange(math.ceil(times.last_turn_s) + 2)
    rise_m = assignment.fallback_up_m - up_m
    rate_mps = _BRISK_SHARE * (airframe.max_climb_mps if rise_m > 0 else airframe.max_sink_mps)
    brisk_m = up_m + np.sign(rise_m) * np.minimum(rate_mps * t_s, abs(rise_m))

    def sluggish_m(for_s: AnyArray) -> AnyArray:
        return np.asarray(np.interp(for_s, [2, max(segments.lining_up_s(assignment, up_m), 3)], [up_m, up_m + rise_m]))

    radius_m = assignment.fallback_radius_m
    reach_m = max(radius_m, flyer.air.circle_reach_m(airframe, 0.0)) + flyer.off_shape_m + _CORNER_M + doubt_m
    circle = _envelope(
        flyer, np.full(len(t_s), centre_m), [brisk_m, sluggish_m(t_s - times.begins_s)], reach_m, reach_m, t_s < t_s[-1]
    )

    def round_it(seconds: AnyArray, heights_m: AnyArray) -> tuple[Free, AnyArray]:
        outward = np.tile(np.exp(1j * math.tau * np.arange(_ROUND_A_CIRCLE) / _ROUND_A_CIRCLE), len(seconds))
        at = np.repeat(seconds, _ROUND_A_CIRCLE)
        velocities_mps = -1j * airframe.cruise_tas_mps * outward
        turns_rps = np.full(len(at), -airframe.cruise_tas_mps / radius_m)
        return _free(
            centre_m + radius_m * outward, np.repeat(heights_m, _ROUND_A_CIRCLE), velocities_mps, turns_rps
        ), at

    def ways(role: Role, way: Trajectory, seconds: AnyArray, spread_s: float, climbed_s: AnyArray) -> Part:
        step_m = math.tau * radius_m / _ROUND_A_CIRCLE  # the starts differ in course as well as in place
        late_m = doubt_m + step_m / 2 + spread_s * (airframe.cruise_tas_mps + abs(flyer.air.wind_mps))
        return _ways(flyer, role, second, way, *round_it(seconds, sluggish_m(climbed_s)), late_m)

    first_s = math.ceil(times.first_turn_s)
    hold = segments.hold(assignment)
    waiting = _cylinder(centre_m, up_m, up_m, reach_m)
    parts = [part(flyer, Role.OFF_SHAPE, second, circle), part(flyer, Role.AWAITING, second, waiting)]
    turn_s = np.array([first_s])
    parts.append(ways(Role.OFF_SHAPE, hold, turn_s, max(times.last_turn_s - first_s, 1), turn_s - times.begins_s))
    timeout_s = flyer.failsafe.timeout_s
    if timeout_s < first_s and Role.OFF_SHAPE not in flyer.unsteered.values():
        # If the station dies during a long climb, the autopilot's return turns it. It has climbed since it noticed.
        returns_s = np.arange(math.floor(timeout_s), first_s, _ABORT_EVERY_S)
        climbed_s = np.maximum(timeout_s - LOST_S, returns_s - max(times.begins_s - LOST_S, 0))
        parts.append(ways(Role.WAY_BACK, hold, returns_s, 0, climbed_s))
    meanwhile_s = np.unique(np.linspace(0, t_s[-2], 3).astype(int))
    unsteered = flyer.unsteered.items()
    return parts + [ways(role, way, meanwhile_s, 0, meanwhile_s - times.begins_s) for way, role in unsteered]


def by_its_circle(flyer: Flyer, pose: Pose, up_m: float, column: Role) -> list[Part]:
    """Claim a flight at `up_m` to the holding circle, and the change to the holding altitude there, as `column`.

    Neither is timed, since the others may be held, or lose the station, at any moment of them.
    """
    assignment = flyer.assignment
    centre_m = complex(*assignment.fallback_m[:2])
    reach_m = flyer.air.circle_reach_m(assignment.airframe, assignment.fallback_radius_m)
    low_m, high_m = sorted([up_m, assignment.fallback_up_m])
    parts = [part(flyer, column, 0, _cylinder(centre_m, low_m, high_m, reach_m))]
    if abs(pose.place_m - centre_m) > reach_m:
        way = (replace(autopilot_hold(Path.HOLDING_CIRCLE, up_m), at_tangent=True),)
        starts = _free(*(np.array([each]) for each in (pose.place_m, up_m, pose.velocity_mps, pose.turn_rps)))
        flown = predict(way, assignment, flyer.failsafe, flyer.air, starts)
        parts.append(part(flyer, Role.GATHERING, 0, flown.ground_covered()))
    return parts


def in_place(flyer: Flyer, centre_m: complex, doubt_m: float, up_m: float) -> list[Part]:
    """Claim a climb or descent in place, and the flight to the holding circle afterwards, both at any time."""
    assignment = flyer.assignment
    airframe = assignment.airframe
    holding_m = assignment.fallback_up_m
    reach_m = flyer.air.circle_reach_m(airframe, assignment.fallback_radius_m) + flyer.off_shape_m + doubt_m
    column = _cylinder(centre_m, min(up_m, holding_m), max(up_m, holding_m), reach_m)
    way_m, gap_m = ways_m(np.array([centre_m.real, centre_m.imag]), np.array(assignment.fallback_m[:2]))
    wide_m = reach_m + gap_m + 2 * airframe.turn_radius_m(airframe.max_bank_rad)  # it may turn outwards as it leaves
    way = Region(way_m @ [1, 1j], *(np.full(len(way_m), each_m) for each_m in (holding_m, holding_m, wide_m)))
    return [part(flyer, Role.OFF_SHAPE, 0, column), part(flyer, Role.OFF_SHAPE, 0, way)]


def approaching(
    flyer: Flyer, timetable: Timetable, arrives_s: float, slots: Slots, moved_m: AnyArray, second: int
) -> list[Part]:
    """Claim an approach, the level flight on the shape after it, and its aborts.

    `slots` and `moved_m`, which is how far the shape has moved, are for each second of the horizon.
    """
    assignment = flyer.assignment
    t_s = np.arange(HORIZON_S)
    places_m, courses_rad, per_m = timetable.arcs.poses(timetable.along_m(arrives_s - t_s))
    places_m = np.where(t_s < arrives_s, places_m, slots.places_m) + moved_m
    start_m = np.maximum(BEGINS_WITHIN_M - _SETTLING_MPS * np.maximum(t_s - LOST_S, 0), 0)
    off_path_m = flyer.off_shape_m + np.maximum(start_m, _CORNER_M * (t_s < arrives_s + LOST_S))
    steered_s = np.minimum(t_s, arrives_s)
    trims = assignment.airspeed_trim and flyer.failsafe.obeys_speed
    keeps_time = trims and min(map(abs, assignment.airframe.trim_range_mps)) >= _SETTLING_MPS
    late_m = flyer.drift_m(0 * t_s) if keeps_time else flyer.drift_m(steered_s) + _WIND_ERROR_MPS * steered_s
    off_time_m = np.maximum(np.hypot(late_m, start_m), off_path_m)
    speeds_mps = np.abs(np.gradient(places_m))
    path = _LevelPath(places_m, speeds_mps * np.exp(1j * courses_rad), speeds_mps * per_m, off_path_m, off_time_m)
    return _on_the_way(flyer, path, 0.0, arrives_s, second)


def entering(flyer: Flyer, entry: Entry, arrives_s: float, slots: Slots, second: int) -> list[Part]:
    """Claim an entry by the firmware's own law, the level flight on the shape after it, and its aborts."""
    assert flyer.law is not None
    t_s = np.arange(HORIZON_S)
    departs_s = arrives_s - entry.duration_s
    flown_s = np.clip(t_s - departs_s, 0, entry.duration_s)

    def by_now(values: AnyArray) -> AnyArray:
        return np.asarray(np.interp(flown_s, np.arange(len(values)), values))

    velocities_mps = np.gradient(entry.places_m)
    turns_rps = np.gradient(np.unwrap(np.angle(velocities_mps)))
    arrived = t_s >= arrives_s
    # On its curve, it closes what is left of a gap by flying inside or outside it.
    off_path_m = flyer.off_shape_m + BEGINS_WITHIN_M + by_now(entry.off_path_m) + entry.miss_m * arrived
    # The station keeps it to its timetable if it can, and otherwise it drifts for as long as in an exit.
    alone_s = np.minimum(flown_s, LOST_S + flyer.assignment.exit.separated_s) if flyer.law.keeps_time else flown_s
    off_time_m = np.hypot(flyer.drift_m(alone_s), by_now(entry.off_time_m)) + entry.miss_m * arrived
    places_m = np.where(arrived, slots.places_m, by_now(entry.places_m))
    # The law holds its altitude only softly, so it sinks or climbs in the hard turns of an entry.
    added_g = np.hypot(1, by_now(turns_rps * np.abs(velocities_mps)) / GRAVITY_MPS2) - 1
    climb_mps = flyer.assignment.airframe.turn_climb_mps * added_g * (t_s > departs_s) * ~arrived
    climbed_m = np.convolve(climb_mps, np.exp(-t_s / flyer.law.altitude_lag_s))[:HORIZON_S]
    path = _LevelPath(
        places_m, by_now(velocities_mps), by_now(turns_rps), off_path_m, np.maximum(off_time_m, off_path_m), climbed_m
    )
    return _on_the_way(flyer, path, departs_s, arrives_s, second) + _dragged_in(flyer)


def _dragged_in(flyer: Flyer) -> list[Part]:
    """Claim every way from its circle to its curve, if its neighbours' w reaches it before it has arrived."""
    if flyer.law is None or not flyer.law.aircraft.traits.hears_neighbours_directly:
        return []
    return [_fan(flyer, Role.ON_SHAPE)]


def _fan(flyer: Flyer, role: Role) -> Part:
    """Claim every way between its shape and its circle, at its holding altitude."""
    assignment = flyer.assignment
    up_m = assignment.fallback_up_m

    def fan() -> Region:
        fan_m, gap_m = ways_m(np.array(assignment.fallback_m[:2]), assignment.route.samples.points_m[::32, :2])
        wide_m = gap_m + flyer.off_shape_m + assignment.fallback_radius_m
        return Region(*np.broadcast_arrays((fan_m @ [1, 1j]).ravel(), up_m, up_m, wide_m))

    return Part(flyer, role, 0, [up_m], fan)


class _LevelPath(NamedTuple):
    """A flight at the holding altitude, for each second of the horizon."""

    places_m: AnyArray
    velocities_mps: AnyArray
    turns_rps: AnyArray
    off_path_m: AnyArray
    off_time_m: AnyArray
    climbed_m: AnyArray | float = 0.0  # unasked


def _on_the_way(flyer: Flyer, path: _LevelPath, departs_s: float, arrives_s: float, second: int) -> list[Part]:
    """Claim a path to the shape and along it. Those two parts come first, and then its aborts."""
    assignment = flyer.assignment
    up_m = assignment.fallback_up_m
    t_s = np.arange(HORIZON_S)
    first_s = math.floor(np.clip(departs_s, 0, t_s[-1]))
    last_s = math.floor(np.clip(arrives_s, 0, t_s[-1]))
    level_m = np.full(HORIZON_S, up_m)
    flown = partial(
        _envelope, flyer, path.places_m, [level_m, level_m + path.climbed_m], path.off_path_m, path.off_time_m
    )
    parts = [
        part(flyer, Role.OFF_SHAPE, second, flown((t_s >= first_s) & (t_s <= arrives_s))),
        part(flyer, Role.ON_SHAPE, second, flown((t_s >= arrives_s) & (t_s < t_s[-1]))),
        on_its_circle(flyer),
        *_gate(flyer, second, path.places_m, t_s - arrives_s),
    ]
    at = np.append(np.arange(first_s, last_s, _ABORT_EVERY_S), last_s)
    starts = _free(path.places_m[at], np.full(len(at), up_m), path.velocities_mps[at], path.turns_rps[at])
    way_back = flyer.exits[ExitTrigger.HOLD][-1:] if flyer.law else segments.hold(assignment)
    ways = {way_back: Role.WAY_BACK} | flyer.unsteered
    return parts + [_ways(flyer, role, second, way, starts, at) for way, role in ways.items()]


def on_shape(flyer: Flyer, slots: Slots, shares: Vector, error_m: float, second: int) -> list[Part]:
    """Claim flight in step on the shape, between these `shares` of the way to its holding altitude; and its exit."""
    assignment = flyer.assignment
    schedule = assignment.exit
    t_s = np.arange(len(slots.up_m))
    rise_m = assignment.fallback_up_m - slots.up_m
    present = t_s < t_s[-1]
    off_path_m = flyer.off_shape_m + error_m
    bounds_m = [slots.up_m + share * rise_m for share in shares]
    flown = _envelope(flyer, slots.places_m, bounds_m, off_path_m, flyer.drift_m(0 * t_s) + error_m, present)
    parts = [
        part(flyer, Role.ON_SHAPE, second, flown),
        on_its_circle(flyer),
        *_gate(flyer, second, slots.places_m, t_s),
    ]
    if min(shares) < 1:
        behind_m = np.interp(t_s - flyer.trail_m / assignment.airframe.cruise_tas_mps, t_s, slots.places_m)
        drift_m = flyer.drift_m(0 * t_s + LOST_S + schedule.wait_s + schedule.climb_s) + error_m
        drift_m += ABSENT_M * (Role.OFF_SHAPE in flyer.unsteered.values())
        swept_m = [slots.up_m + min(shares) * rise_m, slots.up_m + rise_m]
        parts.append(part(flyer, Role.SWEEP, second, _envelope(flyer, behind_m, swept_m, drift_m, drift_m, present)))
    return parts


class Merging(NamedTuple):
    """An aircraft on its shape while others merge. Row i of each envelope is for a failure at the same moment."""

    flown: Envelope  # with no failure
    aborts: dict[Role, list[Envelope]]  # OFF_SHAPE for a dead station, and LONE_WAY for any other
    reach_m: float  # the furthest that any of them is from its slot


def merging(
    flyer: Flyer, slots: Callable[[AnyArray], Slots], blend: LevelOff, error_m: float, fails_s: AnyArray, for_s: int
) -> Merging:
    """Predict an aircraft whose altitude follows `blend`, with a failure or a command at each of `fails_s`."""
    t_s = np.arange(for_s)
    # An autopilot that changes speed with its altitude gets this far out of step, before consensus holds it. For a
    # firmware's law, whose merge is much gentler, that is within the wander that it is always allowed.
    if blend.first != blend.last and flyer.law is None:
        # Nothing holds one that ignores the speeds that it is sent.
        loose_s = _CONSENSUS_S if flyer.failsafe.obeys_speed else max(blend.duration_s, _CONSENSUS_S)
        error_m += loose_s * flyer.failsafe.speed_error_mps

    def flight(bounds_m: Sequence[AnyArray], places_m: AnyArray, alone_s: AnyArray, until_s: float) -> Envelope:
        off_time_m = flyer.drift_m(alone_s) + error_m
        return _envelope(
            flyer, places_m, bounds_m, flyer.off_shape_m + error_m, off_time_m, t_s < min(until_s, t_s[-1])
        )

    altitudes = (_FirmwareMerge if flyer.law else _GuidedMerge)(flyer, slots, blend, t_s)
    flown = flight(altitudes.planned_m(), slots(t_s).places_m, 0 * t_s, math.inf)
    rows = []
    for fails_at_s in fails_s:
        bounds_m, places_m, turns_s = altitudes.aborted(fails_at_s)
        rows.append(flight(bounds_m, places_m, t_s - fails_at_s, turns_s))
    steered = Envelope._make(map(np.concatenate, zip(*rows)))
    aborts = {Role.OFF_SHAPE: [steered], Role.LONE_WAY: [steered]}
    at = np.maximum(fails_s, 0).astype(int)
    for way, role in flyer.unsteered.items():
        places_m = flown.places_m[0]
        velocities_mps = np.gradient(places_m)
        turns_rps = np.gradient(np.unwrap(np.angle(velocities_mps)))
        up_m = (flown.low_m[0] + flown.high_m[0]) / 2
        starts = _free(places_m[at], up_m[at], velocities_mps[at], turns_rps[at], np.gradient(up_m)[at])
        turned = _predict_from(flyer, way, starts, at)
        # The failure is not on the second, and the last command goes on being flown.
        spread_m = np.abs(starts.velocities_mps[:, 2:])
        turned = turned._replace(low_m=turned.low_m - spread_m, high_m=turned.high_m + spread_m)
        aborts[Role.LONE_WAY] = [*aborts[Role.LONE_WAY], turned]
        aborts[role] = [turned] if role is Role.OFF_SHAPE else aborts[role]
    reach_m = math.inf if flyer.unsteered else (np.abs(steered.places_m - flown.places_m) + steered.off_time_m).max()
    return Merging(flown.of_starts(np.zeros(len(fails_s), int)), aborts, reach_m)


class _Aborted(NamedTuple):
    """The flight on the shape after a failure in a merge."""

    bounds_m: Sequence[AnyArray]  # of its altitude
    places_m: AnyArray
    turns_s: float  # for its circle


class _GuidedMerge:
    """The altitudes of a merge under our guidance.

    It carries on until it notices a lost link, which is worse than a command at that later time.
    """

    def __init__(self, flyer: Flyer, slots: Callable[[AnyArray], Slots], blend: LevelOff, t_s: AnyArray) -> None:
        self._assignment = flyer.assignment
        self._slots = slots
        self._blend = blend
        self._t_s = t_s
        self._known_s = np.arange(-2, len(t_s) + 2, 0.5)
        self._planned = np.array([blend.progress(each_s)[0] for each_s in self._known_s])

    def planned_m(self) -> list[AnyArray]:
        return self._bounds_m([self._planned], self._slots(self._t_s))

    def aborted(self, fails_s: float) -> _Aborted:
        airframe = self._assignment.airframe
        leaves_s = fails_s + LOST_S
        share, per_s = self._blend.progress(leaves_s)
        climb = segments.exit_(self._assignment, share)[0]
        ways = [self._turning_back(leaves_s + each_s) for each_s in (_REVERSES_S if per_s else (0,))]
        if per_s:  # the way back is short and steep, and the aircraft is slow to finish it
            ways.append(np.interp(self._known_s - airframe.climb_lag_s, self._known_s, ways[-1]))
        slowed_s = np.maximum(self._t_s - leaves_s - airframe.airspeed_lag_s, 0)
        at = self._slots(self._t_s + climb.speed_change_mps / airframe.cruise_mps * slowed_s)
        return _Aborted(self._bounds_m(ways, at), at.places_m, leaves_s + climb.end.longest_s)

    def _turning_back(self, leaves_s: float) -> AnyArray:
        back = segments.exit_(self._assignment, self._blend.progress(leaves_s)[0])[0].altitude
        back = back if isinstance(back, LevelOff) else LevelOff(0.0, last=0.0)
        since = zip(self._known_s - leaves_s, self._planned)
        return np.array([back.progress(at_s)[0] if at_s > 0 else was for at_s, was in since])

    def _bounds_m(self, ways: Sequence[AnyArray], at: Slots) -> list[AnyArray]:
        lags_s = _MERGING_LAGS_S if self._blend.first != self._blend.last else _LAGS_S
        rise_m = self._assignment.fallback_up_m - at.up_m
        shares = (np.interp(self._t_s - lag_s, self._known_s, way) for way, lag_s in product(ways, lags_s))
        return [at.up_m + rise_m * share for share in shares]


class _FirmwareMerge:
    """The altitudes of a merge in which the station moves a firmware's curve.

    After a failure the curve may stop moving at once, or go on until the exit begins. The autopilot then makes for its
    holding altitude at its own rate, if it can do that on its curve.
    """

    def __init__(self, flyer: Flyer, slots: Callable[[AnyArray], Slots], blend: LevelOff, t_s: AnyArray) -> None:
        assert flyer.law is not None
        self._flyer = flyer
        self._at = slots(t_s)
        self._t_s = t_s
        self._lag_s = flyer.law.altitude_lag_s
        self._known_s = np.arange(min(math.floor(blend.delay_s), 0) - 1, len(t_s), 0.5)
        self._planned = np.array([blend.progress(each_s)[0] for each_s in self._known_s])

    def planned_m(self) -> list[AnyArray]:
        return self._following_m(math.inf)

    def aborted(self, fails_s: float) -> _Aborted:
        assignment = self._flyer.assignment
        t_s = self._t_s
        leaves_s = fails_s + LOST_S
        on_curve_m = [*self._following_m(fails_s), *self._following_m(leaves_s)]
        exits = self._flyer.exits
        turns_s = fails_s + segments.longest_on_shape_s(exits[ExitTrigger.SILENCE])
        if exits[ExitTrigger.HOLD][0].path is not Path.SHAPE:
            return _Aborted(on_curve_m, self._at.places_m, turns_s)
        bounds_m = []
        rates = zip(UNAIDED_SHARES, (UNAIDED_SINK_SHARE, UNAIDED_SHARES[1]), UNAIDED_DELAYS_S)
        for was_m, (climb, sink, delay_s) in product(on_curve_m, rates):
            began_m = np.interp(leaves_s, t_s, was_m)
            asked_m = assignment.airframe.separation_climb_mps * np.maximum(t_s - leaves_s - delay_s, 0)
            going_m = began_m + np.clip(assignment.fallback_up_m - began_m, -sink * asked_m, climb * asked_m)
            bounds_m.append(np.where(t_s < leaves_s + min(delay_s, 0), was_m, going_m))
            bounds_m.append(np.where(t_s <= leaves_s + _CARRIED_S, was_m, going_m))
        return _Aborted(bounds_m, self._at.places_m, turns_s)

    def _following_m(self, stops_s: float) -> list[AnyArray]:
        """Return its altitude, both brisk and sluggish, if the curve stops moving at `stops_s`."""
        known_s = self._known_s
        asked = np.interp(np.minimum(known_s, stops_s), known_s, self._planned)
        rise_m = self._flyer.assignment.fallback_up_m - self._at.up_m
        bounds_m = []
        for lag_share, late_s in zip(_LAW_LAG_SHARES, (0.0, _SETTING_LAG_S)):
            step_response = -np.expm1((known_s[0] - known_s) / (lag_share * self._lag_s))
            shares = asked[0] + np.convolve(np.diff(asked, append=asked[-1]), step_response)[: len(known_s)]
            bounds_m.append(self._at.up_m + rise_m * np.interp(self._t_s - late_s, known_s, shares))
        return bounds_m


def _gate(flyer: Flyer, second: int, places_m: AnyArray, on_shape_s: AnyArray) -> Iterator[Part]:
    """Claim the rest of an exit: along the shape to any gate, out of step with the others, and on to the circle."""
    assignment = flyer.assignment
    if assignment.exit.gate_w is None:
        yield _fan(flyer, Role.GATE)
        return
    up_m = assignment.fallback_up_m
    drift_m = flyer.drift_m(np.minimum(on_shape_s, assignment.exit.longest_s))
    present = (on_shape_s >= 0) & (on_shape_s < on_shape_s[-1])
    yield part(flyer, Role.GATE, second, _envelope(flyer, places_m, [0 * drift_m + up_m], drift_m, drift_m, present))
    gate_m = np.array(assignment.route.jet([assignment.exit.gate_w]).point[:2])
    way_m = ways_m(gate_m, np.array(assignment.fallback_m[:2]))[0] @ [1, 1j]
    level_m = np.full(len(way_m), up_m)
    reach_m = np.full(len(way_m), assignment.fallback_radius_m)
    yield part(flyer, Role.GATE, second, Region(way_m, level_m, level_m, reach_m))


def _cylinder(centre_m: complex, low_m: float, high_m: float, reach_m: float) -> Region:
    return Region(*(np.array([each]) for each in (centre_m, low_m, high_m, reach_m)))


def _free(
    places_m: AnyArray, up_m: AnyArray, velocities_mps: AnyArray, turns_rps: AnyArray, climb_mps: AnyArray | float = 0.0
) -> Free:
    velocities_mps = np.column_stack([velocities_mps.real, velocities_mps.imag, 0 * up_m + climb_mps])
    return Free(np.column_stack([places_m.real, places_m.imag, up_m]), velocities_mps, turns_rps)


def _envelope(
    flyer: Flyer,
    places_m: AnyArray,
    bounds_m: Sequence[AnyArray],
    off_path_m: AnyArray | float,
    off_time_m: AnyArray | float,
    present: AnyArray,
) -> Envelope:
    """Return an envelope with one start."""
    noise_m = flyer.air.off_altitude_m
    low_m = np.where(present, np.min(bounds_m, axis=0) - noise_m, ABSENT_M)
    high_m = np.where(present, np.max(bounds_m, axis=0) + noise_m, -ABSENT_M)
    rows = np.broadcast_arrays(places_m, low_m, high_m, off_path_m, off_time_m, False)
    return Envelope._make([*(each[None] for each in rows), np.array([[places_m[-1].real, places_m[-1].imag, 0.0]])])


def _ways(
    flyer: Flyer, role: Role, second: int, way: Trajectory, starts: Free, begins_s: AnyArray, late_m: float = 0.0
) -> Part:
    """Claim a flight to a circle from each start, which begins at its own second or up to `late_m` of flight later."""
    up_m = flyer.assignment.fallback_up_m
    noise_m = flyer.air.off_altitude_m
    band_m = [*starts.positions_m[:, 2], up_m]
    if way[0].by_autopilot:
        band_m += [point_m[2] for point_m in flyer.failsafe.return_m]
        band_m += [min(band_m) - _BALLOON_M, max(band_m) + _BALLOON_M]

    def predicted() -> Envelope:
        envelope = _predict_from(flyer, way, starts, begins_s)
        if late_m:  # it may also be further on its way to its holding altitude
            envelope = envelope._replace(
                low_m=np.where(envelope.low_m < ABSENT_M, np.minimum(envelope.low_m, up_m - noise_m), ABSENT_M),
                high_m=np.where(envelope.low_m < ABSENT_M, np.maximum(envelope.high_m, up_m + noise_m), -ABSENT_M),
            )
        # One that turns back between two starts is between their paths, until it is on its circle.
        steps_m = np.abs(np.diff(starts.positions_m[:, :2] @ [1, 1j], append=np.nan))
        between_m = late_m + (np.nanmedian(steps_m) / 2 if len(begins_s) > 1 else 0.0)
        arriving_m = np.maximum(
            between_m - flyer.assignment.airframe.cruise_tas_mps * envelope.circling.cumsum(axis=1), 0
        )
        return envelope._replace(off_time_m=envelope.off_time_m + arriving_m)

    return Part(flyer, role, second, band_m, predicted)


def _predict_from(flyer: Flyer, way: Trajectory, starts: Free, begins_s: AnyArray) -> Envelope:
    envelope = predict(way, flyer.assignment, flyer.failsafe, flyer.air, starts)
    since = np.arange(begins_s.max() + envelope.seconds) - begins_s[:, None]
    at = (np.arange(len(begins_s))[:, None], since.clip(0, envelope.seconds - 1))
    later = Envelope._make([*(each[at] for each in envelope[:-1]), envelope.goals_m])
    return later._replace(
        low_m=np.where(since < 0, ABSENT_M, later.low_m), high_m=np.where(since < 0, -ABSENT_M, later.high_m)
    )

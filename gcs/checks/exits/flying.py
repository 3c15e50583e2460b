"""A quick model of an exit, flown from many starts at once. It says where the aircraft may be, not where it will be.

Places are complex numbers: east, and north times i. Arrays are [start, second].
"""

import math
from typing import NamedTuple

import numpy as np

from gcs.checks.exit_ways import Failsafe, Way
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.shape import AnyArray
from gcs.guidance.transition import Ramp
from gcs.plan.airframe import Airframe
from gcs.plan.assignment import Assignment
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.exits.schedule import UNAIDED_DELAYS_S, UNAIDED_SHARES, UNAIDED_SINK_SHARE

_STEPS_PER_S = 2
_LONGEST_S = 300
_ROLLING_S = 0.8  # before a new turn has taken hold
_STEERED_TURN_PER_S = 1.0
_CARRIED_S = 2.0
_LATE_S = 0.5  # by which one aircraft may begin after another
_OFF_PATH_SHARE = 0.2
_MOST_OFF_PATH_TURNS = 0.5  # of the way flown since it left the curve; and of a gentle turn's radius
_OFF_TIME_SHARE = 0.1
# The briskest and the most sluggish change of height: a share of the airframe's rate, and a delay.
_RATE_SHARES = np.array([[1.15], [0.7]])
_DELAYS_S = np.array([[-0.5], [1.5]])
_HEIGHT_SLACK_M = 1.5
_ARRIVES_EARLY_S = 2.5  # of a level return
_BALLOONS_FOR_S = 25.0
_TURN_LOAD = 0.6  # a hard turn adds about this much g


class Air(NamedTuple):
    wind_mps: complex  # as seen from the shape
    gust_mps: float
    shape_mps: float = 0.0  # the shape's own speed, which an aircraft that hears nothing loses

    @property
    def off_curve_m(self) -> float:
        return 1.5 + 4 * self.gust_mps

    def drift_m(self, t_s: AnyArray) -> AnyArray:
        """How far out of step an aircraft may get on its own: by a wrong airspeed, and a random walk in the gusts."""
        walk_m = 2.5 * self.gust_mps * np.sqrt(10 * np.maximum(t_s - 3, 0))
        return np.asarray(np.hypot(self.off_curve_m, walk_m) + (0.15 + self.shape_mps) * t_s)


class OnCurve(NamedTuple):
    """Where it would be if it never left its curve. There are three seconds or more."""

    places_m: AnyArray
    up_m: AnyArray
    gate_s: AnyArray  # [start]: when it comes to its gate, after parting; 0 if it has none


class Paths(NamedTuple):
    places_m: AnyArray
    low_m: AnyArray
    high_m: AnyArray
    off_path_m: AnyArray  # how far it may be from any part of this path
    off_time_m: AnyArray  # and from the part for this very second


def circle_reach_m(airframe: Airframe, radius_m: float, air: Air) -> float:
    """How far from its centre an aircraft may go. It flies wide of a circle that is too tight for it downwind."""
    tightest_m = airframe.turn_radius_m(min(airframe.max_bank_rad, math.radians(45)))
    return CIRCLE_MARGIN * max(radius_m, tightest_m * (1 + abs(air.wind_mps) / airframe.cruise_mps) ** 2)


def stay(curve: OnCurve, air: Air) -> Paths:
    off_m = np.full(curve.up_m.shape, air.off_curve_m)
    return Paths(curve.places_m, curve.up_m, curve.up_m, off_m, off_m)


def fly(
    way: Way, curve: OnCurve, assignment: Assignment, failsafe: Failsafe, air: Air, moved_m: AnyArray | complex = 0j
) -> Paths:
    """`moved_m` is how far the shape has moved from where the plan draws it, for each start."""
    starts = np.arange(len(curve.up_m))
    t_s = np.arange(curve.up_m.shape[1], dtype=float)
    paths = stay(curve, air)._replace(off_time_m=np.broadcast_to(_drift_m(way, air, t_s), curve.up_m.shape))
    leave_s = np.full(len(starts), way.on_curve_s)
    if way.steered:
        ramp = Ramp(way.on_curve_s + assignment.exit.wait_s, assignment.exit.climb_s)
        left = [[ramp.left(each - late_s)[0] if ramp.duration_s else 1.0 for each in t_s] for late_s in (0, _LATE_S)]
        heights_m = assignment.fallback_up_m + np.array(left)[:, None] * (curve.up_m - assignment.fallback_up_m)
        paths = paths._replace(low_m=heights_m.min(axis=0), high_m=heights_m.max(axis=0))
        leave_s = np.maximum(leave_s + assignment.exit.separated_s, curve.gate_s)
    elif way.unaided:
        paths = paths._replace(**_unaided_heights_m(way.on_curve_s, curve.up_m, assignment))
        leave_s += assignment.exit.separated_s
    leave_s = np.minimum(leave_s, way.return_at_s)
    if not np.isfinite(leave_s).all():
        return paths
    at = np.minimum(np.ceil(leave_s).astype(int), len(t_s) - 1)
    motion = _Motion(paths, starts, at, assignment.airframe, air, way.slow_height_lag_s)
    if way.parts and assignment.exit.climb_s and way.return_at_s >= way.on_curve_s + assignment.exit.separated_s:
        motion.level_off(assignment.fallback_up_m)
    off = _fly_off(way, motion, at.astype(float), assignment, failsafe, air, moved_m)
    since = np.arange(at.max() + off.places_m.shape[1]) - at[:, None]
    before = np.minimum(np.arange(since.shape[1]), len(t_s) - 1)
    after = (starts[:, None], np.clip(since, 0, off.places_m.shape[1] - 1))
    return Paths(*(np.where(since > 0, new[after], old[:, before]) for old, new in zip(paths, off)))


def _drift_m(way: Way, air: Air, t_s: AnyArray) -> AnyArray:
    return np.asarray(air.drift_m(t_s) + way.astray_mps * t_s)


def _unaided_heights_m(from_s: float, curve_m: AnyArray, assignment: Assignment) -> dict[str, AnyArray]:
    """It may begin a little early or late, and until then it follows the curve."""
    t_s = np.arange(curve_m.shape[1])
    bounds_m = []
    for climb, sink, delay_s in zip(UNAIDED_SHARES, (UNAIDED_SINK_SHARE, UNAIDED_SHARES[1]), UNAIDED_DELAYS_S):
        began_m = curve_m[:, min(round(from_s), len(t_s) - 1), None]
        since_s = t_s - from_s - delay_s
        asked_m = assignment.airframe.parting_climb_mps * np.maximum(since_s, 0)
        going_m = began_m + np.clip(assignment.fallback_up_m - began_m, -sink * asked_m, climb * asked_m)
        bounds_m.append(np.where((t_s < from_s) & (since_s < 0), curve_m, going_m))
    # A climb along the curve carries it on for a moment.
    bounds_m.append(np.where(t_s <= from_s + _CARRIED_S, curve_m, bounds_m[-1]))
    return {"low_m": np.min(bounds_m, axis=0), "high_m": np.max(bounds_m, axis=0)}


class _Motion:
    """Of the aircraft as it leaves its curve. Heights are [brisk or sluggish, start], and lag as its autopilot's do."""

    def __init__(
        self, paths: Paths, starts: AnyArray, at: AnyArray, airframe: Airframe, air: Air, slow_lag_s: float
    ) -> None:
        def rate(values: AnyArray) -> AnyArray:
            return np.asarray(np.gradient(values, axis=1, edge_order=2))

        self._lags_s = np.array([[airframe.height_lag_s], [max(airframe.height_lag_s, slow_lag_s)]])
        self._airframe = airframe
        self._wind_mps = air.wind_mps
        up_m = (paths.low_m + paths.high_m) / 2
        through_air_mps = rate(paths.places_m) - air.wind_mps
        self.place_m = paths.places_m[starts, at]
        self.heading_rad = np.angle(through_air_mps[starts, at])
        self.turn_rps = rate(np.unwrap(np.angle(through_air_mps), axis=1))[starts, at]
        self.up_m, climb_mps = (np.tile(each[starts, at], (2, 1)) for each in (up_m, rate(up_m)))
        self._smoothed_m = self.up_m + airframe.climb_lag_s * climb_mps
        self.command_m = self._smoothed_m + airframe.height_lag_s * climb_mps

    @property
    def velocity_mps(self) -> AnyArray:
        return np.asarray(self._airframe.cruise_mps * np.exp(1j * self.heading_rad) + self._wind_mps)

    def level_off(self, up_m: float) -> None:
        self.up_m = self._smoothed_m = self.command_m = np.full(self.up_m.shape, up_m)

    def turn_towards(self, goal_m: AnyArray, turn_per_s: AnyArray) -> None:
        airframe = self._airframe
        velocity_mps = self.velocity_mps
        off_course_rad = np.angle((goal_m - self.place_m) * np.conj(velocity_mps)).clip(-math.pi / 2, math.pi / 2)
        most_mps2 = airframe.turn_gain * GRAVITY_MPS2 * math.tan(airframe.max_bank_rad)
        sideways_mps2 = (turn_per_s * np.abs(velocity_mps) * np.sin(off_course_rad)).clip(-most_mps2, most_mps2)
        self.turn_rps = sideways_mps2 / airframe.cruise_mps

    def step(self, wanted_m: AnyArray, dt_s: float) -> None:
        airframe = self._airframe
        self.heading_rad = self.heading_rad + self.turn_rps * dt_s / 2
        self.place_m = self.place_m + self.velocity_mps * dt_s
        self.heading_rad = self.heading_rad + self.turn_rps * dt_s / 2
        sink_m, climb_m = (_RATE_SHARES * each * dt_s for each in (airframe.max_sink_mps, airframe.max_climb_mps))
        self.command_m = self.command_m + np.minimum(np.maximum(wanted_m - self.command_m, -sink_m), climb_m)
        rise_m = (self.command_m - self._smoothed_m) * -np.expm1(-dt_s / self._lags_s)
        self._smoothed_m = self._smoothed_m + rise_m
        self.up_m = self.up_m + (self._smoothed_m - self.up_m) * dt_s / (dt_s + airframe.climb_lag_s)


class _ClimbInPlace:
    """The start of a level return. The path waits there for the most sluggish, and the aircraft circles about it."""

    def __init__(self, failsafe: Failsafe, airframe: Airframe, air: Air, count: int) -> None:
        self.off_m = np.zeros(count)
        self.early_m = np.zeros(count)  # from the path; and ahead of its time
        self.began_m = np.zeros((2, count))
        self._level = failsafe.level_return
        self._climbing = np.zeros(count, bool)
        self._reach_m = circle_reach_m(airframe, self._level.radius_m, air) if self._level else 0.0
        self._speed_mps = airframe.cruise_mps + abs(air.wind_mps)

    def begin(self, begins: AnyArray, up_m: AnyArray) -> None:
        self._climbing = self._climbing | begins
        self.began_m = np.where(begins, up_m, self.began_m)

    def step(self, below_m: AnyArray, dt_s: float) -> AnyArray:
        """Which starts are still climbing. `below_m` is [brisk or sluggish, start]."""
        if self._level is None:
            return np.zeros_like(self._climbing)
        within_m = self._level.sets_off_within_m
        self._climbing &= below_m.max(axis=0) > within_m - _HEIGHT_SLACK_M
        flown_m = self._speed_mps * dt_s * self._climbing
        self.off_m = np.minimum(self.off_m + flown_m, self._reach_m)
        self.early_m += flown_m * (below_m.min(axis=0) < within_m + _HEIGHT_SLACK_M)
        return self._climbing.copy()


def _fly_off(
    way: Way,
    motion: _Motion,
    left_s: AnyArray,
    assignment: Assignment,
    failsafe: Failsafe,
    air: Air,
    moved_m: AnyArray | complex,
) -> Paths:
    """From the moment that each start leaves the curve. On a circle it is put at the centre, and may be anywhere."""
    airframe = assignment.airframe
    dt_s = 1 / _STEPS_PER_S
    count = len(left_s)
    goal_m = np.full(count, complex(*assignment.fallback_m[:2])) - moved_m
    goal_up_m = np.full(count, assignment.fallback_up_m)
    radius_m = np.full(count, assignment.fallback_radius_m)
    returning = np.zeros(count, bool)
    reach_m = np.full(count, circle_reach_m(airframe, assignment.fallback_radius_m, air))
    last_m = motion.command_m.clip(assignment.floor_m, assignment.ceiling_m)
    interim_m = goal_up_m if way.parts else last_m if way.interim_up_m is None else way.interim_up_m
    homes_m = np.array([complex(*each[:2]) for each in failsafe.return_m]) - np.reshape(moved_m, (-1, 1))
    homes_up_m = np.array([each[2] for each in failsafe.return_m])
    slope = np.zeros(count)
    most_off_m = _MOST_OFF_PATH_TURNS * airframe.turn_radius_m(math.radians(20))
    balloon_m = 0.0 if way.steered else abs(airframe.turn_climb_mps) * airframe.height_lag_s * _TURN_LOAD
    circling_m = np.zeros(count)
    rows = []
    climb = _ClimbInPlace(failsafe, airframe, air, count)
    for step in range(_LONGEST_S * _STEPS_PER_S):
        since_s = step * dt_s
        t_s = left_s + since_s
        flown_m = since_s * airframe.cruise_mps
        if (begins := ~returning & (t_s >= way.return_at_s)).any():
            nearest = np.abs(homes_m - motion.place_m[:, None]).argmin(axis=1)
            goal_m = np.where(
                begins, np.broadcast_to(homes_m, (count, len(homes_up_m)))[np.arange(count), nearest], goal_m
            )
            goal_up_m = np.where(begins, homes_up_m[nearest], goal_up_m)
            returning = returning | begins
            radius_m[begins] = failsafe.return_radius_m
            reach_m[begins] = circle_reach_m(airframe, failsafe.return_radius_m, air)
            above_m = np.maximum(motion.up_m[1] - goal_up_m, 0)
            slope = np.where(begins, above_m / np.maximum(np.abs(goal_m - motion.place_m), 1), slope)
            climb.begin(begins, motion.up_m)
        range_m = np.abs(goal_m - motion.place_m)
        climbing = climb.step(goal_up_m - motion.up_m, dt_s)
        arrived = (range_m < radius_m) & (since_s >= way.held_s) & ~climbing
        circling_m = np.maximum(circling_m, np.minimum(reach_m - range_m, flown_m))
        if step % _STEPS_PER_S == 0:
            astray_m = np.maximum(min(_OFF_PATH_SHARE * flown_m, most_off_m), climb.off_m)
            off_path_m = np.maximum(air.off_curve_m + astray_m, circling_m)
            on_way_m = np.hypot(off_path_m, _drift_m(way, air, t_s)) + _OFF_TIME_SHARE * flown_m + climb.early_m
            # A level return meets its circle at a tangent, and not head on as this path does.
            beside_m = np.minimum(on_way_m, reach_m + range_m) * (returning & bool(failsafe.level_return))
            off_time_m = np.where(arrived, np.maximum(off_path_m, beside_m), on_way_m)
            spread_m = balloon_m * min(max(since_s - way.held_s, 0) / 2, 1) * (since_s < _BALLOONS_FOR_S)
            low_m, high_m = motion.up_m.min(axis=0) - spread_m, motion.up_m.max(axis=0) + spread_m
            rows.append((motion.place_m, low_m, high_m, off_path_m, off_time_m))
            to_come = any(t_s.min() < at_s + 3 < math.inf for at_s in (way.return_at_s, way.height_at_s))
            there = range_m.max() < 1 and (circling_m > reach_m - 1).all()
            if there and not to_come and (high_m - low_m).max() < 0.1 and np.abs(motion.command_m - low_m).max() < 0.1:
                break
        held_rps = motion.turn_rps * (since_s < _ROLLING_S + way.held_s - way.straight_s or not way.straight_s)
        steered = way.steered & ~returning
        motion.turn_towards(goal_m, np.where(steered, _STEERED_TURN_PER_S, failsafe.turn_per_s))
        holds = since_s < _ROLLING_S + np.minimum(way.held_s, np.maximum(way.return_at_s - left_s, 0)) - dt_s / 2
        motion.turn_rps = np.where(holds, held_rps, motion.turn_rps)
        wanted_m = np.where(t_s >= min(way.height_at_s, way.return_at_s) + _DELAYS_S, goal_up_m, interim_m)
        if failsafe.level_return is None:
            wanted_m[1] += slope * range_m * ~arrived  # a return may come down on a slope that ends at its circle
        else:
            # The briskest may be nearer its circle than this path is, and counts itself there a little early.
            early_m = on_way_m + _ARRIVES_EARLY_S * (airframe.cruise_mps + abs(air.wind_mps))
            away = np.array([range_m > radius_m + early_m, ~arrived])
            wanted_m = np.where(returning & away, np.maximum(wanted_m, climb.began_m), wanted_m)
        before_m = motion.place_m
        motion.step(wanted_m, dt_s)
        inward_m = (goal_m - before_m) * np.minimum(airframe.cruise_mps * dt_s / np.maximum(range_m, 1e-6), 1)
        motion.place_m = np.where(arrived, before_m + inward_m, np.where(climbing, before_m, motion.place_m))
    return Paths(*(np.column_stack(each) for each in zip(*rows)))

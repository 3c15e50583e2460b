"""Predicts the next few seconds of each aircraft that is heard: from its turn and climb, or from its shape."""

import cmath
import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from gcs.guidance.separation import LONGEST_LOOK_S, STACK_LOOK_S, STACK_MARGIN_M, nearest_miss
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector, clip, combine
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Sample
from gcs.station.fleet.status import ENGAGED

_SHORTEST_S = 0.15
_LONGEST_S = 1.5  # between two positions that are compared
_CLIMB_LAG_S = 0.8
_STEP_S = 0.5
_STEPS = 8
_ON_SHAPE_M = 7.0  # a companion that is waiting for its neighbours keeps up to 6 m from its target
_ON_COURSE_MPS = 2.0
_SPARE_M = 3.0
_MISSED_REPORTS = 3.5
_AT_ALTITUDE_M = 2.0


class Trend(NamedTuple):
    """One position, with the aircraft's sideways acceleration and climb rate."""

    sample: Sample
    left_mps2: float
    climb_mps: float  # smoothed, because ArduPlane's own rings at about 1 Hz


class MotionTrends:
    """Estimates how each aircraft has been turning and climbing, which no single position shows."""

    def __init__(self) -> None:
        self._latest: dict[int, Trend] = {}

    def of(self, sample: Sample) -> Trend:
        before = self._latest.get(sample.aircraft)
        east_mps, north_mps, up_mps = sample.velocity_mps
        trend = Trend(sample, 0.0, up_mps)
        if before is not None and 0 <= (dt_s := sample.t_s - before.sample.t_s) < _LONGEST_S:
            if dt_s < _SHORTEST_S:
                return before
            was_east_mps, was_north_mps, _ = before.sample.velocity_mps
            turned = (was_east_mps * north_mps - was_north_mps * east_mps) / max(math.hypot(east_mps, north_mps), 1.0)
            climb_mps = before.climb_mps + (up_mps - before.climb_mps) * dt_s / (dt_s + _CLIMB_LAG_S)
            trend = Trend(sample, clip(turned / dt_s, -30.0, 30.0), climb_mps)
        self._latest[sample.aircraft] = trend
        return trend


def conflict_in_s(offset_m: Vector, a: Trend, b: Trend, least_m: float) -> float | None:
    """Return when two aircraft will be too close, if each keeps turning and climbing. `offset_m` is `a` less `b`.

    Straight lines will not do: two that are circling well apart point at each other once a lap.
    """
    for step in range(round(LONGEST_LOOK_S / _STEP_S)):
        level_mps = _velocity_mps(a, (step + 0.5) * _STEP_S) - _velocity_mps(b, (step + 0.5) * _STEP_S)
        closing_mps = (level_mps.real, level_mps.imag, a.climb_mps - b.climb_mps)
        when_s, miss_m = nearest_miss(offset_m, closing_mps, _STEP_S)
        if math.hypot(*miss_m) < least_m:
            return step * _STEP_S + when_s
        offset_m = [each_m + each_mps * _STEP_S for each_m, each_mps in zip(offset_m, closing_mps)]
    return None


def _velocity_mps(trend: Trend, after_s: float) -> complex:
    now_mps = complex(*trend.sample.velocity_mps[:2])
    return now_mps * cmath.rect(1.0, trend.left_mps2 / max(abs(now_mps), 1.0) * after_s)


class ShapeForecast:
    """Tells whether two aircraft will stay apart just by following their shapes. It serves one look at the fleet.

    A companion sees only how a neighbour was turning a second ago. Going into a tight turn together, that looks like
    a conflict, and so does a stack whose climb rates ring. Avoidance would scatter the one, and feed the other.
    """

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        samples: Mapping[int, Sample],
        trends: MotionTrends,
        context: StationContext,
    ) -> None:
        self._drivers = drivers
        self._samples = samples
        self._drift_mps = context.displacement.velocity_mps
        self._trends = trends
        self._now_s = context.now_s
        self._on_plan = context.on_plan
        self._tracks: dict[int, list[Vector]] = {}

    def join_as_planned(self, a: int, b: int) -> bool:
        """Return whether one is where its checked join has it, and the other is too or is following its shape."""
        rest = [id_ for id_ in (a, b) if id_ not in self._on_plan]
        return len(rest) < 2 and all(map(self._track, rest))

    def on_their_layers(self, a: int, b: int, gap_m: float) -> bool:
        """Return whether both are ours, on their way in, and steady at holding altitudes that are `gap_m` apart."""
        layers_m = []
        for driver, sample in ((self._drivers[id_], self._samples[id_]) for id_ in (a, b)):
            assignment = driver.aircraft.assignment
            soon_m = sample.position_m[2] + _STEP_S * self._trends.of(sample).climb_mps
            if driver.state.phase not in ENGAGED or sample.w is not None or not assignment.is_at_altitude(soon_m, 2):
                return False
            layers_m.append(assignment.fallback_up_m)
        return abs(layers_m[0] - layers_m[1]) >= gap_m

    def stay_apart(self, a: int, b: int, above_m: float, doubt_m: float, least_m: float) -> bool:
        """Return whether they stay apart. `a` is `above_m` over `b`, once `doubt_m` is taken off what they report."""
        if abs(above_m) < least_m:
            return self._apart_on_their_shapes(a, b, doubt_m, least_m)
        upper, lower = (self._samples[id_] for id_ in ((a, b) if above_m > 0 else (b, a)))
        diverging_mps = self._trends.of(upper).climb_mps - self._trends.of(lower).climb_mps
        clear = abs(above_m) + STACK_LOOK_S * min(diverging_mps, 0.0) > least_m + STACK_MARGIN_M
        return clear and _at_altitude(upper) and _at_altitude(lower)

    def _apart_on_their_shapes(self, a: int, b: int, doubt_m: float, least_m: float) -> bool:
        offsets_m = [[p - q for p, q in zip(*places_m)] for places_m in zip(self._track(a), self._track(b))]
        for offset_m in offsets_m:
            offset_m[2] -= doubt_m
        for before_m, after_m in pairwise(offsets_m):
            _, miss_m = nearest_miss(before_m, [q - p for p, q in zip(before_m, after_m)], 1.0)
            if math.hypot(*miss_m) < least_m + _SPARE_M:
                return False
        return bool(offsets_m)

    def _track(self, id_: int) -> list[Vector]:
        if id_ not in self._tracks:
            self._tracks[id_] = self._foresee(self._drivers[id_], self._samples[id_])
        return self._tracks[id_]

    def _foresee(self, driver: Driver, sample: Sample) -> list[Vector]:
        """Predict its positions relative to the shape. Return none unless it is plainly following the shape."""
        assignment = driver.aircraft.assignment
        report = driver.state.w
        # A companion that has stopped leaves its last bank in force, so its silence is the first sign.
        if report is None or sample.t_s - report.t_s > _MISSED_REPORTS / assignment.rate_hz:
            return []
        w = sample.w
        phi_m = sample.phi_m
        route = assignment.route
        if w is None or phi_m is None or driver.state.avoiding or math.hypot(*phi_m) > _ON_SHAPE_M:
            return []
        velocity_mps = [own - moved for own, moved in zip(sample.velocity_mps, (*self._drift_mps, 0.0))]
        speed_mps = math.hypot(*velocity_mps[:2])
        places_m: list[Vector] = []
        for step_s in (self._now_s - sample.t_s, *[_STEP_S] * (_STEPS + 1)):
            try:
                jet = route.jet(w)
            except ShapeError:
                return []
            travel = combine(jet.tangents, route.u)
            pace = speed_mps / max(math.hypot(*travel[:2]), 1e-9)
            if not places_m and math.dist(velocity_mps, [pace * each for each in travel]) > _ON_COURSE_MPS:
                return []
            places_m.append([on + off for on, off in zip(jet.point, phi_m)])
            w = [value + pace * step_s * u for value, u in zip(w, route.u)]
        return places_m[1:]


def _at_altitude(sample: Sample) -> bool:
    return sample.phi_m is not None and abs(sample.phi_m[2]) < _AT_ALTITUDE_M

"""Whether two aircraft will stay apart just by following their shapes.

A companion sees only how a neighbour was turning a second ago. Going into a tight turn together, that looks like a
conflict, and so does a stack whose climb rates ring. Giving way would scatter the one, and feed the other.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

from gcs.guidance.separation import STACK_LOOK_S, STACK_MARGIN_M, nearest_miss
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector, combine
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Sample
from gcs.station.monitors.motion_trends import MotionTrends

_STEP_S = 0.5
_STEPS = 8
_ON_SHAPE_M = 7.0  # a companion that is waiting for its neighbours keeps up to 6 m from its target
_ON_COURSE_MPS = 2.0
_SPARE_M = 3.0
_MISSED_REPORTS = 3.5
_AT_HEIGHT_M = 2.0


class ShapeForecast:
    """For one look at the fleet."""

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        samples: Mapping[int, Sample],
        trends: MotionTrends,
        context: StationContext,
    ) -> None:
        self._drivers = drivers
        self._samples = samples
        self._drift_mps = context.drift.velocity_mps
        self._trends = trends
        self._now_s = context.now_s
        self._tracks: dict[int, list[Vector]] = {}

    def stay_apart(self, a: int, b: int, above_m: float, doubt_m: float, least_m: float) -> bool:
        """`above_m` is how far the first is above the second, once `doubt_m` has been taken off what they report."""
        if abs(above_m) < least_m:
            return self._apart_on_their_shapes(a, b, doubt_m, least_m)
        upper, lower = (self._samples[id_] for id_ in ((a, b) if above_m > 0 else (b, a)))
        parting_mps = self._trends.of(upper).climb_mps - self._trends.of(lower).climb_mps
        clear = abs(above_m) + STACK_LOOK_S * min(parting_mps, 0.0) > least_m + STACK_MARGIN_M
        return clear and _at_height(upper) and _at_height(lower)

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
        """Its places from now on, as seen from the shape. Empty unless it is plainly following that."""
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


def _at_height(sample: Sample) -> bool:
    return sample.phi_m is not None and abs(sample.phi_m[2]) < _AT_HEIGHT_M

"""How each aircraft has been turning and climbing, which no single position says."""

import cmath
import math
from typing import NamedTuple

from gcs.guidance.separation import LONGEST_LOOK_S, nearest_miss
from gcs.guidance.vectors import Vector, clip
from gcs.station.fleet.state import Sample

_SHORTEST_S = 0.15
_LONGEST_S = 1.5  # between two positions that are compared
_CLIMB_LAG_S = 0.8
_STEP_S = 0.5


class Trend(NamedTuple):
    sample: Sample
    left_mps2: float
    climb_mps: float  # smoothed, because ArduPlane's own rings at about 1 Hz


class MotionTrends:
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
    """When they will be too close, if each goes on turning and climbing as it is. `offset_m` is `a` less `b`.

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

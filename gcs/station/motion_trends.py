"""How each aircraft has been turning and climbing, which no single position says."""

import math
from typing import NamedTuple

from gcs.guidance.vectors import clip
from gcs.station.state import Sample

_SHORTEST_S, _LONGEST_S = 0.15, 1.5  # between two positions that are compared
_CLIMB_LAG_S = 0.8


class Trend(NamedTuple):
    sample: Sample
    left_mps2: float
    climb_mps: float  # smoothed, because ArduPlane's own rings at about 1 Hz


class MotionTrends:
    def __init__(self) -> None:
        self._latest: dict[int, Trend] = {}

    def of(self, sample: Sample) -> Trend:
        before, (east_mps, north_mps, up_mps) = self._latest.get(sample.aircraft), sample.velocity_mps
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

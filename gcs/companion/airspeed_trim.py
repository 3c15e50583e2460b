"""Closes a gap by airspeed. At one speed an aircraft can wait only by flying wide, and not at all on a straight."""

from collections.abc import Sequence

from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe

_GAIN_PER_S = 0.16
_INTEGRAL_TIME_S = 50.0
# Only differences in speed are observed, so without a leak the whole fleet could drift off cruise.
_LEAK_TIME_S = 1500.0
_ALONE_LEAK_TIME_S = 60.0
_INTEGRATE_WITHIN_M = 8.0
_SLEW_MPS2 = 0.5


class AirspeedTrim:
    def __init__(self, airframe: Airframe) -> None:
        self._cruise_mps = airframe.cruise_mps
        self._low_mps, self._high_mps = airframe.trim_range_mps
        self._airspeed_gain = airframe.airspeed_gain or 1.0  # so it is at the end of its range that much sooner
        self._integral_mps = 0.0
        self._trim_mps = 0.0

    def step(self, gaps_m: Sequence[float], dt_s: float, planned_mps: float = 0.0) -> float:
        """Return the airspeed to fly. `gaps_m` is how far behind its slot it is, by each neighbour that is heard."""
        wanted_mps = self._integral_mps + planned_mps
        if not gaps_m:
            self._integral_mps -= self._integral_mps * dt_s / _ALONE_LEAK_TIME_S
        else:
            wanted_mps += _GAIN_PER_S * sum(gaps_m) / len(gaps_m)
            # Both ends of an edge count its gap, or neither does, so a join leaves the fleet's mean speed as it was.
            small_m = sum(gap_m for gap_m in gaps_m if abs(gap_m) < _INTEGRATE_WITHIN_M) / len(gaps_m)
            if self._low_mps < wanted_mps / self._airspeed_gain < self._high_mps:
                rate_mps2 = _GAIN_PER_S * small_m / _INTEGRAL_TIME_S - self._integral_mps / _LEAK_TIME_S
                self._integral_mps += rate_mps2 * dt_s
        step_mps = clip(wanted_mps, self._low_mps, self._high_mps) - self._trim_mps
        self._trim_mps += clip(step_mps, -_SLEW_MPS2 * dt_s, _SLEW_MPS2 * dt_s)
        return self._cruise_mps + self._trim_mps

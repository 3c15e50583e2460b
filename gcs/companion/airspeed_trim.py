"""Closes a gap by airspeed. At one speed an aircraft can wait only by flying wide, and not at all on a straight."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from gcs.guidance.speed_gains import MOST_QUICK_MPS, QUICK_FILTER_S, STEADY_GAIN_PER_S, quick_gains
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe

_INTEGRAL_TIME_S = 50.0
_PACE_TIME_S = 60.0
# Where only differences in speed are observed, the whole fleet could drift off cruise without a leak.
_LEAK_TIME_S = 1500.0
_ALONE_LEAK_TIME_S = 60.0
_INTEGRATE_WITHIN_M = 8.0
_SLEW_MPS2 = 0.5
_DELAY_FILTER_S = 5.0


class Gaps(NamedTuple):
    """How an aircraft stands against the neighbours that it hears."""

    behind_m: Sequence[float] = ()  # its slot, by each of them
    heeded_m: Sequence[float] = ()  # the same, but without those that follow it in a line astern
    opening_mps: float = 0.0  # the rate of the mean of those
    delay_s: float = 0.0  # from a neighbour's news to an airspeed's arrival at the autopilot
    slow_mps: float = 0.0  # against the timetable that a gap in seconds stands for
    quick_mps: float = MOST_QUICK_MPS  # the authority of the quick part
    astern: bool = False  # it is in its place in a line astern
    feed_forward_mps: float = 0.0  # what those ahead in that line have just added


class AirspeedTrim:
    """A steady part closes a gap of any size without overshoot. A quick part, of small authority, answers gusts."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._low_mps, self._high_mps = airframe.trim_range_mps
        self._airspeed_gain = airframe.airspeed_gain or 1.0  # so it is at the end of its range that much sooner
        self._integral_mps = 0.0
        self._trim_mps = 0.0
        self._quick_mps = 0.0
        self._delay_s = 2.0  # until it is known

    def step(self, gaps: Gaps, dt_s: float, planned_mps: float = 0.0) -> float:
        """Return the airspeed to fly."""
        wanted_mps = self._integral_mps + planned_mps
        if not (gaps_m := gaps.behind_m):
            self._quick_mps = 0.0
            self._integral_mps -= self._integral_mps * dt_s / _ALONE_LEAK_TIME_S
        else:
            behind_m = sum(gaps_m) / len(gaps_m)
            self._delay_s += (gaps.delay_s - self._delay_s) * dt_s / (dt_s + _DELAY_FILTER_S)
            per_s, damping = quick_gains(self._airframe.airspeed_lag_s, self._delay_s)
            heeded_m = fmean(gaps.heeded_m or [0.0])
            quick_mps = clip(per_s * heeded_m + damping * gaps.opening_mps, -gaps.quick_mps, gaps.quick_mps)
            self._quick_mps += (quick_mps - self._quick_mps) * dt_s / (dt_s + QUICK_FILTER_S)
            wanted_mps += STEADY_GAIN_PER_S * behind_m + self._quick_mps + gaps.feed_forward_mps
            # In the mean, a gap ahead cancels one behind. A whole line would stay stretched if that were all.
            lasting_m = _small_m(gaps_m) + _small_m(gaps.heeded_m) * gaps.astern
            rate_mps2 = STEADY_GAIN_PER_S * lasting_m / _INTEGRAL_TIME_S
            rate_mps2 += gaps.slow_mps / _PACE_TIME_S * (max(map(abs, gaps_m)) < _INTEGRATE_WITHIN_M)
            rate_mps2 -= self._integral_mps / _LEAK_TIME_S
            free = self._low_mps < wanted_mps / self._airspeed_gain < self._high_mps
            if free or rate_mps2 * wanted_mps < 0:
                self._integral_mps += rate_mps2 * dt_s
        step_mps = clip(wanted_mps, self._low_mps, self._high_mps) - self._trim_mps
        self._trim_mps += clip(step_mps, -_SLEW_MPS2 * dt_s, _SLEW_MPS2 * dt_s)
        return self._airframe.cruise_mps + self._trim_mps


def _small_m(gaps_m: Sequence[float]) -> float:
    """Return the mean gap, counting a large one as none.

    Both ends of an edge count its gap, or neither does, so a join leaves the fleet's mean speed as it was.
    """
    return sum(gap_m for gap_m in gaps_m if abs(gap_m) < _INTEGRATE_WITHIN_M) / max(len(gaps_m), 1)

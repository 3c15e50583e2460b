"""Estimates the error that a warm or cold day gives a healthy barometer, which grows with its height above home.

At one height, that error cannot be told from a drift. So it is learned only while an aircraft goes higher than it has
been, and any change at a height that it has already flown is left to count as drift.
"""

import math
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence

from gcs.guidance.vectors import clip
from gcs.station.fleet.state import ScaleFit

MOST_SCALE_ERROR = 0.15  # a board at 35 degrees C, in air at -10

_RISE_M = 10.0  # from one fit to the next, in a climb
_LEVEL_M = 3.0  # within which two heights are the same
_SETTLED_M = 0.5  # of altitude error, which a climb adds even with a perfect GPS
_GPS_LAG_S = 0.2  # by which its altitude trails the estimate
_CLIMBING_MPS = 1.0
_SIGMAS = 2.0
_OWN_SIGMAS = 2.5  # more, since a wrong figure of its own takes an aircraft towards its neighbour in a stack
_STEP_M = 0.3  # a smaller change to the correction is not made


class ScaleLearner:
    """Fits one barometer's scale to its GPS altitude."""

    def __init__(self) -> None:
        self.fit: ScaleFit | None = None
        self._drift_m = 0.0
        self._climbing = False  # at the latest fit, when its two altitudes were not quite of the same moment

    def take(self, above_home_m: float, too_high_m: float, gps_error_m: float, climb_mps: float) -> None:
        climbing = abs(climb_mps) > _CLIMBING_MPS
        fit = self.fit or ScaleFit(0.0, 0.0, 0.0)
        rise_m = above_home_m - fit.above_home_m
        least_rise_m = _RISE_M if climbing or self.fit is None else -_LEVEL_M if self._climbing else _LEVEL_M
        if rise_m >= least_rise_m:
            share = clip((too_high_m - self._drift_m) / above_home_m, -MOST_SCALE_ERROR, MOST_SCALE_ERROR)
            doubt_m = math.hypot(gps_error_m, _SETTLED_M, _GPS_LAG_S * climb_mps)
            self.fit = ScaleFit(share, doubt_m / above_home_m, above_home_m)
            self._climbing = climbing
        elif rise_m < _LEVEL_M and not climbing:
            self._climbing = False
            self._drift_m = too_high_m - fit.share * above_home_m


def shared_scales(fits: Mapping[int, ScaleFit]) -> dict[int, float]:
    """Return the scale error to correct each of these aircraft for.

    They fly in the same air, so they share one figure unless their own differs by more than its doubt. A GPS error
    then moves them all alike, and does not close the gaps in a stack.
    """
    best = min(each.doubt for each in fits.values())
    good = [each for each in fits.values() if each.doubt <= 2 * best]
    doubt = statistics.fmean(each.doubt for each in good) / math.sqrt(len(good))
    middle = statistics.median(each.share for each in good)
    common = _significant(middle, _SIGMAS * doubt)
    return {id_: common + _significant(each.share - middle, _OWN_SIGMAS * each.doubt) for id_, each in fits.items()}


def scales_in_turn(readings: Iterable[Sequence[float]]) -> Iterator[float]:
    """Yield a lone aircraft's scale error after each of its readings, which are as `ScaleLearner.take` takes them."""
    learner = ScaleLearner()
    for reading in readings:
        learner.take(*reading)
        yield _significant(learner.fit.share, _SIGMAS * learner.fit.doubt) if learner.fit else 0.0


def is_worth_changing(share: float, to_share: float, fit: ScaleFit) -> bool:
    return abs(to_share - share) * fit.above_home_m > _STEP_M


def _significant(value: float, least: float) -> float:
    """Return nothing of a value that is under `least`, and nearly all of one that is far beyond it."""
    return value * (1 - (least / value) ** 4) if abs(value) > least else 0.0

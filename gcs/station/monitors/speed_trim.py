"""Notices a speed trim that is saturated or hunting."""

from collections import deque
from statistics import fmean

from gcs.station.driver import SpeedTrim
from gcs.station.fleet.state import Alert, caution

_SATURATED_READINGS = 60  # one a second
_AT_LIMIT = 0.94
_MOSTLY = 0.9  # of those readings
_STILL = 0.5  # once it has been reported
_CLOSED_M = 10.0  # over those readings; a trim that is closing a gap is meant to be at its limit
_SWING_M = 6.0  # either side of its place
_SWING_EFFORT = 0.25
_SWINGS = 6
_REGULAR = 1.3  # the longest period over the shortest
_LONGEST_PERIOD_S = 90.0


class TrimWatch:
    """Watches one aircraft's trim, from a reading each second while it is in formation."""

    def __init__(self, aircraft_id: int) -> None:
        self._id = aircraft_id
        self._readings: deque[tuple[float, float]] = deque(maxlen=_SATURATED_READINGS)
        self._swings: deque[list[float]] = deque(maxlen=_SWINGS)  # for each: when it began, and its greatest gap
        self._saturated = False

    def forget(self) -> None:
        self._readings.clear()
        self._swings.clear()
        self._saturated = False

    def take(self, trim: SpeedTrim, behind_m: float, now_s: float) -> Alert | None:
        """Take a reading, with how far the aircraft is behind its place. Return any warning."""
        assert trim.effort is not None
        self._readings.append((trim.effort, behind_m))
        swings = self._swings
        pushing = abs(behind_m) > _SWING_M and trim.effort * behind_m > _SWING_EFFORT * abs(behind_m)
        if pushing and (not swings or swings[-1][1] * behind_m < 0):
            swings.append([now_s, behind_m])
        if swings and swings[-1][1] * behind_m > 0:
            swings[-1][1] = max(swings[-1][1], behind_m, key=abs)
        if period_s := self._period_s(now_s):
            size_m = fmean(abs(gap_m) for _, gap_m in list(swings)[:-1])
            text = (
                f"its speed trim is hunting: it swings {size_m:.0f} m either side of its place every {period_s:.0f} s. "
                f'If that is once a lap, use spacing = "seconds"; otherwise check {trim.response_keys} in its airframe'
            )
            return caution("trim.hunting", text, self._id)
        return self._saturation(trim)

    def _period_s(self, now_s: float) -> float | None:
        """Return the period of its swings, if they keep to one and have not stopped. Those that gusts cause do not."""
        times_s = [at_s for at_s, _ in self._swings]
        if len(times_s) < _SWINGS:
            return None
        periods_s = [later_s - earlier_s for earlier_s, later_s in zip(times_s, times_s[2:])]
        regular = max(periods_s) < min(_REGULAR * min(periods_s), _LONGEST_PERIOD_S)
        return fmean(periods_s) if regular and now_s - times_s[-1] < max(periods_s) else None

    def _saturation(self, trim: SpeedTrim) -> Alert | None:
        if len(self._readings) < _SATURATED_READINGS:
            return None
        efforts, gaps_m = zip(*self._readings)
        for sign, end, way in ((1, "top", "faster"), (-1, "bottom", "slower")):
            share = fmean(sign * each > _AT_LIMIT for each in efforts)
            closing = sign * (gaps_m[0] - gaps_m[-1]) > _CLOSED_M
            if share > _STILL if self._saturated else share > _MOSTLY and not closing:
                self._saturated = True
                text = (
                    f"its speed trim has been at the {end} of its range for a minute, so it cannot go {way} "
                    f"to keep its place; check cruise_mps and {trim.range_keys} in its airframe"
                )
                return caution("trim.saturated", text, self._id)
        self._saturated = False
        return None

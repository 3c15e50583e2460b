"""Learns the throttle that an aircraft needs for level flight, which its battery and its integrator both move."""

from gcs.station.fleet.state import AircraftState

_LEVEL_MPS = 0.5
_SHARE = 0.02  # of each report, so about a minute's memory
_STRAINING_PERCENT = 12.0
_MOST_PERCENT = 85.0


class UsualThrottle:
    """One aircraft's throttle, and what counts as a high one for it."""

    def __init__(self, state: AircraftState) -> None:
        self.percent: int | None = None
        self._state = state
        self._level_percent: float | None = None

    @property
    def high_percent(self) -> float:
        return min((self._level_percent or _MOST_PERCENT) + _STRAINING_PERCENT, _MOST_PERCENT)

    def take(self, percent: int | None, airborne: bool) -> None:
        self.percent = percent
        sample = self._state.sample
        if not airborne:
            self._level_percent = None
        elif percent is not None and sample is not None and abs(sample.velocity_mps[2]) < _LEVEL_MPS:
            before = self._level_percent or percent
            self._level_percent = before + _SHARE * (percent - before)

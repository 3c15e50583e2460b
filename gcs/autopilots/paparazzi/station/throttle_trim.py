"""Holds an aircraft at cruise, and closes its gap, by its cruise throttle. The firmware's law sets no speed."""

from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe
from gcs.station.driver import SpeedTrim

_CLOSING_PER_S = 0.15
_STIFFNESS = 1.5  # the speed that it asks the throttle for, for each m/s that it is short
_INTEGRAL_TIME_S = 10.0


class ThrottleTrim:
    """A controller that sets the cruise throttle from the airspeed and the gap.

    Each aircraft is held to an airspeed of its own, so unequal engines leave no gap, in any mix of autopilots.
    """

    def __init__(self, airframe: Airframe, throttle: float) -> None:
        assert airframe.cruise_throttle_range is not None
        self._airframe = airframe
        self._range = airframe.cruise_throttle_range
        self._nominal = self._steady = throttle
        self.wanted_mps = airframe.cruise_mps
        self.added_mps = 0.0  # by the throttle that it has asked for, once that has taken effect
        self.effort = 0.0  # from -1 at the lowest throttle to 1 at the highest

    @property
    def report(self) -> SpeedTrim:
        asked_mps = self.wanted_mps - self._airframe.cruise_mps
        keys = ("cruise_throttle_range", "tenth_throttle_mps")
        return SpeedTrim(asked_mps, self.effort, *keys, made_up_mps=self.added_mps - asked_mps)

    def step(self, behind_m: float, airspeed_mps: float, dt_s: float) -> float:
        """Return the cruise throttle that closes this gap."""
        airframe = self._airframe
        self.wanted_mps = airframe.cruise_mps + clip(_CLOSING_PER_S * behind_m, *airframe.trim_range_mps)
        push = _STIFFNESS * (self.wanted_mps - airspeed_mps) / airframe.throttle_mps
        self._steady = clip(self._steady + push * dt_s / _INTEGRAL_TIME_S, *self._range)
        throttle = clip(self._steady + push, *self._range)
        self.added_mps = (throttle - self._nominal) * airframe.throttle_mps
        low, high = self._range
        self.effort = 2 * (throttle - low) / (high - low) - 1
        return throttle

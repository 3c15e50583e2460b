"""How Paparazzi's altitude loop and cruise throttle make an aircraft climb, and how fast they leave it flying.

The figures are fitted to steps of the firmware in its own simulator, flying the EasyStar.
"""

from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe
from gcs.sim.dubins import Dubins

_HEIGHT_GAIN_PER_S = 0.06
_INTEGRAL_TIME_S = 40.0
_SPEED_PER_SINK = 0.7
_CLIMB_PER_SURGE = 0.12  # more throttle also lifts it, for a while
_SURGE_FADES_S = 15.0
_WINDS_UP_ABOVE_MPS = 3.0
_WIND_UP_PER_S = 0.1
_MOST_WIND_UP = 0.28
_THROTTLE_PER_CLIMB = 0.08
_THROTTLE_PER_INTEGRAL = 0.006 * _INTEGRAL_TIME_S
_NO_LIMIT_MPS = 10.0


class Energy:
    """Models climb and speed. `off_cruise` is this aircraft's fractional speed error at the nominal throttle."""

    def __init__(self, body: Dubins, off_cruise: float) -> None:
        self.airframe: Airframe = body.airframe
        low, high = self.airframe.cruise_throttle_range or (0.5, 0.5)
        self.nominal_throttle = clip(0.5, low + (high - low) / 3, high - (high - low) / 3)
        self._off_cruise_mps = off_cruise * self.airframe.cruise_mps
        self._body = body
        self._integral_mps = 0.0
        self._settled_mps = 0.0
        self.asked_climb_mps = 0.0
        self.throttle = self.nominal_throttle  # as it reports it
        # What it makes of a rate that it is asked for, until its integrator acts. It overshoots most going down.
        excess = (self.airframe.climb_gain or 1.0) - 1
        self._climb_gain = 1 + excess / 2
        self._sink_gain = 1 + 1.5 * excess
        # Only the altitude loop has a limit. The law's climb goes round it.
        body.airframe = self.airframe.model_copy(update=dict.fromkeys(("max_climb_mps", "max_sink_mps"), _NO_LIMIT_MPS))

    def climb_to_mps(self, up_m: float) -> float:
        wanted_mps = _HEIGHT_GAIN_PER_S * (up_m - self._body.believed_m[2])
        return clip(
            wanted_mps, -self.airframe.max_sink_mps / self._sink_gain, self.airframe.max_climb_mps / self._climb_gain
        )

    def step(self, climb_mps: float, throttle: float, dt_s: float) -> None:
        body = self._body
        cruise_mps = self.airframe.cruise_mps
        # A steep climb saturates the pitch while the throttle goes on integrating, and the two never meet again.
        wound_mps = _WIND_UP_PER_S * max(abs(climb_mps) - _WINDS_UP_ABOVE_MPS, 0) * dt_s
        self._off_cruise_mps = min(self._off_cruise_mps + wound_mps, _MOST_WIND_UP * cruise_mps)
        trim_mps = self.airframe.throttle_mps * (throttle - self.nominal_throttle)
        self._settled_mps += (trim_mps - self._settled_mps) * dt_s / _SURGE_FADES_S
        self._integral_mps += (climb_mps - body.climb_mps) * dt_s / _INTEGRAL_TIME_S
        self.asked_climb_mps = climb_mps
        self.throttle = clip(
            throttle + _THROTTLE_PER_CLIMB * climb_mps + _THROTTLE_PER_INTEGRAL * self._integral_mps, 0, 1
        )
        made_mps = climb_mps * (self._climb_gain if climb_mps > 0 else self._sink_gain) + self._integral_mps
        body.wanted_climb_mps = made_mps + _CLIMB_PER_SURGE * (trim_mps - self._settled_mps)
        speed_mps = cruise_mps + self._off_cruise_mps + trim_mps - _SPEED_PER_SINK * body.climb_mps
        body.wanted_airspeed_mps = max(speed_mps, 0.6 * cruise_mps)

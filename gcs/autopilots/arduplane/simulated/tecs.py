"""ArduPlane's total energy control (TECS), with its standard parameters, flying a point mass.

The throttle looks after the sum of the potential and kinetic energy, and the pitch after their difference. So a
change of airspeed, or a gust, costs altitude for a while. Energies are for each kilogram. The airframe's lags give the
answer to a new altitude, and the heave here is the departure from that.
"""

import math

from gcs.atmosphere import Atmosphere
from gcs.geo import GRAVITY_MPS2, Enu
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe
from gcs.sim.condition import Condition
from gcs.sim.dubins import Dubins

_TIME_CONSTANT_S = 5.0
_INTEGRAL_PER_S = 0.3
_THROTTLE_DAMPING = 0.5
_THROTTLE_SLEW_PER_S = 1.0
_PITCH_DAMPING = 0.3
_SPEED_FILTER_RPS = 2.0
_RATE_FILTER_S = 0.5
_CLIMB_MPS = 5.0  # at full throttle, as it expects
_SINK_MPS = 2.0  # with none
_FULL_RANGE = GRAVITY_MPS2 * (_CLIMB_MPS + _SINK_MPS)  # of the rate of energy

# These were fitted to SITL.
_MOTOR_LAG_S = 0.12
_PITCH_LAG_S = 0.45
_LIFT_LAG_S = 0.1
_ANGLE_OF_ATTACK_RAD = 0.021  # from no lift,
_AT_MPS = 22.0  # at this speed


class TecsBody(Dubins):
    """A Dubins aircraft whose airspeed is held by TECS. Without an engine or an airspeed sensor, it is a plain one."""

    has_airspeed = True

    def __init__(
        self,
        airframe: Airframe,
        position_m: Enu,
        heading_rad: float,
        condition: Condition | None = None,
        atmosphere: Atmosphere | None = None,
    ) -> None:
        super().__init__(airframe, position_m, heading_rad, condition, atmosphere)
        if airframe.thrust_to_weight is None:  # it has just the thrust that TECS expects
            self._thrust_mps2 = _FULL_RANGE / airframe.cruise_mps
            self._cruise_throttle = _SINK_MPS / (_CLIMB_MPS + _SINK_MPS)
        else:
            self._thrust_mps2 = GRAVITY_MPS2 * airframe.thrust_to_weight
            self._cruise_throttle = 0.48
        self._headwind_mps = 0.0  # of a gust, which it feels before it has been slowed by it
        self._reset()

    def _reset(self) -> None:
        self._demand_mps = self._sensed_mps = self.ias_mps * self.tas_per_ias
        self._demand_trend_mps2 = self._trend_mps2 = self._bias_mps2 = self._gaining_mps2 = 0.0
        self._rate_error = self._pitch_integral = self._pitch_rad = 0.0
        self._throttle_integral = self._motor = self._throttle = self.throttle = self._cruise_throttle

    @property
    def ias_mps(self) -> float:
        return super().ias_mps + self._headwind_mps / self.tas_per_ias

    @property
    def _regulates(self) -> bool:
        return self.has_airspeed and self.condition.engine_runs

    def meet_wind(self, wind_mps: Enu, dt_s: float) -> None:
        """Follow the wind across its heading as any aircraft does. Along it, only drag and thrust change its speed."""
        before_mps = self.wind_mps if self._met_wind else wind_mps
        super().meet_wind(wind_mps, dt_s)
        east, north = math.cos(self.heading_rad), math.sin(self.heading_rad)
        east_mps, north_mps = self.wind_mps
        self._headwind_mps = (east_mps - wind_mps[0]) * east + (north_mps - wind_mps[1]) * north
        if self._regulates and not self.landed:
            self.airspeed_mps -= (east_mps - before_mps[0]) * east + (north_mps - before_mps[1]) * north

    def _speed_up(self, dt_s: float) -> None:
        if not self._regulates:
            self._reset()
            super()._speed_up(dt_s)
            return
        tas_per_ias = self.tas_per_ias
        tas_mps = max(self.airspeed_mps + self._headwind_mps, 1.0)
        self._control(tas_mps + self.condition.airspeed_error_mps * tas_per_ias, tas_per_ias, dt_s)

        pressure = (tas_mps / tas_per_ias / self.airframe.cruise_mps) ** 2  # against that at cruise
        # Flying faster, it needs less of its pitch for lift, and climbs on the rest.
        attack_rad = _ANGLE_OF_ATTACK_RAD * (_AT_MPS / self.airframe.cruise_mps) ** 2 * (1 / max(pressure, 0.3) - 1)
        through_air_mps = tas_mps * (self._pitch_rad - attack_rad)
        self.heave_mps += (through_air_mps + self.updraft_mps - self.heave_mps) * dt_s / (dt_s + _LIFT_LAG_S)
        self._motor += (self._throttle - self._motor) * dt_s / (dt_s + _MOTOR_LAG_S)
        self._gaining_mps2 = self._thrust_mps2 * (self._motor - self._cruise_throttle * pressure)
        self._gaining_mps2 -= GRAVITY_MPS2 * (self.heave_mps - self.updraft_mps) / tas_mps
        self.airspeed_mps = max(self.airspeed_mps + self._gaining_mps2 * dt_s, 1.0)
        self.throttle = clip(self._throttle + GRAVITY_MPS2 * self.climb_mps / tas_mps / self._thrust_mps2, 0, 1)

    def _control(self, pitot_mps: float, tas_per_ias: float, dt_s: float) -> None:
        """Set the throttle and the pitch."""
        slow = dt_s / (dt_s + _TIME_CONSTANT_S)
        surprise_mps = pitot_mps - self._sensed_mps
        self._bias_mps2 += _SPEED_FILTER_RPS**2 * surprise_mps * dt_s
        gain_mps2 = self._bias_mps2 + self._gaining_mps2 + math.sqrt(2) * _SPEED_FILTER_RPS * surprise_mps
        self._sensed_mps = speed_mps = max(self._sensed_mps + gain_mps2 * dt_s, 3.0)
        self._trend_mps2 += (self._gaining_mps2 - self._trend_mps2) * slow
        kinetic_rate = speed_mps * (self._gaining_mps2 - self._trend_mps2)

        wanted_mps = max(self.wanted_airspeed_mps, self.least_ias_mps) * tas_per_ias + self._surge_mps
        cruise_mps = self.airframe.cruise_mps * tas_per_ias
        drag = max(speed_mps / cruise_mps, 1.0) ** 2  # it slows sooner when it is fast
        most_mps2 = (-0.9 * _SINK_MPS * drag * GRAVITY_MPS2 / cruise_mps, 0.5 * _CLIMB_MPS * GRAVITY_MPS2 / speed_mps)
        demand_mps2 = clip((wanted_mps - self._demand_mps) / dt_s, *most_mps2)
        self._demand_mps += demand_mps2 * dt_s
        self._demand_trend_mps2 += (demand_mps2 - self._demand_trend_mps2) * slow

        kinetic_error = (self._demand_mps**2 - speed_mps**2) / 2
        potential_error = -GRAVITY_MPS2 * self.heave_m
        potential_rate = GRAVITY_MPS2 * self.heave_mps

        wanted_rate = potential_error / _TIME_CONSTANT_S + speed_mps * (demand_mps2 - self._demand_trend_mps2)
        wanted_rate = clip(wanted_rate, -GRAVITY_MPS2 * _SINK_MPS, GRAVITY_MPS2 * _CLIMB_MPS)
        self._rate_error += (wanted_rate - potential_rate - kinetic_rate - self._rate_error) * dt_s / _RATE_FILTER_S
        error = (potential_error + kinetic_error) / _TIME_CONSTANT_S
        throttle = (error + _THROTTLE_DAMPING * self._rate_error / _TIME_CONSTANT_S + wanted_rate) / _FULL_RANGE
        integral = self._throttle_integral + _INTEGRAL_PER_S * error * dt_s / _FULL_RANGE
        self._throttle_integral = clip(integral, -throttle - 0.1, 1.1 - throttle)
        most = _THROTTLE_SLEW_PER_S * dt_s
        self._throttle += clip(clip(throttle + self._throttle_integral, 0, 1) - self._throttle, -most, most)

        wanted_balance = (potential_error - kinetic_error) / _TIME_CONSTANT_S
        balance_error = wanted_balance - potential_rate + kinetic_rate
        self._pitch_integral += (_INTEGRAL_PER_S * balance_error - kinetic_error / _TIME_CONSTANT_S) * dt_s
        pitch_rad = (wanted_balance + _PITCH_DAMPING * balance_error + self._pitch_integral) / speed_mps / GRAVITY_MPS2
        self._pitch_rad += (pitch_rad - self._pitch_rad) * dt_s / (dt_s + _PITCH_LAG_S)

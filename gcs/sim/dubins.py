"""A Dubins aircraft with lags and limits, in wind."""

import math
from collections import deque
from random import Random

from gcs.atmosphere import Atmosphere
from gcs.geo import GRAVITY_MPS2, Enu
from gcs.guidance.turn_climb import TurnClimb
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe
from gcs.plan.ground import Ground
from gcs.plan.sitl import Sitl
from gcs.sim.condition import Condition

_SUBSTEP_S = 0.025
_SLIP_LAG_S = 0.6  # fitted to recorded steps in bank
_SURGE_SHARE = 0.5
_SURGE_LAG_S = 1.0  # from airspeed against bank in a recorded flight
_GROUND_STEP_M = 3.0  # from one reading of the terrain to the next
_CARRIED_S = 4.0  # fitted to SITL in gusts
_LIFTED_FOR_S = 1.5  # by an updraft, before its autopilot has answered
# With no thrust, an autopilot gives up its speed for altitude, and then glides. These are from a recorded flight.
_GLIDE_MPS = 10.0
_GLIDE_SINK_MPS = 1.6


class _StepConstants:
    """The airframe's figures for a step of one length, worked out once."""

    def __init__(self, frame: Airframe, dt_s: float) -> None:
        def share(lag_s: float, over_s: float = dt_s) -> float:
            """Return how much of the way to its target a first-order lag goes."""
            return 1 - math.exp(-over_s / lag_s) if lag_s else 1.0

        self.dt_s = dt_s
        self.turns = max(1, round(dt_s / _SUBSTEP_S)) if _delays(frame) or frame.roll_rate_lag_s else 1
        self.roll = share(frame.roll_lag_s, dt_s / self.turns)
        self.roll_rate = share(frame.roll_rate_lag_s, dt_s / self.turns)
        self.height = share(frame.height_lag_s)
        self.climb = share(frame.climb_lag_s)
        self.airspeed = share(frame.airspeed_lag_s)
        self.acceleration = share(frame.acceleration_lag_s)
        self.fastest_roll_rps = math.radians(frame.max_roll_rate_dps)
        self.full_slip = 1 - frame.turn_gain
        self.most_rise_m = frame.max_climb_mps * dt_s
        self.most_fall_m = frame.max_sink_mps * dt_s


def _delays(frame: Airframe) -> int:
    return round(frame.roll_delay_s / _SUBSTEP_S)


class Dubins:
    """The flight model. The `wanted_` values are the autopilot's demands, by its sensors. The rest are the truth.

    Heading is anticlockwise from east. With no `atmosphere`, indicated airspeed is the same as true.
    """

    def __init__(
        self,
        airframe: Airframe,
        position_m: Enu,
        heading_rad: float,
        condition: Condition | None = None,
        atmosphere: Atmosphere | None = None,
    ) -> None:
        self.airframe = airframe
        self.condition = condition or Condition(Sitl(), Random(0))
        self.atmosphere = atmosphere
        self.ground_m = 0.0
        self.landed = False
        self.ground: Ground | None = None
        self._ground_read_at_m = (math.inf, math.inf)
        self.bump_mps = 0.0  # an uncommanded climb, on top of `climb_mps`
        self.updraft_mps = 0.0
        self.heave_m = self.heave_mps = 0.0  # how far the air, or a change of speed, has moved it from its altitude
        self.throttle: float | None = None  # if it is modelled
        self.east_m, self.north_m, self.up_m = position_m
        self.heading_rad = heading_rad
        self.bank_rad = 0.0
        self.roll_rate_rps = 0.0
        self.climb_mps = 0.0
        self.airspeed_mps = (airframe.cruise_mps - self.condition.airspeed_error_mps) * self.tas_per_ias
        self.wind_mps = (0.0, 0.0)
        self._met_wind = False
        self.wanted_bank_rad = 0.0
        self.wanted_up_m = self.believed_m[2]
        self._slewed_up_m = self._smoothed_up_m = self.up_m
        self.wanted_airspeed_mps = airframe.cruise_mps
        self.least_ias_mps = 0.0  # that the autopilot will fly, whatever it is asked for
        self.wanted_climb_mps: float | None = None  # in place of an altitude
        self._acceleration_mps2 = 0.0
        self._surge_mps = 0.0
        self._slip = 0.0
        self._turn_climb = TurnClimb(airframe.turn_climb_mps)
        self._delayed_banks_rad = deque([0.0] * _delays(airframe))
        self._constants = _StepConstants(airframe, 0.0)

    @property
    def position_m(self) -> Enu:
        return self.east_m, self.north_m, self.up_m

    @property
    def believed_m(self) -> Enu:
        """The position that the autopilot estimates."""
        east_m, north_m, up_m = self.condition.position_error_m(self.up_m)
        return self.east_m + east_m, self.north_m + north_m, self.up_m + up_m

    @property
    def tas_per_ias(self) -> float:
        return self.atmosphere.tas_per_ias(self.up_m) if self.atmosphere else 1.0

    @property
    def ias_mps(self) -> float:
        """The airspeed that the autopilot shows."""
        return self.airspeed_mps / self.tas_per_ias + self.condition.airspeed_error_mps

    @property
    def velocity_mps(self) -> Enu:
        if self.landed:
            return 0.0, 0.0, 0.0
        return (
            self.airspeed_mps * math.cos(self.heading_rad) + self.wind_mps[0],
            self.airspeed_mps * math.sin(self.heading_rad) + self.wind_mps[1],
            self.climb_mps + self.bump_mps + self.heave_mps,
        )

    def begin_on_circle(self, radius_m: float) -> None:
        """Move the aircraft onto a circle about its starting point. From the centre, it would first swing far out."""
        if not self.landed:
            self.east_m -= radius_m * math.sin(self.heading_rad)
            self.north_m += radius_m * math.cos(self.heading_rad)

    def meet_wind(self, wind_mps: Enu, dt_s: float) -> None:
        """Follow the wind with a lag, since the aircraft has mass."""
        share = dt_s / (dt_s + _CARRIED_S) if self._met_wind else 1.0
        east_mps, north_mps = self.wind_mps
        self.wind_mps = east_mps + share * (wind_mps[0] - east_mps), north_mps + share * (wind_mps[1] - north_mps)
        self.updraft_mps = wind_mps[2]
        self._met_wind = True

    def step(self, dt_s: float) -> None:
        if self.landed:
            return
        if dt_s != self._constants.dt_s:
            self._constants = _StepConstants(self.airframe, dt_s)
        turns = self._constants.turns
        for _ in range(turns):
            self._turn(dt_s / turns)
        self._climb(dt_s)
        self._speed_up(dt_s)
        if self.ground is not None:
            self._follow(self.ground)
        if self.up_m <= self.ground_m:
            self.up_m = self.ground_m
            self.bank_rad = 0.0
            self.airspeed_mps = 1.0
            self.landed = True

    def _follow(self, ground: Ground) -> None:
        """Update the ground's elevation from the terrain. Where that is not known, it stays as it last was."""
        if math.dist(place_m := (self.east_m, self.north_m), self._ground_read_at_m) > _GROUND_STEP_M:
            self._ground_read_at_m = place_m
            up_m = float(ground.up_m([place_m])[0])
            self.ground_m = self.ground_m if math.isnan(up_m) else up_m

    def _climb(self, dt_s: float) -> None:
        """Step the altitude. As in a real autopilot, the demand is slewed and smoothed before it is followed."""
        frame = self.airframe
        constants = self._constants
        gliding = not self.condition.engine_runs
        slew_m = self.wanted_up_m - self.condition.position_error_m(self._slewed_up_m)[2] - self._slewed_up_m
        self._slewed_up_m += clip(slew_m, -constants.most_fall_m, constants.most_rise_m)
        rise_m = (self._slewed_up_m - self._smoothed_up_m) * constants.height
        if self.wanted_climb_mps is not None or gliding:
            climb_mps = clip(self.wanted_climb_mps or 0.0, -frame.max_sink_mps, frame.max_climb_mps)
            rise_m = (-_GLIDE_SINK_MPS if gliding else climb_mps) * dt_s
            self._slewed_up_m = self._smoothed_up_m = self.up_m + self.climb_mps * frame.climb_lag_s
        surplus_mps = 0.0 if gliding else self._turn_climb.climb_mps(self.bank_rad, dt_s)
        rise_m = min(rise_m + surplus_mps * dt_s, constants.most_rise_m)
        # The throttle that causes the uncommanded climb in a turn speeds it up too.
        surge_mps = (_SURGE_SHARE * surplus_mps - self._surge_mps) * dt_s / (dt_s + _SURGE_LAG_S)
        self._surge_mps = self._surge_mps + surge_mps
        self.airspeed_mps = self.airspeed_mps + surge_mps
        self._smoothed_up_m += rise_m
        gained_mps = (rise_m / dt_s - self.climb_mps) * constants.climb
        self.up_m += (self.climb_mps + gained_mps / 2 + self.bump_mps + self.heave_mps) * dt_s
        self.heave_m += self.heave_mps * dt_s
        self.climb_mps += gained_mps

    def _speed_up(self, dt_s: float) -> None:
        """Step the airspeed and the heave, which here have nothing to do with each other."""
        self.heave_mps = self.updraft_mps - self.heave_m / _LIFTED_FOR_S
        constants = self._constants
        wanted_mps = max(self.wanted_airspeed_mps, self.least_ias_mps) - self.condition.airspeed_error_mps
        if not self.condition.engine_runs:
            wanted_mps = min(_GLIDE_MPS, self.airframe.cruise_mps)
        short_mps = wanted_mps * self.tas_per_ias + self._surge_mps - self.airspeed_mps
        wanted_mps2 = short_mps * constants.airspeed / dt_s
        self._acceleration_mps2 += (wanted_mps2 - self._acceleration_mps2) * constants.acceleration
        self.airspeed_mps = max(self.airspeed_mps + self._acceleration_mps2 * dt_s, 1.0)

    def _turn(self, dt_s: float) -> None:
        constants = self._constants
        self._delayed_banks_rad.append(self.wanted_bank_rad)
        error_rad = self._delayed_banks_rad.popleft() - self.bank_rad
        wanted_rps = clip(error_rad * constants.roll / dt_s, -constants.fastest_roll_rps, constants.fastest_roll_rps)
        self.roll_rate_rps += (wanted_rps - self.roll_rate_rps) * constants.roll_rate
        tan_bank = math.tan(clip(self.bank_rad + self.roll_rate_rps * dt_s / 2, -1.5, 1.5))
        self.bank_rad += self.roll_rate_rps * dt_s
        # What turn_gain takes off is lost to a slip, which takes a moment to build.
        self._slip += (constants.full_slip * tan_bank - self._slip) * dt_s / (dt_s + _SLIP_LAG_S)
        turn_rad = -GRAVITY_MPS2 * (tan_bank - self._slip) / self.airspeed_mps * dt_s
        middle_rad = self.heading_rad + turn_rad / 2
        self.east_m += (self.airspeed_mps * math.cos(middle_rad) + self.wind_mps[0]) * dt_s
        self.north_m += (self.airspeed_mps * math.sin(middle_rad) + self.wind_mps[1]) * dt_s
        self.heading_rad += turn_rad

    def bank_to_circle(self, east_m: float, north_m: float, radius_m: float) -> float:
        """Return the bank that an autopilot would use to fly to a clockwise circle and round it."""
        out_east_m, out_north_m = self.believed_m[0] - east_m, self.believed_m[1] - north_m
        range_m = math.hypot(out_east_m, out_north_m)
        inward_rad = math.atan((range_m - radius_m) / (2.5 * self.airspeed_mps))
        east_mps, north_mps, _ = self.velocity_mps
        speed_mps = math.hypot(east_mps, north_mps)
        orbit_rps = -speed_mps * math.cos(inward_rad) / max(range_m, radius_m / 2)
        return self.bank_to_course(math.atan2(out_north_m, out_east_m) - math.pi / 2 - inward_rad, orbit_rps)

    def bank_to_course(self, course_rad: float, turn_rate_rps: float = 0.0) -> float:
        """Return the bank that turns onto a course over the ground, which is itself turning at `turn_rate_rps`."""
        east_mps, north_mps, _ = self.velocity_mps
        turn_rate_rps += 0.7 * math.remainder(course_rad - math.atan2(north_mps, east_mps), math.tau)
        sideways_mps2 = turn_rate_rps * math.hypot(east_mps, north_mps)
        bank_rad = -math.atan(sideways_mps2 / (self.airframe.turn_gain * GRAVITY_MPS2))
        return clip(bank_rad, -self.airframe.max_bank_rad, self.airframe.max_bank_rad)

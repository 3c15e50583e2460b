"""A Dubins aircraft with lags and limits, in wind."""

import math
from collections import deque

from gcs.geo import GRAVITY_MPS2, Enu
from gcs.guidance.turn_climb import TurnClimb
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe

_SUBSTEP_S = 0.025


class _Shares:
    """How much of the way to its target each first-order lag goes in one step."""

    def __init__(self, frame: Airframe, dt_s: float) -> None:
        def share(lag_s: float, over_s: float = dt_s) -> float:
            return 1 - math.exp(-over_s / lag_s) if lag_s else 1.0

        self.dt_s = dt_s
        self.turns = max(1, round(dt_s / _SUBSTEP_S)) if _delays(frame) or frame.roll_rate_lag_s else 1
        self.roll = share(frame.roll_lag_s, dt_s / self.turns)
        self.roll_rate = share(frame.roll_rate_lag_s, dt_s / self.turns)
        self.height, self.climb = share(frame.height_lag_s), share(frame.climb_lag_s)
        self.airspeed, self.acceleration = share(frame.airspeed_lag_s), share(frame.acceleration_lag_s)


def _delays(frame: Airframe) -> int:
    return round(frame.roll_delay_s / _SUBSTEP_S)


class Dubins:
    """The `wanted_` values are what its autopilot asks for. Heading is anticlockwise from east."""

    def __init__(self, airframe: Airframe, position_m: Enu, heading_rad: float, speed_error_mps: float = 0.0) -> None:
        self.airframe = airframe
        self.east_m, self.north_m, self.up_m = position_m
        self.heading_rad = heading_rad
        self.bank_rad = self.roll_rate_rps = self.climb_mps = 0.0
        self.speed_error_mps = speed_error_mps  # its airspeed sensor reads this much low
        self.airspeed_mps = airframe.cruise_mps + speed_error_mps
        self.wind_mps = (0.0, 0.0)
        self.wanted_bank_rad = 0.0
        self.wanted_up_m = self._slewed_up_m = self._smoothed_up_m = self.up_m
        self.wanted_airspeed_mps = airframe.cruise_mps
        self.wanted_climb_mps: float | None = None  # in place of a height
        self._acceleration_mps2 = 0.0
        self._turn_climb = TurnClimb(airframe.turn_climb_mps)
        self._delayed_banks_rad = deque([0.0] * _delays(airframe))
        self._shares = _Shares(airframe, 0.0)

    @property
    def position_m(self) -> Enu:
        return self.east_m, self.north_m, self.up_m

    @property
    def velocity_mps(self) -> Enu:
        return (
            self.airspeed_mps * math.cos(self.heading_rad) + self.wind_mps[0],
            self.airspeed_mps * math.sin(self.heading_rad) + self.wind_mps[1],
            self.climb_mps,
        )

    def step(self, dt_s: float) -> None:
        frame, shares = self.airframe, self._shares
        if dt_s != shares.dt_s:
            shares = self._shares = _Shares(frame, dt_s)
        for _ in range(shares.turns):
            self._turn(dt_s / shares.turns)
        # As in ArduPlane, the wanted height is slewed and then smoothed, and the aircraft follows the result.
        slew_m = self.wanted_up_m - self._slewed_up_m
        self._slewed_up_m += clip(slew_m, -frame.max_sink_mps * dt_s, frame.max_climb_mps * dt_s)
        rise_m = (self._slewed_up_m - self._smoothed_up_m) * shares.height
        if self.wanted_climb_mps is not None:
            rise_m = clip(self.wanted_climb_mps, -frame.max_sink_mps, frame.max_climb_mps) * dt_s
            self._slewed_up_m = self._smoothed_up_m = self.up_m + self.climb_mps * frame.climb_lag_s
        rise_m += self._turn_climb.climb_mps(self.bank_rad, dt_s) * dt_s
        self._smoothed_up_m += rise_m
        gained_mps = (rise_m / dt_s - self.climb_mps) * shares.climb
        self.up_m += (self.climb_mps + gained_mps / 2) * dt_s
        self.climb_mps += gained_mps
        short_mps = self.wanted_airspeed_mps + self.speed_error_mps - self.airspeed_mps
        wanted_mps2 = short_mps * shares.airspeed / dt_s
        self._acceleration_mps2 += (wanted_mps2 - self._acceleration_mps2) * shares.acceleration
        self.airspeed_mps = max(self.airspeed_mps + self._acceleration_mps2 * dt_s, 1.0)

    def _turn(self, dt_s: float) -> None:
        frame = self.airframe
        self._delayed_banks_rad.append(self.wanted_bank_rad)
        error_rad = self._delayed_banks_rad.popleft() - self.bank_rad
        fastest_rps = math.radians(frame.max_roll_rate_dps)
        wanted_rps = clip(error_rad * self._shares.roll / dt_s, -fastest_rps, fastest_rps)
        self.roll_rate_rps += (wanted_rps - self.roll_rate_rps) * self._shares.roll_rate
        middle_rad = clip(self.bank_rad + self.roll_rate_rps * dt_s / 2, -1.5, 1.5)
        self.bank_rad += self.roll_rate_rps * dt_s
        turn_rad = -frame.turn_gain * GRAVITY_MPS2 * math.tan(middle_rad) / self.airspeed_mps * dt_s
        self.east_m += (self.airspeed_mps * math.cos(self.heading_rad + turn_rad / 2) + self.wind_mps[0]) * dt_s
        self.north_m += (self.airspeed_mps * math.sin(self.heading_rad + turn_rad / 2) + self.wind_mps[1]) * dt_s
        self.heading_rad += turn_rad

    def bank_to_circle(self, east_m: float, north_m: float, radius_m: float) -> float:
        """The bank that an autopilot would use to fly to a clockwise circle and round it."""
        out_east_m, out_north_m = self.east_m - east_m, self.north_m - north_m
        range_m = math.hypot(out_east_m, out_north_m)
        inward_rad = math.atan((range_m - radius_m) / (2.5 * self.airspeed_mps))
        east_mps, north_mps, _ = self.velocity_mps
        speed_mps = math.hypot(east_mps, north_mps)
        orbit_rps = -speed_mps * math.cos(inward_rad) / max(range_m, radius_m / 2)
        return self.bank_to_course(math.atan2(out_north_m, out_east_m) - math.pi / 2 - inward_rad, orbit_rps)

    def bank_to_course(self, course_rad: float, turn_rate_rps: float = 0.0) -> float:
        east_mps, north_mps, _ = self.velocity_mps
        turn_rate_rps += 0.7 * math.remainder(course_rad - math.atan2(north_mps, east_mps), math.tau)
        sideways_mps2 = turn_rate_rps * math.hypot(east_mps, north_mps)
        bank_rad = -math.atan(sideways_mps2 / (self.airframe.turn_gain * GRAVITY_MPS2))
        return clip(bank_rad, -self.airframe.max_bank_rad, self.airframe.max_bank_rad)

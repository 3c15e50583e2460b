"""What a simulated ArduPlane flies in each mode, with the firmware's masks, time-outs, failsafe and RTL."""

import math

from gcs.atmosphere import Atmosphere
from gcs.autopilots.arduplane.messages import BANK_HOLD_S, Mode
from gcs.autopilots.arduplane.simulated.fence import Fence
from gcs.autopilots.arduplane.simulated.loiter import loiter_bank_rad
from gcs.autopilots.arduplane.stall import least_ias_mps, most_bank_rad
from gcs.geo import Enu
from gcs.guidance.vectors import Vector, clip
from gcs.sim.dubins import Dubins

_GLIDE_SINK_M = 6.0  # how far below itself a gliding aircraft's target altitude stays
_USUAL_RADIUS_M = 60.0
_ARRIVED_SHARE = 1.5  # of the radius
# Of its cruise, with no airspeed sensor. These were fitted to SITL, which they follow to 0.13 m/s.
_LEVEL_SHARE = 0.942
_TURNING_SHARE = 0.167
_SHARE_PER_CLIMB_MPS = 0.0436


class FlightModes:
    """ArduPlane's modes and failsafes. Every position here is the autopilot's own estimate."""

    def __init__(self, body: Dubins, parameters: dict[str, float], home_m: Enu) -> None:
        self.body = body
        self.parameters = parameters
        self.home_m = home_m
        self.fence = Fence(parameters)
        self.rally_m: list[Enu] = []  # altitudes are above home
        self.mode: int = Mode.LOITER
        self.failsafe = False
        self.texts: list[str] = []
        self.target_m = [0.0, 0.0, 0.0]
        self.radius_m = 0.0
        self.course_rad: float | None = None  # from GUIDED_CHANGE_HEADING, which never expires
        self.height_latched = False  # by GUIDED_CHANGE_ALTITUDE, against every other altitude command
        self._bank_rad = 0.0
        self._bank_at_s = -math.inf
        self._motor_off_at_s = -math.inf
        self._station_at_s: float | None = None
        self._descent: tuple[float, float] | None = None  # the range and altitude at which a return began
        self._sent_by_fence = False
        self.enter(Mode.LOITER)

    @property
    def locked(self) -> bool:
        """Whether mode changes are refused, as they are after a fence breach until the aircraft is back inside."""
        return self._sent_by_fence and self.fence.breached and bool(int(self.parameters["FENCE_OPTIONS"]) & 1)

    @property
    def widening(self) -> float:
        """How many times wider than asked it flies a circle. It goes by the standard atmosphere."""
        atmosphere = self.body.atmosphere
        return Atmosphere(atmosphere.ground_msl_m).tas_per_ias(self.body.up_m) ** 2 if atmosphere else 1.0

    def enter(self, mode: int) -> None:
        body = self.body
        self.mode = mode
        self.course_rad = None
        self.height_latched = False
        self._bank_at_s = -math.inf
        self._motor_off_at_s = -math.inf
        self.radius_m = self.parameters["WP_LOITER_RAD"]
        self.target_m = list(here_m := body.believed_m)
        self._descent = None
        self._sent_by_fence = False
        if mode == Mode.RTL:
            self.target_m = self._return_point_m()
            self.radius_m = self.parameters["RTL_RADIUS"] or self.radius_m
            if here_m[2] > self.target_m[2]:
                self._descent = (math.dist(here_m[:2], self.target_m[:2]), here_m[2])
        body.wanted_airspeed_mps = body.airframe.cruise_mps

    def station_heard(self, now_s: float) -> None:
        self._station_at_s = now_s
        if self.failsafe:
            # The alarm clears, but the mode stays.
            self.failsafe = False
            self.texts.append("GCS Failsafe Off")

    def attitude(self, mask: int, bank_rad: float, thrust: float, now_s: float) -> None:
        """Take a SET_ATTITUDE_TARGET. With bit 7 set, a clear bit 0 forces roll. A clear bit 6 forces the throttle."""
        if self.mode != Mode.GUIDED:
            return
        if not mask & 0x80 or not mask & 0x01:
            self._bank_rad = bank_rad
            self._bank_at_s = now_s
        if not mask & 0x40 and thrust <= 0:
            self._motor_off_at_s = now_s

    def height(self, up_m: float) -> None:
        if self.mode == Mode.GUIDED and not self.height_latched:
            self.target_m[2] = up_m

    def step(self, now_s: float) -> None:
        body = self.body
        here_m = body.believed_m
        self._guard(now_s, here_m)
        value = self.parameters
        body.wanted_up_m = self.target_m[2] if self._descent is None else self._descending_m(here_m, *self._descent)
        if now_s - self._motor_off_at_s < BANK_HOLD_S:
            body.wanted_up_m = here_m[2] - _GLIDE_SINK_M
        if now_s - self._bank_at_s < BANK_HOLD_S:
            bank_rad = self._bank_rad
        elif self.course_rad is not None:
            bank_rad = body.bank_to_course(self.course_rad)
        else:
            # This also models a safety pilot, who circles where the aircraft was taken over.
            offset_m = (here_m[0] - self.target_m[0], here_m[1] - self.target_m[1])
            radius_m = self.radius_m if abs(self.radius_m) > 1 else _USUAL_RADIUS_M
            radius_m *= self.widening
            bank_rad = loiter_bank_rad(
                offset_m, body.velocity_mps, radius_m, value["NAVL1_PERIOD"], value["NAVL1_DAMPING"]
            )
        limit_rad = math.radians(value["ROLL_LIMIT_DEG"])
        guard_mps = value["AIRSPEED_MIN"] * bool(value["STALL_PREVENTION"])
        body.least_ias_mps = least_ias_mps(clip(bank_rad, -limit_rad, limit_rad), guard_mps)
        limit_rad = min(limit_rad, most_bank_rad(body.ias_mps, guard_mps))
        body.wanted_bank_rad = clip(bank_rad, -limit_rad, limit_rad)

    @property
    def unregulated_ias_mps(self) -> float:
        """The speed that it flies with no airspeed sensor, when it sets its throttle from its pitch and its bank."""
        body = self.body
        share = _LEVEL_SHARE + _TURNING_SHARE * math.tan(body.bank_rad) ** 2 + _SHARE_PER_CLIMB_MPS * body.climb_mps
        return body.airframe.cruise_mps * clip(share, 0.7, 1.3)

    def from_home_m(self, position_m: Vector) -> Enu:
        east_m, north_m, up_m = self.home_m
        return position_m[0] - east_m, position_m[1] - north_m, position_m[2] - up_m

    def _return_point_m(self) -> list[float]:
        """Return the nearest rally point, or else home."""
        value = self.parameters
        here_m = self.body.believed_m
        home_m = self.home_m
        up_m = home_m[2] + value["RTL_ALTITUDE"] if value["RTL_ALTITUDE"] >= 0 else here_m[2]
        home = [home_m[0], home_m[1], up_m]
        points = [
            [east_m, north_m, home_m[2] + above_m]
            for east_m, north_m, above_m in self.rally_m
            if math.dist(here_m[:2], (east_m, north_m)) <= (1000 * value["RALLY_LIMIT_KM"] or math.inf)
        ]
        choices = [home, *points] if value["RALLY_INCL_HOME"] or not points else points
        return min(choices, key=lambda point_m: math.dist(here_m[:2], point_m[:2]))

    def _descending_m(self, here_m: Enu, from_range_m: float, from_up_m: float) -> float:
        """Return the target altitude in RTL, which climbs at once but descends on a slope that ends at its circle."""
        left_m = math.dist(here_m[:2], self.target_m[:2])
        if left_m < _ARRIVED_SHARE * abs(self.radius_m) or not from_range_m:
            self._descent = None
            return self.target_m[2]
        return self.target_m[2] + (from_up_m - self.target_m[2]) * min(left_m / from_range_m, 1.0)

    def _guard(self, now_s: float, here_m: Enu) -> None:
        value = self.parameters
        silent = self._station_at_s is not None and now_s - self._station_at_s > value["FS_LONG_TIMEOUT"]
        if silent and value["FS_GCS_ENABL"] and not self.failsafe:
            self.failsafe = True
            self.texts.append("GCS Failsafe On")
            if self.mode != Mode.RTL and (value["FS_LONG_ACTN"] == 1 or self.mode != Mode.GUIDED):
                self.enter(Mode.RTL)
        if self.fence.newly_breached(self.from_home_m(here_m)):
            self.texts.append("Fence Breached")
            if value["FENCE_ACTION"] == 1 and self.mode != Mode.RTL:
                self.enter(Mode.RTL)
                self._sent_by_fence = True

"""What a simulated ArduPlane flies in each mode: the real one's masks, time-outs and failsafe."""

import math

from gcs.autopilots.arduplane.messages import BANK_HOLD_S, Mode
from gcs.guidance.vectors import clip
from gcs.sim.dubins import Dubins

_GLIDE_SINK_M = 6.0  # how far below itself a gliding aircraft's height target stays


class FlightModes:
    def __init__(self, body: Dubins, parameters: dict[str, float]) -> None:
        self.body, self.parameters = body, parameters
        self.mode: int = Mode.LOITER
        self.failsafe = False
        self.texts: list[str] = []
        self.target_m = [0.0, 0.0, 0.0]
        self.radius_m = 0.0
        self.course_rad: float | None = None  # from GUIDED_CHANGE_HEADING, which never expires
        self.height_latched = False  # by GUIDED_CHANGE_ALTITUDE, against every other height
        self._bank_rad = 0.0
        self._bank_at_s = self._motor_off_at_s = -math.inf
        self._station_at_s: float | None = None
        self._outside_fence = False
        self.enter(Mode.LOITER)

    def enter(self, mode: int) -> None:
        body = self.body
        self.mode, self.course_rad, self.height_latched = mode, None, False
        self._bank_at_s = self._motor_off_at_s = -math.inf
        self.radius_m = self.parameters["WP_LOITER_RAD"]
        self.target_m = list(body.position_m)
        if mode == Mode.RTL:
            return_m = self.parameters["RTL_ALTITUDE"]
            self.target_m = [0.0, 0.0, return_m if return_m >= 0 else body.up_m]
        body.wanted_airspeed_mps = body.airframe.cruise_mps

    def station_heard(self, now_s: float) -> None:
        self._station_at_s = now_s
        if self.failsafe:
            # The alarm clears, but the mode stays.
            self.failsafe = False
            self.texts.append("GCS Failsafe Off")

    def attitude(self, mask: int, bank_rad: float, thrust: float, now_s: float) -> None:
        """With bit 7 set, a clear bit 0 forces roll. A clear bit 6 forces the throttle."""
        if self.mode != Mode.GUIDED:
            return
        if not mask & 0x80 or not mask & 0x01:
            self._bank_rad, self._bank_at_s = bank_rad, now_s
        if not mask & 0x40 and thrust <= 0:
            self._motor_off_at_s = now_s

    def height(self, up_m: float) -> None:
        if self.mode == Mode.GUIDED and not self.height_latched:
            self.target_m[2] = up_m

    def step(self, now_s: float) -> None:
        self._guard(now_s)
        body = self.body
        body.wanted_up_m = self.target_m[2]
        if now_s - self._motor_off_at_s < BANK_HOLD_S:
            body.wanted_up_m = body.up_m - _GLIDE_SINK_M
        if now_s - self._bank_at_s < BANK_HOLD_S:
            limit_rad = math.radians(self.parameters["ROLL_LIMIT_DEG"])
            body.wanted_bank_rad = clip(self._bank_rad, -limit_rad, limit_rad)
        elif self.course_rad is not None:
            body.wanted_bank_rad = body.bank_to_course(self.course_rad)
        else:
            # This also stands in for a safety pilot, who circles where the aircraft was taken over.
            body.wanted_bank_rad = body.bank_to_circle(self.target_m[0], self.target_m[1], self.radius_m)

    def _guard(self, now_s: float) -> None:
        value = self.parameters
        silent = self._station_at_s is not None and now_s - self._station_at_s > value["FS_LONG_TIMEOUT"]
        if silent and value["FS_GCS_ENABL"] and not self.failsafe:
            self.failsafe = True
            self.texts.append("GCS Failsafe On")
            if self.mode != Mode.RTL and (value["FS_LONG_ACTN"] == 1 or self.mode != Mode.GUIDED):
                self.enter(Mode.RTL)
        outside = math.hypot(self.body.east_m, self.body.north_m) > value["FENCE_RADIUS"] and value["FENCE_ENABLE"] != 0
        if outside and not self._outside_fence:
            self.texts.append("Fence Breached")
            if value["FENCE_ACTION"] == 1:
                self.enter(Mode.RTL)
        self._outside_fence = outside

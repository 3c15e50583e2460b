"""What a simulated ArduPlane does with the frames that are meant for it."""

import math
from random import Random
from typing import Any

from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.twin import guided
from gcs.autopilots.arduplane.twin.flight_modes import FlightModes
from gcs.autopilots.arduplane.twin.instruments import ArduPlaneInstruments
from gcs.plan.plan import Aircraft, Plan
from gcs.sim.dubins import Dubins
from gcs.sim.mavlink.autopilot import RADIO, MavlinkAutopilot
from gcs.sim.mavlink.port import Port
from gcs.wire.mavlink import Frame, compose, mav
from gcs.wire.signing import Signer

_BOOT_S = 3.0


def field_parameters(plan: Plan, aircraft: Aircraft) -> dict[str, float]:
    """Set as the field guide asks."""
    low_mps, high_mps = aircraft.airframe.airspeed_range_mps
    own = aircraft.assignment
    reach_m = max(float(abs(own.route.samples.points_m[:, :2]).max()), *map(abs, own.fallback_m[:2]))
    return {
        "SYSID_THISMAV": aircraft.id,
        "SYSID_MYGCS": 255,
        "FS_GCS_ENABL": 1,
        "FS_LONG_ACTN": 1,
        "FS_LONG_TIMEOUT": 5,
        "RTL_ALTITUDE": own.fallback_m[2],
        "FENCE_ENABLE": 1,
        "FENCE_AUTOENABLE": 0,
        "FENCE_ACTION": 1,
        "FENCE_TYPE": 2,
        "FENCE_TOTAL": 0,
        "FENCE_RADIUS": round(1.5 * reach_m + 1000)
        if all(own.route.periods) and plan.file.motion is None and not plan.file.phase
        else 1e6,
        "ROLL_LIMIT_DEG": aircraft.airframe.max_bank_deg,
        "AIRSPEED_MIN": math.floor(low_mps),
        "AIRSPEED_MAX": math.ceil(high_mps),
        "WP_LOITER_RAD": own.fallback_radius_m,
    }


class SimArduPlane(MavlinkAutopilot):
    def __init__(self, plan: Plan, aircraft: Aircraft, body: Dubins, random: Random, signer: Signer | None) -> None:
        self.modes = FlightModes(body, field_parameters(plan, aircraft))
        instruments = ArduPlaneInstruments(self.modes, plan.frame, plan.file.sitl, random)
        super().__init__(aircraft.id, self.modes.parameters, instruments, signer)
        self._frame = plan.frame
        self._booted_at_s = -math.inf
        self._told_mode = self.modes.mode

    def fly(self, now_s: float, dt_s: float) -> None:
        if self.modes.mode == Mode.INITIALISING and now_s - self._booted_at_s > _BOOT_S:
            self.modes.enter(Mode.RTL)
        self.modes.step(now_s)
        self.modes.body.step(dt_s)
        self.instruments.step(now_s, dt_s)
        if self.modes.texts or self._told_mode != self.modes.mode:
            self._announce()

    def obey(self, command: Any) -> int:
        return guided.obey(self.modes, self._frame, command)

    def take_over(self, begins: bool) -> None:
        self.modes.enter(Mode.FBWA if begins else Mode.LOITER)

    def reboot(self, now_s: float) -> None:
        """It comes back in RTL, as after a watchdog reset."""
        super().reboot(now_s)
        self._booted_at_s = now_s
        self.modes.enter(Mode.INITIALISING)

    def _announce(self) -> None:
        while self.modes.texts:
            text = self.modes.texts.pop(0).encode()
            self._send(self.ports[RADIO], compose(mav.MAVLINK_MSG_ID_STATUSTEXT, mav.MAV_SEVERITY_WARNING, text))
        if self._told_mode != self.modes.mode:
            self._told_mode = self.modes.mode
            for port in self.ports:
                self._send(port, self.instruments.makers[mav.MAVLINK_MSG_ID_HEARTBEAT]())

    def _handle(self, port: Port, frame: Frame) -> None:
        message = frame.message
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
                a, b, c, d = message.q
                if not math.isfinite(a + b + c + d):
                    raise guided.FirmwareHalted("an attitude that is not finite")
                bank_rad = math.atan2(2 * (a * b + c * d), 1 - 2 * (b * b + c * c))
                self.modes.attitude(message.type_mask, bank_rad, message.thrust, self._now_s)
            case mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT if message.type_mask & ~4:
                self.modes.height(guided.up_from(self._frame, message.coordinate_frame, message.alt))
            case mav.MAVLINK_MSG_ID_HEARTBEAT if frame.system == self.parameters["SYSID_MYGCS"]:
                self.modes.station_heard(self._now_s)
            case mav.MAVLINK_MSG_ID_SET_MODE:
                guided.change_mode(self.modes, message.custom_mode)
            case _:
                super()._handle(port, frame)

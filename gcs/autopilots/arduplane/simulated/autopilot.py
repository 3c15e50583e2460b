"""What a simulated ArduPlane does with the frames that are meant for it."""

import math
from typing import Any

from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.simulated import guided
from gcs.autopilots.arduplane.simulated.fence import FenceTransfer
from gcs.autopilots.arduplane.simulated.flight_modes import FlightModes
from gcs.autopilots.arduplane.simulated.instruments import ArduPlaneInstruments
from gcs.autopilots.arduplane.simulated.parameters import (
    ADDED_IN_4_7,
    FACTORY,
    RENAMED_IN_4_7,
    field_parameters,
    field_rally_m,
    with_old_names,
)
from gcs.autopilots.arduplane.simulated.ringing import Ringing
from gcs.autopilots.arduplane.simulated.tecs import TecsBody
from gcs.sim.mavlink.autopilot import RADIO, MavlinkAutopilot
from gcs.sim.mavlink.port import Port
from gcs.sim.mavlink.rally import RALLY_MESSAGES, RallyTransfer
from gcs.sim.setup import Setup
from gcs.wire.fence import FENCE
from gcs.wire.mavlink import Frame, Message, clock_ms, compose, mav
from gcs.wire.telemetry import bank_of_rad

_BOOT_S = 3.0
_TIMESYNC_EVERY_S = 10.0
_CALIBRATION = compose(mav.MAVLINK_MSG_ID_AIRSPEED_AUTOCAL, *[1.0] * 12)
_RECEIVER_CHANNELS = 8
_TRIMS_US = (1500, 1500, 0, 1500)


class SimArduPlane(MavlinkAutopilot):
    """A simulated ArduPlane autopilot."""

    def __init__(self, setup: Setup, body: TecsBody) -> None:
        self._body = body
        plan = setup.plan
        east_m, north_m, up_m = setup.condition.position_error_m(0.0)
        self._version = setup.given.firmware_version or "4.6"
        added = ADDED_IN_4_7 if self._version == "4.7" else {}
        known = FACTORY | added
        given = added | {name: value for name, value in with_old_names(setup.given_parameters).items() if name in known}
        home_m = (setup.home_m[0] + east_m, setup.home_m[1] + north_m, up_m)  # where it believed itself at arming
        self.modes = FlightModes(body, field_parameters(setup) | given, home_m)
        body.begin_on_circle(self.modes.radius_m * self.modes.widening)
        self.modes.rally_m += [(east_m, north_m, int(up_m)) for east_m, north_m, up_m in field_rally_m(setup)]
        instruments = ArduPlaneInstruments(self.modes, plan.frame, plan.file.sitl, setup.random)
        instruments.makers[mav.MAVLINK_MSG_ID_RC_CHANNELS] = self._rc_channels
        if self._version == "4.5":
            instruments.makers[mav.MAVLINK_MSG_ID_TERRAIN_REPORT] = lambda: compose(mav.MAVLINK_MSG_ID_TERRAIN_REPORT)
        super().__init__(setup, self.modes.parameters, instruments)
        self.spellings = RENAMED_IN_4_7 if self._version == "4.7" else {}
        self._wired_channels = 0 if setup.given.receiver == "expresslrs" else _RECEIVER_CHANNELS
        self._sticks_us: tuple[int, ...] = (1500,) * self._wired_channels or _TRIMS_US
        self._timesync_at_s = _TIMESYNC_EVERY_S - instruments.uptime_at_zero_s % _TIMESYNC_EVERY_S
        self.stored_fence = FenceTransfer(self.modes.fence, plan.frame, home_m)
        self._frame = plan.frame
        self._rally = RallyTransfer(self.modes.rally_m, plan.frame)
        self._ringing = Ringing(plan.file.sitl.gust_mps, setup.random)
        self._booted_at_s = -math.inf
        self._calibration_at_s = instruments.uptime_at_zero_s % 1
        self._told_mode = self.modes.mode

    def fly(self, now_s: float, dt_s: float) -> None:
        if self.modes.mode == Mode.INITIALISING and now_s - self._booted_at_s > _BOOT_S:
            self.modes.enter(Mode.RTL)
        self.modes.step(now_s)
        self._body.has_airspeed = bool(self.parameters["ARSPD_USE"] or self.parameters["TECS_SYNAIRSPEED"])
        if not self._body.has_airspeed:
            # It sets its throttle from its pitch, whatever speed it has accepted.
            self.modes.body.wanted_airspeed_mps = self.modes.unregulated_ias_mps
        self.modes.body.bump_mps = self._ringing.climb_mps(dt_s)
        self.modes.body.step(dt_s)
        self.instruments.step(now_s, dt_s)
        if self.modes.texts or self._told_mode != self.modes.mode:
            self._announce()
        if self._version == "4.5" and self.instruments.armed and now_s >= self._calibration_at_s:
            self._calibration_at_s = now_s + 1.0  # it is no stream, so no request stops it
            for port in self.ports:
                self._send(port, _CALIBRATION)
        if now_s >= self._timesync_at_s:
            self._timesync_at_s += _TIMESYNC_EVERY_S
            sent_ns = round((now_s + self.instruments.uptime_at_zero_s) * 1e6) * 1000 + self.id
            for port in self.ports:
                self._send(port, compose(mav.MAVLINK_MSG_ID_TIMESYNC, 0, sent_ns))

    def obey(self, command: Any) -> int:
        result = guided.obey(self.modes, self._frame, command)
        if (command.command, result) == (mav.MAV_CMD_DO_CHANGE_SPEED, mav.MAV_RESULT_ACCEPTED):
            self.modes.texts.append(f"Set airspeed {int(command.param2)} m/s")
        if (command.command, result, self._version) == (mav.MAV_CMD_GUIDED_CHANGE_SPEED, mav.MAV_RESULT_DENIED, "4.7"):
            return mav.MAV_RESULT_FAILED
        return result

    def take_over(self, begins: bool) -> None:
        self.modes.enter(Mode.FBWA if begins else Mode.LOITER)

    def reboot(self, now_s: float) -> None:
        """Restart, and come back in RTL, as after a watchdog reset."""
        super().reboot(now_s)
        self._booted_at_s = now_s
        self.modes.enter(Mode.INITIALISING)

    def _is_station(self, system: int) -> bool:
        first = self.parameters["SYSID_MYGCS"]
        return first <= system <= max(first, self.parameters.get("MAV_GCS_SYSID_HI", 0))

    def _rc_channels(self) -> Message:
        """Return the sticks. The count is only the receiver's, and overrides leave their last values behind."""
        time_ms = clock_ms(self._now_s + self.instruments.uptime_at_zero_s)
        return compose(mav.MAVLINK_MSG_ID_RC_CHANNELS, time_ms, self._wired_channels, *self._sticks_us)

    def _command(self, port: Port, message: Any) -> int:
        if self._version == "4.5" and message.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            # Its terrain reports and requests are one stream, which goes by the request's id.
            if message.param1 == mav.MAVLINK_MSG_ID_TERRAIN_REPORT:
                return mav.MAV_RESULT_DENIED
            if message.param1 == mav.MAVLINK_MSG_ID_TERRAIN_REQUEST:
                message = message._replace(param1=mav.MAVLINK_MSG_ID_TERRAIN_REPORT)
        return super()._command(port, message)

    def _announce(self) -> None:
        while self.modes.texts:
            text = self.modes.texts.pop(0).encode()
            self._send(self.ports[RADIO], compose(mav.MAVLINK_MSG_ID_STATUSTEXT, mav.MAV_SEVERITY_WARNING, text))
        if self._told_mode != self.modes.mode:
            self._told_mode = self.modes.mode
            for port in self.ports:
                self._send(port, self.instruments.makers[mav.MAVLINK_MSG_ID_HEARTBEAT]())

    def _handle(self, port: Port, frame: Frame) -> None:
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
                message = frame.message
                if not math.isfinite(sum(message.q)):
                    raise guided.FirmwareHalted("an attitude that is not finite")
                bank_rad = bank_of_rad(*message.q)
                self.modes.attitude(message.type_mask, bank_rad, message.thrust, self._now_s)
            case mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT if (message := frame.message).type_mask & ~4:
                self.modes.height(guided.up_from(self.modes, self._frame, message.coordinate_frame, message.alt))
            case mav.MAVLINK_MSG_ID_HEARTBEAT if self._is_station(frame.system):
                self.modes.station_heard(self._now_s)
            case mav.MAVLINK_MSG_ID_RC_CHANNELS_OVERRIDE if self._is_station(frame.system):
                self._sticks_us = tuple(frame.message[2:])
                self.modes.station_heard(self._now_s)
            case mav.MAVLINK_MSG_ID_SET_MODE:
                guided.change_mode(self.modes, frame.message.custom_mode)
            case number if number in RALLY_MESSAGES and frame.message.mission_type == mav.MAV_MISSION_TYPE_RALLY:
                self._send(port, self._rally.answer(frame))
            case number if number in RALLY_MESSAGES and frame.message.mission_type == FENCE:
                self._send(port, self.stored_fence.answer(frame))
            case _:
                super()._handle(port, frame)

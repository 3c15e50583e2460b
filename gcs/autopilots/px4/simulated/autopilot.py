"""What a simulated PX4 does with the frames that are meant for it."""

import math
from dataclasses import replace
from typing import Any

from gcs.autopilots.px4 import parameter_wire
from gcs.autopilots.px4.messages import DO_ORBIT, Mode
from gcs.autopilots.px4.simulated.flight_modes import FlightModes, Path, Pose
from gcs.autopilots.px4.simulated.instruments import USUAL_HZ, Px4Instruments
from gcs.autopilots.px4.simulated.parameters import FACTORY, INTEGERS, field_parameters, field_rally_m
from gcs.autopilots.px4.simulated.storage import Storage
from gcs.sim.dubins import Dubins
from gcs.sim.mavlink.autopilot import RADIO, MavlinkAutopilot
from gcs.sim.mavlink.port import Port
from gcs.sim.mavlink.rally import RALLY_MESSAGES, RallyTransfer
from gcs.sim.setup import Setup
from gcs.wire.layouts import layout
from gcs.wire.mavlink import Frame, compose, mav
from gcs.wire.telemetry import bank_and_pitch_rad

_FRAME_BYTES = 12
_NO_POSITION = 0x3F
_NO_ACCELERATION = 0x1C0
_NO_ATTITUDE = 0x80
_NO_THRUST = 0x40  # of the setpoints' masks
_MODES = {mode.value: mode for mode in Mode}


class SimPx4(MavlinkAutopilot):
    """A simulated PX4 autopilot."""

    def __init__(self, setup: Setup, body: Dubins) -> None:
        plan = setup.plan
        setup.condition.height_is_gps = True
        east_m, north_m, up_m = setup.condition.position_error_m(0.0)
        given = {name: value for name, value in setup.given_parameters.items() if name in FACTORY}
        home_m = (setup.home_m[0] + east_m, setup.home_m[1] + north_m, up_m)  # where it believed itself at arming
        has_airspeed = setup.given.airspeed_sensor is not False
        self.modes = FlightModes(body, field_parameters(setup) | given, home_m, setup.random, has_airspeed)
        self.modes.rally_m += field_rally_m(setup)
        body.begin_on_circle(self.modes.radius_m)
        self.stored = {mav.MAV_MISSION_TYPE_MISSION: 0, mav.MAV_MISSION_TYPE_FENCE: 0}  # how many items each has
        instruments = Px4Instruments(self.modes, plan.frame, plan.file.sitl, setup.random)
        super().__init__(replace(setup, signer=None), self.modes.parameters, instruments)  # 1.16 cannot sign
        self._rally = RallyTransfer(self.modes.rally_m, plan.frame, buffered=True)
        self._frame = plan.frame
        self.storage = Storage()

    @property
    def forwards(self) -> bool:
        return bool(self.parameters["MAV_0_FORWARD"] and self.parameters["MAV_1_FORWARD"])

    def fly(self, now_s: float, dt_s: float) -> None:
        self.modes.step(now_s, dt_s)
        self.modes.body.step(dt_s)
        self.instruments.step(now_s, dt_s)

    def obey(self, command: Any) -> int:
        """Carry out a command in any mode, even one that a pilot is flying, and return its MAV_RESULT."""
        if command.command == mav.MAV_CMD_DO_SET_MODE:
            mode = _MODES.get(int(command.param2) << 16 | int(command.param3) << 24)
            taken = mode is None or self.modes.ask_for(mode, self._now_s)
            return mav.MAV_RESULT_ACCEPTED if taken else mav.MAV_RESULT_TEMPORARILY_REJECTED
        if command.command == mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            self.modes.ask_for(Mode.RTL, self._now_s)
        elif command.command == DO_ORBIT and hasattr(command, "z"):
            east_m, north_m, up_m = self._frame.to_enu(command.x / 1e7, command.y / 1e7, command.z)
            self.modes.orbit(complex(east_m, north_m), up_m, command.param1, self._now_s)
        elif command.command != mav.MAV_CMD_DO_CHANGE_SPEED:  # which it accepts, and does nothing about
            return mav.MAV_RESULT_UNSUPPORTED
        return mav.MAV_RESULT_ACCEPTED

    def take_over(self, begins: bool) -> None:
        self.modes.ask_for(Mode.POSITION if begins else Mode.HOLD, self._now_s, by_pilot=begins)

    def reboot(self, now_s: float) -> None:
        """Restart in Hold, so that the rest can be watched. Real PX4 would come back disarmed, and fall."""
        super().reboot(now_s)
        self.modes.ask_for(Mode.HOLD, now_s)

    def _open_ports(self) -> None:
        super()._open_ports()
        for port in self.ports:
            port.streams = {id_: [1 / rate_hz, 0.0] for id_, rate_hz in USUAL_HZ.items()}
        self._fit_streams()

    def _stream(self, port: Port, message_id: int, rate_hz: float) -> None:
        super()._stream(port, message_id, rate_hz)
        self._fit_streams()

    def _fit_streams(self) -> None:
        radio = self.ports[RADIO]
        wanted = sum((_FRAME_BYTES + layout(id_).size) / interval_s for id_, (interval_s, _) in radio.streams.items())
        radio.stretch = max(wanted / (self.parameters["MAV_0_RATE"] or math.inf), 1.0)

    def _command(self, port: Port, message: Any) -> int:
        if (message.command, message.param1) == (mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_HEARTBEAT):
            return mav.MAV_RESULT_FAILED
        return super()._command(port, message)

    def _handle(self, port: Port, frame: Frame) -> None:
        message = frame.message
        sender = (frame.system, frame.component)
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT | mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
                if self.parameters["MAV_FWDEXTSP"] and (setpoint := self._setpoint(frame)):
                    self.modes.setpoint(setpoint, self._now_s)
            case mav.MAVLINK_MSG_ID_HEARTBEAT if message.type == mav.MAV_TYPE_GCS:
                self.modes.failsafes.station_at_s = self._now_s
            case mav.MAVLINK_MSG_ID_COMMAND_LONG if message.command == mav.MAV_CMD_DO_SET_MODE:
                # It answers twice, and the first answer is always yes.
                self._send(port, compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, message.command, 0, 0, 0, *sender))
                super()._handle(port, frame)
            case mav.MAVLINK_MSG_ID_SET_MODE if message.custom_mode in _MODES:
                self.modes.ask_for(_MODES[message.custom_mode], self._now_s)
            case number if number in RALLY_MESSAGES and message.mission_type == mav.MAV_MISSION_TYPE_RALLY:
                self._send(port, self._rally.answer(frame))
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
                count = self.stored.get(message.mission_type, 0)
                self._send(port, compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *sender, count, message.mission_type))
            case mav.MAVLINK_MSG_ID_PARAM_SET if message.param_id in self.parameters:
                if message.param_type == _kind(message.param_id):
                    self._set_parameter(port, frame)
            case number if number != mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM:
                super()._handle(port, frame)

    def _set_parameter(self, port: Port, frame: Frame) -> None:
        """Answer a write. A change is reported on every port, and saved."""
        name = frame.message.param_id
        value = parameter_wire.value_of(frame)
        changed = not math.isclose(value, self.parameters[name], rel_tol=1e-7)
        self.parameters[name] = value
        if changed:
            self.storage.changed(self._now_s)
        for each in self.ports if changed else [port]:
            self._parameters(each, frame.message)

    def _parameters(self, port: Port, message: Any) -> None:
        for index, (name, value) in enumerate(self.parameters.items()):
            if getattr(message, "param_id", name) == name or getattr(message, "param_index", -1) == index:
                blank = compose(
                    mav.MAVLINK_MSG_ID_PARAM_VALUE, name.encode(), 0, _kind(name), len(self.parameters), index
                )
                self._send(port, parameter_wire.with_value(blank, value, _kind(name)))

    def _setpoint(self, frame: Frame) -> Path | Pose | None:
        """Return the setpoint in a frame, or None for one that PX4 drops, such as ArduPlane's."""
        message = frame.message
        if frame.message_id == mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
            thrust = message.thrust * (not message.type_mask & _NO_THRUST)
            return None if message.type_mask & _NO_ATTITUDE else Pose(*bank_and_pitch_rad(message.q), thrust)
        if message.coordinate_frame != mav.MAV_FRAME_GLOBAL_INT or message.type_mask & _NO_POSITION:
            return None
        east_m, north_m, _ = self._frame.to_enu(message.lat_int / 1e7, message.lon_int / 1e7, 0)
        along = complex(message.vy, message.vx)
        bend = complex(message.afy, message.afx)
        across_mps2 = (bend / along).imag * abs(along) if along and not message.type_mask & _NO_ACCELERATION else 0.0
        return Path(complex(east_m, north_m), message.alt - self._frame.ground_msl_m, along, across_mps2)


def _kind(name: str) -> int:
    return parameter_wire.INT32 if name in INTEGERS else parameter_wire.REAL32

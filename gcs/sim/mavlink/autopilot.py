"""A simulated autopilot as its MAVLink ports see it: routing, streams, parameters and acknowledgements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from gcs.sim.mavlink.instruments import Instruments
from gcs.sim.mavlink.port import Port
from gcs.sim.setup import Setup
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav

RADIO = 0
COMPANION = 1

_FASTEST_STREAM_HZ = 40
_ON_REQUEST = (
    mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
    mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
    mav.MAVLINK_MSG_ID_HOME_POSITION,
    mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
    mav.MAVLINK_MSG_ID_RC_CHANNELS,
)


class MavlinkAutopilot(ABC):
    """The base of a simulated autopilot, with one port for the radio and one for the companion."""

    def __init__(self, setup: Setup, parameters: dict[str, float], instruments: Instruments) -> None:
        self.id = setup.aircraft.id
        self.parameters = parameters
        self.spellings: Mapping[str, str] = {}  # of the parameters that this version has renamed
        self.instruments = instruments
        self._signer = setup.signer
        self._lacking = {getattr(mav, f"MAV_CMD_{name}") for name in setup.given.lacks_commands}
        self._now_s = 0.0
        self._open_ports()

    @property
    def forwards(self) -> bool:
        """Whether it routes frames between its two ports."""
        return True

    @abstractmethod
    def fly(self, now_s: float, dt_s: float) -> None:
        """Move the aircraft and its instruments on."""

    @abstractmethod
    def obey(self, command: Any) -> int:
        """Carry out a COMMAND_LONG or COMMAND_INT, and return its MAV_RESULT."""

    @abstractmethod
    def take_over(self, begins: bool) -> None:
        """Give the aircraft to the safety pilot, or take it back."""

    def reboot(self, now_s: float) -> None:
        """Restart, forgetting the clock, the streams and the routes."""
        self.instruments.uptime_at_zero_s = -now_s
        self._open_ports()

    def receive(self, port_number: int, data: bytes, now_s: float) -> None:
        """Take bytes at one port, and route or act on each frame."""
        self._now_s = now_s
        port = self.ports[port_number]
        other = self.ports[1 - port_number]
        for frame in port.decoder.feed(data, now_s):
            if frame.message_id == mav.MAVLINK_MSG_ID_RADIO_STATUS:
                free = frame.message.txbuf
                change_s = 0.06 if free < 20 else 0.02 if free < 50 else -0.02 if free > 90 else 0.0
                port.slowdown_s = min(max(port.slowdown_s + change_s, 0.0), 2.0)
                continue
            if (sender := (frame.system, frame.component)) not in port.heard:
                port.hear(sender)
            system, component = target = frame.target
            ours = system in (0, self.id) and component in (0, AUTOPILOT_COMPONENT)
            if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
                # So two stations with the same ids, one on each port, never hear each other.
                passes = sender not in other.heard
            else:
                passes = not (system and component and ours) and other.leads_to(target)
            if passes and self.forwards:
                other.sent.append(frame.raw)
            if ours or (system in (0, self.id) and not passes):  # what it has no route for, it takes as its own
                self._handle(port, frame)

    def step(self, now_s: float, dt_s: float) -> None:
        self._now_s = now_s
        self.fly(now_s, dt_s)
        due_s = now_s + 1e-6
        for port in self.ports:
            if port.due_s <= due_s:
                self._send_streams(port, due_s, now_s - dt_s)

    def _send_streams(self, port: Port, due_s: float, last_step_s: float) -> None:
        port.due_s = math.inf
        for message_id, stream in port.streams.items():
            interval_s, next_s = stream
            if next_s <= due_s:
                interval_s *= port.stretch if message_id != mav.MAVLINK_MSG_ID_HEARTBEAT else 1
                stream[1] = next_s = max(next_s, last_step_s) + interval_s + port.slowdown_s
                port.sent.append(port.encoder.encode(self.instruments.makers[message_id](), self._now_s))
            if next_s < port.due_s:
                port.due_s = next_s

    def _open_ports(self) -> None:
        self.ports = [Port(self.id, self._signer), Port(self.id, self._signer)]
        for port in self.ports:
            port.streams = {id_: [1.0, 0.0] for id_ in self.instruments.makers if id_ not in _ON_REQUEST}

    def _send(self, port: Port, message: Message) -> None:
        port.sent.append(port.encoder.encode(message, self._now_s))

    def _handle(self, port: Port, frame: Frame) -> None:
        """Act on a frame that is for this autopilot. One that it ignores is never decoded."""
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_COMMAND_LONG | mav.MAVLINK_MSG_ID_COMMAND_INT:
                result = self._command(port, frame.message)
                answer = (frame.message.command, result, 0, 0, frame.system, frame.component)
                self._send(port, compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, *answer))
            case mav.MAVLINK_MSG_ID_TIMESYNC if frame.message.tc1 == 0:
                uptime_ns = round((self._now_s + self.instruments.uptime_at_zero_s) * 1e9)
                self._send(port, compose(mav.MAVLINK_MSG_ID_TIMESYNC, uptime_ns, frame.message.ts1))
            case mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM:
                for message_id in set(self.instruments.makers) - {mav.MAVLINK_MSG_ID_HEARTBEAT, *_ON_REQUEST}:
                    self._stream(port, message_id, frame.message.start_stop * frame.message.req_message_rate)
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
                empty = (frame.system, frame.component, 0, frame.message.mission_type)
                self._send(port, compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *empty))
            case (
                mav.MAVLINK_MSG_ID_PARAM_REQUEST_LIST
                | mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ
                | mav.MAVLINK_MSG_ID_PARAM_SET
            ):
                self._parameters(port, frame.message)

    def _parameters(self, port: Port, message: Any) -> None:
        for index, name in enumerate(self.parameters):
            spelling = self.spellings.get(name, name)
            if getattr(message, "param_id", spelling) == spelling or getattr(message, "param_index", -1) == index:
                if math.isfinite(new := getattr(message, "param_value", math.nan)):
                    self.parameters[name] = new
                described = (mav.MAV_PARAM_TYPE_REAL32, len(self.parameters), index)
                self._send(
                    port, compose(mav.MAVLINK_MSG_ID_PARAM_VALUE, spelling.encode(), self.parameters[name], *described)
                )

    def _command(self, port: Port, message: Any) -> int:
        if message.command in self._lacking:
            return mav.MAV_RESULT_UNSUPPORTED
        if message.command not in (mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAV_CMD_REQUEST_MESSAGE):
            return self.obey(message)
        if message.param1 not in self.instruments.makers:
            return mav.MAV_RESULT_DENIED
        if message.command == mav.MAV_CMD_REQUEST_MESSAGE:
            self._send(port, self.instruments.makers[int(message.param1)]())
            return mav.MAV_RESULT_ACCEPTED
        rate_hz = 1e6 / message.param2 if message.param2 > 0 else float(message.param2 == 0)
        if rate_hz > _FASTEST_STREAM_HZ:
            return mav.MAV_RESULT_DENIED
        # During boot the firmware accepts the request and then loses it.
        if not self.instruments.booting:
            self._stream(port, int(message.param1), rate_hz)
        return mav.MAV_RESULT_ACCEPTED

    def _stream(self, port: Port, message_id: int, rate_hz: float) -> None:
        if rate_hz:
            port.streams.setdefault(message_id, [0.0, 0.0])[0] = 1 / rate_hz
            port.due_s = 0.0
        else:
            port.streams.pop(message_id, None)

"""A simulated ArduPlane as its MAVLink ports see it: routing, streams, parameters and commands."""

import math
from random import Random
from typing import Any

from gcs.plan.plan import Aircraft, Plan
from gcs.sim import guided
from gcs.sim.dubins import Dubins
from gcs.sim.flight_modes import FlightModes
from gcs.sim.instruments import Instruments
from gcs.wire.arduplane import Mode
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Decoder, Encoder, Frame, Message, compose, mav
from gcs.wire.signing import Signer

RADIO, COMPANION = 0, 1

_FASTEST_STREAM_HZ = 40
_BOOT_S = 3.0
_ON_REQUEST = (mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION, mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT)


class Port:
    def __init__(self, system: int, signer: Signer | None) -> None:
        signer = signer and signer.for_another_link()
        self.decoder, self.encoder = Decoder(signer), Encoder(system, AUTOPILOT_COMPONENT, signer)
        self.sent: list[bytes] = []
        self.heard: set[tuple[int, int]] = set()
        self.streams: dict[int, list[float]] = {}  # message id: [interval, next due], in seconds
        self.slowdown_s = self.due_s = 0.0  # no stream is due before `due_s`
        self._system = system
        self._routes: dict[tuple[int, int], bool] = {}

    def hear(self, sender: tuple[int, int]) -> None:
        self.heard.add(sender)
        self._routes.clear()

    def leads_to(self, target: tuple[int, int]) -> bool:
        if target not in self._routes:
            system, component = target
            self._routes[target] = any(
                system in (0, there) and (system != self._system or component in (0, part))
                for there, part in self.heard
            )
        return self._routes[target]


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


class SimArduPlane:
    def __init__(self, plan: Plan, aircraft: Aircraft, body: Dubins, random: Random, signer: Signer | None) -> None:
        self.id = aircraft.id
        self.parameters = field_parameters(plan, aircraft)
        self.modes = FlightModes(body, self.parameters)
        self.instruments = Instruments(self.modes, plan.frame, plan.file.sitl, random)
        self._frame, self._signer = plan.frame, signer
        self._now_s = 0.0
        self._booted_at_s = -math.inf
        self._told_mode = self.modes.mode
        self._open_ports()

    def reboot(self, now_s: float) -> None:
        """It forgets its clock, streams and routes. It comes back in RTL, as after a watchdog reset."""
        self._booted_at_s, self.instruments.uptime_at_zero_s = now_s, -now_s
        self.modes.enter(Mode.INITIALISING)
        self._open_ports()

    def receive(self, port_number: int, data: bytes, now_s: float) -> None:
        self._now_s = now_s
        port, other = self.ports[port_number], self.ports[1 - port_number]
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
            if not (system and component and ours) and other.leads_to(target):
                other.sent.append(frame.raw)
            if ours:
                self._handle(port, frame)

    def step(self, now_s: float, dt_s: float) -> None:
        self._now_s = now_s
        if self.modes.mode == Mode.INITIALISING and now_s - self._booted_at_s > _BOOT_S:
            self.modes.enter(Mode.RTL)
        self.modes.step(now_s)
        self.modes.body.step(dt_s)
        self.instruments.step(now_s, dt_s)
        if self.modes.texts or self._told_mode != self.modes.mode:
            self._announce()
        due_s = now_s + 1e-6
        for port in self.ports:
            if port.due_s <= due_s:
                self._send_streams(port, due_s, now_s - dt_s)

    def _send_streams(self, port: Port, due_s: float, last_step_s: float) -> None:
        port.due_s = math.inf
        for message_id, stream in port.streams.items():
            interval_s, next_s = stream
            if next_s <= due_s:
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
            case mav.MAVLINK_MSG_ID_COMMAND_LONG | mav.MAVLINK_MSG_ID_COMMAND_INT:
                result = self._command(port, message)
                self._send(
                    port,
                    compose(
                        mav.MAVLINK_MSG_ID_COMMAND_ACK, message.command, result, 0, 0, frame.system, frame.component
                    ),
                )
            case mav.MAVLINK_MSG_ID_SET_MODE:
                guided.change_mode(self.modes, message.custom_mode)
            case mav.MAVLINK_MSG_ID_TIMESYNC if message.tc1 == 0:
                uptime_ns = round((self._now_s + self.instruments.uptime_at_zero_s) * 1e9)
                self._send(port, compose(mav.MAVLINK_MSG_ID_TIMESYNC, uptime_ns, message.ts1))
            case mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM:
                for message_id in set(self.instruments.makers) - {mav.MAVLINK_MSG_ID_HEARTBEAT, *_ON_REQUEST}:
                    self._stream(port, message_id, message.start_stop * message.req_message_rate)
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
                self._send(
                    port,
                    compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, frame.system, frame.component, 0, message.mission_type),
                )
            case (
                mav.MAVLINK_MSG_ID_PARAM_REQUEST_LIST
                | mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ
                | mav.MAVLINK_MSG_ID_PARAM_SET
            ):
                self._parameters(port, message)

    def _parameters(self, port: Port, message: Any) -> None:
        for index, name in enumerate(self.parameters):
            if getattr(message, "param_id", name) == name or getattr(message, "param_index", -1) == index:
                if math.isfinite(new := getattr(message, "param_value", math.nan)):
                    self.parameters[name] = new
                described = (mav.MAV_PARAM_TYPE_REAL32, len(self.parameters), index)
                self._send(
                    port, compose(mav.MAVLINK_MSG_ID_PARAM_VALUE, name.encode(), self.parameters[name], *described)
                )

    def _command(self, port: Port, message: Any) -> int:
        if message.command not in (mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAV_CMD_REQUEST_MESSAGE):
            return guided.obey(self.modes, self._frame, message)
        if message.param1 not in self.instruments.makers:
            return mav.MAV_RESULT_DENIED
        if message.command == mav.MAV_CMD_REQUEST_MESSAGE:
            self._send(port, self.instruments.makers[int(message.param1)]())
            return mav.MAV_RESULT_ACCEPTED
        rate_hz = 1e6 / message.param2 if message.param2 > 0 else float(message.param2 == 0)
        if rate_hz > _FASTEST_STREAM_HZ:
            return mav.MAV_RESULT_DENIED
        # During boot the real one accepts the request and then loses it.
        if self.modes.mode != Mode.INITIALISING:
            self._stream(port, int(message.param1), rate_hz)
        return mav.MAV_RESULT_ACCEPTED

    def _stream(self, port: Port, message_id: int, rate_hz: float) -> None:
        if rate_hz:
            port.streams.setdefault(message_id, [0.0, 0.0])[0], port.due_s = 1 / rate_hz, 0.0
        else:
            port.streams.pop(message_id, None)

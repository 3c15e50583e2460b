"""A simulated Paparazzi aircraft as its radio sees it."""

import math
from functools import partial

from gcs.autopilots.paparazzi.firmware.generated import RADIUS, Block
from gcs.autopilots.paparazzi.firmware.modules import PATH, SURFACE
from gcs.autopilots.paparazzi.recipes.recipe import dictionary_of
from gcs.autopilots.paparazzi.simulated.energy import Energy
from gcs.autopilots.paparazzi.simulated.firmware import AUTO2, Firmware, float32
from gcs.autopilots.paparazzi.simulated.telemetry import Fields, Telemetry
from gcs.autopilots.paparazzi.traits import build_of, keys_of
from gcs.autopilots.paparazzi.wire.messages import DATALINK, GROUND, TELEMETRY, Message
from gcs.autopilots.paparazzi.wire.transports import TRANSPORTS, Envelope, XBee
from gcs.geo import Enu, UtmGrid
from gcs.guidance.vectors import clip
from gcs.plan.sitl import FaultKind
from gcs.sim.aircraft import SimulatedAircraft
from gcs.sim.setup import Setup
from gcs.wire.formation import WireError

_BUFFER_BYTES = 256  # what arrives beyond this between two of its loops is lost
_MANUAL = 0
_SPEED_SPREAD = 0.03  # nothing holds two like aircraft to one speed
_NORTH_STEP_M = 2.0  # of the firmware's own projection, in 32-bit floats


class PaparazziAircraft(SimulatedAircraft):
    """A simulated Paparazzi autopilot, with its datalink and telemetry, in a Dubins aircraft."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        plan = setup.plan
        aircraft = setup.aircraft
        body = self.body
        random = setup.random
        if setup.given_parameters or setup.given.rally_m or setup.given.lacks_commands:
            self.notes.append("a simulated Paparazzi aircraft has no parameters, rally points or MAVLink commands")
        self._aircraft = aircraft
        self._id = aircraft.id
        self._transport = TRANSPORTS[aircraft.traits.protocol](dictionary_of(aircraft), DATALINK)
        grid = UtmGrid(plan.frame)
        build = build_of(aircraft)
        x_m, y_m = grid.from_local(*setup.home_m)
        standby = build.block(keys_of(aircraft).standby_block or "Standby")
        if standby is None or not standby.waypoints:
            standby = Block(255, "circle", frozenset({"WP_"}))
        energy = Energy(body, random.uniform(-_SPEED_SPREAD, _SPEED_SPREAD))
        self._boot = partial(
            Firmware, build, body, energy, grid, (float32(x_m), float32(y_m)), plan.frame.ground_msl_m, standby
        )
        self.firmware = self._boot()
        if plan.file.sitl.start == "holding":
            self.firmware.settings[RADIUS] = aircraft.assignment.fallback_radius_m
            body.begin_on_circle(aircraft.assignment.fallback_radius_m)
        self.telemetry = Telemetry(self.firmware)
        self._step_s = 1 / aircraft.airframe.law_hz
        self._step_due_s = random.uniform(0, self._step_s)
        self._sent_w_at_s = -math.inf
        self._buffered_bytes = 0
        self._sent: list[bytes] = []

    @property
    def mode(self) -> str:
        return self.firmware.block.name if self.firmware.mode == AUTO2 else "MANUAL"

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        self._buffered_bytes += len(data)
        if self._buffered_bytes <= _BUFFER_BYTES:
            for envelope in self._transport.feed(data):
                if not isinstance(self._transport, XBee) or envelope.receiver in (self._id, 255):
                    self._obey(envelope, now_s)
        return self._flush()

    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        self._buffered_bytes = 0
        self.body.meet_wind(wind_mps, dt_s)
        self.body.step(dt_s)
        if now_s >= self._step_due_s - 1e-6:
            self._step_due_s = max(self._step_due_s + self._step_s, now_s - dt_s)
            if self._aircraft.traits.protocol == "ivy":  # Paparazzi's link goes on pinging, station or no station
                self.firmware.heard_at_s = now_s
            self.firmware.navigate(now_s, self._step_s)
            self._tell_neighbours(now_s)
        for name, fields in self.telemetry.due(now_s):
            self._send(name, fields)
        return self._flush()

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        if kind == "takeover":
            self.firmware.mode = _MANUAL if begins else AUTO2
            self._send("PPRZ_MODE", self.telemetry.mode())
        elif kind == "reboot" and begins:
            self.firmware = self._boot()
            self.telemetry = Telemetry(self.firmware)

    def receive_air_to_air(self, message: object, now_s: float) -> None:
        if isinstance(message, Message):
            self.firmware.heard_at_s = now_s
            self.hear_w(message, now_s)

    def hear_w(self, message: Message, now_s: float) -> None:
        suffixes = PATH.suffixes if message.name == PATH.w_message else SURFACE.suffixes
        for slot in self.firmware.slots:
            if slot.id == message.sender:
                slot.heard_at_s = now_s
                for k, suffix in enumerate(suffixes):
                    slot.w[k] = message[f"w{suffix}"]
                    slot.w_rate[k] = message[f"w{suffix}_dot"]

    def _obey(self, envelope: Envelope, now_s: float) -> None:
        self.firmware.heard_at_s = now_s
        # Like the firmware, it goes by the id alone for some messages, whatever their class.
        layout = self._transport.dictionary.by_id.get((DATALINK, envelope.message_id))
        loose = layout is not None and layout.name in ("BLOCK", "MOVE_WP")
        try:
            message = self._transport.open(envelope._replace(class_id=DATALINK) if loose else envelope)
        except WireError:
            return
        if message is not None and message.name in (PATH.w_message, SURFACE.w_message):
            self.hear_w(message, now_s)
        elif message is not None and message.name == "PING":
            self._send("PONG", {})
        elif message is not None and message.fields.get("ac_id") == self._id:
            self._command(message)

    def _command(self, message: Message) -> None:
        firmware = self.firmware
        build = self.firmware.build
        if message.name == "SETTING" and message.sender == GROUND:
            if message["index"] < len(build.settings):
                firmware.store(build.settings[message["index"]], message["value"])
            self._send("DL_VALUE", {"index": message["index"], "value": message["value"]})
        elif message.name == "GET_SETTING":
            self._send("DL_VALUE", self.telemetry.setting(message["index"]))
        elif message.name == "BLOCK":
            firmware.block = build.blocks[min(message["block_id"], len(build.blocks) - 1)]
            self._send("NAVIGATION", self.telemetry.navigation())
        elif message.name == "MOVE_WP" and message["wp_id"] < len(build.waypoints):
            east_m, north_m = firmware.grid.from_geodetic(
                *(math.degrees(float32(math.radians(message[key] / 1e7))) for key in ("lat", "lon"))
            )
            place_m = (float32(east_m), _NORTH_STEP_M * round(north_m / _NORTH_STEP_M))
            x_m, y_m = (clip(a - b, -build.reach_m, build.reach_m) for a, b in zip(place_m, firmware.reference_m))
            firmware.waypoints[build.waypoints[message["wp_id"]]] = (x_m, y_m, message["alt"] / 1000)
            self._send("WP_MOVED", self.telemetry.waypoint(message["wp_id"]))
        for module in (PATH, SURFACE):
            if message.name == module.register_message:
                firmware.register(message["nei_id"], [message[f"desired_deltaw{each}"] for each in module.suffixes])

    def _tell_neighbours(self, now_s: float) -> None:
        firmware = self.firmware
        curve = self.firmware.block.curve
        if curve is None or firmware.mode != AUTO2 or not firmware.coordinating(curve.module) or not any(firmware.w):
            return
        if (now_s - self._sent_w_at_s) * 1000 > firmware.settings[f"{curve.module.prefix}_coordination.broadtime"] + 1:
            self._sent_w_at_s = now_s
            fields: Fields = {}
            for suffix, w, rate in zip(curve.module.suffixes, firmware.w, firmware.w_rate):
                fields |= {f"w{suffix}": w, f"w{suffix}_dot": float32(rate)}
            for slot in firmware.slots:
                if slot.id != -1 and keys_of(self._aircraft).exchange == "watch":
                    self.send_air_to_air(slot.id, Message(curve.module.w_message, fields, self._id))
                elif slot.id != -1 and not self._aircraft.traits.hears_neighbours_directly:
                    self._send(curve.module.w_message, fields, slot.id)

    def _send(self, name: str, fields: Fields, receiver: int = GROUND) -> None:
        """Send a message. Any other field that the user's messages.xml gives it is zero."""
        layout = self._transport.dictionary.by_name.get(name)
        if layout is not None and layout.class_id == TELEMETRY:
            zeros = {each: 0 if count is None else [0] * max(count, 0) for each, _, count in layout.fields}
            envelope = self._transport.seal(Message(name, zeros | fields, self._id, receiver))
            self._sent.append(self._transport.as_received(envelope))

    def _flush(self) -> list[bytes]:
        sent = self._sent
        self._sent = []
        return sent

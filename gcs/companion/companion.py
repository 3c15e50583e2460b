"""The program on a companion computer: a guidance loop behind one MAVLink port of its autopilot."""

import math
from contextlib import suppress

from gcs.companion.authority import Address, ControlAuthority
from gcs.companion.commands import ANSWERS, Schedule
from gcs.companion.guidance_loop import GuidanceLoop
from gcs.companion.guide import STEP_S
from gcs.companion.reporter import Reporter
from gcs.companion.upload_receiver import UploadReceiver
from gcs.errors import describe
from gcs.wire import commands
from gcs.wire.dialect import Dialect, dialect_of
from gcs.wire.formation import (
    VERSION,
    Chunk,
    Order,
    Receipt,
    Refusal,
    StateReport,
    Status,
    Stop,
    Uplink,
    WireError,
    mismatch,
)
from gcs.wire.mavlink import (
    AUTOPILOT_COMPONENT,
    COMPANION_COMPONENT,
    Decoder,
    Encoder,
    Frame,
    Message,
    heartbeat,
    is_autopilot_heartbeat,
    mav,
)
from gcs.wire.signing import Signer
from gcs.wire.streams import StreamKeeper
from gcs.wire.telemetry import Gps, readings_in
from gcs.wire.tunnel import FIRST_STATUS, KEYS, from_tunnel, to_tunnel, wrap
from gcs.wire.vehicle import Vehicle

TICK_S = 0.1  # the longest that its host leaves between ticks
STREAMS_HZ = {
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 1 / STEP_S,
    mav.MAVLINK_MSG_ID_ATTITUDE: 2.0,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: 2.0,
    mav.MAVLINK_MSG_ID_WIND: 1.0,
}
# For state reports that carry the autopilot's telemetry.
_NARROW_STREAMS_HZ = {
    mav.MAVLINK_MSG_ID_VFR_HUD: 2.0,
    mav.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
    mav.MAVLINK_MSG_ID_SYSTEM_TIME: 0.2,
}


class Companion:
    """The companion program. It needs its id, since a shared radio brings other aircraft's heartbeats to its port."""

    def __init__(self, aircraft_id: int, boot: int, signer: Signer | None = None) -> None:
        self.decoder = Decoder(signer)
        self.bad_messages = 0
        self.problem = ""  # the latest, for its host to print
        self.autopilots_heard: set[int] = set()
        self._id = aircraft_id
        self._boot = boot
        self._vehicle = Vehicle()
        self.loop = GuidanceLoop(self._vehicle, boot)
        self._authority = ControlAuthority()
        self._uploads = UploadReceiver(aircraft_id)
        self._reporter = Reporter(self._vehicle)
        self._streams = StreamKeeper(STREAMS_HZ)
        self._schedule = Schedule()
        self._versions: dict[Address, int] = {}  # of each station that is heard
        self._answer: Receipt | Refusal | None = None  # the newest, to an upload
        self._answered_at_s = -math.inf
        # What the station hears is numbered apart, or the steering in between would look like frames that were lost.
        self._to_station: list[Message] = []
        self._autopilot_encoder = Encoder(aircraft_id, COMPANION_COMPONENT, signer)
        self._station_encoder = Encoder(aircraft_id, COMPANION_COMPONENT, signer)

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """Take bytes from the autopilot's port, and return the frames to send to it."""
        try:
            for frame in self.decoder.feed(data, now_s):
                self._handle(frame, now_s)
            return self._outgoing(now_s)
        except Exception as error:
            return self._survive(error, now_s)

    def tick(self, now_s: float) -> list[bytes]:
        try:
            self.loop.tick(now_s)
            if self._schedule.due("heartbeat", self._reporter.pace.heartbeat_s, now_s):
                # The autopilot routes nothing to a component that it has not heard.
                self._to_station.append(heartbeat(mav.MAV_TYPE_ONBOARD_CONTROLLER, VERSION))
            if self._schedule.due("streams", 1.0, now_s) and self._id in self.autopilots_heard:
                self.loop.to_autopilot += [commands.stream(self._id, *each) for each in self._streams.requests(now_s)]
            self._send_answer(now_s)
            if now_s - self._vehicle.position_at_s > STEP_S:
                self._report(self._reporter.between_positions(self._status(now_s), self.loop.segment, now_s))
            return self._outgoing(now_s)
        except Exception as error:
            return self._survive(error, now_s)

    def shut_down(self, now_s: float, why: Stop = Stop.ORDERED) -> list[bytes]:
        """Stop steering, and return the last frames, which tell the station so."""
        self.loop.halt(why, now_s)
        self._report(self._reporter.between_positions(self._status(now_s), self.loop.segment, now_s, last=True))
        return self._outgoing(now_s)

    def _handle(self, frame: Frame, now_s: float) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL:
            system, component = frame.target
            if component == COMPANION_COMPONENT and system in (self._id, 0):
                self._from_station(frame, system, now_s)
        elif frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._from_heartbeat(frame, now_s)
        elif frame.component == AUTOPILOT_COMPONENT and frame.system == self._id:
            self._from_autopilot(frame, now_s)

    def _from_heartbeat(self, frame: Frame, now_s: float) -> None:
        if frame.message.type == mav.MAV_TYPE_GCS:
            self._versions[frame.system, frame.component] = frame.message.custom_mode
        elif is_autopilot_heartbeat(frame):
            if frame.system == self._id and self._id not in self.autopilots_heard:
                dialect = dialect_of(frame.message) or Dialect
                self._streams = StreamKeeper(dialect.streams_hz(self._streams.wanted_hz, on_board=True))
            self.autopilots_heard.add(frame.system)
        if (frame.system, frame.component) == (self._id, AUTOPILOT_COMPONENT):
            self._vehicle.take_heartbeat(frame.message, now_s)
            self._vehicle.ours = self.loop.obeyed
            self.loop.tick(now_s)

    def _from_autopilot(self, frame: Frame, now_s: float) -> None:
        loop = self.loop
        self._streams.heard(frame.message_id)
        if frame.message_id in ANSWERS:
            loop.hear_answer(frame, rescue=True)
        elif frame.message_id == mav.MAVLINK_MSG_ID_SYSTEM_TIME and (unix_us := frame.message.time_unix_usec):
            self._reporter.booted_unix_us = (unix_us - 1000 * frame.message.time_boot_ms) % 2**63
        for reading in readings_in(frame):
            if self._vehicle.take(reading, now_s):
                step = loop.step(now_s)
                if self._authority.address is not None:
                    self._report(
                        self._reporter.at_position(self._status(now_s), loop.segment, step, loop.crowded, now_s)
                    )
            elif isinstance(reading, Gps) and not reading.has_fix:
                loop.tick(now_s)

    def _from_station(self, frame: Frame, target_system: int, now_s: float) -> None:
        sender = (frame.system, frame.component)
        try:
            message = from_tunnel(frame, target_system, COMPANION_COMPONENT)
        except WireError:
            message = None
            self.bad_messages += 1
        if problem := mismatch(self._versions.get(sender, VERSION), VERSION):
            self.problem = problem
            if isinstance(message, Chunk):
                self._to_station.append(to_tunnel(Refusal(message.checksum, problem.encode()), *sender))
            elif target_system == self._id:
                self._to_station.append(wrap(*FIRST_STATUS, *sender))
        elif isinstance(message, Uplink):
            self._take_uplink(message, sender, now_s)
        elif isinstance(message, Chunk) and target_system == self._id and self._authority.accepts(sender, None, now_s):
            self._answer = self._uploads.take(message) or self._answer
            self._send_answer(now_s)
            if self._uploads.staged is not None:
                self.loop.stage(self._uploads.staged, self._uploads.staged_checksum)
        # Another station's heartbeats can hide the loss of ours from the autopilot, so the loop keeps its own watch.
        self.loop.station_until_s = self._authority.until_s

    def _take_uplink(self, uplink: Uplink, sender: Address, now_s: float) -> None:
        loop = self.loop
        for reader, entry in uplink.entries:
            if reader != self._id:
                continue
            if not isinstance(entry, Order):
                if self._authority.accepts(sender, uplink.station, now_s):
                    loop.hear(entry)
                continue
            self._authority.claim(sender, uplink.station, loop.flying, now_s)
            if not self._authority.accepts(sender, uplink.station, now_s):
                self._to_station.append(to_tunnel(StateReport(0, loop.segment, status=self._status(now_s)), *sender))
                continue
            loop.station_until_s = self._authority.until_s
            loop.obey(entry, now_s)
            self._vehicle.ours = loop.obeyed
            if entry.pace.narrow and not self._reporter.pace.narrow:
                self._streams = StreamKeeper(self._streams.wanted_hz | _NARROW_STREAMS_HZ)
            self._reporter.pace = entry.pace
            if entry.boot != self._boot:
                self._reporter.repeat_all()

    def _send_answer(self, now_s: float) -> None:
        station = self._authority.address
        if self._answer and station and now_s - self._answered_at_s >= self._reporter.pace.receipt_s:
            self._to_station.append(to_tunnel(self._answer, *station))
            self._answer = None
            self._answered_at_s = now_s

    def _status(self, now_s: float) -> Status:
        return self.loop.status(self._authority.token(self.loop.flying, now_s))

    def _report(self, reports: list[bytes]) -> None:
        if station := self._authority.address:
            for data in reports:
                self._to_station.append(wrap(KEYS[StateReport], data, *station))

    def _survive(self, error: Exception, now_s: float) -> list[bytes]:
        """Stop steering, since its state cannot be trusted. Backup guidance then takes over, as if it had died."""
        self.problem = f"internal error, so steering has stopped: {describe(error)}"
        self.loop.to_autopilot.clear()
        self._to_station.clear()
        with suppress(Exception):
            return self.shut_down(now_s, Stop.CRASHED)
        return []

    def _outgoing(self, now_s: float) -> list[bytes]:
        frames = []
        while self.loop.to_autopilot:
            frames.append(self._autopilot_encoder.encode(self.loop.to_autopilot.pop(0), now_s))
        while self._to_station:
            frames.append(self._station_encoder.encode(self._to_station.pop(0), now_s))
        return frames

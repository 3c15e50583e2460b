"""The steering loop behind a MAVLink port of its autopilot, as it runs on a companion computer."""

import math
from contextlib import suppress

from gcs.companion.authority import ControlAuthority
from gcs.companion.guide import STEP_S
from gcs.companion.reporter import MORE_STREAMS_HZ, Reporter
from gcs.companion.steering_loop import SteeringLoop
from gcs.errors import describe
from gcs.wire import commands
from gcs.wire.bulletin import Notice, PacedOrder, notices_for, on_own_clock
from gcs.wire.dialect import Dialect, dialect_of
from gcs.wire.formation import (
    VERSION,
    Bulletin,
    Chunk,
    FormationMessage,
    Order,
    Refusal,
    Status,
    Stop,
    WireError,
    from_tunnel,
    mismatch,
    to_tunnel,
)
from gcs.wire.mavlink import (
    AUTOPILOT_COMPONENT,
    COMPANION_COMPONENT,
    Decoder,
    Encoder,
    Frame,
    heartbeat,
    is_autopilot_heartbeat,
    mav,
)
from gcs.wire.rates import NARROW_COMPANION_BEAT_S, Pace
from gcs.wire.signing import Signer
from gcs.wire.streams import StreamKeeper

TICK_S = 0.1  # the longest that its host leaves between ticks
STREAMS_HZ = {
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 1 / STEP_S,
    mav.MAVLINK_MSG_ID_ATTITUDE: 2.0,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: 2.0,
    mav.MAVLINK_MSG_ID_WIND: 1.0,
}
_HEARD_BELOW = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_TUNNEL)
_EVERY_COMPANION = (0, COMPANION_COMPONENT)
_NO_PLAN = Status(0, 0, 0, 0, Stop.NO_PLAN, 0, 0.0)


class Companion:
    """`aircraft_id` is required: on a shared radio, other aircraft's heartbeats reach this port too."""

    def __init__(self, aircraft_id: int, boot: int, signer: Signer | None = None) -> None:
        self.loop = SteeringLoop(aircraft_id, boot)
        self.decoder = Decoder(signer)
        self.bad_messages = 0
        self.problem = ""  # the latest, for its host to print
        self.autopilots_heard: set[int] = set()
        self._id = aircraft_id
        # What the station hears is numbered apart, or the steering in between would look like frames that were lost.
        self._encoders = [Encoder(aircraft_id, COMPANION_COMPONENT, signer) for _ in range(2)]
        self._reporter = Reporter()
        self._ahead_ms = 0
        self._streams = StreamKeeper(STREAMS_HZ)
        self._authority = ControlAuthority()
        self._versions: dict[tuple[int, int], int] = {}  # of each station that is heard
        self._beat_at_s = self._asked_at_s = -math.inf

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        try:
            for frame in self.decoder.feed(data, now_s):
                self.handle(frame, now_s)
            return self._outgoing(now_s)
        except Exception as error:
            return self._survive(error, now_s)

    def handle(self, frame: Frame, now_s: float) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            if is_autopilot_heartbeat(frame):
                if frame.system == self._id and self._id not in self.autopilots_heard:
                    dialect = dialect_of(frame.message) or Dialect
                    self._streams = StreamKeeper(dialect.streams_hz(self._streams.wanted_hz, on_board=True))
                self.autopilots_heard.add(frame.system)
            elif frame.message.type == mav.MAV_TYPE_GCS:
                self._versions[frame.system, frame.component] = frame.message.custom_mode
        if frame.component == AUTOPILOT_COMPONENT and frame.system == self._id:
            self._streams.heard(frame.message_id)
            self._reporter.hear(frame, now_s)
            self.loop.from_autopilot(frame, now_s)
            self.loop.rescue(frame)
        elif frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL and frame.target in (
            (self._id, COMPANION_COMPONENT),
            _EVERY_COMPANION,
        ):
            self._from_station(frame, now_s)

    def tick(self, now_s: float) -> list[bytes]:
        try:
            self.loop.tick(now_s)
            if now_s - self._beat_at_s >= (1.0 if self._reporter.pace is None else NARROW_COMPANION_BEAT_S):
                # The autopilot routes nothing to a component that it has not heard.
                self._beat_at_s = now_s
                self.loop.to_autopilot.append(heartbeat(mav.MAV_TYPE_ONBOARD_CONTROLLER, VERSION))
            if now_s - self._asked_at_s >= 1.0:
                self._asked_at_s = now_s
                for message_id, rate_hz in self._streams.requests(now_s) if self._id in self.autopilots_heard else ():
                    self.loop.to_autopilot.append(commands.stream(self._id, message_id, rate_hz))
            return self._outgoing(now_s)
        except Exception as error:
            return self._survive(error, now_s)

    def shut_down(self, now_s: float) -> list[bytes]:
        self.loop.halt(Stop.ORDERED, now_s)
        return self._outgoing(now_s)

    def _from_station(self, frame: Frame, now_s: float) -> None:
        sender = (frame.system, frame.component)
        loop = self.loop
        try:
            message = from_tunnel(frame, frame.target[0], COMPANION_COMPONENT)
            notices = notices_for(self._id, message) if isinstance(message, Bulletin) else None
        except WireError:
            message = None
            notices = None
            self.bad_messages = self.bad_messages + 1
        if frame.target[0] != self._id and not notices:
            return
        if problem := mismatch(self._versions.get(sender, VERSION), VERSION):
            # Any version shows its operator why a plan was refused, and sends one once it has had a status.
            self.problem = problem
            answer = Refusal(message.checksum, problem.encode()) if isinstance(message, Chunk) else _NO_PLAN
            loop.to_autopilot.append(to_tunnel(answer, *sender))
        elif notices is not None:
            for notice in notices:
                self._read(notice, sender, now_s)
        elif message is not None and self._take(message, sender, now_s) and isinstance(message, Order):
            self._set_pace(None)

    def _read(self, notice: Notice, sender: tuple[int, int], now_s: float) -> None:
        if not isinstance(notice, PacedOrder):
            if self._reporter.pace is not None:
                self._take(on_own_clock(notice, self._ahead_ms), sender, now_s)
        elif self._take(notice.order, sender, now_s):
            self._ahead_ms = notice.ahead_ms
            self._set_pace(notice.pace)
            if notice.order.boot != self.loop.status().boot:
                self._reporter.repeat_all()

    def _take(self, message: FormationMessage, sender: tuple[int, int], now_s: float) -> bool:
        """Whether it is from the station that is obeyed."""
        if accepted := self._authority.accepts(sender, message, self.loop.flying, now_s):
            self.loop.from_station(message, now_s)
        elif isinstance(message, Order):
            self.loop.to_autopilot.append(to_tunnel(self._with_station(self.loop.status(), now_s), *sender))
        return accepted

    def _set_pace(self, pace: Pace | None) -> None:
        if pace is not None and self._reporter.pace is None:
            self._streams = StreamKeeper(self._streams.wanted_hz | MORE_STREAMS_HZ)
        self._reporter.pace = self.loop.hearsay.pace = pace

    def _survive(self, error: Exception, now_s: float) -> list[bytes]:
        """Its state cannot be trusted, so it stops steering. The station then stands in, as for one that has died."""
        self.problem = f"internal error, so steering has stopped: {describe(error)}"
        self.loop.to_autopilot.clear()
        self.loop.to_station.clear()
        with suppress(Exception):
            self.loop.halt(Stop.CRASHED, now_s)
            return self._outgoing(now_s)
        return []

    def _with_station(self, status: Status, now_s: float) -> Status:
        return status._replace(station=self._authority.token(self.loop.flying, now_s))

    def _outgoing(self, now_s: float) -> list[bytes]:
        loop = self.loop
        station = self._authority.address
        if self._reporter.pace is not None:
            status = self._with_station(loop.status(), now_s)
            report = loop.report if loop.flying else None
            loop.to_station[:] = self._reporter.condensed(loop.to_station, status, report, loop.crowded, now_s)
        if not (loop.to_autopilot or loop.to_station):
            return []
        if station is not None:
            for message in loop.to_station:
                told = self._with_station(message, now_s) if isinstance(message, Status) else message
                loop.to_autopilot.append(to_tunnel(told, *station))
        frames = [self._encoders[each.message_id in _HEARD_BELOW].encode(each, now_s) for each in loop.to_autopilot]
        loop.to_autopilot.clear()
        loop.to_station.clear()
        return frames

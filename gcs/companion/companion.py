"""The steering loop behind a MAVLink port of its autopilot, as it runs on a companion computer."""

import math

from gcs.companion.guide import STEP_S
from gcs.companion.steering_loop import SteeringLoop
from gcs.wire import commands
from gcs.wire.formation import Stop, WireError, from_tunnel, to_tunnel
from gcs.wire.mavlink import (
    AUTOPILOT_COMPONENT,
    COMPANION_COMPONENT,
    STATION_COMPONENT,
    Decoder,
    Encoder,
    Frame,
    heartbeat,
    is_autopilot_heartbeat,
    mav,
)
from gcs.wire.signing import Signer
from gcs.wire.streams import StreamKeeper

TICK_S = 0.1  # the longest that its host leaves between ticks
STREAMS_HZ = {
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 1 / STEP_S,
    mav.MAVLINK_MSG_ID_ATTITUDE: 2.0,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: 2.0,
    mav.MAVLINK_MSG_ID_WIND: 1.0,
}


class Companion:
    """`aircraft_id` is required: on a shared radio, other aircraft's heartbeats reach this port too."""

    def __init__(self, aircraft_id: int, boot: int, signer: Signer | None = None) -> None:
        self.loop = SteeringLoop(aircraft_id, boot)
        self.decoder = Decoder(signer)
        self.bad_messages = 0
        self.autopilots_heard: set[int] = set()
        self._id = aircraft_id
        self._encoder = Encoder(aircraft_id, COMPANION_COMPONENT, signer)
        self._streams = StreamKeeper(STREAMS_HZ)
        self._station_id: int | None = None
        self._beat_at_s = -math.inf

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        for frame in self.decoder.feed(data, now_s):
            self.handle(frame, now_s)
        return self._outgoing(now_s)

    def handle(self, frame: Frame, now_s: float) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT and is_autopilot_heartbeat(frame):
            self.autopilots_heard.add(frame.system)
        if frame.component == AUTOPILOT_COMPONENT and frame.system == self._id:
            self._streams.heard(frame.message_id)
            self.loop.from_autopilot(frame, now_s)
        elif frame.component == STATION_COMPONENT:
            try:
                message = from_tunnel(frame, self._id, COMPANION_COMPONENT)
            except WireError:
                self.bad_messages += 1
                return
            if message is not None:
                self._station_id = frame.system
                self.loop.from_station(message, now_s)

    def tick(self, now_s: float) -> list[bytes]:
        self.loop.tick(now_s)
        if now_s - self._beat_at_s >= 1.0:
            # The autopilot routes nothing to a component that it has not heard.
            self._beat_at_s = now_s
            self.loop.to_autopilot.append(heartbeat(mav.MAV_TYPE_ONBOARD_CONTROLLER))
            if self._id in self.autopilots_heard:
                for message_id, rate_hz in self._streams.requests(now_s):
                    self.loop.to_autopilot.append(commands.stream(self._id, message_id, rate_hz))
        return self._outgoing(now_s)

    def shut_down(self, now_s: float) -> list[bytes]:
        self.loop.halt(Stop.ORDERED, now_s)
        return self._outgoing(now_s)

    def _outgoing(self, now_s: float) -> list[bytes]:
        loop = self.loop
        if not (loop.to_autopilot or loop.to_station):
            return []
        encode, frames = self._encoder.encode, []
        for command in loop.to_autopilot:
            frames.append(encode(command, now_s))
        if self._station_id is not None:
            for message in loop.to_station:
                frames.append(encode(to_tunnel(message, self._station_id, STATION_COMPONENT), now_s))
        loop.to_autopilot.clear()
        loop.to_station.clear()
        return frames

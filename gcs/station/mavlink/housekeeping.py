"""The steady questions to one autopilot: its clock, its stream rates, its parameters and its board id."""

import math
from collections.abc import Callable

from gcs.plan.plan import Aircraft
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.outbox import Priority
from gcs.station.phases import STEERED
from gcs.station.state import AircraftState
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import Message, mav
from gcs.wire.rates import TIMESYNC_HZ, station_streams_hz
from gcs.wire.streams import StreamKeeper

_NARROW_BYTES_PER_S = 12_000
_BOARD_EVERY_S = 8.0


class Housekeeping:
    def __init__(
        self, aircraft: Aircraft, state: AircraftState, channel: MavlinkChannel, dialect: type[Dialect]
    ) -> None:
        wanted_hz = dialect.streams_hz(
            station_streams_hz(aircraft.entry.guidance == "ground", aircraft.assignment.rate_hz)
        )
        narrow = dialect.caps_its_rate or channel.state.budget_bytes_per_s < _NARROW_BYTES_PER_S
        if narrow and not channel.shared:
            # One by one. REQUEST_DATA_STREAM would do it at a stroke, but may be saved in its parameters.
            wanted_hz |= dict.fromkeys(dialect.unused_streams, 0.0)
        self.streams = StreamKeeper(wanted_hz)
        self._state, self._channel = state, channel
        self._probed_at_s = self._asked_at_s = self._board_at_s = -math.inf

    def tick(self, now_s: float, clock_settled: bool, questions: Callable[[bool], list[Message]]) -> None:
        """`questions` is told whether the aircraft is idle."""
        id_, send = self._state.id, self._channel.send
        if now_s - self._probed_at_s >= (1 / TIMESYNC_HZ if clock_settled else 0.25) - 0.005:
            self._probed_at_s = now_s
            self._channel.probe(id_)
        if now_s - self._asked_at_s < 1.0:
            return
        self._asked_at_s = now_s
        idle = self._state.phase not in STEERED
        for message_id, rate_hz in self.streams.requests(now_s, 1 - self._state.loss):
            send(id_, Priority.HOUSEKEEPING, message_id, commands.stream(id_, message_id, rate_hz))
        for ask in questions(idle):
            send(id_, Priority.HOUSEKEEPING, ask, ask)
        if idle and now_s - self._board_at_s >= _BOARD_EVERY_S:
            self._board_at_s = now_s
            send(
                id_,
                Priority.HOUSEKEEPING,
                "board",
                commands.request(id_, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION),
            )

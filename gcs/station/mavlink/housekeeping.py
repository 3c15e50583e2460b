"""The steady questions to one autopilot: its clock, its stream rates, its parameters and its board id."""

import math
from collections.abc import Callable

from gcs.links.address import RADIO_BYTES_PER_S
from gcs.plan.plan import Aircraft
from gcs.station.fleet.state import AircraftState
from gcs.station.fleet.status import STEERED
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.clock import RemoteClock
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import Message, mav
from gcs.wire.rates import TIMESYNC_HZ, station_streams_hz
from gcs.wire.streams import StreamKeeper


class Housekeeping:
    board_every_s = 8.0

    def __init__(
        self, aircraft: Aircraft, state: AircraftState, channel: MavlinkChannel, dialect: type[Dialect]
    ) -> None:
        wanted_hz = dialect.streams_hz(
            station_streams_hz(aircraft.entry.guidance == "ground", aircraft.assignment.rate_hz)
        )
        radio = dialect.caps_its_rate or channel.state.budget_bytes_per_s < RADIO_BYTES_PER_S
        if radio and not channel.shared:
            # One by one. REQUEST_DATA_STREAM would do it at a stroke, but may be saved in its parameters.
            wanted_hz |= dict.fromkeys(dialect.unused_streams, 0.0)
        self.streams = self.positions = StreamKeeper(wanted_hz)
        self._state = state
        self._channel = channel
        self._dialect = dialect
        self._asked_at_s = self._board_at_s = -math.inf

    def heard(self, message_id: int, from_digest: bool, now_s: float) -> None:
        self.streams.heard(message_id)

    def tick(self, now_s: float, clock: RemoteClock, questions: Callable[[bool], list[Message]]) -> None:
        """`questions` is told whether the aircraft is idle."""
        self._keep_up(now_s, clock)
        if now_s - self._asked_at_s < 1.0:
            return
        self._asked_at_s = now_s
        id_ = self._state.id
        idle = self._state.phase not in STEERED
        for message_id, rate_hz in self.streams.requests(now_s, 1 - self._state.loss):
            self._set_rate(message_id, rate_hz, Priority.HOUSEKEEPING)
        asks = questions(idle)
        if idle and now_s - self._board_at_s >= self.board_every_s:
            self._board_at_s = now_s
            asks.append(commands.request(id_, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION))
        for ask in self._allowed(asks, now_s, clock):
            self._channel.send(id_, Priority.HOUSEKEEPING, ask, ask)

    def _keep_up(self, now_s: float, clock: RemoteClock) -> None:
        self._channel.probe(self._state.id, (1 / TIMESYNC_HZ if clock.settled else 0.25) - 0.005)

    def _allowed(self, asks: list[Message], now_s: float, clock: RemoteClock) -> list[Message]:
        return asks

    def _set_rate(self, message_id: int, rate_hz: float, priority: Priority) -> None:
        self._channel.send(self._state.id, priority, message_id, commands.stream(self._state.id, message_id, rate_hz))

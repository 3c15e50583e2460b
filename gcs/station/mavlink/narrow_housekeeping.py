"""Housekeeping on a narrow link, where every answer takes room from a position."""

import math
from itertools import cycle

from gcs.plan.plan import Aircraft
from gcs.station.fleet.state import STALE_S, AircraftState
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.clock import RemoteClock
from gcs.station.mavlink.housekeeping import Housekeeping
from gcs.station.mavlink.link_fit import LinkFit
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import Message, mav
from gcs.wire.rates import NARROW_POLL_HZ, NARROW_TIMESYNC_S, station_streams_hz
from gcs.wire.streams import StreamKeeper

_POSITION = mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
# Without digests these are asked for one at a time. As streams they would come together, and hold up the positions.
_POLLED = [id_ for id_ in station_streams_hz(False, 0.0) if id_ != _POSITION]
_ANSWER_BYTES = 45.0
_LEAST_ASKS_PER_S = 0.5
_ANSWERED_WITHIN_S = 2.5
_CLEAR_S = 0.8  # the age of a position that has waited for little more than its turn
_FIRST_PROBES_S = 1.5
_HURRY_S = 0.8
_POLL_S = 2.0


class NarrowHousekeeping(Housekeeping):
    board_every_s = 60.0

    def __init__(
        self, aircraft: Aircraft, state: AircraftState, channel: MavlinkChannel, dialect: type[Dialect], fit: LinkFit
    ) -> None:
        super().__init__(aircraft, state, channel, dialect)
        self._fit = fit
        self._polls = cycle(id_ for id_ in _POLLED if id_ != mav.MAVLINK_MSG_ID_SYSTEM_TIME)
        self._position_hz: float | None = None  # of its own stream
        self._steered_from_here = False
        self._asks: dict[Message, float | None] = {}  # when each was sent, or None while it waits
        self._credit = self._age_s = 0.0
        self._streamed_at_s = self._hurried_at_s = self._polled_at_s = -math.inf

    def want(self, calm_s: float, digests: bool, steered: bool, now_s: float) -> None:
        """While there are `digests`, every stream is off. Without them, the positions are brought back."""
        self._steered_from_here = steered and not digests
        wanted_hz = 0.0 if digests else self._fit.budget.spare_position_hz if steered else 1 / calm_s
        if self.positions.wanted_hz[_POSITION] != 1 / calm_s or self.positions is self.streams:
            self.positions = StreamKeeper({_POSITION: 1 / calm_s})
        if wanted_hz != self._position_hz:
            off = (*self._dialect.unused_streams, *_POLLED * digests)
            self.streams = StreamKeeper({**dict.fromkeys(off, 0.0), _POSITION: wanted_hz})
            self._position_hz = wanted_hz
            self._streamed_at_s = -math.inf
            self._hurried_at_s = now_s
            self.streams.requests(now_s)  # it is asked for here, and ahead of other questions
            self._set_rate(_POSITION, wanted_hz, Priority.VITAL)

    def heard(self, message_id: int, from_digest: bool, now_s: float) -> None:
        self.positions.heard(message_id)
        if message_id == _POSITION and self._state.sample is not None:
            self._age_s = now_s - self._state.sample.t_s
        if not from_digest:
            self.streams.heard(message_id)
            self._streamed_at_s = now_s if message_id == _POSITION else self._streamed_at_s

    def _keep_up(self, now_s: float, clock: RemoteClock) -> None:
        if clock.settled or self._fit.is_tidy:
            self._channel.probe(self._state.id, NARROW_TIMESYNC_S if clock.settled else _FIRST_PROBES_S)
        # If nothing at all is heard, the link is down, and there is no hurry.
        blind = now_s - self._streamed_at_s > STALE_S > self._state.silent_for_s(now_s)
        if self._position_hz and blind and now_s - self._hurried_at_s >= _HURRY_S:
            self._hurried_at_s = now_s
            self._set_rate(_POSITION, self._position_hz, Priority.VITAL)

    def _allowed(self, asks: list[Message], now_s: float, clock: RemoteClock) -> list[Message]:
        """No more than can be answered in what its positions leave of its turn, and none while there is a backlog."""
        self.positions.requests(now_s)
        kept = {ask: at_s for ask, at_s in self._asks.items() if at_s is None or now_s - at_s < _ANSWERED_WITHIN_S}
        self._asks = {**kept, **{ask: None for ask in asks if ask not in kept}}
        poll_s = 1 / NARROW_POLL_HZ if self._steered_from_here else _POLL_S
        if self._position_hz and now_s - self._polled_at_s >= poll_s and self._age_s < _CLEAR_S:
            self._polled_at_s = now_s
            return [commands.request(self._state.id, next(self._polls))]
        if self._steered_from_here or not clock.settled or self._age_s > _CLEAR_S:
            return []
        budget = self._fit.budget
        room = (budget.bytes_per_s - budget.steady_needs[1]) / budget.aircraft / _ANSWER_BYTES
        self._credit = self._credit % 1 + max(room, _LEAST_ASKS_PER_S)
        due = [ask for ask, at_s in self._asks.items() if at_s is None][: int(self._credit)]
        self._asks |= dict.fromkeys(due, now_s)
        return due

"""The steady questions to one autopilot: its clock, its stream rates, its settings and its board id."""

import math
from collections.abc import Callable
from itertools import cycle

from gcs.checks.link_budget import LinkBudget
from gcs.companion.commands import Schedule
from gcs.links.address import RADIO_BYTES_PER_S
from gcs.plan.plan import Aircraft
from gcs.station.fleet.state import STALE_S, AircraftState
from gcs.station.fleet.status import STEERED
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.clock import RemoteClock
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rates import NARROW_POLL_HZ, NARROW_TIMESYNC_S, TIMESYNC_HZ, station_streams_hz
from gcs.wire.streams import StreamKeeper

POSITION = mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT

_ASKED_FOR = (POSITION, mav.MAVLINK_MSG_ID_RC_CHANNELS)  # these come even while their streams are off
_BOARD_EVERY_S = 8.0
_FIRST_PROBES_S = 0.25

# On a narrow link, where every answer takes room from a position.
_NARROW_BOARD_EVERY_S = 60.0
_NARROW_FIRST_PROBES_S = 1.5
# Without state reports these are polled one at a time. As streams they would come together, and hold up the positions.
_POLLED = [id_ for id_ in station_streams_hz(False, 0.0) if id_ != POSITION]
_POLL_S = 2.0
_HURRY_S = 0.8
_ANSWER_BYTES = 45.0
_LEAST_ASKS_PER_S = 0.5
_ANSWERED_WITHIN_S = 2.5
_CLEAR_S = 0.8  # the age of a position that has waited for little more than its turn


class Housekeeping:
    """Sends the routine requests. `streams` watches the autopilot's streams, and `positions` counts every position."""

    def __init__(
        self, aircraft: Aircraft, state: AircraftState, channel: MavlinkChannel, dialect: type[Dialect]
    ) -> None:
        usual_hz = station_streams_hz(aircraft.entry.guidance == "ground", aircraft.assignment.rate_hz)
        wanted_hz = dialect.streams_hz(usual_hz)
        radio = dialect.caps_its_rate or channel.state.budget_bytes_per_s < RADIO_BYTES_PER_S
        if radio and not channel.shared:
            # One by one. REQUEST_DATA_STREAM would do it at a stroke, but may be saved in its parameters.
            wanted_hz |= dict.fromkeys(dialect.unused_streams, 0.0)
        self.streams = StreamKeeper(wanted_hz, dialect.bundled_streams)
        self.positions = StreamKeeper({POSITION: wanted_hz[POSITION]})
        self._state = state
        self._channel = channel
        self._dialect = dialect
        self._schedule = Schedule()
        self._narrow: LinkBudget | None = None  # the link's budget, once it is narrow
        self._polls = cycle(id_ for id_ in _POLLED if id_ != mav.MAVLINK_MSG_ID_SYSTEM_TIME)
        self._backup = False  # the station must steer by the autopilot's own stream
        self._asks: dict[Message, float | None] = {}  # when each was sent, or None while it waits
        self._credit = 0.0
        self._position_age_s = 0.0
        self._streamed_at_s = -math.inf

    def fit_narrow_link(self, budget: LinkBudget, calm_s: float, reporting: bool, steered: bool, now_s: float) -> None:
        """Turn every stream off while the companion is `reporting`, and bring the positions back when it is not."""
        self._backup = steered and not reporting
        wanted_hz = 0.0 if reporting else budget.spare_position_hz if steered else 1 / calm_s
        if self.positions.wanted_hz[POSITION] != 1 / calm_s:
            self.positions = StreamKeeper({POSITION: 1 / calm_s})
        if self._narrow is None or wanted_hz != self.streams.wanted_hz[POSITION]:
            off = (*self._dialect.unused_streams, *_POLLED * reporting)
            self.streams = StreamKeeper({**dict.fromkeys(off, 0.0), POSITION: wanted_hz}, self._dialect.bundled_streams)
            self.streams.requests(now_s)  # the positions are asked for here, ahead of other questions
            self._streamed_at_s = -math.inf
            self._schedule.due("hurry", 0.0, now_s)
            self._set_rate(POSITION, wanted_hz, Priority.VITAL)
        self._narrow = budget

    def heard(self, frame: Frame) -> None:
        """Count one of the autopilot's frames."""
        message_id = frame.message_id
        self.streams.heard(message_id)
        if self.streams.wanted_hz.get(message_id) != 0 or message_id in _ASKED_FOR or self._channel.fit is None:
            return
        if message_id in self.streams.unstoppable:
            rate_hz = self.streams.unstoppable_hz.get(message_id, 0.0)
            self._channel.fit.wasted(self._state.id, message_id, len(frame.raw), rate_hz)
        else:
            self._channel.fit.unwanted()

    @property
    def in_the_way(self) -> list[int]:
        """The ids of the streams that take room on a narrow link, and cannot be stopped."""
        return [id_ for id_ in self.streams.unstoppable if id_ not in _ASKED_FOR] if self._narrow else []

    def heard_position(self, age_s: float, streamed: bool, now_s: float) -> None:
        """Count a position. It is `streamed` if it came from the autopilot, and not in a state report."""
        self.positions.heard(POSITION)
        self._position_age_s = age_s
        if streamed:
            self._streamed_at_s = now_s

    def tick(self, now_s: float, clock: RemoteClock, questions: Callable[[bool], list[Message]]) -> None:
        """Send what is due. `questions` is told whether the aircraft is idle."""
        id_ = self._state.id
        if self._narrow is None:
            self._channel.probe(id_, (1 / TIMESYNC_HZ if clock.settled else _FIRST_PROBES_S) - 0.005)
        else:
            self._keep_up_narrow(now_s, clock)
        if not self._schedule.due("questions", 1.0, now_s):
            return
        idle = self._state.phase not in STEERED
        self.positions.requests(now_s)
        for message_id, rate_hz in self.streams.requests(now_s, 1 - self._state.loss):
            self._set_rate(message_id, rate_hz, Priority.HOUSEKEEPING)
        asks = questions(idle)
        if idle and self._schedule.due("board", _NARROW_BOARD_EVERY_S if self._narrow else _BOARD_EVERY_S, now_s):
            asks.append(commands.request(id_, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION))
        for ask in self._rationed(asks, self._narrow, now_s, clock) if self._narrow else asks:
            self._channel.send(id_, Priority.HOUSEKEEPING, ask, ask)

    def _keep_up_narrow(self, now_s: float, clock: RemoteClock) -> None:
        if clock.settled or (self._channel.fit is not None and self._channel.fit.is_tidy):
            self._channel.probe(self._state.id, NARROW_TIMESYNC_S if clock.settled else _NARROW_FIRST_PROBES_S)
        # If nothing at all is heard, the link is down, and there is no hurry.
        blind = now_s - self._streamed_at_s > STALE_S > self._state.silent_for_s(now_s)
        wanted_hz = self.streams.wanted_hz[POSITION]
        if wanted_hz and blind and self._schedule.due("hurry", _HURRY_S, now_s):
            self._set_rate(POSITION, wanted_hz, Priority.VITAL)

    def _rationed(self, asks: list[Message], budget: LinkBudget, now_s: float, clock: RemoteClock) -> list[Message]:
        """Return no more than can be answered in what the positions leave of its turn, and none during a backlog."""
        kept = {ask: at_s for ask, at_s in self._asks.items() if at_s is None or now_s - at_s < _ANSWERED_WITHIN_S}
        self._asks = {**kept, **{ask: None for ask in asks if ask not in kept}}
        clear = self._position_age_s < _CLEAR_S
        poll_s = 1 / NARROW_POLL_HZ if self._backup else _POLL_S
        if self.streams.wanted_hz[POSITION] and clear and self._schedule.due("poll", poll_s, now_s):
            return [commands.request(self._state.id, next(self._polls))]
        if self._backup or not (clock.settled and clear):
            return []
        room = (budget.bytes_per_s - budget.steady_needs[1]) / budget.aircraft / _ANSWER_BYTES
        self._credit = self._credit % 1 + max(room, _LEAST_ASKS_PER_S)
        due = [ask for ask, at_s in self._asks.items() if at_s is None][: int(self._credit)]
        self._asks |= dict.fromkeys(due, now_s)
        return due

    def _set_rate(self, message_id: int, rate_hz: float, priority: Priority) -> None:
        self._channel.send(self._state.id, priority, message_id, commands.stream(self._state.id, message_id, rate_hz))

"""Who steers one MAVLink aircraft: its companion, a steering loop hosted here, or the station's stand-in."""

import math
from collections.abc import Hashable

from gcs.companion.commands import Schedule
from gcs.companion.steering_loop import SteeringLoop
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, AircraftState, Severity
from gcs.station.fleet.status import STEERED
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.companion_link import CompanionLink
from gcs.station.mavlink.stand_in import StandIn
from gcs.station.mavlink.tracker import Tracker
from gcs.wire.bulletin import PacedOrder, on_own_clock
from gcs.wire.dialect import Dialect
from gcs.wire.formation import Centre, FormationMessage, NeighbourW, Order, Traffic, Wish, to_tunnel
from gcs.wire.mavlink import COMPANION_COMPONENT, Frame, Message, clock_ms
from gcs.wire.rates import LOST_S, MAX_GROUND_ROUND_TRIP_S, NARROW_COMMANDS_HZ, Pace

_UNANSWERED = 3
_UNANSWERED_PER_LOSS = 14  # positions with no report between them, before the station stands in
_DIGEST_JITTER_S = 0.6  # one may wait a whole round for its turn
_SLOW_STEP_S = 0.3  # for which a command stands longer than usual, over a narrow link
_LAST_CALL_S = 1.0  # before a stream would lapse: on a lossy link, counting positions takes too long
_SLOWEST_SHARE = 1.5  # of the longest round trip that passes the check
_ARRIVED_SLACK = 2.5  # the station is less particular than whoever is steering


class Steering:
    def __init__(
        self,
        aircraft: Aircraft,
        state: AircraftState,
        context: StationContext,
        channel: MavlinkChannel,
        dialect: type[Dialect],
        token: int = 0,
    ) -> None:
        self.aircraft = aircraft
        self.pace: Pace | None = None  # once its companion is asked for digests
        self.may_stand_in = True  # by the plan's load on the link
        self.room_to_stand_in = True  # and by what the link is measured to carry
        self.companion = CompanionLink(aircraft, state, context, self.tell, self._to_local_s, token)
        self.tracker = Tracker(state, context, dialect, self.companion.place)
        self.hosted = SteeringLoop(aircraft.id, boot=1) if aircraft.entry.guidance == "ground" else None
        self._state = state
        self._context = context
        self._channel = channel
        self._stand_in = StandIn(state, self.tracker)
        self._bound_for_circle = self._at_once = False
        self._left_at_s = -math.inf  # when it left the formation
        self.digest_at_s = -math.inf
        self._schedule = Schedule()
        self._last_w: Vector = ()

    @property
    def link_too_slow(self) -> bool:
        return (self._state.round_trip_s or 0) > _SLOWEST_SHARE * MAX_GROUND_ROUND_TRIP_S

    @property
    def is_steered(self) -> bool:
        return self._state.phase in STEERED or self._bound_for_circle

    @property
    def digests_are_coming(self) -> bool:
        """However late. If a backlog counted as silence, the streams that are brought back would add to it.

        While it is steered, only one may be lost, since its autopilot keeps the last bank for a mere 3 s.
        """
        patience_s = 2 * self.pace.calm_s + _DIGEST_JITTER_S if self.pace and self.is_steered else LOST_S
        return self._context.now_s - self.digest_at_s < patience_s

    @property
    def leaving(self) -> bool:
        """Someone is steering its exit, as far as the station can tell."""
        heard = self._context.now_s - self.companion.reported_at_s < STALE_S
        return self._bound_for_circle and (heard or self._stand_in.sortie is not None)

    @property
    def separating(self) -> bool:
        since_s = self._context.now_s - self._left_at_s
        return self._bound_for_circle and not self._at_once and since_s < self.aircraft.assignment.exit.longest_s

    @property
    def parted(self) -> bool:
        """All that left with it have had time to reach their heights. It may still be waiting for its gate."""
        return self._at_once or self._context.now_s - self._left_at_s >= self.aircraft.assignment.exit.separated_s

    @property
    def from_here(self) -> bool:
        return self.hosted is not None or self._stand_in.sortie is not None

    @property
    def exit_under_way(self) -> bool:
        """Until this is over, a height sent by anyone else would spoil it."""
        if not self._bound_for_circle:
            return False
        if self._state.fresh_sample(self._context.now_s) is None and not self._companion_alone_is_lost():
            # A companion goes on alone, and may still hear us.
            return self.separating and self.hosted is None
        by_companion = self.companion.present and (self.companion.leaving or not self.companion.has_left)
        return by_companion or self._stand_in.sortie is not None or self._stand_in_wanted()

    def engage(self, near_w: Vector) -> None:
        self._bound_for_circle = False
        self._stand_in.sortie = None
        self._last_w = near_w
        self.companion.engage(near_w)

    def leave(self, at_once: bool) -> None:
        """From the formation, it parts first. From anywhere else, there is no curve to stay on."""
        if self._state.phase in STEERED or self._state.w is not None:
            self._left_at_s = self._context.now_s
            self._at_once = at_once
        else:
            self._at_once = at_once or not self.separating
        self._bound_for_circle = True
        if self.hosted is not None and not self._link_will_do():
            self.companion.disengage(Wish.STOP)
        else:
            self.companion.disengage(Wish.TURN_AWAY if at_once else Wish.LEAVE)

    def arrive(self) -> None:
        """Its exit is over, or nobody can steer it, and it is its autopilot's."""
        self._bound_for_circle = False

    def stop(self) -> None:
        self._bound_for_circle = False
        self._stand_in.sortie = None
        self.companion.disengage(Wish.STOP)

    def commit(self, near_w: Vector) -> None:
        self.aircraft = self.companion.upload.aircraft
        self.companion.commit(near_w)
        self._stand_in.change_plan(self.aircraft.assignment, near_w)

    def tick(self, commandable: bool) -> None:
        now_s = self._context.now_s
        sample = self._state.sample
        # Over a narrow link, the positions take a moment to come back.
        if not commandable or sample is None or now_s - sample.t_s > (STALE_S if self.pace is None else LOST_S):
            self._stand_in.sortie = None
        elif self.pace and not (self.digests_are_coming or self.from_here) and self._stand_in_wanted():
            self._steer()  # on the last position that it has, since the next may come after its bank has lapsed
        if self.hosted is not None:
            self.hosted.tick(self._context.now_s)
            self._serve(self.hosted)

    def tell(self, priority: Priority, key: Hashable, message: FormationMessage) -> None:
        if self.companion.obeys_another and not isinstance(message, Order):
            return  # only an order says which station it is from
        if self.pace is not None and isinstance(message, Order | NeighbourW | Traffic | Centre):
            self._pin(key, message, self.pace)
            return
        self._stand_in.hear(message, self.companion.tag)
        if self.hosted is None:
            self._channel.send(self._state.id, priority, key, to_tunnel(message, self._state.id, COMPANION_COMPONENT))
        else:
            self.hosted.from_station(message, self._context.now_s)
            self._serve(self.hosted)

    def told_ms(self, t_s: float) -> int | None:
        """One of the station's times, as its companion is told it. None until their clocks are related."""
        remote_s = self.tracker.clock.to_remote(t_s)
        return None if remote_s is None else clock_ms(remote_s if self.pace is None else t_s)

    def from_autopilot(self, frame: Frame, new_fix: bool, commandable: bool) -> None:
        """Once the tracker has had the frame."""
        self.companion.unanswered_positions += new_fix
        if self.hosted is not None:
            self.hosted.link_delay_s = self._link_delay_s()
            self.hosted.from_autopilot(frame, self._context.now_s)
            self._serve(self.hosted)
        if self._stand_in.sortie is not None:
            self._stand_in.sortie.commands.heard(frame)
        if new_fix:
            if self._state.sample is not None and self._state.sample.w is not None:
                self._last_w = self._state.sample.w
            if commandable and self._companion_is_silent() and self._stand_in_wanted():
                self._steer()
            else:
                self._stand_in.sortie = None

    def _pin(self, key: Hashable, message: Order | NeighbourW | Traffic | Centre, pace: Pace) -> None:
        ahead_ms = clock_ms(self.tracker.clock.to_remote(0.0) or 0.0)
        if isinstance(message, Order):
            self._channel.pin(self._state.id, key, PacedOrder(message, pace, ahead_ms))
            return
        self._stand_in.hearsay.pace = pace
        self._stand_in.hear(on_own_clock(message, ahead_ms), self.companion.tag)
        if not self._companion_alone_is_lost():  # the room is then needed for steering it
            self._channel.pin(self._state.id, key, message)

    def _companion_alone_is_lost(self) -> bool:
        """Its positions came through its companion, but its autopilot is still heard."""
        heard = self._state.silent_for_s(self._context.now_s) <= STALE_S
        return self.pace is not None and heard and not self.companion.present

    def _companion_is_silent(self) -> bool:
        if self.pace is not None:
            # One that is alive, and has stopped steering, still sends digests.
            return not self.digests_are_coming or self.companion.unanswered_positions >= _UNANSWERED
        per_report = 2 if self.hosted is not None else 1
        patience = per_report * (_UNANSWERED + _UNANSWERED_PER_LOSS * self._state.loss)
        return self.companion.unanswered_positions >= patience or self._stream_left_s() < _LAST_CALL_S

    def _stand_in_wanted(self) -> bool:
        allowed = (
            self.may_stand_in and self.room_to_stand_in and self._link_will_do() and not self.companion.obeys_another
        )
        if not allowed or (sample := self._state.sample) is None or self._stream_has_lapsed():
            return False
        if self._bound_for_circle:
            return self._stand_in.sortie is not None or not self.aircraft.assignment.is_on_circle(
                sample.position_m, _ARRIVED_SLACK
            )
        return self._state.phase in STEERED and self.hosted is None

    def _stream_has_lapsed(self) -> bool:
        """A loop that is hosted here reports into a dead uplink too, so its reports show nothing."""
        if self._stand_in.sortie is not None or self.aircraft.traits.stream_timeout_s == math.inf:
            return False
        return self.hosted is not None or self._stream_left_s() < 0

    def _stream_left_s(self) -> float:
        """In which to take its stream up. A companion's report shows that it was steering then."""
        gap_s = self._context.now_s - self.companion.reported_at_s + (self._state.round_trip_s or 0.0)
        timeout_s = self.aircraft.traits.stream_timeout_s
        return timeout_s if timeout_s == math.inf else timeout_s - gap_s - 1 / self.aircraft.assignment.rate_hz

    def _link_will_do(self) -> bool:
        return not self.link_too_slow and self.tracker.identity.clash(self._context.now_s) is None

    def _steer(self) -> None:
        now_s = self._context.now_s
        t_s = self.tracker.fix_t_s
        sortie = self._stand_in.sortie
        if sortie is None:
            sortie = self._stand_in.start(self.aircraft.assignment, self._last_w)
            # Left alone for longer, it has turned off its curve.
            self._at_once |= now_s - self.companion.reported_at_s > LOST_S
        if self._bound_for_circle:
            if not sortie.leaving:
                self._context.say(
                    Severity.INFO, "command", "the station is steering it to its holding circle", self._state.id
                )
            (sortie.leave if self.separating else sortie.turn_away)(t_s - self.separating * (now_s - self._left_at_s))
        commands, report = self._stand_in.step(self._link_delay_s(), self.companion.tag)
        self._send(commands)
        if report is not None:
            self.companion.take_report(report)
        if sortie.over or sortie.commands.broken:
            self._bound_for_circle = False
            self._stand_in.sortie = None
            self._state.avoiding = 0

    def _link_delay_s(self) -> float:
        now_s = self._context.now_s
        clock = self.tracker.clock
        held_s = 0.0 if self.pace is None else _SLOW_STEP_S / 2
        return min(now_s - clock.to_local(self.tracker.fix_t_s, now_s) + clock.uplink_s + held_s, 2.0)

    def _to_local_s(self, time_ms: int) -> float:
        return self.tracker.clock.to_local(self.tracker.boot_clock.read(time_ms), self._context.now_s)

    def _serve(self, loop: SteeringLoop) -> None:
        commands = loop.to_autopilot
        loop.to_autopilot = []
        self._send(commands)
        while loop.to_station:
            self.companion.receive(loop.to_station.pop(0))

    def _send(self, commands: list[Message]) -> None:
        priority = Priority.STEERING if self.pace is None else Priority.VITAL  # in turn with the bulletins
        for command in commands:
            most_hz = NARROW_COMMANDS_HZ.get(command.message_id) if self.pace else None
            if most_hz and not self._schedule.due(str(command.message_id), 1 / most_hz, self._context.now_s):
                continue
            self._channel.send(self._state.id, priority, command.message_id, command)

"""Engage, hold, release and return, and what happens when steering ends by itself."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from gcs.checks.findings import Finding, Level, id_list
from gcs.guidance.vectors import Vector
from gcs.station.commands.results import Command, Status
from gcs.station.driver import CommandFailed, Driver, Procedure
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AFTER_RETURN, FAILSAFE_TAKEOVER, STALE_S, TOO_LOW, EdgeError, Severity, Verb
from gcs.station.fleet.status import CHANGES, AircraftStatus, Cause, allows, status_after
from gcs.wire.rates import LOST_S

_JOINED_WITHIN_M = 1.0
_JOIN_PATIENCE_S = 900.0  # after this the formation waits for an aircraft that cannot catch it

_CAUSES = {Verb.HOLD: Cause.HOLD, Verb.RELEASE: Cause.RELEASE, Verb.RETURN: Cause.RETURN}
_DONE_CODES = {Verb.HOLD: "command.holding", Verb.RELEASE: "command.released", Verb.RETURN: "command.returning"}
_CAN_BE_TAKEN_OVER = CHANGES[Cause.MODE_CHANGED].before
_CAN_BREAK_OFF = CHANGES[Cause.TROUBLE].before


class Commander:
    """Runs each aircraft's command. It alone changes a status, and it engages only on the operator's command.

    `may_leave` is given the exits that have been ordered and have not begun, and returns those that may begin now.
    """

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        context: StationContext,
        starts: Callable[[list[int]], Mapping[int, Vector]],
        may_leave: Callable[[Mapping[int, Verb]], Iterable[int]] = list,
    ) -> None:
        self._drivers = drivers
        self._context = context
        self._starts = starts
        self._may_leave = may_leave
        self._exits: dict[int, Verb] = {}
        self._tasks: dict[int, tuple[Verb, Procedure]] = {}
        self._commands: dict[int, Command] = {}  # the operator command that waits for each task, if any
        self._engaging: list[int] = []
        self._prepared = False
        self._unconfirmed_holds: set[int] = set()
        self._unheard: dict[int, float] = {}  # those whose links have just been lost, and when last
        self._return_modes: dict[int, str | None] = {}  # in which each return was confirmed
        self._started_at_s: dict[int, float] = {}

    @property
    def busy(self) -> bool:
        return bool(self._tasks or self._engaging or self._exits)

    @property
    def engaging(self) -> bool:
        return bool(self._engaging)

    @property
    def waiting_to_leave(self) -> frozenset[int]:
        return frozenset(self._exits)

    def engage(
        self,
        ids: Sequence[int],
        findings: Sequence[Finding],
        command: Command,
        prepare_joins: Callable[[list[int]], Sequence[Finding]] = lambda ids: (),
    ) -> None:
        """Begin to engage these aircraft. All of them start, or none does. The join is checked if all else passes."""
        command.expect(ids)
        new = [id_ for id_ in dict.fromkeys(ids) if self._allows(id_, Cause.ENGAGE)]
        no_gos = [
            finding
            for finding in findings
            if finding.level is Level.NO_GO and (not finding.aircraft or set(finding.aircraft) & set(new))
        ]
        if self._engaging:
            text = "nothing was engaged, since engaging is under way; wait for it"
            self._context.say(Severity.INFO, "command.busy", text)
            command.finish(Status.REFUSED, "command.busy", text)
            return
        for id_ in set(ids) - set(new):
            if self._exits.pop(id_, None):
                self._conclude(id_, Status.SUPERSEDED, "command.superseded", "it stays in the formation after all")
            command.settle(id_, Status.SUCCEEDED, "command.already_engaged", "already engaged")
        if not new:
            text = "nothing was engaged, since they are already engaged"
            self._context.say(Severity.INFO, "command.already_engaged", text)
        elif no_gos := no_gos or list(prepare_joins(new)):
            for finding in no_gos:
                self._context.say(Severity.WARNING, "command.no_go", f"not engaged: {finding}")
            for id_ in new:
                own = next((finding for finding in no_gos if id_ in finding.aircraft), None)
                text = self._drivers[id_].state.outcome = f"not engaged: {own.text if own else no_gos[0]}"
                command.settle(id_, Status.REFUSED, (own or no_gos[0]).code, text)
        else:
            self._engaging = new
            self._prepared = False
            for id_ in new:
                self._drivers[id_].state.set_fault()
                self._assign(id_, command)
                self._begin(id_, Cause.ENGAGE, Verb.ENGAGE, self._drivers[id_].prepare())

    def hold(self, ids: Sequence[int], command: Command) -> None:
        """Send these aircraft to their holding circles, by way of their exits."""
        command.expect(ids)
        self._end_steering(ids, Verb.HOLD, command)

    def release(self, ids: Sequence[int], command: Command) -> None:
        """Hold these aircraft, and then hand them to their autopilots."""
        command.expect(ids)
        self._end_steering(ids, Verb.RELEASE, command)

    def go_home(self, ids: Sequence[int], by_name: bool, command: Command) -> None:
        """Return these aircraft. One on a mission may be landing, so it is returned only `by_name`."""
        command.expect(ids)
        spared = [id_ for id_ in ids if not by_name and self._drivers[id_].on_a_mission and id_ not in self._engaging]
        for id_ in spared:
            mode = self._drivers[id_].state.mode
            text = f"return: left in {mode}, since it may be landing; to return it, choose it by its id"
            self._tell(id_, Severity.WARNING, "command.may_be_landing", text)
            command.settle(id_, Status.REFUSED, "command.may_be_landing", text)
        returned = [id_ for id_ in ids if id_ not in spared]
        self._end_steering(returned, Verb.RETURN, command)

    def hold_again(self, ids: Sequence[int]) -> None:
        """Send holding aircraft to their new circles. A release or a return under way finds its new circle itself."""
        for id_ in ids:
            driver = self._drivers[id_]
            if driver.state.phase is AircraftStatus.HOLDING and driver.commandable:
                driver.leave()
                self._begin(id_, Cause.HOLD, Verb.HOLD, driver.hold())

    def break_off(self, id_: int, why: str, code: str, at_once: bool = False) -> None:
        """Hold one aircraft on the station's own judgement. One that is leaving already keeps its command."""
        driver = self._drivers[id_]
        driver.leave(at_once)
        if self._allows(id_, Cause.TROUBLE):
            self._begin(id_, Cause.TROUBLE, Verb.HOLD, driver.break_off())
        driver.state.set_fault(code, why)
        self._tell(id_, Severity.ALARM, code, why)

    def drop(self, id_: int, why: str) -> None:
        """Hold an aircraft that is being steered, for an alarm that has been raised already."""
        if self._allows(id_, Cause.TROUBLE):
            driver = self._drivers[id_]
            driver.leave()
            self._begin(id_, Cause.TROUBLE, Verb.HOLD, driver.break_off())
            driver.state.set_fault("steering.unfit", f"left the formation: {why}")
            text = "it is leaving the formation for its holding circle, and the rest will fly on"
            self._tell(id_, Severity.INFO, "command.dropped", text)

    def tick(self) -> None:
        for id_, driver in self._drivers.items():
            self._watch(id_, driver)
        self._begin_exits()
        for id_ in list(self._tasks):
            if id_ in self._tasks:
                self._advance(id_)
        if self._engaging and not any(id_ in self._tasks for id_ in self._engaging):
            self._continue_engaging()

    def admit_joiners(self, edges: Sequence[EdgeError]) -> None:
        """Move each joining aircraft that has caught up into the formation."""
        if not any(driver.state.phase is AircraftStatus.JOINING for driver in self._drivers.values()):
            return
        states = {id_: driver.state for id_, driver in self._drivers.items()}
        formed = {id_ for id_, state in states.items() if state.phase is AircraftStatus.FORMATION}
        joining = {id_ for id_, state in states.items() if state.phase is AircraftStatus.JOINING}
        for id_ in sorted(joining - self._context.join_stages.keys()):
            own = [(edge.b if edge.a == id_ else edge.a, edge) for edge in edges if id_ in (edge.a, edge.b)]
            gaps_m = [
                [error if edge.a == id_ else -error for error in edge.error_m or [math.inf]]
                for other, edge in own
                if other in formed
            ]
            if gaps_m:
                there = math.hypot(*(sum(each) / len(gaps_m) for each in zip(*gaps_m))) < _JOINED_WITHIN_M
            else:
                there = not formed or not any(other in joining for other, _ in own)
            if there or self._context.now_s - self._started_at_s[id_] > _JOIN_PATIENCE_S:
                self._change(id_, Cause.CAUGHT_UP)
                self._tell(id_, Severity.INFO, "command.in_formation", "in formation")

    def _end_steering(self, ids: Sequence[int], verb: Verb, command: Command) -> None:
        if set(ids) & set(self._engaging):
            self._abort_engaging(Status.SUPERSEDED, f"the operator ordered {verb}")
        for id_ in ids:
            driver = self._drivers[id_]
            driver.state.set_fault()
            returning = driver.state.phase is AircraftStatus.RETURNING or self._exits.get(id_) is Verb.RETURN
            if returning and verb is not Verb.RETURN and driver.commandable:
                text = f"its return has been cancelled by the command to {verb}; return it again if it is to land"
                self._context.say(Severity.WARNING, "command.return_cancelled", text, id_)
            if verb is Verb.RETURN or driver.commandable:
                self._assign(id_, command)
                self._exits[id_] = verb
            else:
                driver.stop()
                self._change(id_, Cause.TAKEOVER_ACCEPTED)
                text = f"{verb}: gcs is not steering it, so it was left in {driver.state.mode or 'its mode'}"
                self._tell(id_, Severity.INFO, "command.not_steered", text)
                status = Status.SUCCEEDED if verb is Verb.RELEASE else Status.REFUSED
                command.settle(id_, status, "command.not_steered", text)
        self._begin_exits()

    def _begin_exits(self) -> None:
        for id_ in self._may_leave(dict(self._exits)):
            verb = self._exits.pop(id_)
            driver = self._drivers[id_]
            (driver.leave if driver.commandable else driver.stop)()
            self._begin(id_, _CAUSES[verb], verb, _leave(driver, verb))

    def _allows(self, id_: int, cause: Cause) -> bool:
        return allows(self._drivers[id_].state.phase, cause)

    def _change(self, id_: int, cause: Cause) -> None:
        state = self._drivers[id_].state
        state.phase = status_after(state.phase, cause)

    def _assign(self, id_: int, command: Command) -> None:
        self._settle(id_, Status.SUPERSEDED, "command.superseded", "a later command took its place")
        self._commands[id_] = command

    def _settle(self, id_: int, status: Status, code: str, text: str) -> None:
        if id_ in self._commands:
            self._commands.pop(id_).settle(id_, status, code, text)

    def _conclude(self, id_: int, status: Status, code: str, text: str) -> None:
        """Tell both the operator and the waiting command how one aircraft's task ended."""
        self._tell(id_, Severity.INFO if status is Status.SUCCEEDED else Severity.ALARM, code, text)
        self._settle(id_, status, code, text)

    def _begin(self, id_: int, cause: Cause, verb: Verb, procedure: Procedure) -> None:
        self._change(id_, cause)
        self._drivers[id_].state.outcome = f"{verb}: sent, and not yet confirmed"
        self._unconfirmed_holds.discard(id_)
        self._tasks[id_] = (verb, procedure)

    def _advance(self, id_: int) -> None:
        verb, procedure = self._tasks[id_]
        try:
            if news := next(procedure):
                self._tell(id_, Severity.INFO, "command.progress", f"{verb}: {news}")
        except StopIteration as finished:
            del self._tasks[id_]
            if verb is Verb.RETURN:
                self._return_modes[id_] = self._drivers[id_].state.mode
            if id_ not in self._engaging:
                self._conclude(id_, Status.SUCCEEDED, _DONE_CODES[verb], f"{verb}: {finished.value}")
        except CommandFailed as failure:
            del self._tasks[id_]
            self._conclude(id_, Status.FAILED, "command.failed", f"{verb} failed: {failure}")
            driver = self._drivers[id_]
            if id_ in self._engaging:
                self._abort_engaging(Status.FAILED, f"aircraft {id_}: {failure}")
            elif driver.commandable:
                self._change(id_, Cause.FAILED_OURS)
                if verb is not Verb.HOLD or driver.state.silent_for_s(self._context.now_s) > STALE_S:
                    self._unconfirmed_holds.add(id_)
            else:
                self._change(id_, Cause.FAILED_NOT_OURS)

    def _continue_engaging(self) -> None:
        """Start the aircraft once all are prepared, and mark them engaged once all have started."""
        if not self._prepared:
            self._prepared = True
            near_w = self._starts(self._engaging)
            for id_ in self._engaging:
                self._tasks[id_] = (Verb.ENGAGE, self._drivers[id_].start(near_w[id_]))
            return
        late = any(driver.state.phase is AircraftStatus.FORMATION for driver in self._drivers.values())
        ids = self._engaging
        self._engaging = []
        for id_ in ids:
            self._change(id_, Cause.STARTED_LATE if late else Cause.STARTED_FIRST)
            self._drivers[id_].state.yet_to_arrive = True
            self._started_at_s[id_] = self._context.now_s
            self._conclude(id_, Status.SUCCEEDED, "command.engaged", "engaged")

    def _abort_engaging(self, status: Status, why: str) -> None:
        ids = self._engaging
        self._engaging = []
        text = f"engaging was called off for aircraft {id_list(ids)}: {why}"
        self._context.say(Severity.ALARM, "command.called_off", text)
        for id_ in ids:
            driver = self._drivers[id_]
            (driver.leave if driver.commandable else driver.stop)()
            self._tasks.pop(id_, None)
            self._change(id_, Cause.CALLED_OFF)
            driver.state.outcome = f"not engaged: {why}"
            self._settle(id_, status, "command.called_off", driver.state.outcome)
            # A change of mode may still be on its way, so hold whenever the aircraft turns out to be ours.
            self._unconfirmed_holds.add(id_)
            self._started_at_s[id_] = self._context.now_s

    def _watch(self, id_: int, driver: Driver) -> None:
        """Notice a takeover, steering that cannot go on, or a chance to repeat an unconfirmed hold."""
        state = driver.state
        now_s = self._context.now_s
        silent_s = state.silent_for_s(now_s)
        if silent_s > LOST_S:
            self._unheard[id_] = now_s
        elif id_ in self._unheard and now_s - self._unheard[id_] > STALE_S:
            del self._unheard[id_]
        if state.phase in _CAN_BE_TAKEN_OVER and not driver.commandable:
            driver.stop()
            self._tasks.pop(id_, None)
            self._exits.pop(id_, None)
            self._unconfirmed_holds.discard(id_)
            self._change(id_, Cause.MODE_CHANGED)
            # By the time that a lost link is back, the failsafe that it set off may have cleared.
            if state.failsafe or id_ in self._unheard:
                state.set_fault(FAILSAFE_TAKEOVER, "failsafe")
            elif state.armed and not driver.airborne:
                state.set_fault(TOO_LOW, "too low")
            self._conclude(id_, Status.FAILED, state.takeover_code, f"{state.takeover} until you engage it")
        elif state.phase is AircraftStatus.RETURNING and id_ not in self._tasks:
            self._watch_return(id_, driver)
        elif state.phase in _CAN_BREAK_OFF and (trouble := driver.trouble()):
            text = f"steering ended: {trouble}; it should now fly to its holding circle"
            self.break_off(id_, text, "steering.ended")
        elif id_ in self._unconfirmed_holds and silent_s < STALE_S:
            if driver.commandable:
                driver.leave()
                self._begin(id_, Cause.HOLD, Verb.HOLD, driver.hold())
            elif now_s - self._started_at_s.get(id_, 0.0) > 2 * STALE_S:
                self._unconfirmed_holds.discard(id_)

    def _watch_return(self, id_: int, driver: Driver) -> None:
        state = driver.state
        if not driver.airborne:
            state.set_fault(TOO_LOW, "too low")
        elif state.mode != self._return_modes.get(id_) and not driver.commandable:
            state.set_fault(FAILSAFE_TAKEOVER if state.failsafe else AFTER_RETURN, "left its return")
        else:
            return
        self._change(id_, Cause.RETURN_ENDED)
        severity = Severity.INFO if state.takeover_code == AFTER_RETURN else Severity.ALARM
        self._tell(id_, severity, state.takeover_code, state.takeover)

    def _tell(self, id_: int, severity: Severity, code: str, text: str) -> None:
        self._drivers[id_].state.outcome = text
        self._context.say(severity, code, text, id_)


def _leave(driver: Driver, verb: Verb) -> Procedure:
    if verb is Verb.RETURN:
        return (yield from driver.go_home())
    outcome = yield from driver.hold()
    return (yield from driver.release()) if verb is Verb.RELEASE else outcome

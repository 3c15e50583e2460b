"""Engage, hold, release and return, and what happens when steering ends by itself."""

import math
from collections.abc import Callable, Mapping, Sequence

from gcs.checks.findings import Finding, Level
from gcs.guidance.vectors import Vector
from gcs.station.driver import CommandFailed, Driver, Procedure
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import FAILSAFE, STALE_S, EdgeError, Severity
from gcs.station.fleet.status import AircraftStatus, Cause, allows, status_after
from gcs.wire.rates import LOST_S

_JOINED_WITHIN_M = 1.0
_JOIN_PATIENCE_S = 900.0  # after this the formation waits for an aircraft that cannot catch it


class Commander:
    """It alone changes a phase, by the table in phases.py. Nothing here engages except on the operator's word."""

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        context: StationContext,
        starts: Callable[[list[int]], Mapping[int, Vector]],
    ) -> None:
        self._drivers = drivers
        self._context = context
        self._starts = starts
        self._tasks: dict[int, tuple[str, Procedure]] = {}
        self._engaging: list[int] = []
        self._prepared = False
        self._unconfirmed_holds: set[int] = set()
        self._unheard: dict[int, float] = {}  # those whose links have just been lost, and when last
        self._started_at_s: dict[int, float] = {}

    @property
    def busy(self) -> bool:
        return bool(self._tasks or self._engaging)

    def engage(self, ids: Sequence[int], findings: Sequence[Finding]) -> None:
        """All of `ids` start, or none does."""
        ids = [id_ for id_ in dict.fromkeys(ids) if self._allows(id_, Cause.ENGAGE)]
        stoppers = [
            finding
            for finding in findings
            if finding.level is Level.NO_GO and (not finding.aircraft or set(finding.aircraft) & set(ids))
        ]
        if self._engaging or not ids:
            why = "engaging is under way; wait for it" if self._engaging else "they are already engaged"
            self._context.say(Severity.INFO, "command", f"nothing was engaged, since {why}")
        elif stoppers:
            for finding in stoppers:
                self._context.say(Severity.WARNING, "command", f"not engaged: {finding}")
            for id_ in ids:
                own = next((finding.text for finding in stoppers if id_ in finding.aircraft), str(stoppers[0]))
                self._drivers[id_].state.outcome = f"not engaged: {own}"
        else:
            self._engaging = ids
            self._prepared = False
            for id_ in ids:
                self._drivers[id_].state.fault = ""
                self._begin(id_, Cause.ENGAGE, "engage", self._drivers[id_].prepare())

    def hold(self, ids: Sequence[int]) -> None:
        self._end_steering(ids, Cause.HOLD, lambda driver: driver.hold())

    def release(self, ids: Sequence[int]) -> None:
        self._end_steering(ids, Cause.RELEASE, _hold_then_release)

    def go_home(self, ids: Sequence[int], by_name: bool) -> None:
        """An aircraft on a mission may be landing, so it is returned only `by_name`."""
        spared = (
            [] if by_name else [id_ for id_ in ids if self._drivers[id_].on_a_mission and id_ not in self._engaging]
        )
        for id_ in spared:
            mode = self._drivers[id_].state.mode
            self._tell(
                id_,
                Severity.WARNING,
                f"return: left in {mode}, since it may be landing; to return it, choose it by its id",
            )
        self._end_steering([id_ for id_ in ids if id_ not in spared], Cause.RETURN, lambda driver: driver.go_home())

    def hold_again(self, ids: Sequence[int]) -> None:
        """Their circles have moved. A release or a return that is under way finds that out for itself."""
        for id_ in ids:
            driver = self._drivers[id_]
            if driver.state.phase is AircraftStatus.HOLDING and driver.commandable:
                driver.leave()
                self._begin(id_, Cause.HOLD, "hold", driver.hold())

    def break_off(self, id_: int, why: str, topic: str, at_once: bool = False) -> None:
        """Hold one aircraft, on the station's own judgement. One that is leaving already keeps its command."""
        driver = self._drivers[id_]
        driver.leave(at_once)
        if self._allows(id_, Cause.TROUBLE):
            self._begin(id_, Cause.TROUBLE, "hold", driver.break_off())
        driver.state.fault = why
        self._tell(id_, Severity.ALARM, why, topic)

    def drop(self, id_: int, why: str) -> None:
        """Hold one that is being steered, for an alarm that has been raised already."""
        if self._allows(id_, Cause.TROUBLE):
            self._drivers[id_].leave()
            self._begin(id_, Cause.TROUBLE, "hold", self._drivers[id_].break_off())
            self._drivers[id_].state.fault = f"left the formation: {why}"
            self._tell(
                id_, Severity.INFO, "it is leaving the formation for its holding circle, and the rest will fly on"
            )

    def tick(self) -> None:
        for id_, driver in self._drivers.items():
            self._watch(id_, driver)
        for id_ in list(self._tasks):
            if id_ in self._tasks:
                self._advance(id_)
        if self._engaging and not any(id_ in self._tasks for id_ in self._engaging):
            self._next_stage()

    def admit_joiners(self, edges: Sequence[EdgeError]) -> None:
        if not any(driver.state.phase is AircraftStatus.JOINING for driver in self._drivers.values()):
            return
        states = {id_: driver.state for id_, driver in self._drivers.items()}
        formed = {id_ for id_, state in states.items() if state.phase is AircraftStatus.FORMATION}
        joining = {id_ for id_, state in states.items() if state.phase is AircraftStatus.JOINING}
        for id_ in sorted(joining):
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
                self._tell(id_, Severity.INFO, "in formation")

    def _end_steering(self, ids: Sequence[int], order: Cause, procedure: Callable[[Driver], Procedure]) -> None:
        if set(ids) & set(self._engaging):
            self._abort(f"the operator ordered {order}")
        for id_ in ids:
            driver = self._drivers[id_]
            (driver.leave if driver.commandable else driver.stop)()
            driver.state.fault = ""
            if order is Cause.RETURN or driver.commandable:
                self._begin(id_, order, order.value, procedure(driver))
            else:
                self._change(id_, Cause.TAKEOVER_ACCEPTED)
                self._tell(
                    id_,
                    Severity.INFO,
                    f"{order}: gcs is not steering it, so it was left in {driver.state.mode or 'its mode'}",
                )

    def _allows(self, id_: int, cause: Cause) -> bool:
        return allows(self._drivers[id_].state.phase, cause)

    def _change(self, id_: int, cause: Cause) -> None:
        state = self._drivers[id_].state
        state.phase = status_after(state.phase, cause)

    def _begin(self, id_: int, cause: Cause, name: str, procedure: Procedure) -> None:
        self._change(id_, cause)
        self._drivers[id_].state.outcome = f"{name}: sent, and not yet confirmed"
        self._unconfirmed_holds.discard(id_)
        self._tasks[id_] = (name, procedure)

    def _advance(self, id_: int) -> None:
        name, procedure = self._tasks[id_]
        try:
            if news := next(procedure):
                self._tell(id_, Severity.INFO, f"{name}: {news}")
        except StopIteration as finished:
            del self._tasks[id_]
            if id_ not in self._engaging:
                self._tell(id_, Severity.INFO, f"{name}: {finished.value}")
        except CommandFailed as failure:
            del self._tasks[id_]
            self._tell(id_, Severity.ALARM, f"{name} failed: {failure}")
            driver = self._drivers[id_]
            if id_ in self._engaging:
                self._abort(f"aircraft {id_}: {failure}")
            elif driver.commandable:
                self._change(id_, Cause.FAILED_OURS)
                if name != "hold" or driver.state.silent_for_s(self._context.now_s) > STALE_S:
                    self._unconfirmed_holds.add(id_)
            else:
                self._change(id_, Cause.FAILED_NOT_OURS)

    def _next_stage(self) -> None:
        if not self._prepared:
            self._prepared = True
            near_w = self._starts(self._engaging)
            for id_ in self._engaging:
                self._tasks[id_] = ("engage", self._drivers[id_].start(near_w[id_]))
            return
        late = any(driver.state.phase is AircraftStatus.FORMATION for driver in self._drivers.values())
        for id_ in self._engaging:
            self._change(id_, Cause.STARTED_LATE if late else Cause.STARTED_FIRST)
            self._started_at_s[id_] = self._context.now_s
            self._tell(id_, Severity.INFO, "engaged")
        self._engaging = []

    def _abort(self, why: str) -> None:
        ids = self._engaging
        self._engaging = []
        named = ", ".join(map(str, ids))
        self._context.say(Severity.ALARM, "command", f"engaging was called off for aircraft {named}: {why}")
        for id_ in ids:
            driver = self._drivers[id_]
            (driver.leave if driver.commandable else driver.stop)()
            self._tasks.pop(id_, None)
            self._change(id_, Cause.CALLED_OFF)
            driver.state.outcome = f"not engaged: {why}"
            # A change of mode may still be on its way, so hold whenever the aircraft turns out to be ours.
            self._unconfirmed_holds.add(id_)
            self._started_at_s[id_] = self._context.now_s

    def _watch(self, id_: int, driver: Driver) -> None:
        state = driver.state
        now_s = self._context.now_s
        if state.silent_for_s(now_s) > LOST_S:
            self._unheard[id_] = now_s
        elif now_s - self._unheard.get(id_, now_s) > STALE_S:
            del self._unheard[id_]
        if allows(state.phase, Cause.MODE_CHANGED) and not driver.commandable:
            driver.stop()
            self._tasks.pop(id_, None)
            self._unconfirmed_holds.discard(id_)
            self._change(id_, Cause.MODE_CHANGED)
            # By the time that a lost link is back, the failsafe that it set off may have cleared.
            state.fault = FAILSAFE if state.failsafe or id_ in self._unheard else state.fault
            self._tell(id_, Severity.ALARM, f"{state.takeover} until you engage it", "takeover")
        elif allows(state.phase, Cause.TROUBLE) and (trouble := driver.trouble()):
            self.break_off(id_, f"steering ended: {trouble}; it should now fly to its holding circle", "steering")
        elif id_ in self._unconfirmed_holds and state.silent_for_s(now_s) < STALE_S:
            if driver.commandable:
                driver.leave()
                self._begin(id_, Cause.HOLD, "hold", driver.hold())
            elif now_s - self._started_at_s.get(id_, 0.0) > 2 * STALE_S:
                self._unconfirmed_holds.discard(id_)

    def _tell(self, id_: int, severity: Severity, outcome: str, topic: str = "command") -> None:
        self._drivers[id_].state.outcome = outcome
        self._context.say(severity, topic, outcome, id_)


def _hold_then_release(driver: Driver) -> Procedure:
    yield from driver.hold()
    return (yield from driver.release())

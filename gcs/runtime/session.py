"""The session: the one object through which a window, the terminal, a test or a script drives a station."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Literal

from gcs.checks.findings import Finding, Level, id_list, merged, verdict
from gcs.checks.preflight import check_plan
from gcs.errors import InputError, describe
from gcs.links.packet import Packet
from gcs.logs import records
from gcs.logs.flown_circles import with_circles
from gcs.logs.recorder import Recorder
from gcs.logs.records import LOG_FORMAT, Opening, OperatorCommand, Record
from gcs.logs.running_figures import RunningFigures
from gcs.plan.loading import plan_from_data, plan_to_data
from gcs.plan.plan import Circles, Plan
from gcs.runtime.guard import Guard
from gcs.runtime.requests import (
    STOPPED,
    ChangePlan,
    InjectFault,
    Preview,
    PreviewPlan,
    Quit,
    Request,
    SetPace,
    SetWind,
    new_future,
)
from gcs.station.commands.edit_check import EditCheck, choose_circles, require_same_wiring
from gcs.station.commands.results import Command, Result, Status
from gcs.station.fleet.state import Action, Severity, Verb, alarm
from gcs.station.fleet.status import ENGAGED
from gcs.station.station import Station

Watcher = Callable[[Record, bytes], None]
"""Given each record and its JSON, on the station's thread. It must not block."""

_NAP_S = 0.02
_MAX_LAG_S = 0.5  # a rehearsal that has fallen behind does not race to catch up


class Origin(StrEnum):
    """Who gave a command. The values are what the log stores."""

    OPERATOR = "operator"
    REHEARSAL = "rehearsal"
    ENGAGE_FLAG = "--engage"
    QUITTING = "exit"
    STATION = "the station"


@dataclass
class _CheckedPlan:
    plan: Plan
    findings: Sequence[Finding]


_Ready = Request | _CheckedPlan | InputError
"""A request whose slow checks are done, or the error that they ended in."""


class Session(ABC):
    """A running station with its log and its clock: a rehearsal or a flight.

    Every request gives a `Future` of its `Result`. Another thread calls `submit`, and waits on the future. The thread
    that steps the session calls `act`, and waits with `wait`.
    """

    kind: Literal["flight", "rehearsal"]
    flush_every_s: float
    keeps_own_time = True  # each step waits for the real clock, so nobody else can pace it
    guard: Guard | None = None  # without one, an internal error is raised

    def __init__(self, station: Station, log: Path | None, seed: int | None) -> None:
        self.station = station
        self.now_s = 0.0
        self.ends_at_s = math.inf
        self.pace = SetPace(1.0, paused=False)
        self.on_pace: Callable[[SetPace], None] = lambda pace: None
        self.watchers: list[Watcher] = []
        self.figures = RunningFigures()
        self.listeners: list[Callable[[Record], None]] = [self.figures.add]  # watchers that need no JSON
        self.started_unix_s = time.time()
        self.recorder = None if log is None else Recorder(log, self.started_unix_s)
        self._seed = seed
        self._flushed_at_s = 0.0
        self._queue: SimpleQueue[tuple[_Ready, Command]] = SimpleQueue()
        self._in_progress: list[Command] = []
        self._closed = False
        self._quits = 0
        self._until_down = False
        self._staying = False
        self._open_plan()
        self.flush()

    def submit(self, request: Request) -> Future[Result]:
        """Queue an operator's request, from any thread. A plan is checked on the caller's thread, not the relay's."""
        if isinstance(request, PreviewPlan):  # it needs no tick, so even a paused rehearsal answers
            return self.act(request)
        future = new_future()
        self._queue.put((self._checked(request), Command(future.set_result)))
        if self._closed:
            self._fail_queued()
        return future

    def act(self, request: Request | _CheckedPlan, by: Origin = Origin.OPERATOR) -> Future[Result]:
        """Begin a request now. Only the thread that steps the session may call this."""
        future = new_future()
        if isinstance(request, PreviewPlan):
            future.set_result(self._preview(request))
        else:
            self._carry_out(self._checked(request), Command(future.set_result), by)
        return future

    def change_plan(self, plan: Plan, findings: Sequence[Finding] = ()) -> Future[Result]:
        """Begin to change to a plan that has been checked already, as `act` would."""
        with suppress(InputError):  # the station refuses it for the same reason
            check = self._choose_circles(plan, findings)
            plan, findings = check.plan, check.findings
        return self.act(_CheckedPlan(plan, findings))

    def hold_all(self, by: Origin = Origin.QUITTING) -> None:
        """Hold every aircraft that is engaged."""
        if ids := tuple(state.id for state in self.station.states if state.phase in ENGAGED):
            self.act(Action(Verb.HOLD, ids), by)

    def wait(self, future: Future[Result], within_s: float = 300.0) -> Result:
        """Step until a request has its result. Raises TimeoutError after `within_s` on the session's clock."""
        deadline_s = self.now_s + within_s
        while not future.done() and self.now_s < deadline_s:
            self.step()
        return future.result(timeout=0)

    def step(self) -> None:
        """Begin the requests that are queued, and run for one tick of the station."""
        self.serve()
        self._tick()

    def serve(self) -> None:
        """Begin the requests that are queued."""
        if self.guard is not None:
            self.guard.review_frames()
        while not self._queue.empty():
            self.guarded(partial(self._carry_out, *self._queue.get(), Origin.OPERATOR))

    def run_to_end(self, duration_s: float | None = None, until_down: bool = False) -> None:
        """Step at `pace` until told to quit, and then wind down.

        With `until_down`, the first request to quit only holds, and the station stays until all have landed.
        """
        self._until_down = until_down
        until_s = math.inf if duration_s is None else duration_s
        due_s = time.perf_counter()
        while self.now_s < self.ends_at_s - 1e-9:
            if self.now_s >= until_s - 1e-9:
                until_s = math.inf
                self.act(Quit())
            self.serve()
            if self._quits or (self._staying and not self.station.airborne):
                break
            if not self.keeps_own_time and (self.pace.paused or time.perf_counter() < due_s):
                time.sleep(_NAP_S if self.pace.paused else min(max(due_s - time.perf_counter(), 0), _NAP_S))
            else:
                before_s = self.now_s
                self.step()
                if self.pace.speed:
                    due_s = max(due_s + (self.now_s - before_s) / self.pace.speed, time.perf_counter() - _MAX_LAG_S)
            # A virtual clock may be slow or paused, and a crash must still cost under a second of the log.
            if self.kind == "rehearsal" and time.perf_counter() - self._flushed_at_wall_s > 0.5:
                self._collect()
                self.flush()
        quits = self._quits
        self.wind_down(hurried=lambda: self._quits > quits)

    def publish(self, record: Record) -> None:
        """Give a record to the log and to whoever is watching."""
        for listener in self.listeners:
            listener(record)
        if self.recorder is None and not self.watchers:
            return
        data = records.encode(record, self.serve_links)
        if self.recorder is not None:
            self.recorder.record(record, data)
        for watcher in self.watchers:
            watcher(record, data)

    def flush(self) -> None:
        """Write the log out, and raise an alarm if that fails."""
        self._flushed_at_s = self.now_s
        self._flushed_at_wall_s = time.perf_counter()
        if self.recorder is not None:
            self.recorder.flush(self.serve_links)
            if problem := self.recorder.problem:
                self.station.alerts.raise_alert(alarm("log.not_saved", f"the log is not being saved: {problem}"))

    def survive_errors(self) -> None:
        """Hold the fleet after any later internal error, instead of raising it."""
        self.guard = Guard(self.station, lambda: self.now_s, partial(self.hold_all, Origin.STATION))

    def guarded(self, job: Callable[[], object]) -> None:
        """Run a job under the guard, if there is one."""
        if self.guard is None:
            job()
        else:
            self.guard.run(job)

    def serve_links(self) -> None:  # noqa: B027 (only real links cannot wait)
        """Send and receive, between pieces of housekeeping. It is never called from inside the station."""

    def wind_down(self, hurried: Callable[[], bool]) -> None:  # noqa: B027 (only real aircraft need it)
        """Make the aircraft safe before the station stops, unless the operator will not wait."""

    def close(self) -> None:
        """Fail every request that has no result yet, and finish the log."""
        self._closed = True
        self._fail_queued()
        for command in self._in_progress:
            command.finish(STOPPED.status, STOPPED.code, STOPPED.text)
        self._collect()
        if self.recorder is not None:
            self.recorder.close()

    @abstractmethod
    def _tick(self) -> None:
        """Move the clock on by one tick of the station, and run that tick."""

    def _receive(self, packet: Packet, now_s: float) -> list[Packet]:
        """Give the station a packet, and return its answers."""
        try:
            return self.station.receive(packet, now_s)
        except Exception as error:
            if self.guard is None:
                raise
            self.guard.frame_failed(packet.link, now_s, error)
            return []

    def _checked(self, request: Request | _CheckedPlan) -> _Ready:
        if not isinstance(request, ChangePlan):
            return request
        try:
            checked = self._load_and_check(request.plan, request.circles)
            if request.circles:
                return checked
            check = self._choose_circles(checked.plan, checked.findings)
            return _CheckedPlan(check.plan, check.findings)
        except InputError as error:
            return error
        except Exception as error:  # it would end with the checking thread, and the operator would hear nothing
            return InputError(f"the new plan could not be checked, and was not uploaded: {describe(error)}")

    def _load_and_check(self, data: dict[str, Any], circles: Circles | None = None) -> _CheckedPlan:
        plan = plan_from_data(data, Path("the new plan"))
        plan = plan.with_circles(circles) if circles else plan
        return _CheckedPlan(plan, check_plan(plan, signed=self.station.options.signed))

    def _choose_circles(self, plan: Plan, findings: Sequence[Finding]) -> EditCheck:
        """Choose an edit's holding circles. The station may move on meanwhile, so it checks the choice again itself."""
        station = self.station
        require_same_wiring(station.plan, plan)
        return choose_circles(station.plan, plan, findings, station.drivers, station.wind, station.options.signed)

    def _preview(self, request: PreviewPlan) -> Result:
        options = self.station.options
        try:
            checked = self._load_and_check(request.plan)
            check = self._choose_circles(checked.plan, checked.findings)
            bars = [each for each in check.findings if each.level is Level.NO_GO and not options.rehearsal]
            bars += check.bars(options.rehearsal)
            found = merged([*bars, *check.found()])
        except InputError as error:
            return Result(Status.REFUSED, "command.invalid", str(error))
        except Exception as error:  # as for an edit itself
            return Result(Status.REFUSED, "command.invalid", f"the new plan could not be checked: {describe(error)}")
        return Preview(
            Status.REFUSED if bars else Status.SUCCEEDED,
            "upload.no_go" if bars else "upload.possible",
            str(bars[0]) if bars else "the new plan can be flown",
            circles=check.plan.circles,
            findings=found,
            written=check.move.ids if check.move else [],
        )

    def _carry_out(self, request: _Ready, command: Command, by: Origin) -> None:
        """Begin one request. Every request comes through here, whoever gave it."""
        self._in_progress = [each for each in self._in_progress if each.result is None] + [command]
        try:
            match request:
                case InputError():
                    raise request
                case Action():
                    self._command(request, command, by)
                case _CheckedPlan():
                    self._upload(request, command, by)
                case Quit():
                    self._quit(request)
                    command.finish(Status.SUCCEEDED, "command.quitting", "the station is stopping")
                case SetPace() | SetWind() | InjectFault():
                    self._control_simulation(request)
                    command.finish(Status.SUCCEEDED, "command.simulated", "the rehearsal has been changed")
        except InputError as error:
            self._refuse(command, "command.invalid", str(error))
        except Exception as error:
            command.finish(Status.FAILED, "station.internal_error", describe(error))
            raise

    def _refuse(self, command: Command, code: str, text: str) -> None:
        self.station.say(Severity.WARNING, code, text)
        command.finish(Status.REFUSED, code, text)

    def _command(self, action: Action, command: Command, by: Origin) -> None:
        self.station.act(action, command)  # first, so that it is carried out even if it cannot be logged
        self.publish(OperatorCommand(self.now_s, by.value, action.verb, action.aircraft))

    def _upload(self, checked: _CheckedPlan, command: Command, by: Origin) -> None:
        if self.kind == "flight" and verdict(checked.findings) is Level.NO_GO:
            text = f"the new plan is a no-go, and was not uploaded: {checked.findings[0]}"
            self._refuse(command, "command.no_go", text)
        else:
            self.station.upload(checked.plan, checked.findings, command)
            self.publish(OperatorCommand(self.now_s, by.value, "change plan", detail=checked.plan.name))

    def _control_simulation(self, request: SetPace | SetWind | InjectFault) -> None:
        raise InputError("pace, wind and faults can be changed only in a rehearsal")

    def _quit(self, request: Quit) -> None:
        stays = request.then == "stay" or (self._until_down and not self._staying)
        if request.then == "return":
            self.act(Action(Verb.RETURN))
        if stays and self.kind == "flight" and (airborne := self.station.airborne):
            self._staying = True
            self.hold_all()
            text = f"keeping the heartbeat going until aircraft {id_list(airborne)} are down; quit again to stop now"
            self.station.say(Severity.INFO, "command.waiting_for_landing", text)
        else:
            self._quits += 1

    def _fail_queued(self) -> None:
        with suppress(Empty):
            while True:
                _, command = self._queue.get_nowait()
                command.finish(STOPPED.status, STOPPED.code, STOPPED.text)

    def _collect(self) -> None:
        if self.station.plan is not self._plan:
            self._open_plan()
        for record in self.station.take_records():
            self.publish(record)
            self.serve_links()
        if self.now_s - self._flushed_at_s >= self.flush_every_s:
            self.flush()
        elif self.recorder is not None:
            self.recorder.catch_up(self.serve_links)

    def _open_plan(self) -> None:
        self._plan = self.station.plan
        self.opening = Opening(
            self.now_s,
            LOG_FORMAT,
            self.kind,
            self.started_unix_s,
            self._seed,
            with_circles(plan_to_data(self._plan), self._plan),
        )
        self.publish(self.opening)

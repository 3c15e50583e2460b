"""What a rehearsal and a flight have in common: a station, its log, and whoever is watching."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path

from gcs.checks.findings import Finding
from gcs.logs import records
from gcs.logs.flown_circles import with_circles
from gcs.logs.recorder import Recorder
from gcs.logs.records import LOG_FORMAT, Opening, OperatorCommand, Record
from gcs.logs.running_figures import RunningFigures
from gcs.plan.loading import plan_to_data
from gcs.plan.plan import Plan
from gcs.station.fleet.state import Action, Alert, Severity, Verb
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.station import Station

Watcher = Callable[[Record, bytes], None]
"""Given each record and its JSON, on the station's thread. It must not block."""


class Operation(ABC):
    kind: str
    flush_every_s: float
    keeps_own_time = True  # each step waits for the real clock, so nobody else can pace it

    def __init__(self, station: Station, log: Path | None, seed: int | None) -> None:
        self.station = station
        self.now_s = 0.0
        self.ends_at_s = math.inf
        self.watchers: list[Watcher] = []
        self.figures = RunningFigures()
        self.listeners: list[Callable[[Record], None]] = [self.figures.add]  # watchers that need no JSON
        self.started_unix_s = time.time()
        self.recorder = None if log is None else Recorder(log, self.started_unix_s)
        self._seed = seed
        self._flushed_at_s = 0.0
        self._open_plan()
        self.flush()

    @abstractmethod
    def step(self) -> None:
        """Run for one tick of the station."""

    def act(self, action: Action, by: str = "operator") -> None:
        self.station.act(action)  # first, so that it is carried out even if it cannot be logged
        self.publish(OperatorCommand(self.now_s, by, action.verb, action.aircraft))

    def change_plan(self, plan: Plan, findings: Sequence[Finding] = ()) -> None:
        self.station.upload(plan, findings)
        self.publish(OperatorCommand(self.now_s, "operator", "change plan", detail=plan.name))

    def publish(self, record: Record) -> None:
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
        self._flushed_at_s = self.now_s
        self._flushed_at_wall_s = time.monotonic()
        if self.recorder is not None:
            self.recorder.flush(self.serve_links)
            if problem := self.recorder.problem:
                self.station.alerts.raise_alert(Alert(Severity.ALARM, "log", f"the log is not being saved: {problem}"))

    def flush_if_waiting(self) -> None:
        """For a virtual clock that is slow or paused, so that a crash still costs under a second."""
        if time.monotonic() - self._flushed_at_wall_s > 0.5:
            self._collect()
            self.flush()

    def guarded(self, job: Callable[[], object]) -> None:
        """Only real aircraft need an error to be survived."""
        job()

    def serve_links(self) -> None:  # noqa: B027 (only real links cannot wait)
        """Called between pieces of housekeeping, and never from inside the station."""

    def hold_all(self, by: str = "exit") -> None:
        """Those that are being steered, as the operator quits."""
        if ids := tuple(
            state.id for state in self.station.states if state.phase in (*STEERED, AircraftStatus.ENGAGING)
        ):
            self.act(Action(Verb.HOLD, ids), by)

    def wind_down(self, hurried: Callable[[], bool]) -> None:  # noqa: B027 (only real aircraft need it)
        """Make the aircraft safe before the station stops, unless the operator will not wait."""

    def close(self) -> None:
        self._collect()
        if self.recorder is not None:
            self.recorder.close()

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

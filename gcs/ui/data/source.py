"""What the window shows, whether it comes from a running station or from a recording."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gcs.checks.findings import id_list
from gcs.geo import LocalFrame
from gcs.logs.records import OperatorCommand, Truth
from gcs.plan.plan import Plan
from gcs.runtime.requests import SetPace
from gcs.station.fleet.state import STALE_S, EdgeError, Event, Severity, Snapshot, new_event
from gcs.ui.data.history import History

KEPT_EVENTS = 500
NOTHING = Snapshot(0.0, [], [], [], [], None, [])

_SLICE_S = 0.02  # of each frame, for reading the past


def as_event(command: OperatorCommand) -> Event:
    """Return an operator command as a line for the event list."""
    whom = f" aircraft {id_list(command.aircraft)}" if command.aircraft else ""
    detail = f" ({command.detail})" if command.detail else ""
    return new_event(command.t_s, Severity.INFO, "operator.command", f"{command.by}: {command.verb}{whom}{detail}")


class Source(ABC):
    """The plan, the latest snapshot and the history that every view reads."""

    def __init__(self) -> None:
        self.kind = ""  # flight, rehearsal or replay
        self.title = ""
        self.plan: Plan | None = None
        self.frame: LocalFrame | None = None
        self.pace = SetPace(1.0, paused=False)
        self.history = History()
        self.events: list[Event] = []  # oldest first; replaced, never changed
        self.ranks: dict[int, int] = {}  # gives each aircraft its colour, for good
        self.ahead_s = 0.0  # how far the present is past the snapshot
        self.trouble = ""  # why nothing on screen can be trusted
        self.snapshot = NOTHING
        self.truth: Truth | None = None  # only in a rehearsal
        self._latest = NOTHING
        self._past: tuple[Iterator[Snapshot], History] | None = None

    @abstractmethod
    def poll(self, wall_s: float) -> None:
        """Catch up with the present. `wall_s` is a monotonic clock."""

    @property
    def loading(self) -> bool:
        return self._past is not None

    def _take(self, snapshot: Snapshot) -> None:
        self.snapshot = self._latest = snapshot
        self.history.add(snapshot)
        for state in snapshot.aircraft:
            self.ranks.setdefault(state.id, len(self.ranks))

    def _go_stale(self, silent_s: float) -> None:
        """Age the last snapshot, so that every view shows it as old."""
        t_s = self._latest.t_s + max(int(silent_s), STALE_S + 0.5)
        if self.snapshot.t_s != t_s:
            edges = [EdgeError(edge.a, edge.b, None, None) for edge in self._latest.edges]
            self.snapshot = replace(self._latest, t_s=t_s, edges=edges, links=[], closest=None, least_sure=None)
        self.ahead_s = 0.0

    def _recall(self, earlier: Iterable[Snapshot]) -> None:
        """Read the past a slice at a time, so that the present never waits for it."""
        self._past = iter(earlier), History()

    def _recall_some(self) -> None:
        if self._past is None:
            return
        earlier, history = self._past
        until_s = time.perf_counter() + _SLICE_S
        for snapshot in earlier:
            history.add(snapshot)
            if time.perf_counter() > until_s:
                return
        history.extend(self.history)
        self.history = history
        self._past = None

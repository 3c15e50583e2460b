"""One view of a recorded flight, whichever program recorded it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

from gcs.geo import LocalFrame
from gcs.logs.records import OperatorCommand, Truth
from gcs.plan.plan import Plan
from gcs.station.fleet.state import Event, Sample, Snapshot
from gcs.wire.mavlink import Frame


class FlightLog(ABC):
    """A recorded flight. Every time counts in seconds from the start of the log."""

    title: str
    kind: str  # flight or rehearsal for our own; else tlog, merged, or the kind of an autopilot's own log
    autopilot: str | None = None  # as an airframe file names it, if the kind of log tells
    paths: list[Path]  # every file that was read
    duration_s: float
    started_unix_s: float | None
    frame: LocalFrame | None  # None if nothing in the log says where it is
    events: list[Event]
    operator_commands: list[OperatorCommand]
    notes: list[str]  # choices that were made in reading it, which the user should know of
    estimated_aircraft: frozenset[int] = frozenset()
    unjudged = ""  # why it cannot be measured against its plan
    doubts: Sequence[str] = ()  # those of the notes that stand in the way of a good verdict

    @property
    def estimated(self) -> bool:
        """Whether any w was not recorded, and is taken from the nearest point of the plan's shape."""
        return bool(self.estimated_aircraft)

    @property
    @abstractmethod
    def damage(self) -> list[str]:
        """Describe what has had to be skipped so far."""

    @abstractmethod
    def plan_at(self, t_s: float) -> Plan | None:
        """Return the plan in force at `t_s`. It is the same object for as long as the plan is unchanged."""

    @abstractmethod
    def plan_changes(self) -> list[tuple[float, Plan]]:
        """Return each plan that was flown, in order, and from when."""

    def plans(self) -> list[Plan]:
        return [plan for _, plan in self.plan_changes()]

    @abstractmethod
    def snapshots(self, from_s: float = 0.0, to_s: float = math.inf, every_s: float = 0.0) -> Iterator[Snapshot]:
        """Yield snapshots in order, both ends included, and at least `every_s` apart. They are read lazily."""

    @abstractmethod
    def samples(self) -> Iterator[Sample]:
        """Yield every position that an aircraft reported, in order."""

    @abstractmethod
    def mavlink(self) -> Iterator[tuple[float, Frame]]:
        """Yield the recorded MAVLink frames, in both directions, and those rebuilt from state reports."""

    def truths(self, from_s: float = 0.0, to_s: float = math.inf) -> Iterator[Truth]:
        """Yield the aircraft's true positions. Only a rehearsal has them."""
        return iter(())

    def snapshot_at(self, t_s: float) -> Snapshot | None:
        """Return the last snapshot at or before `t_s`, which is what the operator was looking at."""
        to_s = min(t_s, self.duration_s)
        span_s = 0.5
        while to_s >= 0:
            if found := list(self.snapshots(to_s - span_s, to_s)):
                return found[-1]
            to_s = to_s - span_s
            span_s = span_s * 2
        return None

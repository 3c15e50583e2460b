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
    """Every time counts in seconds from the start of the log."""

    title: str
    kind: str  # flight or rehearsal for our own; else tlog, merged, or the kind of an autopilot's own log
    autopilot: str | None = None  # as an airframe file names it, if the kind of log tells
    paths: list[Path]  # every file that was read
    duration_s: float
    started_unix_s: float | None
    frame: LocalFrame | None  # None if nothing in the log says where it is
    events: list[Event]
    deeds: list[OperatorCommand]
    notes: list[str]  # choices that were made in reading it, which the user should know of
    estimated_aircraft: frozenset[int] = frozenset()
    unjudged = ""  # why it cannot be measured against its plan
    doubts: Sequence[str] = ()  # those of the notes that stand in the way of a good verdict

    @property
    def estimated(self) -> bool:
        """Some w was not recorded, and is taken from the nearest point of the plan's shape."""
        return bool(self.estimated_aircraft)

    @property
    @abstractmethod
    def damage(self) -> list[str]:
        """What has had to be skipped so far, in words."""

    @abstractmethod
    def plan_at(self, t_s: float) -> Plan | None:
        """The same object for as long as the plan stays the same."""

    @abstractmethod
    def plan_changes(self) -> list[tuple[float, Plan]]:
        """Each plan that was flown, in order, and from when."""

    def plans(self) -> list[Plan]:
        return [plan for _, plan in self.plan_changes()]

    @abstractmethod
    def snapshots(self, from_s: float = 0.0, to_s: float = math.inf, every_s: float = 0.0) -> Iterator[Snapshot]:
        """In order, both ends included, and at least `every_s` apart. Only what is taken is read."""

    @abstractmethod
    def samples(self) -> Iterator[Sample]:
        """Every position that an aircraft reported, in order."""

    @abstractmethod
    def mavlink(self) -> Iterator[tuple[float, Frame]]:
        """The MAVLink frames that were recorded, in both directions, and those that a digest stands for."""

    def truths(self, from_s: float = 0.0, to_s: float = math.inf) -> Iterator[Truth]:
        """Where the aircraft really were. Only a rehearsal knows."""
        return iter(())

    def snapshot_at(self, t_s: float) -> Snapshot | None:
        """What the operator was looking at: the last one at or before `t_s`."""
        to_s = min(t_s, self.duration_s)
        span_s = 0.5
        while to_s >= 0:
            if found := list(self.snapshots(to_s - span_s, to_s)):
                return found[-1]
            to_s = to_s - span_s
            span_s = span_s * 2
        return None

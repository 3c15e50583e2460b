"""The figures of a flight so far, kept as it goes."""

import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from gcs.checks.accuracy import FORMED_WITHIN_M
from gcs.logs.records import Opening, Record
from gcs.station.fleet.state import STALE_S, Closest, Event, Sample, Severity, Snapshot
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.monitors.forming import ASTRAY_M

_NEARER_M = 1.0
_STUCK_S = 60.0
WINDOW_S = 150.0


class _Rms:
    """A running RMS. It is kept in arrays, which the garbage collector need not walk while the relay waits."""

    def __init__(self) -> None:
        self._times_s = array("d")
        self._values = array("d")

    def add(self, t_s: float, value: float) -> None:
        self._times_s.append(t_s)
        self._values.append(value)
        if self._times_s[0] < t_s - 1.2 * WINDOW_S:
            old = bisect_left(self._times_s, t_s - WINDOW_S)
            del self._times_s[:old], self._values[:old]

    def since(self, t_s: float) -> float | None:
        values = self._values[bisect_left(self._times_s, t_s) :]
        return math.hypot(*values) / math.sqrt(len(values)) if values else None


class Reforming:
    """Tracks whether the fleet is changing phase or plan, or taking in a latecomer. Errors are then no fault."""

    def __init__(self) -> None:
        self.under_way = False
        self._since_s = self._nearer_at_s = 0.0
        self._least_m = math.inf
        self._joined_at_s: dict[int, float] = {}
        self._steered_at_s: dict[int, float] = {}

    def is_new(self, id_: int, t_s: float) -> bool:
        """Return whether an aircraft has not been seen in the formation lately."""
        return t_s - self._steered_at_s.get(id_, -math.inf) > STALE_S

    def has_latecomer(self, snapshot: Snapshot) -> bool:
        """Return whether an aircraft is joining others that have flown for a while. Ask before `look`."""
        t_s = snapshot.t_s
        ids = [state.id for state in snapshot.aircraft if state.phase in STEERED]
        flying = [id_ for id_ in ids if not self.is_new(id_, t_s)]
        return len(flying) < len(ids) and any(t_s - self._joined_at_s[id_] > STALE_S for id_ in flying)

    def begin(self, t_s: float) -> None:
        self.under_way = True
        self._since_s = t_s
        self._nearer_at_s = t_s
        self._least_m = math.inf

    def look(self, snapshot: Snapshot) -> None:
        """Follow a snapshot. Re-forming is over once the steered aircraft are in place, or getting no nearer."""
        for id_ in (state.id for state in snapshot.aircraft if state.phase in STEERED):
            if self.is_new(id_, snapshot.t_s):
                self._joined_at_s[id_] = snapshot.t_s
            self._steered_at_s[id_] = snapshot.t_s
        if self.under_way and snapshot.t_s - self._since_s > STALE_S:
            # By its errors alone, since only our own log says when a latecomer stops joining.
            steered = [
                replace(state, phase=AircraftStatus.FORMATION) for state in snapshot.aircraft if state.phase in STEERED
            ]
            edges = [edge for edge in snapshot.edges if edge.error_m is not None]
            error_m = worst_error_m(replace(snapshot, aircraft=steered, edges=edges)) if steered else 0.0
            # Further out than this, the station itself says whether they are forming.
            if error_m > ASTRAY_M or error_m < self._least_m - _NEARER_M:
                self._least_m = error_m
                self._nearer_at_s = snapshot.t_s
            stuck = snapshot.t_s - self._nearer_at_s > _STUCK_S
            given_up = any(alert.topic == "forming" for alert in snapshot.alerts)
            self.under_way = error_m >= snapshot.formed_within_m and not stuck and not given_up


class RunningFigures:
    """The errors, closest approach and alarms. An RMS covers the last WINDOW_S of formation flight."""

    def __init__(self) -> None:
        self.last: Snapshot | None = None
        self.engaged_at_s: float | None = None
        self.formed_at_s: float | None = None  # when every error first came `within_m`
        self.within_m = FORMED_WITHIN_M
        self.least_error_m = math.inf  # the best moment of the worst error, until then
        self.closest: Closest | None = None
        self.alarms: dict[tuple[str, int | None], Event] = {}  # the first of each code, for each aircraft
        self._path: defaultdict[int, _Rms] = defaultdict(_Rms)
        self._edges: defaultdict[tuple[int, int], _Rms] = defaultdict(_Rms)
        self._t_s = 0.0
        self._stopped = False
        self._reforming = Reforming()

    def add(self, record: Record) -> None:
        if isinstance(record, Sample) and record.phi_m is not None and self._counting:
            if self.formed_at_s is None or not self._reforming.is_new(record.aircraft, record.t_s):
                self._path[record.aircraft].add(record.t_s, math.hypot(*record.phi_m))
        elif isinstance(record, Snapshot):
            if self.formed_at_s is not None and self._reforming.has_latecomer(record):
                self._reforming.begin(record.t_s)
            self._reforming.look(record)
            self._snapshot(record)
        elif isinstance(record, Event) and record.severity is Severity.ALARM:
            self.alarms.setdefault((record.code, record.aircraft), record)
        elif isinstance(record, Opening) and self.formed_at_s is not None:
            self._reforming.begin(record.t_s)

    @property
    def _counting(self) -> bool:
        return not (self._stopped or self._reforming.under_way)

    def stop_counting_errors(self) -> None:
        """Freeze the errors, because a failure or an ending says nothing of how well the formation held."""
        self._stopped = True

    @property
    def window_s(self) -> tuple[float, float]:
        return min(max(self._t_s - WINDOW_S, self.formed_at_s or 0.0), self._t_s), self._t_s

    @property
    def path_rms_m(self) -> dict[int, float | None]:
        return {id_: rms.since(self.window_s[0]) for id_, rms in self._path.items()}

    @property
    def edge_rms_m(self) -> dict[tuple[int, int], float | None]:
        return {edge: rms.since(self.window_s[0]) for edge, rms in self._edges.items()}

    def _snapshot(self, snapshot: Snapshot) -> None:
        self.last = snapshot
        t_s = snapshot.t_s
        steered = any(state.phase in STEERED for state in snapshot.aircraft)
        if self._counting and (steered or self.engaged_at_s is None):  # a landing must not push the flight out
            self._t_s = t_s
        for edge in snapshot.edges if self._counting else ():
            rms = self._edges[edge.a, edge.b]
            if edge.error_m is not None:
                rms.add(t_s, math.hypot(*edge.error_m))
        if snapshot.closest and (self.closest is None or snapshot.closest.distance_m < self.closest.distance_m):
            self.closest = snapshot.closest
        if self.engaged_at_s is None and steered:
            self.engaged_at_s = t_s
        if self.formed_at_s is None and self._counting:
            self.least_error_m = min(self.least_error_m, worst_error_m(snapshot))
            self.within_m = snapshot.formed_within_m
            self.formed_at_s = t_s if self.least_error_m < self.within_m else None


def never_formed(least_error_m: float, within_m: float) -> str:
    """Say how near the fleet came to forming, in words that follow "never formed"."""
    if least_error_m == math.inf:
        return "its aircraft were never all steered at the same time"
    return f"its smallest error was {least_error_m:.1f} m, and forming needs under {within_m:g} m"


def worst_error_m(snapshot: Snapshot) -> float:
    """Return the largest path or coordination error; infinite unless the whole fleet is in formation."""
    return max(_errors_m(snapshot))


def _errors_m(snapshot: Snapshot) -> Iterator[float]:
    for state in snapshot.aircraft:
        phi_m = state.sample.phi_m if state.sample and state.phase is AircraftStatus.FORMATION else None
        yield math.inf if phi_m is None else math.hypot(*phi_m)
    for edge in snapshot.edges:
        yield math.inf if edge.error_m is None else math.hypot(*edge.error_m)
    if not snapshot.aircraft:
        yield math.inf

"""The figures of a flight so far, kept as it goes."""

import math
from collections import deque
from dataclasses import dataclass

from gcs.logs.records import Record
from gcs.station.state import STEERED, Closest, Phase, Sample, Snapshot

WINDOW_S = 150.0
FORMED_WITHIN_M = 3.0


@dataclass
class _Rms:
    squares: deque[tuple[float, float]]

    def add(self, t_s: float, value: float) -> None:
        self.squares.append((t_s, value * value))

    def forget(self, before_s: float) -> None:
        while self.squares and self.squares[0][0] < before_s:
            self.squares.popleft()

    @property
    def value(self) -> float | None:
        return math.sqrt(sum(square for _, square in self.squares) / len(self.squares)) if self.squares else None


class Tally:
    """RMS figures cover the last WINDOW_S."""

    def __init__(self) -> None:
        self.last: Snapshot | None = None
        self.engaged_at_s: float | None = None
        self.formed_at_s: float | None = None  # when every error first came within FORMED_WITHIN_M
        self.closest: Closest | None = None
        self._path: dict[int, _Rms] = {}
        self._edges: dict[tuple[int, int], _Rms] = {}

    def add(self, record: Record, _: bytes = b"") -> None:
        if isinstance(record, Sample) and record.phi_m is not None:
            if record.aircraft not in self._path:
                self._path[record.aircraft] = _Rms(deque())
            self._path[record.aircraft].add(record.t_s, math.hypot(*record.phi_m))
        elif isinstance(record, Snapshot):
            self._snapshot(record)

    @property
    def path_rms_m(self) -> dict[int, float | None]:
        return {id_: rms.value for id_, rms in self._path.items()}

    @property
    def edge_rms_m(self) -> dict[tuple[int, int], float | None]:
        return {edge: rms.value for edge, rms in self._edges.items()}

    def _snapshot(self, snapshot: Snapshot) -> None:
        self.last, t_s = snapshot, snapshot.t_s
        for edge in snapshot.edges:
            if (edge.a, edge.b) not in self._edges:
                self._edges[edge.a, edge.b] = _Rms(deque())
            if edge.error_m is not None:
                self._edges[edge.a, edge.b].add(t_s, math.hypot(*edge.error_m))
        for rms in (*self._path.values(), *self._edges.values()):
            rms.forget(t_s - WINDOW_S)
        if snapshot.closest and (self.closest is None or snapshot.closest.distance_m < self.closest.distance_m):
            self.closest = snapshot.closest
        if self.engaged_at_s is None and any(state.phase in STEERED for state in snapshot.aircraft):
            self.engaged_at_s = t_s
        if self.formed_at_s is None and worst_error_m(snapshot) < FORMED_WITHIN_M:
            self.formed_at_s = t_s


def worst_error_m(snapshot: Snapshot) -> float:
    """The largest path or coordination error; infinite unless the whole fleet is in formation."""
    errors = [edge.error_m for edge in snapshot.edges]
    errors += [
        state.sample.phi_m if state.sample and state.phase is Phase.FORMATION else None for state in snapshot.aircraft
    ]
    return max(math.inf if error is None else math.hypot(*error) for error in errors)

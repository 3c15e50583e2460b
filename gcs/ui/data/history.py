"""The last ten minutes, in arrays that never grow with time. What is not known is NaN."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from gcs.guidance.route import Array
from gcs.station.fleet.state import STALE_S, AircraftState, Snapshot

KEPT_S = 600.0
FIELDS = (
    "east_m", "north_m", "up_m", "phi_east_m", "phi_north_m", "phi_up_m", "phi_m",
    "bank_deg", "wanted_bank_deg", "climb_mps", "wanted_climb_mps", "round_trip_ms", "loss_percent",
)  # fmt: skip

_ROWS = 3300  # KEPT_S at five snapshots a second, and room to slide
_SLIDE_ROWS = 250
_LEAST_STEP_S = 0.15  # another program's log has ten snapshots a second, which would not fit
_GAP_S = 1.5
_NAN3 = (math.nan,) * 3

K = TypeVar("K", bound=Hashable)


class Columns(Generic[K]):
    """Values by [row, key, field]. Keys and fields may turn up at any time."""

    def __init__(self, fields: int = 1) -> None:
        self.index: dict[K, int] = {}
        self.values = np.full((_ROWS, 0, fields), np.nan, np.float32)

    def put(self, row: int, found: dict[K, Sequence[float]]) -> None:
        if found:
            width = min(map(len, found.values()))
            self.fill(row, found, np.array([each[:width] for each in found.values()]))

    def fill(self, row: int, keys: Iterable[K], values: NDArray[Any]) -> None:
        """Write one row. `values` are by [key, field]."""
        columns = [self.index.setdefault(key, len(self.index)) for key in keys]
        width = values.shape[1]
        more = len(self.index) - self.values.shape[1], max(width - self.values.shape[2], 0)
        if any(more):
            self.values = np.pad(self.values, [(0, 0), (0, more[0]), (0, more[1])], constant_values=np.nan)
        self.values[row, columns, :width] = values


class History:
    """The recent snapshots, as arrays for the plots and the trails."""

    def __init__(self) -> None:
        self.t_s = np.zeros(_ROWS)
        self.aircraft: Columns[int] = Columns(len(FIELDS))
        self.edges_m: Columns[tuple[int, int]] = Columns()
        self.edges_w: Columns[tuple[int, int]] = Columns()
        self.closest_m: Columns[str] = Columns()
        self._tables: list[Columns[Any]] = [self.aircraft, self.edges_m, self.edges_w, self.closest_m]
        self.count = 0
        self.dropped = 0  # rows, since the start

    def add(self, snapshot: Snapshot) -> None:
        """Add a snapshot. One that is hardly newer than the last is left out, so sources may overlap."""
        now_s = snapshot.t_s
        if (row := self._row_for(now_s)) is None:
            return
        heard = [state for state in snapshot.aircraft if state.silent_for_s(now_s) <= STALE_S]
        self.aircraft.put(row, {state.id: _fields(state, now_s) for state in heard})
        self.edges_m.put(row, {(edge.a, edge.b): edge.error_m for edge in snapshot.edges if edge.error_m})
        self.edges_w.put(row, {(edge.a, edge.b): edge.error_w for edge in snapshot.edges if edge.error_w})
        closest = snapshot.least_sure or snapshot.closest
        self.closest_m.put(row, {"closest": [closest.distance_m]} if closest else {})

    def extend(self, later: "History") -> None:
        """Add those of another history's rows that are newer than ours."""
        for their_row, t_s in enumerate(later.t_s[: later.count].tolist()):
            if (row := self._row_for(t_s)) is not None:
                for ours, theirs in zip(self._tables, later._tables):
                    ours.fill(row, theirs.index, theirs.values[their_row])

    def since(self, from_s: float) -> slice:
        return slice(int(np.searchsorted(self.t_s[: self.count], from_s)), self.count)

    def tracks_m(self, from_s: float, most: int) -> Array:
        """Return trails by [column of `aircraft`, point, axis]: about `most` points each, with the gaps kept."""
        rows = self.since(from_s)
        points_m = self.aircraft.values[rows, :, :3]
        # Counted from the very first row, so that the same points are kept from frame to frame.
        kept = (np.arange(rows.start, rows.stop) + self.dropped) % max(len(points_m) // most, 1) == 0
        unknown = np.isnan(points_m[..., 0])
        kept[1:] |= (unknown[1:] != unknown[:-1]).any(axis=1)
        return np.asarray(points_m[kept], float).swapaxes(0, 1)

    def _row_for(self, t_s: float) -> int | None:
        if self.count:
            last_s = self.t_s[self.count - 1]
            if t_s - last_s < _LEAST_STEP_S:
                return None
            if t_s - last_s > _GAP_S:
                self._blank_row((last_s + t_s) / 2)
        return self._blank_row(t_s)

    def _blank_row(self, t_s: float) -> int:
        if self.count == _ROWS:
            self.t_s[:-_SLIDE_ROWS] = self.t_s[_SLIDE_ROWS:]
            for table in self._tables:
                table.values[:-_SLIDE_ROWS] = table.values[_SLIDE_ROWS:]
                table.values[-_SLIDE_ROWS:] = np.nan
            self.count -= _SLIDE_ROWS
            self.dropped += _SLIDE_ROWS
        self.t_s[self.count] = t_s
        self.count += 1
        return self.count - 1


def _fields(state: AircraftState, now_s: float) -> tuple[float, ...]:
    sample = state.fresh_sample(now_s)
    phi_m = (*sample.phi_m, 0.0)[:3] if sample and sample.phi_m else _NAN3
    # A companion's commands come with its w, and are as old.
    commanding = state.w is None or state.fresh_w(now_s) is not None
    return (
        *(sample.position_m if sample else _NAN3),
        *phi_m,
        math.hypot(*phi_m),
        math.degrees(_known(state.bank_rad)),
        math.degrees(_known(state.wanted_bank_rad)) if commanding else math.nan,
        sample.velocity_mps[2] if sample else math.nan,
        _known(state.wanted_climb_mps) if commanding else math.nan,
        1000 * _known(state.round_trip_s),
        100 * state.loss,
    )


def _known(value: float | None) -> float:
    return math.nan if value is None else value

"""Each aircraft's place in the formation, in metres: how far ahead it flies, and how its copy of the shape is moved."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gcs.guidance.route import Array, Route
from gcs.ui.planner.model.shape_edits import flown_place, shape_of
from gcs.ui.planner.model.tables import Data, entries, number, numbers, put, table_at, tidy, word

PATTERNS = ("Line", "Vee", "Ring", "Stack")

_ASTERN_S = 5.0
_ABREAST_S = 3.0  # more than the check asks between aircraft that fly level
_STACKED_M = 10.0  # beyond the minimum separation, for the errors in two altitudes


class Arrangement:
    """The aircraft's slots in one phase, where 0 is the start. It reads `data` as it is now, and writes into it."""

    def __init__(self, data: Data, phase_index: int, cruise_mps: float) -> None:
        self._data = data
        self._phase_index = phase_index
        self._cruise_mps = cruise_mps
        self.count = len(entries(data, "aircraft"))

    @property
    def spacing(self) -> str:
        return word(table_at(self._data, ("formation",)), "spacing", "w").replace("meters", "metres")

    @property
    def even(self) -> bool:
        for phase in self._phases():
            if "spread" in phase or "offsets" in phase:
                return word(phase, "spread") == "even"
        return word(table_at(self._data, ("formation",)), "spread") == "even"

    @property
    def route(self) -> Route | None:
        shape = shape_of(table_at(self._data, flown_place(self._data, self._phase_index, 0)))
        return shape.route() if shape else None

    @property
    def per_metre(self) -> Array:
        """The offset that puts an aircraft one metre ahead."""
        if self.spacing in ("seconds", "metres"):
            return np.array([1 / self._cruise_mps if self.spacing == "seconds" else 1.0])
        return np.abs(route.u) if (route := self.route) else np.array([0.01])

    def offsets(self) -> list[Any]:
        """Return the offsets as the plan writes them."""
        if self.count and self.even and (route := self.route) is not None and route.u[0]:
            step = np.eye(len(self.per_metre))[0] * self.per_metre * route.spans[0] / abs(route.u[0]) / self.count
            return [self._written(-rank * step) for rank in range(self.count)]
        return self._listed("offsets", "offset", 0)

    def shifts(self) -> list[Any]:
        return self._listed("shifts_m", "shift_m", [0, 0, 0])

    def places_m(self) -> Array:
        """Return the slots, indexed [aircraft, (east, north, up, ahead)]."""
        unit = self.per_metre
        ahead_m = [unit @ (numbers(each, len(unit)) or 0 * unit) / (unit @ unit) for each in self.offsets()]
        shifts_m = [numbers(each, 3) or [0, 0, 0] for each in self.shifts()]
        return np.column_stack([np.reshape(shifts_m, (-1, 3)), ahead_m])

    def set_offset(self, index: int, offset: Any) -> None:
        offsets = self.offsets()
        offsets[index] = 0 if offset is None else offset
        self._set_offsets(offsets)

    def set_shift(self, index: int, shift_m: Any) -> None:
        shifts_m = self.shifts()
        shifts_m[index] = shift_m or [0, 0, 0]
        self._set_listed("shifts_m", "shift_m", shifts_m, [0, 0, 0])

    def move(self, index: int, by_m: Array) -> None:
        """Move an aircraft's slot. `by_m` is as a row of `places_m`. What it leaves at 0 stays as it was written."""
        unit = self.per_metre
        shift_m = self.shifts()[index]
        if by_m[3]:
            offset = numbers(self.offsets()[index], len(unit)) or 0 * unit
            self.set_offset(index, self._written(offset + by_m[3] * unit))
        if by_m[:3].any() and (now_m := numbers(shift_m, 3)):
            self.set_shift(index, [tidy(now + by) if by else old for old, now, by in zip(shift_m, now_m, by_m)])

    def put_last(self, index: int) -> None:
        """Put an aircraft behind all the others, where it obstructs none of them."""
        if not self.even and self.count > 1:
            ahead_m = np.delete(self.places_m()[:, 3], index).min() - self._gap_m(_ASTERN_S)
            self.set_offset(index, self._written(ahead_m * self.per_metre))

    def set_even(self, even: bool) -> None:
        if even:
            put(self._data, self._place(), "spread", "even")
        else:
            self._set_offsets(self.offsets())

    def arrange(self, pattern: str) -> None:
        ranks = np.arange(self.count)
        places_m = np.zeros((self.count, 4))
        side_m = self._gap_m(_ABREAST_S)
        rows = (ranks + 1) // 2
        if pattern == "Line":
            places_m[:, 3] = -ranks * self._gap_m(_ASTERN_S)
        elif pattern == "Vee":
            places_m[:, 0] = rows * (-1) ** ranks * side_m * 0.8
            places_m[:, 1] = -rows * side_m * 0.6
        elif pattern == "Ring" and self.count > 1:
            turns = math.tau * ranks / self.count
            radius_m = side_m / 2 / math.sin(math.pi / self.count)
            places_m[:, 0] = radius_m * np.sin(turns)
            places_m[:, 1] = radius_m * np.cos(turns)
        else:
            places_m[:, 2] = ranks * (self._least_m() + _STACKED_M)
        places_m[:, :3] -= places_m[:, :3].mean(axis=0)
        self._set_offsets([self._written(ahead_m * self.per_metre) for ahead_m in places_m[:, 3]])
        self._set_listed("shifts_m", "shift_m", [[tidy(each) for each in row[:3]] for row in places_m], [0, 0, 0])

    def set_ahead(self, ahead_m: Array) -> None:
        if not self.even and (not self._phase_index or "offsets" in self._phases()[0]):
            self._set_offsets([self._written(each * self.per_metre) for each in ahead_m])

    def _least_m(self) -> float:
        return number(table_at(self._data, ("formation",)).get("min_separation_m")) or 0.0

    def _gap_m(self, time_s: float) -> float:
        return max(time_s * self._cruise_mps, self._least_m() + _ABREAST_S * self._cruise_mps)

    def _place(self) -> tuple[str | int, ...]:
        return ("phase", self._phase_index - 1) if self._phase_index else ("formation",)

    def _phases(self) -> list[Data]:
        """Return this phase's table, and then those before it."""
        return entries(self._data, "phase")[: self._phase_index][::-1]

    def _written(self, offset: Array) -> Any:
        values = [tidy(each, {"seconds": 1, "metres": 0}.get(self.spacing, 3)) for each in offset]
        return values if len(values) > 1 else values[0]

    def _listed(self, of_phase: str, of_aircraft: str, default: Any) -> list[Any]:
        for phase in self._phases():
            if isinstance(given := phase.get(of_phase), list) and len(given) == self.count:
                return list(given)
        return [entry.get(of_aircraft, default) for entry in entries(self._data, "aircraft")]

    def _set_offsets(self, offsets: list[Any]) -> None:
        put(self._data, self._place(), "spread", None)
        self._set_listed("offsets", "offset", offsets, 0)

    def _set_listed(self, of_phase: str, of_aircraft: str, values: list[Any], default: Any) -> None:
        if self._phase_index:
            put(self._data, self._place(), of_phase, values)
            return
        for entry, value in zip(entries(self._data, "aircraft"), values):
            if value != default or of_aircraft in entry:
                entry[of_aircraft] = value


@contextmanager
def keeping_distances(data: Data, cruise_mps: float) -> Iterator[None]:
    """Keep the aircraft's spacing across a change of the offsets' unit, or from a curve to a surface."""
    phases = [Arrangement(data, phase_index, cruise_mps) for phase_index in range(len(entries(data, "phase")) + 1)]
    before = (phases[0].spacing, len(phases[0].per_metre))
    ahead_m = [each.places_m()[:, 3] for each in phases]
    yield
    own_shapes = any("shape" in entry for entry in entries(data, "aircraft"))
    if own_shapes or ((route := phases[0].route) is not None and len(route.u) > 1):
        put(data, ("formation",), "spacing", "w")  # the other units need one curve for all
    if before != (phases[0].spacing, len(phases[0].per_metre)):
        for phase, each_m in zip(phases, ahead_m):
            phase.set_ahead(each_m)

"""What the fleet flies in each phase of a plan, and the variants of it that the station makes in flight."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from gcs.errors import InputError
from gcs.geo import Enu
from gcs.guidance.route import OPEN_SPAN_M, Array, Route
from gcs.guidance.shape import ShapeError
from gcs.plan.assignment import make_ruler
from gcs.plan.schema import PlanFile
from gcs.plan.shapes import ShapeTable
from gcs.plan.values import NotNegative, Table

Offsets: TypeAlias = dict[int, tuple[float, ...]]

OPEN_CHECKED_M = 15_000.0  # of a shape that never closes
_SURFACE_LAPS = 3
_OPEN_PLACES = 1500


class Variant(Table):
    """What the station changes about a plan in flight. `stage` is the number of the phase."""

    stage: int = 0
    bridges: tuple[tuple[int, int], ...] = ()  # edges round aircraft that have left
    absent: tuple[int, ...] = ()  # those to leave no room for
    wind_mps: tuple[float, float] = (0.0, 0.0)  # it sets the length of a lap in seconds
    transition_s: NotNegative = 0.0
    earlier_offsets: Offsets | None = None


@dataclass(frozen=True)
class MissionPhase:
    """The shapes and the offsets of one phase."""

    name: str
    shapes: dict[int, ShapeTable]
    shifts_m: dict[int, Enu]
    given: Offsets
    even: bool
    after_s: float | None = None
    over_s: float | None = None

    @cached_property
    def routes(self) -> dict[int, Route]:
        return {id_: shape.route(self.shifts_m[id_]) for id_, shape in self.shapes.items()}

    @property
    def coordinates(self) -> int:
        return len(next(iter(self.shapes.values())).travel())

    def offsets(self, spacing: str, cruise_mps: float, variant: Variant) -> Offsets:
        """Return each aircraft's offset, signed like w and measured from the middle of the formation."""
        ids = list(self.shapes)
        zero = (0.0,) * self.coordinates
        present = [id_ for id_ in ids if id_ not in variant.absent] or ids
        ahead = {id_: zero if offset == (0.0,) else offset for id_, offset in self.given.items()}
        if self.even:
            ruler = make_ruler(self.routes[ids[0]], spacing, cruise_mps)
            ruler.set_wind(variant.wind_mps)
            # One that is absent keeps a place half way between those on either side.
            ranks = {
                id_: sum(other in present for other in ids[:n]) - 0.5 * (id_ not in present)
                for n, id_ in enumerate(ids)
            }
            ahead = {id_: (-rank * (ruler.lap or 0) / len(present), *zero[1:]) for id_, rank in ranks.items()}
        else:
            # The rest close up, keeping their order.
            places = sorted(ahead.values(), reverse=True)
            ahead |= dict(zip(sorted(present, key=ahead.__getitem__, reverse=True), places))
        travel = self.shapes[ids[0]].travel()
        middle = [
            sum(column) / len(present) * bool(rate)
            for column, rate in zip(zip(*map(ahead.__getitem__, present)), travel)
        ]
        # A larger offset is further ahead, whichever way w runs.
        signs = [-1 if rate < 0 else 1 for rate in travel]
        return {id_: tuple(sign * (a - b) for sign, a, b in zip(signs, ahead[id_], middle)) for id_ in ids}


def lap_marks(route: Route, count: int) -> Array:
    """Return the formation's own w at `count` places, from the start of a lap to its end."""
    if not route.closes:
        return np.outer(np.linspace(-OPEN_SPAN_M / 2, OPEN_CHECKED_M, count), route.u)
    length_m = max(span / abs(u) for span, u in zip(route.spans, route.u) if u)
    return np.outer(np.linspace(0, length_m * (_SURFACE_LAPS if len(route.u) > 1 else 1), count), route.u)


@lru_cache(maxsize=256)
def flown_places_m(route: Route) -> Array:
    """Return points all over a shape, or along as much of an open one as is checked."""
    if route.closes:
        return route.samples.points_m
    try:
        return np.array([route.jet(w).point for w in lap_marks(route, _OPEN_PLACES).tolist()])
    except ShapeError:  # the check reports it
        return route.samples.points_m


def phases_of(file: PlanFile) -> list[MissionPhase]:
    """Return the plan's first phase, and then one for each [[phase]]."""
    shapes = {}
    for entry in file.aircraft:
        if (shape := entry.shape or file.shape) is None:
            raise InputError(f"shape: is missing; add [shape], or [aircraft.shape] for aircraft {entry.id}")
        shapes[entry.id] = shape
    shifts_m, given = ({entry.id: getattr(entry, key) for entry in file.aircraft} for key in ("shift_m", "offset"))
    phases = [MissionPhase("start", shapes, shifts_m, given, file.formation.spread == "even")]
    _check(phases[0], file, None)
    for number, phase in enumerate(file.phase, 1):
        flown = replace(
            phases[-1], name=phase.name or f"phase {number + 1}", after_s=phase.after_s, over_s=phase.over_s
        )
        for key, values in (("offsets", phase.offsets), ("shifts_m", phase.shifts_m)):
            if values is not None and len(values) != len(shapes):
                raise InputError(f"phase[{number}].{key}: needs one entry for each of the {len(shapes)} aircraft")
        if phase.shape is not None:
            flown = replace(flown, shapes=dict.fromkeys(shapes, phase.shape))
        if phase.shifts_m is not None:
            flown = replace(flown, shifts_m=dict(zip(shapes, phase.shifts_m)))
        if phase.offsets is not None:
            flown = replace(flown, given=dict(zip(shapes, phase.offsets)), even=False)
        if phase.spread is not None:
            flown = replace(flown, even=phase.spread == "even")
        if flown.coordinates != phases[0].coordinates:
            raise InputError(f"phase[{number}].shape: curves and surfaces cannot mix; use one or the other")
        _check(flown, file, f"phase[{number}]")
        phases.append(flown)
    return phases


def _check(flown: MissionPhase, file: PlanFile, phase: str | None) -> None:
    first = next(iter(flown.shapes.values()))
    count = flown.coordinates
    for number, (id_, shape) in enumerate(flown.shapes.items(), 1):
        key = phase or f"aircraft[{number}]"
        if len(shape.travel()) != count:
            raise InputError(f"{key}.shape: curves and surfaces cannot mix; use one or the other")
        if any(a * b < 0 for a, b in zip(shape.travel(), first.travel())):
            raise InputError(
                f"{key}.shape.direction: its w would run against the first aircraft's, so they "
                "could never agree; give all one direction, and mirror the shape instead"
            )
        if flown.given[id_] != (0.0,) and len(flown.given[id_]) != count:
            wanted = "one number" if count == 1 else f"a list of {count} numbers"
            raise InputError(f"{key}.offset{'s' * bool(phase)}: must be {wanted}, one for each coordinate")
        if file.formation.spacing != "w" and (count > 1 or shape != first):
            raise InputError('formation.spacing: metres and seconds need one curve for all (shift_m is fine); use "w"')
        if flown.even and not flown.routes[id_].periods[0]:
            raise InputError(f'{phase or "formation"}.spread: "even" needs a closed shape; give it a period')

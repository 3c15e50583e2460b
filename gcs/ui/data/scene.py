"""What the map and the 3D view draw, in metres east, north and up."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import Zone
from gcs.guidance.field import field
from gcs.guidance.route import Array, Route
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector, combine
from gcs.plan.assignment import Assignment
from gcs.plan.plan import Plan
from gcs.plan.shapes import ShapeTable
from gcs.station.fleet.state import Snapshot
from gcs.trajectory.approach import arcs_of
from gcs.wire.formation import Approach

BREAK = np.full((1, 3), np.nan)  # lifts the pen

_CURVE_POINTS = 500
_APPROACH_POINTS = 160
_MESH_LINES = 12
_MESH_POINTS = 49


class Mark(NamedTuple):
    """One aircraft, as it is drawn."""

    id: int
    position_m: Array
    heading_rad: float  # anticlockwise from east
    target_m: Array | None
    age_s: float
    fresh: bool


def marks(snapshot: Snapshot, ahead_s: float) -> list[Mark]:
    """Return the aircraft to draw, brought to one moment so that link delays do not bend the formation."""
    found = []
    for state in snapshot.aircraft:
        if (sample := state.sample) is None:
            continue
        fresh = state.fresh_sample(snapshot.t_s) is not None
        age_s = snapshot.t_s - sample.t_s
        position_m = np.array(sample.at(snapshot.t_s + ahead_s) if fresh else sample.position_m)
        target_m = position_m - (*sample.phi_m, 0.0)[:3] if fresh and sample.phi_m else None
        course_rad = math.atan2(sample.velocity_mps[1], sample.velocity_mps[0])
        heading_rad = course_rad if state.heading_rad is None else state.heading_rad
        found.append(Mark(state.id, position_m, heading_rad, target_m, age_s, fresh))
    return found


def wind_mps(snapshot: Snapshot) -> tuple[float, float] | None:
    """Return the mean of the fresh wind estimates: where the air moves to, east and north."""
    winds = [state.wind_mps for state in snapshot.aircraft if state.wind_mps and state.fresh_sample(snapshot.t_s)]
    return (sum(w[0] for w in winds) / len(winds), sum(w[1] for w in winds) / len(winds)) if winds else None


class DrawnShape(NamedTuple):
    """Enough to tell one drawn shape from another."""

    table: ShapeTable
    shift_m: tuple[float, ...]
    stretch: tuple[int, ...]  # of an open shape, in quarters of its span

    @property
    def outline_m(self) -> Array:
        return np.asarray(_outline_m(self.table, self.stretch) + self.shift_m)

    @property
    def corners_m(self) -> Array:
        return np.asarray(_corners_m(self.table, self.stretch) + self.shift_m)


def shapes(plan: Plan, snapshot: Snapshot, flat: bool = False) -> dict[DrawnShape, list[int]]:
    """Return each different shape, and who flies it. Seen from above, a stack is one shape."""
    flown = {state.id: state.sample.w for state in snapshot.aircraft if state.sample and state.sample.w}
    found: dict[DrawnShape, list[int]] = {}
    for id_, aircraft in plan.aircraft.items():
        table = aircraft.assignment.shape
        east_m, north_m, up_m = aircraft.assignment.shift_m
        route = table.route()
        w = flown[id_] if len(flown.get(id_, ())) == len(route.spans) else aircraft.assignment.offset
        stretch = tuple(0 if p else round(4 * at / span) for at, p, span in zip(w, route.periods, route.spans))
        found.setdefault(DrawnShape(table, (east_m, north_m, 0.0 if flat else up_m), stretch), []).append(id_)
    return found


@lru_cache(maxsize=256)
def _outline_m(table: ShapeTable, stretch: tuple[int, ...]) -> Array:
    """Return a curve, or a mesh over a surface's first two coordinates."""
    route = table.route()
    starts = [(quarters / 4 - 0.5) * span for quarters, span in zip(stretch, route.spans)]
    if len(starts) == 1:
        return _points_m(route, ([w] for w in starts[0] + np.linspace(0, route.spans[0], _CURVE_POINTS)))
    lines = []
    for along, share in product((0, 1), np.arange(_MESH_LINES) / _MESH_LINES):
        places = np.tile(starts, (_MESH_POINTS, 1))
        places[:, along] += np.linspace(0, route.spans[along], _MESH_POINTS)
        places[:, 1 - along] += share * route.spans[1 - along]
        lines += [_points_m(route, places.tolist()), BREAK]
    return np.concatenate(lines)


@lru_cache(maxsize=256)
def _corners_m(table: ShapeTable, stretch: tuple[int, ...]) -> Array:
    return np.array(bounds_m([_outline_m(table, stretch)]) or BREAK)


def _points_m(route: Route, places: Iterable[Vector]) -> Array:
    points_m = []
    for w in places:
        try:
            points_m.append(route.jet(w).point)
        except ShapeError:
            points_m.append(BREAK[0].tolist())
    return np.array(points_m)


def holding_circle_m(assignment: Assignment) -> Array:
    angles = np.linspace(0, math.tau, 49)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])
    return np.asarray(assignment.fallback_m + assignment.fallback_radius_m * ring)


@lru_cache(maxsize=256)
def approach_m(approach: Approach, up_m: float) -> Array:
    """Return the path of a planned join, as seen from the shape."""
    arcs = arcs_of(approach)
    return np.asarray(arcs.jets(np.linspace(0, arcs.length_m, _APPROACH_POINTS)[None]).point.T + np.array([0, 0, up_m]))


def fence_ring_m(zone: Zone) -> Array:
    return np.pad(zone.outline_m, [(0, 0), (0, 1)])


def homes_m(snapshot: Snapshot) -> dict[int, tuple[float, float]]:
    return {state.id: state.home_m for state in snapshot.aircraft if state.home_m}


@lru_cache(maxsize=4)
def limits_m(plan: Plan) -> Array:
    """Return the corners of a box round the plan's holding circles and fences."""
    parts = [holding_circle_m(aircraft.assignment) for aircraft in plan.aircraft.values()]
    parts += map(fence_ring_m, plan.fence)
    return np.array(bounds_m(parts) or BREAK)


def field_directions(assignment: Assignment, w: Vector, places_m: Array) -> Array:
    """Return the unit (east, north) of the guiding vector field, at this w and with the neighbours in step."""
    route = assignment.route
    k = [assignment.law_gains.path_per_m] * 3
    jet = route.jet(w)
    # As in the steering law, the field has unit length on the shape.
    stride = max(math.hypot(*combine(jet.tangents, route.u)), 1e-9)
    u = [value / stride for value in route.u]
    no_pull = [0.0] * len(w)
    arrows = np.array([field(jet, place_m, u, k, no_pull).chi_p[:2] for place_m in places_m.tolist()])
    return np.asarray(arrows / np.maximum(np.linalg.norm(arrows, axis=1, keepdims=True), 1e-9))


def bounds_m(parts: Iterable[Array]) -> tuple[Array, Array] | None:
    points_m = np.concatenate([BREAK, *(np.atleast_2d(part) for part in parts)])
    points_m = points_m[np.isfinite(points_m).all(axis=1)]
    return (points_m.min(axis=0), points_m.max(axis=0)) if len(points_m) else None


def round_step(least: float) -> float:
    """Return the first of 1, 2, 5, 10, 20... that is at least `least`."""
    power = math.pow(10, math.floor(math.log10(least)))
    return next(power * digit for digit in (1, 2, 5, 10) if power * digit >= least)

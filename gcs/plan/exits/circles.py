"""Where each aircraft circles, seen from above.

In order of importance, a circle is inside the fence and clear of the ground, can be reached without crossing either,
is clear of every curve, is clear of the other circles, and is near. What cannot be had is left to the layers, and the
check judges the result.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import margins_m
from gcs.guidance.shape import AnyArray
from gcs.plan.exits.fleet import Fleet
from gcs.plan.exits.layers import has_own_layer
from gcs.plan.floor import ASTRAY_M, ways_m

# ArduPlane flew a circle of 93 m when asked for 80 m, and wind adds to that.
CIRCLE_MARGIN = 1.3
# Once released, it circles the point of its circle where it happened to be.
RELEASE_MARGIN = 2 * CIRCLE_MARGIN

_EASY_BANK_RAD = math.radians(25)
_SPARE_M = 15.0
_GRID_SIDE = 56
_CURVE_STEP_M = 15.0
_OVER_FLOOR_M = 4.0  # for the error in its altitude, and a return that comes down early
_UNKNOWN_GROUND_M = 1000.0  # it counts as this much too high
_MOST_TRIED = 40  # centres, for whether the fence or the ground is in the way
# For each metre that is lacking.
_IN_FENCE = 1000.0
_SAME_ALTITUDE = 100.0
_OFF_CURVES = 10.0
_OFF_CIRCLES = 3.0


class Circle(NamedTuple):
    """A holding circle, seen from above."""

    east_m: float
    north_m: float
    radius_m: float


def choose_circles(fleet: Fleet, layers_m: Mapping[int, float]) -> dict[int, Circle]:
    """Choose a holding circle for each aircraft that the plan gives none."""
    radii_m = {
        entry.id: entry.fallback_radius_m
        or max(50.0, 10.0 * math.ceil(fleet.airframes[entry.id].turn_radius_m(_EASY_BANK_RAD) / 10))
        for entry in fleet.file.aircraft
    }
    circles = {
        each.id: Circle(*each.fallback_m[:2], radii_m[each.id]) for each in fleet.file.aircraft if each.fallback_m
    }
    if len(circles) == len(fleet.ids):
        return circles
    curves = _outline([places_m for stage_m in fleet.places_m for places_m in stage_m])
    grid = _grid(curves, 2 * RELEASE_MARGIN * max(radii_m.values()) + fleet.least_m, len(fleet.ids))
    to_curves_m = _nearest_m(grid, curves)
    to_fence_m = margins_m(fleet.fence, _columns(grid))
    floors_m = {each_m: _circle_floors_m(fleet, grid, each_m) for each_m in set(radii_m.values())}
    # Those with no companion come first: they climb on their way, so the other circles must keep off that too.
    for id_ in sorted(
        set(fleet.ids) - set(circles), key=lambda id_: (fleet.traits[id_].has_companion, layers_m[id_], id_)
    ):
        radius_m = radii_m[id_]
        clear_m = fleet.least_m + _SPARE_M
        own_curve = _own_curve(fleet, id_)
        costs = np.abs(grid - own_curve.mean()) / 10 + to_curves_m / 10
        costs += _IN_FENCE * np.maximum(RELEASE_MARGIN * radius_m + _SPARE_M / 3 - to_fence_m, 0)
        costs += _IN_FENCE * np.nan_to_num(np.maximum(floors_m[radius_m] - layers_m[id_], 0), nan=_UNKNOWN_GROUND_M)
        costs += _OFF_CURVES * np.maximum(CIRCLE_MARGIN * radius_m + clear_m - to_curves_m, 0)
        if _among_the_shapes(fleet, layers_m[id_], id_):
            costs += _SAME_ALTITUDE * np.maximum(RELEASE_MARGIN * radius_m + clear_m - to_curves_m, 0)
        for other, circle in circles.items():
            level = abs(layers_m[id_] - layers_m[other]) < fleet.gap_m - 1e-6
            margin, weight = (RELEASE_MARGIN, _SAME_ALTITUDE) if level else (CIRCLE_MARGIN, _OFF_CIRCLES)
            reach_m = margin * (radius_m + circle.radius_m) + fleet.least_m
            costs += weight * np.maximum(reach_m - np.abs(grid - complex(*circle[:2])), 0)
        if not has_own_layer(fleet, layers_m, id_):
            costs += to_curves_m  # the way from its gate must pass nobody else's circle
        centre = _best_in_sight(fleet, id_, grid, costs, radius_m, layers_m[id_])
        circles[id_] = Circle(centre.real, centre.imag, radius_m)
        if not fleet.traits[id_].has_companion and len(fleet.ids) > 1 and _climbs_past_a_layer(fleet, layers_m, id_):
            to_curves_m = np.minimum(to_curves_m, _nearest_m(grid, _ways(own_curve, centre)) - radius_m)
    return circles


def in_sight(fleet: Fleet, id_: int, centre: complex, up_m: float) -> bool:
    """Return whether every straight line from the shape to `centre` clears the fence, and the floor at `up_m`."""
    curve = _own_curve(fleet, id_)
    return _ways_floor_m(fleet, curve, centre) <= up_m and (
        not fleet.fence or bool(margins_m(fleet.fence, _columns(_ways(curve, centre))).min() > _SPARE_M)
    )


def needed_up_m(fleet: Fleet, id_: int, circle: Circle) -> float:
    """Return the altitude that clears the ground on this circle and on the way there, or NaN if it is not known."""
    curve = _own_curve(fleet, id_)
    centre = complex(*circle[:2])
    if fleet.can_use_gate(id_) and fleet.traits[id_].has_companion:
        curve = curve[np.abs(curve - centre).argmin(), None]
    on_circle_m = _circle_floors_m(fleet, np.array([centre]), circle.radius_m)[0]
    return float(np.maximum(on_circle_m, _ways_floor_m(fleet, curve, centre)))


def _circle_floors_m(fleet: Fleet, centres: AnyArray, radius_m: float) -> AnyArray:
    if fleet.floor.ground is None:
        return np.full(len(centres), -math.inf)
    return fleet.floor.highest_m(_columns(centres), RELEASE_MARGIN * radius_m + _SPARE_M) + _OVER_FLOOR_M


def _ways_floor_m(fleet: Fleet, curve: AnyArray, centre: complex) -> float:
    if fleet.floor.ground is None:
        return -math.inf
    places_m, gap_m = ways_m(_columns(curve[:: max(len(curve) // 64, 1)]), np.array([centre.real, centre.imag]))
    return float(fleet.floor.highest_m(places_m.reshape(-1, 2), ASTRAY_M + gap_m).max()) + _OVER_FLOOR_M


def _best_in_sight(fleet: Fleet, id_: int, grid: AnyArray, costs: AnyArray, radius_m: float, up_m: float) -> complex:
    best = complex(grid[costs.argmin()])
    left = np.where(costs < costs.min() + _IN_FENCE, costs, np.inf)
    for _ in range(_MOST_TRIED):
        if not np.isfinite(left.min()):
            break
        if in_sight(fleet, id_, centre := complex(grid[left.argmin()]), up_m):
            return centre
        left[np.abs(grid - centre) < radius_m] = np.inf
    return best


def _among_the_shapes(fleet: Fleet, up_m: float, id_: int) -> bool:
    others_m = (each_m for other, each_m in fleet.heights_m.items() if other != id_)
    return any(low_m - fleet.gap_m + 1e-6 < up_m < high_m + fleet.gap_m - 1e-6 for low_m, high_m in others_m)


def _climbs_past_a_layer(fleet: Fleet, layers_m: Mapping[int, float], id_: int) -> bool:
    low_m, high_m = min(fleet.heights_m[id_][0], layers_m[id_]), max(fleet.heights_m[id_][1], layers_m[id_])
    return any(low_m < up_m < high_m for other, up_m in layers_m.items() if other != id_)


# Places are complex numbers here: east, and north times i.


def _own_curve(fleet: Fleet, id_: int) -> AnyArray:
    return np.concatenate([places_m[fleet.ids.index(id_), :, :2] @ [1, 1j] for places_m in fleet.places_m])


def _ways(curve: AnyArray, centre: complex) -> AnyArray:
    starts = curve[:: max(len(curve) // 32, 1), None]
    return np.asarray(starts + np.linspace(0.1, 1, 19) * (centre - starts)).ravel()


def _outline(lines_m: list[AnyArray]) -> AnyArray:
    """Return points along all the lines, with no more than one in each small square."""
    lines = np.concatenate(
        [np.linspace(line[:-1], line[1:], 3).ravel() for line in (m[:, :2] @ [1, 1j] for m in lines_m)]
    )
    step_m = max(_CURVE_STEP_M, max(np.ptp(lines.real), np.ptp(lines.imag)) / 100)
    return np.asarray(np.unique(np.round(lines / step_m)) * step_m)


def _grid(curves: AnyArray, pitch_m: float, count: int) -> AnyArray:
    beyond_m = pitch_m * (0.6 + math.sqrt(count) / 4)
    east_m, north_m = (
        np.round(np.linspace(axis_m.min() - beyond_m, axis_m.max() + beyond_m, _GRID_SIDE + 1)) + 0.0
        for axis_m in (curves.real, curves.imag)
    )
    return np.asarray(east_m[:, None] + 1j * north_m).ravel()


def _nearest_m(places: AnyArray, others: AnyArray) -> AnyArray:
    rows = np.array_split(places.astype(np.complex64), _GRID_SIDE)
    return np.concatenate([np.abs(row[:, None] - others.astype(np.complex64)).min(axis=1) for row in rows]).astype(
        float
    )


def _columns(places: AnyArray) -> AnyArray:
    return np.column_stack([places.real, places.imag])

"""Finds each position's w on the plan's shape, for a log that did not record the two together."""

import math

import numpy as np

from gcs.guidance.route import Array, Route
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector, combine, dot, wrap
from gcs.logs.foreign.flown_path import FlownPath
from gcs.station.formation.edge_gauge import path_error_m

_HEADING_M = 15.0  # how much nearer a strand must be to make up for running across the aircraft's course
_ON_STRAND_M = 3.0


def path_errors_m(route: Route, w: Array, positions_m: Array) -> Array:
    """Return the path errors of positions that are relative to the shape. NaN where w is not known."""
    errors_m = np.full((len(w), 3), np.nan)
    rows = np.flatnonzero(np.isfinite(w).all(axis=1))
    for row, w_then, position_m in zip(rows.tolist(), w[rows].tolist(), positions_m[rows].tolist()):
        try:
            errors_m[row] = path_error_m(route, w_then, position_m, (0.0, 0.0))
        except ShapeError:
            continue
    return errors_m


def nearest_w(route: Route, path: FlownPath) -> Array:
    """Return the w of the nearest point of the shape.

    At a crossing it keeps to the strand that the aircraft is flying along.
    """
    from scipy.spatial import KDTree

    def marks(points_m: Array, travel: Array) -> Array:
        return np.hstack([points_m, _HEADING_M * travel / np.linalg.norm(travel, axis=1, keepdims=True).clip(1e-9)])

    samples = route.samples
    tree = KDTree(marks(samples.points_m, np.einsum("ska,k->sa", samples.tangents_m, route.u)))
    starts = samples.w[tree.query(marks(path.position_m, path.velocity_mps))[1]].tolist()
    found = np.full((len(path.t_s), len(route.periods)), np.nan)
    last: list[float] | None = None
    for row, (start, position_m, velocity_mps) in enumerate(zip(starts, *(each.tolist() for each in path[1:3]))):
        cost_m, w = _descend(route, last, position_m, velocity_mps) if last else (math.inf, start)
        if cost_m > _ON_STRAND_M:
            other_m, other = _descend(route, start, position_m, velocity_mps)
            if other_m < cost_m - _ON_STRAND_M / 2:
                # On the lap that it was on, so that w runs on without a jump.
                near = zip(other, last or other, route.periods)
                cost_m = other_m
                w = [old + wrap(new - old, lap) if lap else new for new, old, lap in near]
        if cost_m < math.inf:
            found[row] = last = w
    return found


def _descend(route: Route, w: list[float], position_m: Vector, velocity_mps: Vector) -> tuple[float, list[float]]:
    """Refine w by Newton's method on the squared distance, one coordinate at a time."""
    try:
        for _ in range(12):
            jet = route.jet(w)
            miss_m = [p - f for p, f in zip(position_m, jet.point)]
            moved = []
            far_m = 0.0
            for k, (tangent, span) in enumerate(zip(jet.tangents, route.spans)):
                square = max(dot(tangent, tangent), 1e-12)
                step = dot(miss_m, tangent) / max(square - dot(miss_m, jet.bends[k][k]), square / 4)
                step = max(-span / 40, min(span / 40, step))
                miss_m = [miss - step * along for miss, along in zip(miss_m, tangent)]
                moved.append(w[k] + step)
                far_m += abs(step) * math.sqrt(square)
            w = moved
            if far_m < 0.1:
                break
    except ShapeError:
        return math.inf, w
    travel = combine(jet.tangents, route.u)
    cosine = dot(travel, velocity_mps) / max(math.hypot(*travel) * math.hypot(*velocity_mps), 1e-9)
    # On a surface, the direction of travel does not tell one place from another.
    return math.hypot(*miss_m) + (_HEADING_M * (1 - abs(cosine)) if len(w) == 1 else 0.0), w

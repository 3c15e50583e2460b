"""Finds each position's w on the plan's shape, for a log that did not record the two together."""

import math
from typing import NamedTuple

import numpy as np

from gcs.geo import LocalFrame
from gcs.guidance.route import Array, Route
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector, combine, dot, wrap
from gcs.logs.foreign.merging import Flown
from gcs.plan.plan import Aircraft
from gcs.station.state import STALE_S

_HEADING_M = 15.0  # how much nearer a strand must be to make up for running across the aircraft's course
_ON_STRAND_M = 3.0
_AGREES_WITHIN_M = 50.0


class Placed(NamedTuple):
    """A row for each position; NaN where it is not known."""

    w: Array
    phi_m: Array
    estimated: bool = False
    note: str = ""


def place(flown: Flown, times_s: Array, motion: Array, aircraft: Aircraft | None, frame: LocalFrame) -> Placed:
    """`motion` has a position and a velocity in each row."""
    w = resample(flown.series.get("w"), times_s, 1)
    if aircraft is None:
        return Placed(w, resample(flown.series.get("phi_m"), times_s, 3))
    route, note = aircraft.assignment.route, ""
    if np.isfinite(w).any():
        if w.shape[1] == len(route.periods):
            w -= flown.w_origin(aircraft, frame) if flown.w_origin else 0.0
            phi_m = motion[:, :3] - _points_m(route, w)
            if _agrees(phi_m, resample(flown.series.get("phi_m"), times_s, 3)):
                return Placed(w, phi_m)
        note = f"aircraft {aircraft.id}'s recorded w is not that of the plan's shape, so it is estimated instead"
    w = nearest_w(route, motion)
    return Placed(w, motion[:, :3] - _points_m(route, w), True, note)


def resample(rows: Array | None, times_s: Array, width: int) -> Array:
    """Interpolated, but never across a gap."""
    if rows is None:
        return np.full((len(times_s), width), np.nan)
    values = np.column_stack([np.interp(times_s, rows[:, 0], column, np.nan, np.nan) for column in rows.T[1:]])
    after = np.searchsorted(rows[:, 0], times_s).clip(0, len(rows) - 1)
    values[(rows[after, 0] - rows[(after - 1).clip(0), 0] > STALE_S) & (rows[after, 0] != times_s)] = np.nan
    return values


def _agrees(phi_m: Array, recorded_m: Array) -> bool:
    misses_m = np.linalg.norm(phi_m - np.nan_to_num(recorded_m), axis=1)
    return bool(np.isfinite(misses_m).any() and np.nanmedian(misses_m) < _AGREES_WITHIN_M)


def _points_m(route: Route, w: Array) -> Array:
    points_m = np.full((len(w), 3), np.nan)
    for row in np.flatnonzero(np.isfinite(w[:, 0])):
        try:
            points_m[row] = route.jet(w[row].tolist()).point
        except ShapeError:
            continue
    return points_m


def nearest_w(route: Route, motion: Array) -> Array:
    """The nearest point of the shape. At a crossing it keeps to the strand that the aircraft is flying along."""
    from scipy.spatial import KDTree

    def marks(points_m: Array, travel: Array) -> Array:
        return np.hstack([points_m, _HEADING_M * travel / np.linalg.norm(travel, axis=1, keepdims=True).clip(1e-9)])

    samples = route.samples
    tree = KDTree(marks(samples.points_m, np.einsum("ska,k->sa", samples.tangents_m, route.u)))
    starts = samples.w[tree.query(marks(motion[:, :3], motion[:, 3:]))[1]].tolist()
    found = np.full((len(motion), len(route.periods)), np.nan)
    last: list[float] | None = None
    for row, (start, (*position_m, east_mps, north_mps, up_mps)) in enumerate(zip(starts, motion.tolist())):
        velocity_mps = (east_mps, north_mps, up_mps)
        cost_m, w = _descend(route, last, position_m, velocity_mps) if last else (math.inf, start)
        if cost_m > _ON_STRAND_M:
            other_m, other = _descend(route, start, position_m, velocity_mps)
            if other_m < cost_m - _ON_STRAND_M / 2:
                # On the lap that it was on, so that w runs on without a jump.
                near = zip(other, last or other, route.periods)
                cost_m, w = other_m, [old + wrap(new - old, lap) if lap else new for new, old, lap in near]
        if cost_m < math.inf:
            found[row] = last = w
    return found


def _descend(route: Route, w: list[float], position_m: Vector, velocity_mps: Vector) -> tuple[float, list[float]]:
    """Newton's method on the squared distance, one coordinate at a time."""
    try:
        for _ in range(12):
            jet = route.jet(w)
            miss_m = [p - f for p, f in zip(position_m, jet.point)]
            moved, far_m = [], 0.0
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

"""The share of the shapes' bounding box that has been flown over."""

import numpy as np

from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan

_MOST_CELLS = 600  # a side


class Coverage:
    def __init__(self, plan: Plan, swath_m: float) -> None:
        points_m = np.vstack([each.assignment.route.samples.points_m[:, :2] for each in plan.aircraft.values()])
        self._corner_m, size_m = points_m.min(axis=0), np.ptp(points_m, axis=0)
        self._cell_m = max(swath_m / 8, float(size_m.max()) / _MOST_CELLS)
        self._reach = swath_m / 2 / self._cell_m
        self._seen = np.zeros(np.maximum(np.round(size_m / self._cell_m).astype(int), 1), dtype=bool)

    @property
    def share(self) -> float:
        return float(self._seen.mean())

    def mark(self, position_m: Vector) -> None:
        x, y = (np.asarray(position_m[:2]) - self._corner_m) / self._cell_m - 0.5
        xs, ys = (
            np.arange(max(int(at - self._reach), 0), min(int(at + self._reach) + 2, size))
            for at, size in zip((x, y), self._seen.shape)
        )
        self._seen[np.ix_(xs, ys)] |= np.hypot(xs[:, None] - x, ys - y) <= self._reach

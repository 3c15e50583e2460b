"""The fraction of the shapes' bounding box that has been flown over."""

import base64
import zlib

import numpy as np
from numpy.typing import NDArray

from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.fleet.state import CoveredArea

_MOST_CELLS = 600  # a side
_MOST_DRAWN_CELLS = 150


class Coverage:
    """A grid of the cells that a sensor swath has passed over."""

    def __init__(self, plan: Plan, swath_m: float) -> None:
        points_m = np.vstack([each.assignment.route.samples.points_m[:, :2] for each in plan.aircraft.values()])
        self._corner_m = points_m.min(axis=0)
        size_m = np.ptp(points_m, axis=0)
        self._cell_m = max(swath_m / 8, float(size_m.max()) / _MOST_CELLS)
        self._reach = swath_m / 2 / self._cell_m
        self._seen = np.zeros(np.maximum(np.round(size_m / self._cell_m).astype(int), 1), dtype=bool)

    @property
    def fraction(self) -> float:
        return float(self._seen.mean())

    @property
    def area(self) -> CoveredArea:
        stride = -(-max(self._seen.shape) // _MOST_DRAWN_CELLS)
        cells = self._seen[::stride, ::stride]
        east_m, north_m = self._corner_m.tolist()
        wide, high = self._seen.shape
        bits = base64.b64encode(zlib.compress(np.packbits(cells).tobytes(), 1)).decode()
        size_m = (wide * self._cell_m, high * self._cell_m)
        return CoveredArea((east_m, north_m), size_m, (cells.shape[0], cells.shape[1]), bits)

    def mark(self, position_m: Vector) -> None:
        x, y = (np.asarray(position_m[:2]) - self._corner_m) / self._cell_m - 0.5
        xs, ys = (
            np.arange(max(int(at - self._reach), 0), min(int(at + self._reach) + 2, size))
            for at, size in zip((x, y), self._seen.shape)
        )
        self._seen[np.ix_(xs, ys)] |= np.hypot(xs[:, None] - x, ys - y) <= self._reach


def covered_cells(area: CoveredArea) -> NDArray[np.bool_] | None:
    """Unpack the covered cells, indexed by [east, north]. Return None if they are damaged."""
    wide, high = area.cells
    if not (0 < wide <= _MOST_CELLS and 0 < high <= _MOST_CELLS):
        return None
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(area.bits), wide * high // 8 + 1)
        return np.unpackbits(np.frombuffer(packed, np.uint8))[: wide * high].reshape(wide, high).astype(bool)
    except (ValueError, zlib.error):
        return None

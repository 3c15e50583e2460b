"""A smooth closed curve through given points."""

import bisect
import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from gcs.guidance.shape import Array, Jet, Jets, Shape, ShapeError
from gcs.guidance.vectors import Vector


class Spline(Shape):
    """A periodic cubic spline. A lap is 2 pi of w, shared out by the distances between the points.

    It always closes, because an aircraft cannot stop at a last point.
    """

    periods = (math.tau,)

    def __init__(self, points: Sequence[Vector]) -> None:
        loop = [tuple(point) for point in points]
        if loop and loop[0] != loop[-1]:
            loop.append(loop[0])
        if len(loop) < 4:
            raise ShapeError("a spline needs at least 3 different points")
        chords = [math.dist(a, b) for a, b in pairwise(loop)]
        if min(chords) < 1e-6:
            index = chords.index(min(chords))
            raise ShapeError(f"point {index + 1} and the next are the same; remove one")
        lengths = [0.0, *accumulate(chords)]
        self._knots = [math.tau * length / lengths[-1] for length in lengths]
        self._table = _periodic_cubics(np.diff(self._knots), np.array(loop[:-1], float))
        self._cubics: list[list[list[float]]] = self._table.transpose(1, 2, 0).tolist()

    def jet(self, w: Vector) -> Jet:
        lap_w = w[0] % math.tau
        piece = min(bisect.bisect_right(self._knots, lap_w), len(self._cubics)) - 1
        t = lap_w - self._knots[piece]
        cubics = self._cubics[piece]
        return Jet(
            [((a * t + b) * t + c) * t + d for a, b, c, d in cubics],
            [[(3 * a * t + 2 * b) * t + c for a, b, c, _ in cubics]],
            [[[6 * a * t + 2 * b for a, b, _, _ in cubics]]],
        )

    def jets(self, w: Array) -> Jets:
        lap_w = w[0] % math.tau
        pieces = np.minimum(np.searchsorted(self._knots, lap_w, "right"), len(self._cubics)) - 1
        t = lap_w - np.take(self._knots, pieces)
        a, b, c, d = self._table[:, pieces].transpose(0, 2, 1)
        return Jets(((a * t + b) * t + c) * t + d, ((3 * a * t + 2 * b) * t + c)[None], (6 * a * t + 2 * b)[None, None])


def _periodic_cubics(spans: Array, points: Array) -> Array:
    """Return the coefficients as [power, piece, axis], highest power first. They leave no kink at the points."""
    rows = np.arange(len(spans))
    before = np.roll(spans, 1)
    matrix = np.diag(2 * (before + spans))
    matrix[rows, rows - 1] = before
    matrix[rows - 1, rows] = before
    lengths = spans[:, None]
    slopes = (np.roll(points, -1, axis=0) - points) / lengths
    bends = np.linalg.solve(matrix, 6 * (slopes - np.roll(slopes, 1, axis=0)))
    next_bends = np.roll(bends, -1, axis=0)
    return np.array(
        [(next_bends - bends) / (6 * lengths), bends / 2, slopes - lengths * (2 * bends + next_bends) / 6, points]
    )

"""A smooth closed curve through given points."""

import bisect
import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from gcs.guidance.shape import Array, Jet, Jets, Shape, ShapeError
from gcs.guidance.vectors import Vector


class Spline(Shape):
    """A periodic cubic spline. A lap is 2 pi of w, shared out by the distances between the points.

    It always closes, because an aircraft cannot stop at a last point.
    """

    periods = (math.tau,)

    def __init__(self, points: Sequence[Vector]) -> None:
        from scipy.interpolate import CubicSpline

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
        self._fitted = fitted = CubicSpline(self._knots, loop, bc_type="periodic")
        self._cubics: list[list[list[float]]] = fitted.c.transpose(1, 2, 0).tolist()

    def jet(self, w: Vector) -> Jet:
        lap_w = w[0] % math.tau
        piece = min(bisect.bisect_right(self._knots, lap_w), len(self._cubics)) - 1
        t, cubics = lap_w - self._knots[piece], self._cubics[piece]
        return Jet(
            [((a * t + b) * t + c) * t + d for a, b, c, d in cubics],
            [[(3 * a * t + 2 * b) * t + c for a, b, c, _ in cubics]],
            [[[6 * a * t + 2 * b for a, b, _, _ in cubics]]],
        )

    def jets(self, w: Array) -> Jets:
        point, tangent, bend = (self._fitted(w[0], order).T for order in range(3))
        return Jets(point, tangent[None], bend[None, None])

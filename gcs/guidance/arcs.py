"""Level paths of arcs and straight lines. A place is a complex number, east + i north, and turns are anticlockwise."""

import cmath
import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcs.guidance.shape import AnyArray, Array, Jet, Jets, Shape
from gcs.guidance.vectors import Vector

_STRAIGHT_PER_M = 1e-7  # the curvature that stands for a line, so that one formula serves for every piece


class Arcs(Shape):
    """Pieces end to end, each a length and a turn. w is in metres, and the path runs straight on beyond both ends."""

    periods = (None,)

    def __init__(self, start_m: complex, course_rad: float, pieces: Sequence[tuple[float, float]]) -> None:
        self.length_m = 0.0
        self._pieces = [(0.0, start_m, course_rad, _STRAIGHT_PER_M)]  # where each begins, and its curvature
        for length_m, turn_rad in pieces:
            if length_m > 0:
                self._pieces.append((self.length_m, start_m, course_rad, turn_rad / length_m or _STRAIGHT_PER_M))
                start_m += complex(chord_m(course_rad, length_m, turn_rad))
                course_rad += turn_rad
                self.length_m += length_m
        self._pieces.append((self.length_m, start_m, course_rad, _STRAIGHT_PER_M))
        self._marks_m = [piece[0] for piece in self._pieces[1:]]

    def jet(self, w: Vector) -> Jet:
        from_m, start_m, course_rad, per_m = self._pieces[bisect_right(self._marks_m, w[0])]
        half_rad = per_m * (w[0] - from_m) / 2
        place_m = start_m + cmath.rect(2 * math.sin(half_rad) / per_m, course_rad + half_rad)
        along = cmath.rect(1, course_rad + 2 * half_rad)
        bend = (-per_m * along.imag, per_m * along.real, 0.0)
        return Jet((place_m.real, place_m.imag, 0.0), [(along.real, along.imag, 0.0)], [[bend]])

    def jets(self, w: Array) -> Jets:
        place_m, course_rad, per_m = self.poses(w[0])
        along = np.exp(1j * course_rad)
        point, tangent, bend = (
            np.array([each.real, each.imag, np.zeros(len(each))]) for each in (place_m, along, 1j * per_m * along)
        )
        return Jets(point, tangent[None], bend[None, None])

    def poses(self, along_m: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Return the place, the course and the curvature at each of these distances."""
        piece = np.searchsorted(self._marks_m, along_m, side="right")
        from_m, start_m, course_rad, per_m = (np.array(column)[piece] for column in zip(*self._pieces))
        turn_rad = per_m * (along_m - from_m)
        return start_m + chord_m(course_rad, along_m - from_m, turn_rad), course_rad + turn_rad, per_m


def chord_m(course_rad: AnyArray | float, length_m: AnyArray | float, turn_rad: AnyArray | float) -> AnyArray:
    """Return the step from the start of an arc to its end."""
    return np.asarray(length_m * np.sinc(turn_rad / math.tau) * np.exp(1j * (course_rad + turn_rad / 2)))


class Dubins(NamedTuple):
    """A turn, a straight line and a turn. The line's length is NaN where there is no such path."""

    first_rad: AnyArray
    straight_m: AnyArray
    last_rad: AnyArray


def dubins(
    step_m: AnyArray, from_rad: AnyArray, to_rad: AnyArray, radius_m: float, first: AnyArray, last: AnyArray
) -> Dubins:
    """Return the paths that make `step_m` between two courses. `first` and `last` are 1 to turn left, -1 for right."""
    between_m = step_m + 1j * radius_m * (last * np.exp(1j * to_rad) - first * np.exp(1j * from_rad))
    across_m = (first - last) * radius_m
    squared_m2 = np.abs(between_m) ** 2 - across_m**2
    straight_m = np.sqrt(np.where(squared_m2 < 0, np.nan, squared_m2))
    course_rad = np.angle(between_m) + np.arctan2(across_m, straight_m)
    first_rad = first * (first * (course_rad - from_rad) % math.tau)
    return Dubins(first_rad, straight_m, last * (last * (to_rad - course_rad) % math.tau))

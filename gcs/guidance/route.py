"""A shape made ready to fly: shifted into place, given a direction, and measured in metres."""

import math
from copy import copy
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcs.guidance.shape import Jet, Shape, ShapeError
from gcs.guidance.vectors import Vector

Array = NDArray[np.float64]

OPEN_SPAN_M = 3000.0  # how much of a shape that never closes is measured and searched
_GRID_POINTS = 1600


class Samples(NamedTuple):
    """A route's points and tangents at many values of w."""

    w: Array  # [sample, coordinate]
    points_m: Array  # [sample, axis]
    tangents_m: Array  # [sample, coordinate, axis]


class Route:
    """A shape with a direction of travel. `rates` gives that direction in w; only its sign and ratio count."""

    def __init__(self, shape: Shape, rates: Vector) -> None:
        self.shape = shape
        self.periods = shape.periods
        self._shift_m: Vector | None = None
        self._level: tuple[float, float] | None = None  # a factor on every altitude, and what is added to it
        self.spans = [period or math.tau for period in self.periods]
        self.scales_m = self._measure()
        if None in self.periods:
            for _ in range(2):
                self.spans = [p or OPEN_SPAN_M / scale for p, scale in zip(self.periods, self.scales_m)]
                self.scales_m = self._measure()
        travel = np.einsum("ska,k->sa", self.samples.tangents_m, np.asarray(rates, dtype=float))
        pace_m = float(np.linalg.norm(travel, axis=1).mean())
        if pace_m < 1e-9:
            raise ShapeError("the shape does not move at these rates; at least one must not be 0")
        # w per metre flown, so that the field has unit length on an average stretch of the shape.
        self.u = [rate / pace_m for rate in rates]
        travel_m = [u * scale_m for u, scale_m in zip(self.u, self.scales_m)]
        self.heading = [value / math.hypot(*travel_m) for value in travel_m]  # of travel, among the coordinates

    def shifted(self, shift_m: Vector) -> "Route":
        moved = copy(self)
        moved._shift_m = np.add(shift_m, self._shift_m or 0.0).tolist() if any(shift_m) else self._shift_m
        return moved

    def levelled(self, share: float, up_m: float) -> "Route":
        """Return the route with every altitude taken that share of the way to `up_m`. `samples` is not changed."""
        flatter = copy(self)
        flatter._level = (1 - share, share * up_m)
        return flatter

    @property
    def closes(self) -> bool:
        return all(period or not u for period, u in zip(self.periods, self.u))

    @property
    def samples(self) -> Samples:
        """Samples over one span. They are shifted on demand, so that a fleet shares one copy."""
        whole = self._samples
        return whole if self._shift_m is None else whole._replace(points_m=whole.points_m + self._shift_m)

    @property
    def height_range_m(self) -> tuple[float, float]:
        up_m = self._shift_m[2] if self._shift_m and len(self._shift_m) > 2 else 0.0
        return self._heights_m[0] + up_m, self._heights_m[1] + up_m

    def jet(self, w: Vector) -> Jet:
        jet = self.shape.jet(w)
        if self._shift_m is not None:
            jet = Jet(list(map(add, jet.point, self._shift_m)), jet.tangents, jet.bends)
        if self._level is None:
            return jet
        factor, added_m = self._level
        east_m, north_m, up_m = jet.point
        return Jet(
            (east_m, north_m, factor * up_m + added_m),
            [(x, y, factor * z) for x, y, z in jet.tangents],
            [[(x, y, factor * z) for x, y, z in row] for row in jet.bends],
        )

    @staticmethod
    def grid(centre: Vector, spans: Vector, count: int) -> Array:
        """Return about `count` values of w, spread evenly over a box."""
        each = max(2, round(math.pow(count, 1 / len(spans))))
        steps = (np.arange(each) - each // 2) / each
        axes = [middle + span * steps for middle, span in zip(centre, spans)]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))

    def sample(self, places: Array) -> Samples:
        """Return the points and tangents at each row of `places`."""
        points, tangents, _ = self.shape.jets(places.T)
        points_m = points.T.copy()
        tangents_m = tangents.transpose(2, 0, 1).copy()
        if self._shift_m is not None:
            points_m += self._shift_m[: points_m.shape[1]]
        if self._level is not None:
            factor, added_m = self._level
            points_m[:, 2] = factor * points_m[:, 2] + added_m
            tangents_m[:, :, 2] *= factor
        return Samples(places, points_m, tangents_m)

    def _measure(self) -> list[float]:
        """Sample one span of the shape, and return the mean length of each tangent."""
        self._samples = self.sample(self.grid([span / 2 for span in self.spans], self.spans, _GRID_POINTS))
        heights_m = self._samples.points_m[:, 2:]
        self._heights_m = (float(heights_m.min()), float(heights_m.max())) if heights_m.size else (0.0, 0.0)
        scales_m: list[float] = np.linalg.norm(self.samples.tangents_m, axis=2).mean(axis=0).tolist()
        if min(scales_m) < 1e-9:
            raise ShapeError("the shape does not change with one of its coordinates; it must depend on each")
        if not max(scales_m) < 1e9:
            raise ShapeError("the shape grows without bound; its derivatives must stay bounded")
        return scales_m

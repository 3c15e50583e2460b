"""How low an aircraft may fly at each place: `floor_m` above the ground, or above the site if there is no terrain."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gcs.guidance.fence import Zone, margins_m
from gcs.guidance.route import Array, Route
from gcs.plan.ground import Ground
from gcs.plan.phases import flown_places_m

ASTRAY_M = 40.0  # how far to one side of its shape an aircraft may go to avoid a collision

_AREA_SIDE = 80  # squares, over all that a moving shape can reach
_WAY_STEP_M = 20.0
_MOST_WAY_STEPS = 60


class Spot(NamedTuple):
    """The worst place among many. Its room is NaN if the ground within its reach is not known."""

    room_m: float  # above the floor
    place_m: tuple[float, float]
    reach_m: float
    row: int = 0

    @property
    def rank(self) -> float:
        """Return a key by which the worst spot sorts first."""
        return -math.inf if math.isnan(self.room_m) else self.room_m


class Floor:
    """The lowest altitude allowed at each place: above the site, and NaN where the ground is not known.

    Places are rows of east, north and up. `roamed` is the fence of a moving shape, which may be anywhere inside it.
    """

    def __init__(self, above_m: float, ground: Ground | None, roamed: Sequence[Zone] = ()) -> None:
        self.above_m = above_m
        self.ground = ground
        self._roamed = roamed
        self.beside_m = lru_cache(maxsize=1024)(self._beside_m)

    def ground_m(self, places_m: ArrayLike) -> Array:
        return np.zeros(len(np.asarray(places_m))) if self.ground is None else self.ground.up_m(places_m)

    def room_m(self, places_m: ArrayLike) -> Array:
        """Return how far above the floor each place is."""
        return np.asarray(np.asarray(places_m)[:, 2] - self.ground_m(places_m) - self.above_m)

    def highest_m(self, places_m: Array, reach_m: ArrayLike) -> Array:
        """Return the highest floor within reach of each place, and wherever the shape may move to."""
        if self.ground is None:
            return np.full(len(places_m), self.above_m)
        floor_m = self.ground.highest_m(places_m, reach_m) + self.above_m
        return floor_m if self.summit is None else np.asarray(np.maximum(floor_m, -self.summit.room_m))

    def tightest(self, places_m: Array, reach_m: ArrayLike, enough_m: float = math.inf) -> Spot:
        """Return the place with the least room. With `enough_m` or more, it may understate the room, at any place."""
        reaches_m = np.broadcast_to(np.asarray(reach_m, float), len(places_m))
        rooms_m = np.full(1, -math.inf)
        if enough_m < math.inf:
            low_m, high_m = places_m[:, :2].min(axis=0), places_m[:, :2].max(axis=0)
            whole_m = self.highest_m((low_m + high_m)[None] / 2, (high_m - low_m).max() / 2 + reaches_m.max())
            rooms_m = places_m[:, 2] - whole_m
        if not rooms_m.min() >= enough_m:
            rooms_m = places_m[:, 2] - self.highest_m(places_m, reaches_m)
        return _worst(rooms_m, places_m, reaches_m)

    @cached_property
    def summit(self) -> Spot | None:
        """Return the highest place inside a moving shape's fence, with the room there at the site's elevation."""
        outlines_m = [zone.outline_m for zone in self._roamed if zone.keep_in]
        if self.ground is None or not outlines_m:
            return None
        smallest_m = min(outlines_m, key=lambda each_m: float(np.ptp(each_m, axis=0).max()))
        step_m = max(float(np.ptp(smallest_m, axis=0).max()) / _AREA_SIDE, 1.0)
        axes_m = smallest_m.min(axis=0)[:, None] + step_m * np.arange(_AREA_SIDE + 1)
        places_m = np.reshape(np.meshgrid(*axes_m), (2, -1)).T
        if not len(places_m := places_m[margins_m(self._roamed, places_m) > -step_m]):
            return None
        reaches_m = np.full(len(places_m), step_m / 2)
        return _worst(-self.ground.highest_m(places_m, reaches_m) - self.above_m, places_m, reaches_m)

    def spare_m(self, route: Route) -> float:
        """Return how far under its shape an aircraft may be, all the way round."""
        return max(float((flown_places_m(route)[:, 2] - self.beside_m(route)).min()), 0.0)

    def _beside_m(self, route: Route) -> Array:
        """Return the floor beside each of the route's places. Unknown ground is left for the check to report."""
        places_m = flown_places_m(route)
        floor_m = self.highest_m(places_m, ASTRAY_M)
        return np.asarray(np.where(np.isnan(floor_m), np.minimum(places_m[:, 2], self.above_m), floor_m))


def ways_m(from_m: Array, to_m: Array) -> tuple[Array, float]:
    """Return places along the straight lines between these, as [step, line, axis], and the reach that leaves no gap."""
    longest_m = float(np.linalg.norm((to_m - from_m)[..., :2], axis=-1).max())
    steps = min(max(math.ceil(longest_m / _WAY_STEP_M), 1), _MOST_WAY_STEPS)
    return from_m + np.multiply.outer(np.linspace(0, 1, steps + 1), to_m - from_m), longest_m / steps / 2


def _worst(rooms_m: Array, places_m: Array, reaches_m: Array) -> Spot:
    row = int(rooms_m.argmin())  # a NaN comes first
    return Spot(float(rooms_m[row]), (float(places_m[row, 0]), float(places_m[row, 1])), float(reaches_m[row]), row)

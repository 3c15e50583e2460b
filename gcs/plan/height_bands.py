"""The altitudes that one aircraft's commands keep between. A companion has no terrain, so it is told these."""

import math
from typing import NamedTuple

import numpy as np

from gcs.plan.exits.fleet import LEGAL_HEIGHT_M, Fleet

_AVOIDANCE_M = 6.0  # beyond the minimum separation
_OFF_LIMITS_M = 2.0
_LEAD_M = 10.0  # an altitude command leads the altitude, so it goes lower than the shape does


class Bands(NamedTuple):
    """One aircraft's floor, and its band of altitudes for collision avoidance."""

    floor_m: float
    avoidance_m: tuple[float, float]
    avoidance_down_m: float | None  # below its shape, where the ground rises into the band


def height_bands(fleet: Fleet, id_: int, holds_at_m: float, ceiling_m: float) -> Bands:
    """Return an aircraft's bands. Collision avoidance has room to pass over or under one aircraft, in any phase."""
    limits = fleet.file.limits
    low_m, high_m = fleet.heights_m[id_]
    floor_m = highest_floor_m = limits.floor_m
    down_m = None
    if fleet.floor.ground is not None:
        routes = [phase.routes[id_] for phase in fleet.phases]
        floors_m = np.concatenate([fleet.floor.beside_m(route) for route in routes])
        highest_floor_m = float(floors_m.max())
        floor_m = min(highest_floor_m, max(float(floors_m.min()), low_m - _LEAD_M), low_m, holds_at_m, ceiling_m - 1)
        floor_m = float(math.floor(floor_m))
        if low_m < highest_floor_m + _OFF_LIMITS_M:
            down_m = float(max(math.floor(min(map(fleet.floor.spare_m, routes)) - _OFF_LIMITS_M), 0))
    room_m = fleet.file.formation.min_separation_m + _AVOIDANCE_M
    top_m = min(ceiling_m, LEGAL_HEIGHT_M) if limits.ceiling_m is None and high_m < LEGAL_HEIGHT_M else ceiling_m
    avoidance_m = (
        float(math.floor(min(low_m, max(low_m - room_m, highest_floor_m + _OFF_LIMITS_M)))),
        float(math.ceil(max(high_m, min(high_m + room_m, top_m - _OFF_LIMITS_M)))),
    )
    return Bands(floor_m, avoidance_m, down_m)

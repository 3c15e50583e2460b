"""Fits zones that have a top and a bottom to a plan, whose fence has neither.

A zone that the plan cannot reach in altitude is left out. Any other is kept out of at every altitude.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gcs.errors import InputError
from gcs.formats.figure_zones import DroneZone
from gcs.formats.figures import Limit, Tell, some_names
from gcs.guidance.fence import Zone
from gcs.guidance.route import Array
from gcs.plan.ground import Ground
from gcs.plan.schema import PlanFile

_ROAMS_M = 1000.0  # beyond its shapes, to join and to hold
_NEAR_M = 150.0  # of a shape, within which a zone is better flown under than round
_HEADROOM_M = 5.0
_GEOID_M = (-110.0, 90.0)  # the range of sea level over the ellipsoid, anywhere on Earth
_MOST_SAMPLES = 300  # of the ground, each way


class Fitted(NamedTuple):
    zones: list[Zone]
    overhead_m: float  # the highest that the ceiling may be


def fit_zones(zones: Sequence[Zone], file: PlanFile, places_m: Array, ground: Ground | None, tell: Tell) -> Fitted:
    """Return the zones that bear on a flight whose shapes go through `places_m`. Raises InputError."""
    if not any(isinstance(each, DroneZone) for each in zones):
        return Fitted(list(zones), math.inf)
    ground_m = _ground_range_m(places_m, ground)
    ceiling_m = file.limits.ceiling_m
    kept: list[Zone] = []
    clear = []
    overhead_m = math.inf
    for zone in zones:
        if not isinstance(zone, DroneZone):
            kept.append(zone)
            continue
        lower, upper = zone.airspace.lower, zone.airspace.upper
        lower_m = -math.inf if lower is None else _range_m(lower, file, ground_m)[0]
        upper_m = (math.inf, math.inf) if upper is None else _range_m(upper, file, ground_m)
        near = bool(zone.margins_m(places_m).min() < (_NEAR_M if ceiling_m is None else _ROAMS_M))
        if zone.keep_in:
            if ceiling_m is not None and ceiling_m > upper_m[0]:
                top = f"{zone.name!r} ends {upper_m[0]:.0f} m above the site"
                raise InputError(f"limits.ceiling_m: the zone {top}; set it to {math.floor(upper_m[0])} or less")
            if lower_m > file.limits.floor_m + ground_m[0]:
                tell(f"the zone {zone.name!r} begins {lower_m:.0f} m above the site, and the floor is lower than that")
            overhead_m = min(overhead_m, upper_m[0])
            kept.append(zone)
        elif _is_under_floor(upper, upper_m[1], file, ground_m):
            clear.append(zone.name)
        elif near and lower_m >= (places_m[:, 2].max() + _HEADROOM_M if ceiling_m is None else ceiling_m):
            clear.append(zone.name)
            overhead_m = min(overhead_m, lower_m)
        else:
            kept.append(zone)
            if near and lower_m > file.limits.floor_m + _HEADROOM_M:
                text = f"the zone {zone.name!r} begins {lower_m:.0f} m above the site, and is kept out of altogether"
                tell(f"{text}; to fly under it, set limits.ceiling_m to {math.floor(lower_m)} or less")
    if clear:
        tell(f"left out the zones {some_names(clear)}, which are above the ceiling or below the floor")
    return Fitted(kept, overhead_m)


def _is_under_floor(upper: Limit | None, upper_m: float, file: PlanFile, ground_m: tuple[float, float]) -> bool:
    if upper is not None and upper.above == "agl":
        return upper.height_m <= file.limits.floor_m
    return upper_m <= file.limits.floor_m + ground_m[0]


def _range_m(limit: Limit, file: PlanFile, ground_m: tuple[float, float]) -> tuple[float, float]:
    """Return the lowest and the highest that a limit may be above the site."""
    if limit.above == "agl":
        return limit.height_m + ground_m[0], limit.height_m + ground_m[1]
    up_m = limit.height_m - file.site.ground_msl_m
    return (up_m - _GEOID_M[1], up_m - _GEOID_M[0]) if limit.above == "wgs84" else (up_m, up_m)


def _ground_range_m(places_m: Array, ground: Ground | None) -> tuple[float, float]:
    """Return the lowest and the highest ground that the fleet may fly over. Without terrain, it is level."""
    if ground is None:
        return 0.0, 0.0
    low_m, high_m = places_m[:, :2].min(axis=0) - _ROAMS_M, places_m[:, :2].max(axis=0) + _ROAMS_M
    count = min(math.ceil(2 * max(high_m - low_m) / ground.cell_m), _MOST_SAMPLES)
    up_m = ground.up_m(np.column_stack([each.ravel() for each in np.meshgrid(*np.linspace(low_m, high_m, count).T)]))
    known_m = np.append(up_m[np.isfinite(up_m)], 0.0)
    return float(known_m.min()), float(known_m.max())

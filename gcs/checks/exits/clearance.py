"""How near an exit may come to the floor, which with terrain is different at each place."""

import math
from collections.abc import Iterator

import numpy as np

from gcs.checks.exit_ways import Way
from gcs.checks.exits.sorties import Region, Sorties, region_of
from gcs.plan.floor import Floor, Spot, ways_m

_DISCS_AT_ONCE = 1500
_SLUGGISH_SHARE = 0.7  # of the airframe's climb


def tight_spots(floor: Floor, region: Region, enough_m: float) -> Iterator[Spot]:
    """The worst of each piece of the region, so that a caller can spread the work out."""
    places_m = np.column_stack([region.places_m.real, region.places_m.imag, region.low_m]).astype(float)
    step = len(places_m) if floor.ground is None else _DISCS_AT_ONCE
    for at in range(0, len(places_m), step):
        yield floor.tightest(places_m[at : at + step], region.reach_m[at : at + step], enough_m)


def whole_way(own: Sorties, way: Way) -> Region:
    """All the ground that an exit crosses: between its seconds, and on to its end if the model stopped short."""
    paths = own.paths(way)
    assignment = own.assignment
    airframe = assignment.airframe
    t_s = np.arange(paths.low_m.shape[1])
    climb_mps = _SLUGGISH_SHARE * airframe.max_climb_mps
    if (
        way.parts
        and assignment.fallback_up_m - assignment.route.height_range_m[0] > climb_mps * assignment.exit.climb_s > 0
    ):
        # It may fall behind its timetable, which is never longer than two minutes.
        climbed_m = climb_mps * np.maximum(
            t_s - way.on_curve_s - assignment.exit.wait_s - assignment.exit.separated_s, 0
        )
        on_curve = t_s <= way.on_curve_s + assignment.exit.separated_s
        behind_m = assignment.route.height_range_m[0] + climb_mps * assignment.exit.climb_s + climbed_m
        paths = paths._replace(low_m=np.where(on_curve, paths.low_m, np.minimum(paths.low_m, behind_m)))
    steps_m = np.abs(np.diff(paths.places_m, axis=1, append=paths.places_m[:, -1:]))
    flown = region_of(paths._replace(off_path_m=paths.off_path_m + steps_m / 2), own.unmoved)
    if way.on_curve_s == math.inf:
        return flown
    last = region_of(paths, np.s_[own.unmoved, -1])
    ends_m = np.array(own.failsafe.return_m if way.return_at_s < math.inf else [assignment.fallback[0]])
    ends_m = ends_m[np.abs(ends_m[:, :2] @ [1, 1j] - last.places_m[:, None]).argmin(axis=1)]
    if np.abs(ends_m[:, :2] @ [1, 1j] - last.places_m).max() < 1:
        return flown
    places_m, gap_m = ways_m(np.column_stack([last.places_m.real, last.places_m.imag, last.low_m]), ends_m)
    low_m = np.tile(np.minimum(last.low_m, ends_m[:, 2]), len(places_m))
    rest = ((places_m[..., :2] @ [1, 1j]).ravel(), low_m, low_m, np.tile(last.reach_m + gap_m, len(places_m)))
    return Region(*(np.concatenate(each) for each in zip(flown, rest)))

"""How near two aircraft may come, once all that is not known about their places has been taken off."""

import math

import numpy as np

from gcs.checks.exits.flying import Paths
from gcs.checks.exits.sorties import Region
from gcs.guidance.shape import AnyArray

_MOST_PAIRS = 1_000_000  # of discs, at one time


def closest_in_time(
    a: Paths, b: Paths, height_error_m: float, within_m: float, from_s: float = 0.0
) -> tuple[float, int]:
    """The least distance at any one moment after `from_s`, and the start that leads to it. Infinite if not `within_m`.

    A path that has ended stays where it is.
    """
    if max(a.low_m.min() - b.high_m.max(), b.low_m.min() - a.high_m.max()) - height_error_m >= within_m:
        return math.inf, 0
    seconds = np.arange(max(a.low_m.shape[1], b.low_m.shape[1]))
    at_a, at_b = (np.minimum(seconds, each.low_m.shape[1] - 1) for each in (a, b))
    above_m = a.low_m[:, at_a] - b.high_m[:, at_b]
    below_m = b.low_m[:, at_b] - a.high_m[:, at_a]
    # Over each second, since they may pass between one and the next.
    apart_m = np.maximum(*(np.minimum(each[:, :-1], each[:, 1:]) for each in (above_m, below_m))) - height_error_m
    start, second = np.nonzero((apart_m < within_m) & (seconds[1:] > from_s))
    if not len(start):
        return math.inf, 0
    from_m, to_m = (a.places_m[start, at_a[second + n]] - b.places_m[start, at_b[second + n]] for n in (0, 1))
    step_m = to_m - from_m
    share = np.clip(-(from_m * np.conj(step_m)).real / np.maximum(np.abs(step_m) ** 2, 1e-9), 0, 1)
    ends = [(each, (start, at[second + 1])) for each, at in ((a, at_a), (b, at_b))]
    # Beside one that is on its circle, it does not matter how late the other is.
    circling = np.logical_or(*(_circling(*each) for each in ends))
    unknown_m = np.hypot(*(np.where(circling, each.off_path_m[at], each.off_time_m[at]) for each, at in ends))
    beside_m = np.abs(from_m + share * step_m) - unknown_m
    distances_m = np.hypot(np.maximum(beside_m, 0), np.maximum(apart_m[start, second], 0))
    return float(distances_m.min()), int(start[distances_m.argmin()])


def _circling(paths: Paths, at: tuple[AnyArray, AnyArray]) -> AnyArray:
    off_path_m = paths.off_path_m[at]
    return np.asarray((paths.off_time_m[at] == off_path_m) & (off_path_m > paths.off_path_m[at[0], 0]))


def closest_at_any_time(a: Region, b: Region, height_error_m: float, within_m: float) -> float:
    """Infinite if not `within_m`."""
    a = _level_with(a, b, height_error_m + within_m)
    b = _level_with(b, a, height_error_m + within_m) if len(a.low_m) else b
    least_m = math.inf
    step = max(_MOST_PAIRS // max(len(b.low_m), 1), 1)
    for at in range(0, len(a.low_m) * bool(len(b.low_m)), step):
        places_m, low_m, high_m, reach_m = (each[at : at + step, None] for each in a)
        apart_m = np.maximum(low_m - b.high_m, b.low_m - high_m) - height_error_m
        beside_m = np.abs(places_m - b.places_m) - reach_m - b.reach_m
        least_m = min(least_m, float(np.hypot(np.maximum(beside_m, 0), np.maximum(apart_m, 0)).min()))
    return least_m


def _level_with(region: Region, other: Region, within_m: float) -> Region:
    near = (region.low_m < other.high_m.max() + within_m) & (region.high_m > other.low_m.min() - within_m)
    return Region(*(each[near] for each in region))

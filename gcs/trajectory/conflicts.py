"""The conflict test: it compares envelopes with each other, the fence, the floor, the ceiling and the terrain."""

import math
from collections.abc import Iterator
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import margins_m
from gcs.plan.plan import Plan
from gcs.trajectory.envelope import Envelope, Region
from gcs.trajectory.failsafes import ExitTrigger

_ROUNDING_M = 0.05
_BEYOND_SHAPE_M = 0.5
_FENCE_CELL_M = 4.0
_CYLINDERS_AT_ONCE = 1500  # against terrain
_PAIRS_AT_ONCE = 1_000_000


class Limit(StrEnum):
    """The code of a conflict."""

    SEPARATION = auto()
    FLOOR = auto()
    CEILING = auto()
    FENCE = auto()
    TERRAIN = auto()  # the ground is not known


class Activity(StrEnum):
    """What an aircraft is doing when it is not on its way out of the formation."""

    IN_FORMATION = auto()
    HOLDING = auto()
    RELEASED = auto()
    RETURNING = auto()  # from its holding circle
    ON_SHAPE_WITHOUT_LINK = auto()
    CIRCLING_WITHOUT_LINK = auto()


class Claim(NamedTuple):
    """The airspace that one aircraft needs, and why. A region is needed at all times, and an envelope by the second."""

    aircraft: int
    cause: ExitTrigger | Activity
    space: Envelope | Region
    height_error_m: float


class Conflict(NamedTuple):
    """A limit that one aircraft, or a pair, may break."""

    code: Limit
    by_m: float
    aircraft: tuple[int, ...]
    causes: tuple[ExitTrigger | Activity, ...]  # one for each aircraft
    place_m: tuple[float, float]
    reach_m: float = 0.0  # about that place, for ground that is not known
    start: int | None = None  # of two envelopes, the one that leads to it; the place is then the first one's start


def separation_conflict(a: Claim, b: Claim, least_m: float, from_s: float = 0.0) -> Conflict | None:
    """Return the worst loss of separation, if there is one.

    Two envelopes are compared start by start and second by second, after `from_s`. Anything else is compared whole.
    """
    error_m = a.height_error_m + b.height_error_m
    if max(a.space.low_m.min() - b.space.high_m.max(), b.space.low_m.min() - a.space.high_m.max()) >= least_m + error_m:
        return None
    if isinstance(a.space, Envelope) and isinstance(b.space, Envelope):
        distance_m, start = _closest_in_time(a.space, b.space, error_m, least_m, from_s)
        found = _conflict(Limit.SEPARATION, least_m - distance_m, a.space.places_m[start, 0], a, b)
        return found and found._replace(start=start)
    distance_m, place_m = _closest_at_any_time(_region(a), _region(b), error_m, least_m)
    return _conflict(Limit.SEPARATION, least_m - distance_m, place_m, a, b)


def limit_conflicts(claim: Claim, plan: Plan) -> Iterator[Conflict | None]:
    """Yield the conflicts with the floor, the terrain, the ceiling and the fence, and None between pieces of the work.

    A shape may touch the floor or the ceiling, so a claim is blamed only for going further than its shape does.
    """
    route = plan.aircraft[claim.aircraft].assignment.route
    region = _region(claim)
    error_m = claim.height_error_m
    flown = claim.space.ground_covered() if plan.ground and isinstance(claim.space, Envelope) else region
    lowest_m = np.column_stack([flown.places_m.real, flown.places_m.imag, flown.low_m]).astype(float)
    needed_m = min(float(plan.floor.room_m(route.samples.points_m).min()) - _BEYOND_SHAPE_M, error_m)
    step = _CYLINDERS_AT_ONCE if plan.ground else len(lowest_m)
    for at in range(0, len(lowest_m), step):
        spot = plan.floor.tightest(lowest_m[at : at + step], flown.reach_m[at : at + step], error_m)
        if math.isnan(spot.room_m):
            yield Conflict(Limit.TERRAIN, 0.0, (claim.aircraft,), (claim.cause,), spot.place_m, spot.reach_m)
        elif spot.room_m < needed_m or (plan.ground and spot.room_m < 0):
            yield _conflict(Limit.FLOOR, error_m - spot.room_m, complex(*spot.place_m), claim)
        elif plan.ground:
            yield None
    top = region.high_m.argmax()
    if region.high_m[top] > route.height_range_m[1] + _BEYOND_SHAPE_M and plan.file.limits.ceiling_m is not None:
        yield _conflict(Limit.CEILING, region.high_m[top] + error_m - plan.ceiling_m, region.places_m[top], claim)
    if plan.fence:
        cells, cell = np.unique(np.round(region.places_m / _FENCE_CELL_M), return_inverse=True)
        past_m = region.reach_m - margins_m(plan.fence, _FENCE_CELL_M * np.column_stack([cells.real, cells.imag]))[cell]
        yield _conflict(Limit.FENCE, past_m.max(), region.places_m[past_m.argmax()], claim)


def _region(claim: Claim) -> Region:
    return claim.space.region() if isinstance(claim.space, Envelope) else claim.space


def _conflict(code: Limit, by_m: float, at: complex, *claims: Claim) -> Conflict | None:
    if not by_m > _ROUNDING_M:
        return None
    aircraft = tuple(each.aircraft for each in claims)
    return Conflict(code, float(by_m), aircraft, tuple(each.cause for each in claims), (float(at.real), float(at.imag)))


def _closest_in_time(a: Envelope, b: Envelope, error_m: float, within_m: float, from_s: float) -> tuple[float, int]:
    """Return the least distance at any one moment, and the start that leads to it. Infinite if not `within_m`."""
    seconds = np.arange(max(a.seconds, b.seconds))
    at_a, at_b = (np.minimum(seconds, each.seconds - 1) for each in (a, b))
    above_m = a.low_m[:, at_a] - b.high_m[:, at_b]
    below_m = b.low_m[:, at_b] - a.high_m[:, at_a]
    # Over each second, since they may pass between one and the next.
    apart_m = np.maximum(*(np.minimum(each[:, :-1], each[:, 1:]) for each in (above_m, below_m))) - error_m
    start, second = np.nonzero((apart_m < within_m) & (seconds[1:] > from_s))
    if not len(start):
        return math.inf, 0
    from_m, to_m = (a.places_m[start, at_a[second + n]] - b.places_m[start, at_b[second + n]] for n in (0, 1))
    step_m = to_m - from_m
    share = np.clip(-(from_m * np.conj(step_m)).real / np.maximum(np.abs(step_m) ** 2, 1e-9), 0, 1)
    ends = [(each, (start, at[second + 1])) for each, at in ((a, at_a), (b, at_b))]
    # Beside one that is on its circle, it does not matter how late the other is.
    circling = np.logical_or(*(each.circling[at] for each, at in ends))
    unknown_m = np.hypot(*(np.where(circling, each.off_path_m[at], each.off_time_m[at]) for each, at in ends))
    beside_m = np.abs(from_m + share * step_m) - unknown_m
    distances_m = np.hypot(np.maximum(beside_m, 0), np.maximum(apart_m[start, second], 0))
    return float(distances_m.min()), int(start[distances_m.argmin()])


def _closest_at_any_time(a: Region, b: Region, error_m: float, within_m: float) -> tuple[float, complex]:
    """Return the least distance, and the place in `b` that has it. Infinite if not `within_m`."""
    a = _level_with(a, b, error_m + within_m)
    b = _level_with(b, a, error_m + within_m) if len(a.low_m) else b
    closest = (math.inf, 0j)
    step = max(_PAIRS_AT_ONCE // max(len(b.low_m), 1), 1)
    for at in range(0, len(a.low_m) * bool(len(b.low_m)), step):
        places_m, low_m, high_m, reach_m = (each[at : at + step, None] for each in a)
        apart_m = np.maximum(low_m - b.high_m, b.low_m - high_m) - error_m
        beside_m = np.abs(places_m - b.places_m) - reach_m - b.reach_m
        distances_m = np.hypot(np.maximum(beside_m, 0), np.maximum(apart_m, 0)).min(axis=0)
        if distances_m.min() < closest[0]:
            closest = (float(distances_m.min()), complex(b.places_m[distances_m.argmin()]))
    return closest


def _level_with(region: Region, other: Region, within_m: float) -> Region:
    near = (region.low_m < other.high_m.max() + within_m) & (region.high_m > other.low_m.min() - within_m)
    return Region(*(each[near] for each in region))

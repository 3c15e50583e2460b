"""The altitude at which each aircraft holds.

A layer is an aircraft's own when it is clear of every other's layer, and of every altitude that another flies at. There
it may go anywhere. Layers keep the order of the stack, so no two aircraft that leave together pass through each other.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.vectors import clip
from gcs.plan.exits.fleet import LEGAL_HEIGHT_M, Fleet

OVER_FLOOR_M = 5.0
UNDER_CEILING_M = 3.0
_SPARE_M = 4  # between layers, where there is room for it
_NEEDED = 1e6
_PASSING = 1e9  # the first half of that outweighs any climb, and passing a neighbour outweighs all
_LOW_M = 40.0  # under this there may be trees
_SHARING_APART_M = 150.0  # beyond the minimum: two that share a layer fly up to a lap with nothing to keep their gap
_SHORT_LAP_S = 200.0
_MOST_SHARED_LAYERS = 6


def layer_choices(fleet: Fleet, given_m: Mapping[int, float], floor_m: float) -> Iterator[dict[int, float]]:
    """Yield the ways to give out holding altitudes: the usual one, and then those that keep nearer to the shapes.

    Without a ceiling, the usual one exceeds 120 m only if it must.
    """
    limits = fleet.file.limits
    order = _lowest_first(fleet, [id_ for id_ in fleet.ids if id_ not in given_m])
    top_m = max(high_m for _, high_m in fleet.heights_m.values())
    ceiling_m = limits.ceiling_m
    if ceiling_m is None:
        ceiling_m = LEGAL_HEIGHT_M if max(top_m, floor_m) < LEGAL_HEIGHT_M else math.inf
    room_m = (floor_m + OVER_FLOOR_M, ceiling_m - UNDER_CEILING_M)

    def choices_m() -> Iterator[dict[int, float] | None]:
        yield (own_m := _own_layers_m(fleet, order, given_m, room_m))
        if not order:
            return
        shared_m = _shared_layers_m(fleet, order, given_m, room_m)
        if own_m is None and limits.ceiling_m is None and not _shares_easily(fleet, shared_m[0]):
            yield _own_layers_m(fleet, order, given_m, (room_m[0], math.inf))
        yield own_m and _packed_layers_m(fleet, order, given_m, room_m)
        yield from shared_m

    seen_m = []
    for layers_m in choices_m():
        if layers_m is not None and layers_m not in seen_m:
            seen_m.append(layers_m)
            yield {**given_m, **layers_m}


def has_own_layer(fleet: Fleet, layers_m: Mapping[int, float], id_: int) -> bool:
    """Return whether no other aircraft flies or holds near this one's holding altitude."""
    up_m = layers_m[id_]
    gap_m = fleet.gap_m - 1e-6
    return all(
        abs(up_m - layers_m[other]) >= gap_m and not low_m - gap_m < up_m < high_m + gap_m
        for other, (low_m, high_m) in fleet.heights_m.items()
        if other != id_
    )


def _middle_m(fleet: Fleet, id_: int) -> float:
    return sum(fleet.phases[0].routes[id_].height_range_m) / 2


def _lowest_first(fleet: Fleet, ids: Sequence[int]) -> list[int]:
    """Return the ids in the order of their layers. Level neighbours get layers far apart, to separate soonest.

    One with no companion goes on top, because its autopilot climbs at once, and faster than a companion does.
    """
    return sorted(
        ids, key=lambda id_: (round(_middle_m(fleet, id_)), not fleet.traits[id_].has_companion, 1 - ids.index(id_) % 2)
    )


def _own_layers_m(
    fleet: Fleet,
    order: Sequence[int],
    given_m: Mapping[int, float],
    room_m: tuple[float, float],
    spares_m: Sequence[int] = range(_SPARE_M + 1),
) -> dict[int, float] | None:
    """Return a layer for each, in the whole metres that a rally point keeps, or None if they do not fit."""
    if not order:
        return {}
    used_m = [*np.ravel(list(fleet.heights_m.values())), *given_m.values(), room_m[0]]
    reach_m = (len(order) + 1) * (fleet.gap_m + _SPARE_M + 1)
    lowest_m = min(low_m for low_m, _ in fleet.heights_m.values())
    heights_m = np.arange(math.ceil(max(room_m[0], lowest_m - reach_m)), min(room_m[1], max(used_m) + reach_m) + 1e-6)
    # Each metre of spare gap is worth about what it costs the whole fleet in climbing.
    per_spare_m = len(order) ** 2 + 2
    costs = [_costs(fleet, id_, heights_m) for id_ in order]
    options = []
    for spare_m in spares_m if len(heights_m) else ():
        gap_m = fleet.gap_m + spare_m - 1e-6
        near = {
            id_: (low - gap_m < heights_m) & (heights_m < high + gap_m) for id_, (low, high) in fleet.heights_m.items()
        }
        crowd = sum(near.values()) + sum(np.abs(heights_m - each_m) < gap_m for each_m in given_m.values())
        allowed = [np.where(crowd - near[id_] > 0, np.inf, cost) for id_, cost in zip(order, costs)]
        if found := _cheapest_rising(allowed, math.ceil(gap_m)):
            options.append((found[0] - per_spare_m * spare_m - _NEEDED * min(spare_m, _SPARE_M / 2), found[1]))
    return {id_: float(heights_m[at]) for id_, at in zip(order, min(options)[1])} if options else None


def _packed_layers_m(
    fleet: Fleet, order: Sequence[int], given_m: Mapping[int, float], room_m: tuple[float, float]
) -> dict[int, float] | None:
    """Return a layer for each, such that the longest climb or descent is as short as can be."""
    ends_m = np.ravel(list(fleet.heights_m.values()))

    def within(reach_m: int) -> dict[int, float] | None:
        narrow_m = (max(room_m[0], ends_m.min() - reach_m), min(room_m[1], ends_m.max() + reach_m))
        return _own_layers_m(fleet, order, given_m, narrow_m, [_SPARE_M // 2])

    reaches_m = range(math.ceil(len(fleet.ids) * (fleet.gap_m + _SPARE_M)))
    return within(bisect_left(reaches_m, True, key=lambda reach_m: within(reach_m) is not None))


def _costs(fleet: Fleet, id_: int, heights_m: Array) -> Array:
    """Return the cost of each altitude: metres of climb, and more for a far layer, since all wait for it.

    Descending costs more too, and most for one that leaves its shape at once: a return descends only slowly.
    """
    separates = fleet.traits[id_].has_companion or fleet.traits[id_].separates_by_itself
    rise_m = heights_m - _middle_m(fleet, id_)
    per_sink = 1.5 if separates else 5.0
    costs = (
        np.maximum(rise_m, -per_sink * rise_m)
        + rise_m**2 / (2 * fleet.gap_m)
        + 2 * np.maximum(_LOW_M - heights_m, 0) * (rise_m < 0)
    )
    bounds_m = np.array([each[id_] for each in fleet.clear_heights_m])
    return np.asarray(costs + _PASSING * ((heights_m < bounds_m[:, 0].max()) | (heights_m > bounds_m[:, 1].min())))


def _cheapest_rising(costs: Sequence[Array], step: int) -> tuple[float, list[int]] | None:
    """Choose one index for each row of costs, each `step` or more above the last, with the least sum."""
    totals = [costs[0]]
    for cost in costs[1:]:
        best_below = np.concatenate([np.full(step, np.inf), np.minimum.accumulate(totals[-1])])[: len(cost)]
        totals.append(cost + best_below)
    if not np.isfinite(least := float(totals[-1].min())):
        return None
    chosen = [int(totals[-1].argmin())]
    for total in reversed(totals[:-1]):
        chosen.append(int(total[: chosen[-1] - step + 1].argmin()))
    return least, chosen[::-1]


def _shared_layers_m(
    fleet: Fleet, order: Sequence[int], given_m: Mapping[int, float], room_m: tuple[float, float]
) -> list[dict[int, float]]:
    """Return ways to share out the altitudes that are clear of every shape, from the most of them to the fewest."""
    step_m = math.ceil(fleet.gap_m + _SPARE_M / 2)
    ends_m = np.ravel(list(fleet.heights_m.values()))
    steps_m = step_m * np.arange(1, _MOST_SHARED_LAYERS + 1)
    nearest_first_m = np.column_stack([math.ceil(ends_m.max()) + steps_m, math.floor(ends_m.min()) - steps_m]).ravel()
    free_m = [
        float(up_m)
        for up_m in nearest_first_m
        if room_m[0] <= up_m <= room_m[1] and all(abs(up_m - each_m) >= step_m for each_m in given_m.values())
    ]
    free_m = free_m[:_MOST_SHARED_LAYERS]
    middles_m = {id_: _middle_m(fleet, id_) for id_ in order}
    if not free_m:
        highest_m = room_m[1] + UNDER_CEILING_M
        lowest_m = min(room_m[0] - OVER_FLOOR_M, highest_m)
        return [{id_: clip(float(round(up_m)), lowest_m, highest_m) for id_, up_m in middles_m.items()}]
    ways_m = []
    if max(middles_m.values()) - min(middles_m.values()) >= 1:
        ways_m.append({id_: sorted(free_m)[rank * len(free_m) // len(order)] for rank, id_ in enumerate(order)})
    # In turn along the formation. Even turns suit a ring, where the last must not meet the first's layer.
    in_line = sorted(order, key=lambda id_: (fleet.phases[0].given[id_], fleet.ids.index(id_)))
    for count in range(min(len(free_m), max(len(order) - 1, 1)), 0, -1):
        even = [each.tolist() for each in np.array_split(in_line, math.ceil(len(in_line) / count))]
        full = [in_line[at : at + count] for at in range(0, len(in_line), count)]
        for turns in (even, full):
            used_m = _far_apart_in_turn(free_m[: len(turns[0])])
            ways_m.append({id_: up_m for turn in turns for id_, up_m in zip(turn, used_m)})
    return ways_m


def _far_apart_in_turn(layers_m: Sequence[float]) -> list[float]:
    """Take layers from the lower half and the upper half in turn, so that no neighbour passes through another's."""
    rising_m = sorted(layers_m)
    half = math.ceil(len(rising_m) / 2)
    # A turn of odd length ends in the lower half. The one that then passes a neighbour's layer must not be behind it.
    lower_m = rising_m[:half][::-1]
    upper_m = rising_m[half:]
    return [(upper_m if number % 2 else lower_m)[number // 2] for number in range(len(rising_m))]


def _shares_easily(fleet: Fleet, layers_m: Mapping[int, float]) -> bool:
    """Return whether sharing these layers is better than going above 120 m."""
    laps_s = (fleet.lap_s(phase, id_) for phase in fleet.phases for id_ in layers_m)
    if max(laps_s) > _SHORT_LAP_S or not all(
        fleet.can_use_gate(id_) and fleet.traits[id_].has_companion for id_ in layers_m
    ):
        return False
    rows = {id_: fleet.ids.index(id_) for id_ in layers_m}
    return all(
        gaps.least_m[rows[a], rows[b]] > fleet.least_m + _SHARING_APART_M
        for a, b in combinations(layers_m, 2)
        if abs(layers_m[a] - layers_m[b]) < fleet.gap_m
        for gaps in fleet.gaps
    )

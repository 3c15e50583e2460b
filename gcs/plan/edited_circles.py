"""The holding circles that an edit in flight may take. The less that moves, the less there is to write in the air."""

import math
from collections.abc import Collection, Iterator

from gcs.plan.exits.fleet import LEGAL_HEIGHT_M
from gcs.plan.exits.layers import OVER_FLOOR_M, UNDER_CEILING_M
from gcs.plan.plan import Circles, Plan

_HIGHEST_RISE_M = 200.0  # above the shapes, where nothing else limits it


def circle_choices(flown: Plan, edit: Plan, fixed: Collection[int] = ()) -> Iterator[Circles]:
    """Yield holding circles for `edit`, from those of `flown` to its own. None has been checked.

    A circle or a radius that the edit gives is always as given. Otherwise the `fixed` aircraft keep their circles.
    """
    old = flown.circles
    new = edit.circles
    given = {each.id for each in edit.file.aircraft if each.fallback_m}
    settled = {id_: old[id_] for id_ in fixed} | {id_: new[id_] for id_ in given}
    kept_m = {id_: settled.get(id_, each)[2] for id_, each in old.items()}
    altitudes_m = (
        kept_m,
        _cleared_m(flown, edit, kept_m, settled, across=False),
        _cleared_m(flown, edit, kept_m, settled, across=True),
        {id_: each[2] for id_, each in new.items()},
    )
    seen = []
    for up_m in altitudes_m:
        for places in (old, new):
            circles = {id_: (*places[id_][:2], up_m[id_], new[id_][3]) for id_ in new} | settled
            if circles not in seen:
                seen.append(circles)
                yield circles


def _cleared_m(
    flown: Plan, edit: Plan, kept_m: dict[int, float], settled: Collection[int], across: bool
) -> dict[int, float]:
    """Return the holding altitudes, with each that is in the edit's way moved to the nearest that suits both plans.

    The rally points move while the old plan is being flown, so a new altitude must be clear of that plan too. Only with
    `across` may it be on the far side of the old formation.
    """
    gap_m = edit.fleet.gap_m
    layers_m = dict(kept_m)

    def is_clear(id_: int, up_m: float, *plans: Plan) -> bool:
        spans_m = [(each_m, each_m) for of in (kept_m, layers_m) for other, each_m in of.items() if other != id_]
        spans_m += [span_m for plan in plans for other, span_m in plan.fleet.heights_m.items() if other != id_]
        return not any(low_m - gap_m < up_m < high_m + gap_m for low_m, high_m in spans_m)

    for id_, was_m in kept_m.items():
        room_m = _room_m(edit, id_)
        if id_ not in settled and not (round(was_m) in room_m and is_clear(id_, was_m, edit)):
            shape_m = flown.fleet.heights_m[id_][0]
            free_m = (
                float(up_m)
                for up_m in room_m
                if (across or (up_m - shape_m) * (was_m - shape_m) >= 0) and is_clear(id_, up_m, flown, edit)
            )
            layers_m[id_] = min(free_m, key=lambda up_m: abs(up_m - was_m), default=was_m)
    return layers_m


def _room_m(plan: Plan, id_: int) -> range:
    """Return the altitudes that it may hold at: within the limits, and not past a neighbour in its stack."""
    fleet = plan.fleet
    top_m = max(high_m for _, high_m in fleet.heights_m.values())
    ceiling_m = plan.file.limits.ceiling_m or (LEGAL_HEIGHT_M if top_m < LEGAL_HEIGHT_M else top_m + _HIGHEST_RISE_M)
    below_m, above_m = zip(*(each[id_] for each in fleet.clear_heights_m))
    lowest_m = max(fleet.level_floor_m + OVER_FLOOR_M, *below_m)
    return range(math.ceil(lowest_m), math.floor(min(ceiling_m - UNDER_CEILING_M, *above_m)) + 1)

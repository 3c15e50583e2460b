"""Each aircraft's exit: the plan's own choices, and ours for the rest."""

from typing import NamedTuple

from gcs.geo import Enu
from gcs.plan.assignment import ExitSchedule
from gcs.plan.exits.circles import choose_circles, needed_up_m
from gcs.plan.exits.fleet import Fleet
from gcs.plan.exits.layers import choose_layers
from gcs.plan.exits.schedule import choose_schedules

_MOST_RAISES = 2


class Exit(NamedTuple):
    """One aircraft's holding circle and exit schedules."""

    centre_m: Enu  # of its circle
    radius_m: float
    schedules: tuple[ExitSchedule, ...]  # for each phase


def choose_exits(fleet: Fleet) -> dict[int, Exit]:
    """Choose each aircraft's exit. If no circle is clear of the ground, the altitudes are chosen again, higher."""
    given_m = {each.id: each.fallback_m[2] for each in fleet.file.aircraft if each.fallback_m}
    floor_m = fleet.level_floor_m
    for _ in range(_MOST_RAISES + 1):
        layers_m = choose_layers(fleet, given_m, floor_m)
        circles = choose_circles(fleet, layers_m)
        needs_m = {id_: needed_up_m(fleet, id_, each) for id_, each in circles.items() if id_ not in given_m}
        highest_m = max((up_m for id_, up_m in needs_m.items() if up_m > layers_m[id_]), default=floor_m)
        if highest_m <= floor_m:
            break
        floor_m = highest_m
    schedules = choose_schedules(fleet, layers_m, circles)
    return {
        id_: Exit((east_m, north_m, layers_m[id_]), radius_m, tuple(each[id_] for each in schedules))
        for id_, (east_m, north_m, radius_m) in circles.items()
    }

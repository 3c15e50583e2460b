"""Each aircraft's exit: the plan's own choices, and ours for the rest."""

from typing import NamedTuple

from gcs.geo import Enu
from gcs.plan.assignment import Parting
from gcs.plan.exits.circles import choose_circles
from gcs.plan.exits.fleet import Fleet
from gcs.plan.exits.layers import choose_layers
from gcs.plan.exits.timetable import choose_partings


class Exit(NamedTuple):
    centre_m: Enu  # of its circle
    radius_m: float
    partings: tuple[Parting, ...]  # for each phase


def choose_exits(fleet: Fleet) -> dict[int, Exit]:
    layers_m = choose_layers(fleet, {each.id: each.fallback_m[2] for each in fleet.file.aircraft if each.fallback_m})
    circles = choose_circles(fleet, layers_m)
    partings = choose_partings(fleet, layers_m, circles)
    return {
        id_: Exit((east_m, north_m, layers_m[id_]), radius_m, tuple(each[id_] for each in partings))
        for id_, (east_m, north_m, radius_m) in circles.items()
    }

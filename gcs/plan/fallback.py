"""Where each aircraft waits when it is not being steered: a circle and a height of its own."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gcs.geo import Enu
from gcs.guidance.route import Route
from gcs.plan.airframe import Airframe
from gcs.plan.schema import PlanFile

HEIGHT_STEP_M = 10.0
# ArduPlane flew a circle of 93 m when asked for 80 m, and wind adds to that.
CIRCLE_MARGIN = 1.3

_EASY_BANK_RAD = math.radians(25)


class Fallback(NamedTuple):
    centre_m: Enu
    radius_m: float


def choose_fallbacks(
    file: PlanFile, stages: Sequence[Mapping[int, Route]], airframes: Mapping[int, Airframe]
) -> dict[int, Fallback]:
    """The plan's own choices, and for the rest a grid of circles stacked above the formation.

    The circles do not overlap, because an aircraft whose steering dies keeps its last height.
    The heights keep the order of the formation, so that nobody climbs through a neighbour.
    """
    routes = stages[0]
    radii_m = {
        entry.id: entry.fallback_radius_m
        or max(50.0, 10.0 * math.ceil(airframes[entry.id].turn_radius_m(_EASY_BANK_RAD) / 10))
        for entry in file.aircraft
    }
    given = {entry.id: entry.fallback_m for entry in file.aircraft if entry.fallback_m is not None}
    rest = sorted((id_ for id_ in routes if id_ not in given), key=lambda id_: sum(routes[id_].height_range_m))
    step_m = max(HEIGHT_STEP_M, file.formation.min_separation_m + 2)
    pitch_m = 2 * CIRCLE_MARGIN * max(radii_m.values()) + step_m
    middle_m = np.mean([route.samples.points_m.mean(axis=0) for route in routes.values()], axis=0)
    taken_m = [centre[2] for centre in given.values()]
    up_m = (
        max(file.limits.floor_m, *(route.height_range_m[1] for stage in stages for route in stage.values()), *taken_m)
        + step_m
    )
    if file.limits.ceiling_m is not None:
        up_m = max(file.limits.floor_m, min(up_m, file.limits.ceiling_m - step_m * (len(rest) - 1)))
    columns = math.ceil(math.sqrt(len(rest)))
    centres_m = dict(given)
    for rank, id_ in enumerate(rest):
        row, column = divmod(rank, columns)
        centres_m[id_] = (
            float(round(middle_m[0] + pitch_m * (column - (columns - 1) / 2))),
            float(round(middle_m[1] + pitch_m * (row - (math.ceil(len(rest) / columns) - 1) / 2))),
            round(up_m + step_m * rank, 1),
        )
    return {id_: Fallback(centres_m[id_], radii_m[id_]) for id_ in routes}

"""The holding circles that a log's aircraft were really given, whatever gcs would choose for that plan today."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from gcs.errors import InputError
from gcs.plan.assignment import ExitSchedule
from gcs.plan.exits.choosing import Exit
from gcs.plan.plan import Plan

_KEY = "circles"


def with_circles(data: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """Return the plan's data with each aircraft's holding circle added: east, north, up and radius."""
    return data | {_KEY: {str(id_): [*each.centre_m, each.radius_m] for id_, each in plan.exits.items()}}


def as_flown(plan: Plan, data: dict[str, Any]) -> Plan:
    """Return the plan with the holding circles that `data` records."""
    recorded = data.get(_KEY)
    try:
        rows = (
            {id_: [float(each) for each in recorded[str(id_)]] for id_ in plan.aircraft}
            if recorded
            else _in_a_grid(plan)
        )
        if recorded:
            with suppress(InputError):  # an earlier release may have put a circle where this one would refuse it
                return plan.with_circles(
                    {id_: (east, north, up, radius) for id_, (east, north, up, radius) in rows.items()}
                )
        exits = {
            id_: Exit(
                (east_m, north_m, up_m),
                radius_m,
                plan.exits[id_].schedules if recorded else (ExitSchedule(),) * len(plan.phases),
            )
            for id_, (east_m, north_m, up_m, radius_m) in rows.items()
        }
    except (KeyError, TypeError, ValueError):
        return plan
    return plan if exits == plan.exits else plan.with_file(plan.file, exits).varied(plan.variant)


def _in_a_grid(plan: Plan) -> dict[int, list[float]]:
    """Return the holding circles for a log that does not list them.

    That release stacked them in a grid above the formation.
    """
    file = plan.file
    routes = plan.phases[0].routes
    radii_m = {id_: each.radius_m for id_, each in plan.exits.items()}
    rows = {each.id: [*each.fallback_m, radii_m[each.id]] for each in file.aircraft if each.fallback_m is not None}
    rest = sorted((id_ for id_ in routes if id_ not in rows), key=lambda id_: sum(routes[id_].height_range_m))
    step_m = max(10.0, file.formation.min_separation_m + 2)
    columns = math.ceil(math.sqrt(len(rest)))
    pitch_m = 2.6 * max(radii_m.values()) + step_m
    east_m, north_m, _ = np.mean([route.samples.points_m.mean(axis=0) for route in routes.values()], axis=0)
    tops_m = [route.height_range_m[1] for stage in plan.phases for route in stage.routes.values()]
    up_m = max(plan.floor_m, *tops_m, *(row[2] for row in rows.values())) + step_m
    if file.limits.ceiling_m is not None:
        up_m = max(plan.floor_m, min(up_m, file.limits.ceiling_m - step_m * (len(rest) - 1)))
    for rank, id_ in enumerate(rest):
        row, column = divmod(rank, columns)
        rows[id_] = [
            float(round(east_m + pitch_m * (column - (columns - 1) / 2))),
            float(round(north_m + pitch_m * (row - (math.ceil(len(rest) / columns) - 1) / 2))),
            round(up_m + step_m * rank, 1),
            radii_m[id_],
        ]
    return rows

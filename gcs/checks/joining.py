"""Checks that an aircraft can get from where it is to its shape, above the ground.

No credit is taken for climbing on the way, nor for being above the shape, since it then descends at once.
"""

import math

import numpy as np

from gcs.checks.findings import Finding, no_go
from gcs.checks.track import in_words
from gcs.guidance.joining import GAP_COST
from gcs.guidance.route import Array
from gcs.guidance.vectors import Vector
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.floor import ways_m
from gcs.plan.phases import flown_places_m
from gcs.plan.plan import Plan

BELOW_FLOOR_M = 2.0  # an aircraft that rides the floor is not below it

_MOST_WAYS = 12


def joining_finding(
    plan: Plan, id_: int, position_m: Vector, drift_m: Vector = (0, 0, 0), steered: bool = False
) -> Finding | None:
    """Return a no-go if the ground is in the way of a join. Without terrain, being above the floor is enough."""
    if plan.ground is None:
        return None
    floor = plan.floor
    assignment = plan.aircraft[id_].assignment
    here_m = np.array(position_m, float)
    if not plan.aircraft[id_].traits.runs_our_law and not steered:
        # Its autopilot first takes it to its own circle, and perhaps to that altitude on the way.
        level_m = min(here_m[2], assignment.fallback_up_m)
        way_m, gap_m = ways_m(np.array([*here_m[:2], level_m]), np.array([*assignment.fallback_m[:2], level_m]))
        reaches_m = np.append(np.full(len(way_m) - 1, gap_m), max(gap_m, CIRCLE_MARGIN * assignment.fallback_radius_m))
        if (spot := floor.tightest(way_m, reaches_m, enough_m=0.0)).rank < -BELOW_FLOOR_M:
            text = f"the ground at {in_words(spot.place_m)} is in its way to its holding circle, where it lines up"
            return no_go("terrain.blocks_way_to_circle", f"{text}; fly it nearer to that circle first", id_).at(
                spot.place_m
            )
    turn_m = 2 * assignment.airframe.turn_radius_m(assignment.airframe.max_bank_rad / 2)
    near_m, goals_m = _goals_m(flown_places_m(assignment.route) + drift_m, here_m, turn_m)
    places_m, gap_m = ways_m(np.array([*here_m[:2], near_m[2]]), goals_m)
    to_go_m = np.linalg.norm((places_m - goals_m)[..., :2], axis=2).ravel()
    places_m = places_m.reshape(-1, 3)
    ridge = floor.tightest(places_m, np.minimum(to_go_m, gap_m), enough_m=0.0)
    if math.isnan(ridge.room_m):
        why = plan.ground.why_unknown(ridge.place_m, ridge.reach_m)
        text = f"the ground on its way to its shape is not known: {why}; fly it nearer to its shape first"
        return no_go("terrain.unknown_on_join", text, id_).at(ridge.place_m)
    if ridge.room_m < -BELOW_FLOOR_M and floor.room_m(goals_m).min() >= 0:  # or else the plan is at fault
        text = f"there is high ground between it and its shape, at {in_words(ridge.place_m)}; fly it past that first"
        return no_go("terrain.blocks_join", text, id_).at(ridge.place_m)
    # It may stay as far under its shape as it is now, both as it turns on to it and afterwards.
    turning = floor.tightest(places_m, np.minimum(to_go_m, turn_m), enough_m=near_m[2] - here_m[2])
    under_m = min(float(np.fmax(turning.room_m, 0.0)), floor.spare_m(assignment.route))
    if (needed_m := max(near_m[2] - under_m, assignment.floor_m)) > here_m[2] + BELOW_FLOOR_M:
        text = f"it is too low for the ground on its way; climb to {math.ceil(needed_m)} m above the site first"
        return no_go("terrain.too_low_to_join", text, id_).at(here_m)
    return None


def _goals_m(shape_m: Array, here_m: Array, turn_m: float) -> tuple[Array, Array]:
    """Return the nearest place on the shape, and some others nearly as close that the aircraft may make for instead."""
    ranges_m = np.linalg.norm(shape_m - here_m, axis=1)
    near_m = shape_m[ranges_m.argmin()]
    slack_m = min(turn_m, ranges_m.min()) + GAP_COST * np.linalg.norm(shape_m - near_m, axis=1)
    goals_m = shape_m[ranges_m <= ranges_m.min() + slack_m]
    return near_m, goals_m[:: math.ceil(len(goals_m) / _MOST_WAYS)]

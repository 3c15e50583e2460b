"""Where a rehearsal's aircraft are when it begins."""

import math
from itertools import count
from random import Random

import numpy as np

from gcs.checks.joining import joining_finding
from gcs.geo import Enu
from gcs.guidance.fence import margins_m
from gcs.guidance.vectors import clip
from gcs.plan.plan import Plan

_USUAL_LOITER_M = 60.0  # an autopilot's own circle, which the plan does not set


def on_holding_circles(plan: Plan, random: Random) -> dict[int, tuple[Enu, float]]:
    """Return the centre of each aircraft's holding circle, about which it then circles, and a random heading."""
    return {id_: (each.assignment.fallback_m, random.uniform(0, math.tau)) for id_, each in plan.aircraft.items()}


def scatter(plan: Plan, random: Random) -> dict[int, tuple[Enu, float]]:
    """Return each aircraft's starting position and heading: apart, and well out of formation."""
    first = next(iter(plan.aircraft.values())).assignment.route
    common_w = [random.uniform(0, period or 0) * bool(u) for period, u in zip(first.periods, first.u)]
    order = list(plan.aircraft)
    random.shuffle(order)
    starts: dict[int, tuple[Enu, float]] = {}
    for rank, id_ in enumerate(order):
        plan_for = plan.aircraft[id_].assignment
        route = plan_for.route
        speed_mps = plan_for.airframe.cruise_tas_mps
        # Spread over 14 s of flight, so that even a pair starts with a large gap.
        ahead_m = 14 * speed_mps * (rank / max(len(order) - 1, 1) - 0.5)
        w = plan_for.ruler().advance([start + u * ahead_m for start, u in zip(common_w, route.u)], plan_for.offset)
        east_m, north_m, up_m = route.jet(w).point
        lowest_m = 15 if plan.ground is None else up_m - plan.floor.spare_m(route)
        for attempt in count():
            range_m = speed_mps * random.uniform(3, 6 + attempt % 400 / 4)
            bearing_rad = random.uniform(0, math.tau)
            place_m = (
                east_m + range_m * math.cos(bearing_rad),
                north_m + range_m * math.sin(bearing_rad),
                clip(max(up_m + random.uniform(-15, 15), lowest_m), plan_for.floor_m + 2, plan.ceiling_m),
            )
            # Each circles where it starts until it is engaged.
            loiter_m = max(1.2 * plan_for.fallback_radius_m, _USUAL_LOITER_M)
            apart_m = 2 * (loiter_m + plan.file.formation.min_separation_m)
            has_room = attempt > 400 or margins_m(plan.fence, np.array([place_m]))[0] > 2 * loiter_m
            if plan.ground is not None:
                floor_m = plan.floor.highest_m(np.array([place_m]), 2 * loiter_m)[0]
                clear = has_room and floor_m + 2 < place_m[2] and joining_finding(plan, id_, place_m) is None
                has_room = clear or attempt > 400
                place_m = (*place_m[:2], float(np.fmax(place_m[2], floor_m + 2)))
            if has_room and all(math.dist(place_m[:2], other[:2]) > apart_m for other, _ in starts.values()):
                starts[id_] = (place_m, random.uniform(0, math.tau))
                break
    return starts

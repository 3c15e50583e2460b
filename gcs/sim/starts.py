"""Where a rehearsal's aircraft are when it begins: scattered, apart, and well out of formation."""

import math
from itertools import count
from random import Random

import numpy as np

from gcs.geo import Enu
from gcs.guidance.fence import margins_m
from gcs.guidance.vectors import clip
from gcs.plan.plan import Plan

_USUAL_LOITER_M = 60.0  # an autopilot's own circle, which the plan does not set


def scatter(plan: Plan, random: Random) -> dict[int, tuple[Enu, float]]:
    """Each aircraft's position and heading."""
    first = next(iter(plan.aircraft.values())).assignment.route
    common_w = [random.uniform(0, period or 0) * bool(u) for period, u in zip(first.periods, first.u)]
    order = list(plan.aircraft)
    random.shuffle(order)
    starts: dict[int, tuple[Enu, float]] = {}
    for rank, id_ in enumerate(order):
        plan_for = plan.aircraft[id_].assignment
        route, speed_mps = plan_for.route, plan_for.airframe.cruise_mps
        # Spread over 14 s of flight, so that even a pair starts with a large gap.
        ahead_m = 14 * speed_mps * (rank / max(len(order) - 1, 1) - 0.5)
        w = plan_for.ruler().advance([start + u * ahead_m for start, u in zip(common_w, route.u)], plan_for.offset)
        east_m, north_m, up_m = route.jet(w).point
        for attempt in count():
            range_m = speed_mps * random.uniform(3, 6 + attempt % 400 / 4)
            bearing_rad = random.uniform(0, math.tau)
            place_m = (
                east_m + range_m * math.cos(bearing_rad),
                north_m + range_m * math.sin(bearing_rad),
                clip(max(up_m + random.uniform(-15, 15), 15), plan.floor_m + 2, plan.ceiling_m),
            )
            # Each circles where it starts until it is engaged.
            loiter_m = max(1.2 * plan_for.fallback_radius_m, _USUAL_LOITER_M)
            apart_m = 2 * (loiter_m + plan.file.formation.min_separation_m)
            fenced_in = attempt > 400 or margins_m(plan.fence, np.array([place_m]))[0] > 2 * loiter_m
            if fenced_in and all(math.dist(place_m[:2], other[:2]) > apart_m for other, _ in starts.values()):
                starts[id_] = (place_m, random.uniform(0, math.tau))
                break
    return starts

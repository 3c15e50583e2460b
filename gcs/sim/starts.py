"""Where a rehearsal's aircraft are when it begins: scattered, apart, and well out of formation."""

import math
from itertools import count
from random import Random

from gcs.geo import Enu
from gcs.guidance.vectors import clip
from gcs.plan.plan import Plan

_APART_S = 6.0  # of flight, between any two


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
        w = [start + offset + u * ahead_m for start, offset, u in zip(common_w, plan_for.offset, route.u)]
        east_m, north_m, up_m = route.jet(w).point
        for attempt in count():
            range_m = speed_mps * random.uniform(3, 6 + attempt / 4)
            bearing_rad = random.uniform(0, math.tau)
            place_m = (
                east_m + range_m * math.cos(bearing_rad),
                north_m + range_m * math.sin(bearing_rad),
                clip(max(up_m + random.uniform(-15, 15), 15), plan.floor_m + 2, plan.ceiling_m),
            )
            apart_m = max(_APART_S * speed_mps, 3 * plan.file.formation.min_separation_m)
            if all(math.dist(place_m[:2], other[:2]) > apart_m for other, _ in starts.values()):
                starts[id_] = (place_m, random.uniform(0, math.tau))
                break
    return starts

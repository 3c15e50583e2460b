"""Whether the aircraft stay apart once nobody is steering them."""

import math
from collections.abc import Iterator
from itertools import combinations

from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.fallback import CIRCLE_MARGIN
from gcs.plan.plan import Plan

LEAST_HEIGHT_GAP_M = 5.0


def fallback_findings(plan: Plan) -> Iterator[Finding]:
    gap_m = max(LEAST_HEIGHT_GAP_M, plan.file.formation.min_separation_m)
    shares = [aircraft.assignment for aircraft in plan.aircraft.values()]
    for one, other in combinations(shares, 2):
        heights_m = [min(each.fallback_m[2], plan.ceiling_m) for each in (one, other)]
        reach_m = CIRCLE_MARGIN * (one.fallback_radius_m + other.fallback_radius_m)
        if abs(heights_m[0] - heights_m[1]) < gap_m:
            text = (
                f"fall back to {heights_m[0]:g} and {heights_m[1]:g} m, less than {gap_m:g} m apart; "
                "give each its own height in fallback_m, or raise limits.ceiling_m"
            )
            yield no_go("fallback", text, one.id, other.id)
        elif math.dist(one.fallback_m[:2], other.fallback_m[:2]) < reach_m:
            text = (
                "their fallback circles overlap, and an aircraft whose steering dies keeps its last height; "
                f"put the centres {reach_m:.0f} m apart"
            )
            yield warning("fallback", text, one.id, other.id)
    for share in shares:
        least_m = share.airframe.turn_radius_m(share.airframe.max_bank_rad)
        if share.fallback_radius_m < least_m:
            text = f"cannot turn as tightly as its fallback circle; make fallback_radius_m {1.3 * least_m:.0f} or more"
            yield warning("fallback", text, share.id)

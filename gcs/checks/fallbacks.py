"""Whether the holding places make sense in themselves. The ways to them are flown in exits/."""

import math
from collections.abc import Iterator
from itertools import combinations

from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.exits.fleet import LEAST_APART_M, LEGAL_HEIGHT_M
from gcs.plan.plan import Plan


def fallback_findings(plan: Plan) -> Iterator[Finding]:
    shares = [aircraft.assignment for aircraft in plan.aircraft.values()]
    # With a minimum separation, the exits are held to that.
    for one, other in () if plan.file.formation.min_separation_m else combinations(shares, 2):
        reach_m = CIRCLE_MARGIN * (one.fallback_radius_m + other.fallback_radius_m)
        level = abs(one.fallback_up_m - other.fallback_up_m) < LEAST_APART_M
        if level and math.dist(one.fallback_m[:2], other.fallback_m[:2]) < reach_m:
            text = (
                f"fall back to {one.fallback_up_m:g} and {other.fallback_up_m:g} m, "
                f"less than {LEAST_APART_M:g} m apart, on circles that overlap; give each its own height in fallback_m"
            )
            yield no_go("fallback", text, one.id, other.id)
    for share in shares:
        least_m = share.airframe.turn_radius_m(share.airframe.max_bank_rad)
        if share.fallback_radius_m < least_m:
            text = f"cannot turn as tightly as its fallback circle; make fallback_radius_m {1.3 * least_m:.0f} or more"
            yield warning("fallback", text, share.id)
    tops_m = {share.id: max(share.fallback_up_m, *(share.dodge_band_m or ())) for share in shares}
    if plan.file.limits.ceiling_m is None and (high := [id_ for id_, up_m in tops_m.items() if up_m > LEGAL_HEIGHT_M]):
        text = (
            f"may fly, give way or hold as high as {max(tops_m.values()):g} m, "
            f"and most countries allow {LEGAL_HEIGHT_M:g} m; set limits.ceiling_m to the height that you may use"
        )
        yield warning("ceiling", text, *high)

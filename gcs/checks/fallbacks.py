"""Whether the holding places make sense in themselves. The ways to them are flown in exits/."""

import math
from collections.abc import Iterator
from itertools import combinations

from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.exits.fleet import LEAST_APART_M, LEGAL_HEIGHT_M
from gcs.plan.plan import Plan


def fallback_findings(plan: Plan) -> Iterator[Finding]:
    assignments = [aircraft.assignment for aircraft in plan.aircraft.values()]
    # With a minimum separation, the exits are held to that.
    for one, other in () if plan.file.formation.min_separation_m else combinations(assignments, 2):
        reach_m = CIRCLE_MARGIN * (one.fallback_radius_m + other.fallback_radius_m)
        level = abs(one.fallback_up_m - other.fallback_up_m) < LEAST_APART_M
        if level and math.dist(one.fallback_m[:2], other.fallback_m[:2]) < reach_m:
            text = (
                f"their holding circles overlap, at heights of {one.fallback_up_m:g} and {other.fallback_up_m:g} m; "
                f"set their heights in fallback_m at least {LEAST_APART_M:g} m apart"
            )
            yield no_go("fallback", text, one.id, other.id).at(one.fallback_m)
    for assignment in assignments:
        least_m = assignment.airframe.turn_radius_m(assignment.airframe.max_bank_rad)
        if assignment.fallback_radius_m < least_m:
            text = f"its holding circle is too tight to fly; make fallback_radius_m {1.3 * least_m:.0f} or more"
            yield warning("fallback", text, assignment.id).at(assignment.fallback_m)
    tops_m = {
        assignment.id: max(assignment.fallback_up_m, *(assignment.avoidance_band_m or ())) for assignment in assignments
    }
    if plan.file.limits.ceiling_m is None and (high := [id_ for id_, up_m in tops_m.items() if up_m > LEGAL_HEIGHT_M]):
        text = (
            f"the flight may go as high as {max(tops_m.values()):g} m above the site, in giving way or holding, "
            f"and most countries allow {LEGAL_HEIGHT_M:g} m; set limits.ceiling_m to the height that you may use"
        )
        yield warning("ceiling", text, *high).at(max(assignments, key=lambda each: tops_m[each.id]).fallback_m)

"""Checks that the aircraft can leave one at a time, whatever fails after one has been ordered out."""

from collections.abc import Iterator, Mapping

import numpy as np

from gcs.checks.findings import Finding, warning
from gcs.checks.joins import conflict_words, flyers_of
from gcs.checks.track import phase_plans, plan_wind_mps, shape_velocity_mps
from gcs.plan.plan import Plan
from gcs.trajectory.claims import Flyer
from gcs.trajectory.conflicts import Activity, Claim, Conflict
from gcs.trajectory.envelope import Region
from gcs.trajectory.exit_planner import ExitPlanner, longest_wait_s
from gcs.trajectory.failsafes import ExitTrigger, Failsafe
from gcs.trajectory.join_planner import first_conflict
from gcs.trajectory.release import release_places_m

_WORDS = {
    "exit.alone": "if aircraft {} leaves alone, and the station or a link then fails, {}; "
    "hold the whole fleet together, or widen the spacing",
    "exit.past_released": "if aircraft {} has been released, and another then leaves, {}; "
    "release it only once all are holding, or give it a fallback_m further from the shapes",
}


def in_turn_findings(plan: Plan, failsafes: Mapping[int, Failsafe]) -> Iterator[Finding | None]:
    """Yield a warning if some aircraft has no safe moment to leave alone, or no safe place to be released.

    None is yielded between pieces of the work.
    """
    least_m = plan.file.formation.min_separation_m
    found: dict[str, list[tuple[int, Conflict | None]]] = {code: [] for code in _WORDS}
    for flown in phase_plans(plan) if least_m and len(failsafes) > 1 else ():
        flyers = flyers_of(flown, failsafes, complex(*plan_wind_mps(flown)), complex(*shape_velocity_mps(flown)))
        planner = ExitPlanner(
            flyers, dict.fromkeys(flyers, 0.0), [0.0] * flown.coordinates, least_m, longest_wait_s(flown)
        )
        for id_, flyer in flyers.items():
            clearance = yield from planner.clearance({id_: flyer.exits[ExitTrigger.HOLD]}, ())
            found["exit.alone"].append((id_, clearance.conflict))
            # A moving shape may pass under any circle.
            if flyer.failsafe.release_radius_m and plan.file.motion is None:
                conflict = yield from first_conflict(planner.conflicts_with(_released(flown, flyer)))
                found["exit.past_released"].append((id_, conflict))
    for code, each in found.items():
        if conflicts := [(id_, conflict) for id_, conflict in each if conflict]:
            id_, worst = max(conflicts, key=lambda one: one[1].by_m)
            yield warning(code, _WORDS[code].format(id_, conflict_words(plan, worst)), *sorted(dict(conflicts)))


def _released(plan: Plan, flyer: Flyer) -> Claim:
    assignment = flyer.assignment
    places_m, allowed = release_places_m(plan, assignment.id)
    reach_m = flyer.air.circle_reach_m(assignment.airframe, flyer.failsafe.release_radius_m)
    circles = Region(*np.broadcast_arrays(places_m[allowed], *[assignment.fallback_up_m] * 2, reach_m))
    return Claim(assignment.id, Activity.RELEASED, circles, flyer.failsafe.height_error_m)

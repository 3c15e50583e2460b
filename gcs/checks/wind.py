"""Runs the checks that depend on the wind in winds other than the plan's own."""

import math
from collections.abc import Iterator, Mapping

from gcs.checks.exits.judging import breaches, exit_findings, planned_failsafes
from gcs.checks.findings import Finding, Level
from gcs.checks.preflight import flight_findings, in_phase
from gcs.checks.track import phase_plans
from gcs.plan.plan import Plan
from gcs.trajectory.failsafes import Failsafe

DIRECTIONS = 8


def wind_no_gos(
    plan: Plan, speed_mps: float, from_deg: float, failsafes: Mapping[int, Failsafe]
) -> Iterator[Finding | None]:
    """Yield the plan's no-gos in this wind, and None between pieces of the work. The holding circles stay the same."""
    sitl = plan.file.sitl.model_copy(update={"wind_mps": speed_mps, "wind_from_deg": from_deg})
    windy = plan.with_file(plan.file.model_copy(update={"sitl": sitl}), plan.exits)
    for flown in phase_plans(windy):
        for finding in flight_findings(flown):
            yield in_phase(flown, finding) if finding and finding.level is Level.NO_GO else None
    for breach in breaches(windy, failsafes):
        yield breach and next(exit_findings(windy, [breach], "leave more room"))


def wind_limit_mps(plan: Plan, signed: bool = False) -> int | None:
    """Return the strongest wind in which the plan passes from every direction tried, or None if there is none."""
    failsafes = planned_failsafes(plan, signed)
    directions_deg = [(plan.file.sitl.wind_from_deg + 360 * each / DIRECTIONS) % 360 for each in range(DIRECTIONS)]
    for speed_mps in range(math.floor(min(each.airframe.cruise_tas_mps for each in plan.aircraft.values())), -1, -1):
        for from_deg in directions_deg[: DIRECTIONS if speed_mps else 1]:
            if any(wind_no_gos(plan, speed_mps, from_deg, failsafes)):
                # It is the likeliest to fail again, and a failure is found much sooner than a pass.
                directions_deg.remove(from_deg)
                directions_deg.insert(0, from_deg)
                break
        else:
            return speed_mps
    return None

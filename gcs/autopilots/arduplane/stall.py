"""ArduPlane's stall prevention, which limits the bank at low speed, and keeps the speed up in a turn."""

import math
from collections.abc import Iterator
from functools import lru_cache

from gcs.checks.findings import Finding, no_go
from gcs.checks.flyability import steepest_bank_rad
from gcs.checks.track import Track, phase_plans
from gcs.plan.plan import Plan

_ALWAYS_ALLOWED_RAD = math.radians(25)
_STEP_MPS = 0.1
_SLOWING_SLACK_MPS = 0.15  # as for any aircraft's airspeed, in the predictor


def most_bank_rad(ias_mps: float, guard_mps: float) -> float:
    """Return the bank that it allows. `guard_mps` is the speed that it keeps above in level flight."""
    return max(math.acos(min((guard_mps / max(ias_mps, 1.0)) ** 2, 1.0)), _ALWAYS_ALLOWED_RAD)


def least_ias_mps(bank_rad: float, guard_mps: float) -> float:
    """Return the least airspeed that it asks for at this bank."""
    return guard_mps / math.sqrt(max(math.cos(bank_rad), 0.09))


def stall_findings(plan: Plan, id_: int, guard_mps: float) -> Iterator[Finding]:
    """Report where the airframe's file promises a turn or a speed that stall prevention would not allow."""
    aircraft = plan.aircraft[id_]
    airframe = aircraft.airframe
    why = f"its stall prevention guards {guard_mps:g} m/s"
    if (most_rad := most_bank_rad(airframe.cruise_mps, guard_mps)) < airframe.max_bank_rad:
        most_deg = math.floor(math.degrees(most_rad))
        text = (
            f"{why}, and so allows only {most_deg} degrees of bank at its cruise; "
            f"set max_bank_deg to {most_deg} in its airframe's file, or cruise faster"
        )
        yield no_go("parameters.stall_prevention", text, id_)
        return
    if _steepest_rad(plan, id_, airframe.cruise_mps) > airframe.max_bank_rad:
        return  # the plan's own check reports a shape that cannot be flown at all
    slowing_mps = plan.exits[id_].slowing_mps
    trimming_mps = -airframe.trim_range_mps[0] * aircraft.assignment.airspeed_trim
    slowest_mps = enough_mps = airframe.cruise_mps - max(slowing_mps, trimming_mps)
    while enough_mps < airframe.cruise_mps:
        bank_rad = _steepest_rad(plan, id_, enough_mps)
        # An exit that drops back needs the speed itself, and not only the bank.
        slows = not slowing_mps or least_ias_mps(bank_rad, guard_mps) <= enough_mps + _SLOWING_SLACK_MPS
        if slows and bank_rad <= most_bank_rad(enough_mps, guard_mps):
            break
        enough_mps += _STEP_MPS
    if enough_mps > slowest_mps:
        text = (
            f"{why}, and so would not fly this shape's turns at {slowest_mps:g} m/s; set min_airspeed_mps to "
            f"{min(enough_mps, airframe.cruise_mps):.1f} in its airframe's file, or make the turns wider"
        )
        yield no_go("parameters.stall_prevention", text, id_)


@lru_cache(maxsize=1024)  # the live checks ask every second
def _steepest_rad(plan: Plan, id_: int, ias_mps: float) -> float:
    return max(steepest_bank_rad(each, ias_mps) for each in _tracks(plan, id_))


@lru_cache(maxsize=1)
def _tracks(plan: Plan, id_: int) -> list[Track]:
    return [Track(each, each.aircraft[id_]) for each in _phases(plan)]


_phases = lru_cache(maxsize=1)(phase_plans)

"""The altitude at which an aircraft enters its curve, and the time that it takes from there to the plan's altitudes.

It enters a level copy of its curve, at an altitude that it has already reached, since the firmware's law has no limit
on climb or sink.
"""

from gcs.guidance.transition import RAMP_PEAK
from gcs.plan.plan import Aircraft, Plan

_CLIMB_FRACTION = 0.4  # of the airframe's limit, which leaves the rest to the curve


def entry_up_m(plan: Plan, aircraft: Aircraft, planned: bool) -> float:
    """Return the altitude at which it enters its curve.

    A `planned` join is flown at the holding altitude. So is any join over terrain, where no other altitude is known to
    clear the ground under its circle, its curve and the way between.
    """
    assignment = aircraft.assignment
    if planned or plan.ground is not None:
        return assignment.fallback_up_m
    return sum(assignment.route.height_range_m) / 2


def merging_s(plan: Plan, planned: bool) -> float:
    """Return the time for a merge. It is the same for all, which keeps the order of a stack."""
    times_s = []
    for aircraft in plan.aircraft.values():
        airframe = aircraft.airframe
        up_m = entry_up_m(plan, aircraft, planned)
        rise_m = max(abs(up_m - each_m) for each_m in aircraft.assignment.route.height_range_m)
        times_s.append(RAMP_PEAK * rise_m / (_CLIMB_FRACTION * min(airframe.max_climb_mps, airframe.max_sink_mps)))
    return max(times_s)


def needs_own_layer(plan: Plan, aircraft: Aircraft) -> bool:
    """Return whether only its holding altitude can keep it from the others until it is in its slot."""
    low_m, high_m = aircraft.assignment.route.height_range_m
    least_m = plan.file.formation.min_separation_m
    others_m = [each.assignment.route.height_range_m for each in plan.aircraft.values() if each is not aircraft]
    shares_altitudes = any(low - least_m < high_m and low_m < high + least_m for low, high in others_m)
    return bool(least_m) and (plan.ground is not None or shares_altitudes)

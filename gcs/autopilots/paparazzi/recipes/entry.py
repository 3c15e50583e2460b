"""How an aircraft with no collision avoidance joins the formation: its exit, flown backwards.

It enters a level copy of its curve, at an altitude that it has already reached, since the firmware's law has no limit
on climb or sink. Where its curve shares altitudes with another's, that is its holding altitude, and it comes into the
formation only once every aircraft is in position. So too over terrain, where no other altitude is known to clear the
ground under its circle, its curve and the way between.
"""

from typing import NamedTuple

import numpy as np

from gcs.guidance.transition import RAMP_PEAK
from gcs.plan.plan import Aircraft, Plan

_CLIMB_FRACTION = 0.4  # of the airframe's limit, which leaves the rest to the curve
_IN_PLACE_M = 10.0


class Entry(NamedTuple):
    """The altitude and timing with which an aircraft joins the formation."""

    up_m: float
    waits: bool  # for the formation to form
    in_place_m: float  # the largest error that counts as formed
    merging_s: float  # the same for all, which keeps the order of a stack


def entry_of(plan: Plan, aircraft: Aircraft) -> Entry:
    """Work out how an aircraft joins the formation."""
    merging_s = max(_merging_s(plan, each) for each in plan.aircraft.values())
    places_m = plan.fleet.places_m[plan.phases.index(plan.phase)]
    row = plan.fleet.ids.index(aircraft.id)
    nearest_m = np.linalg.norm(np.delete(places_m, row, axis=0) - places_m[row], axis=2).min(initial=np.inf)
    # Two neighbours may each be out by this, and off their curves as well.
    in_place_m = max(_IN_PLACE_M, float(nearest_m - plan.file.formation.min_separation_m) / 4)
    return Entry(_up_m(plan, aircraft), enters_at_holding_altitude(plan, aircraft), in_place_m, merging_s)


def enters_at_holding_altitude(plan: Plan, aircraft: Aircraft) -> bool:
    """Return whether an aircraft enters its curve at its holding altitude."""
    return plan.ground is not None or _shares_altitudes(plan, aircraft)


def _shares_altitudes(plan: Plan, aircraft: Aircraft) -> bool:
    low_m, high_m = aircraft.assignment.route.height_range_m
    least_m = plan.file.formation.min_separation_m
    others_m = [each.assignment.route.height_range_m for each in plan.aircraft.values() if each is not aircraft]
    return bool(least_m) and any(low - least_m < high_m and low_m < high + least_m for low, high in others_m)


def _up_m(plan: Plan, aircraft: Aircraft) -> float:
    assignment = aircraft.assignment
    return (
        assignment.fallback_up_m
        if enters_at_holding_altitude(plan, aircraft)
        else sum(assignment.route.height_range_m) / 2
    )


def _merging_s(plan: Plan, aircraft: Aircraft) -> float:
    airframe = aircraft.airframe
    up_m = _up_m(plan, aircraft)
    rise_m = max(abs(up_m - each_m) for each_m in aircraft.assignment.route.height_range_m)
    return RAMP_PEAK * rise_m / (_CLIMB_FRACTION * min(airframe.max_climb_mps, airframe.max_sink_mps))

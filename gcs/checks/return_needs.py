"""What a plan needs of an autopilot's own return, so that it ends where the aircraft's exit does."""

import math

from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.wire.rates import LOST_S

_SPARE_S = 5.0
_LONGEST_TIMEOUT_S = 300.0  # that an autopilot takes


def failsafe_timeout_s(plan: Plan, aircraft: Aircraft) -> float:
    """Return the link-loss timeout: long enough for a companion to notice the loss and to separate in altitude."""
    if not aircraft.traits.has_companion:
        return LOST_S
    exit_s = max(each.longest_s for each in plan.exits[aircraft.id].schedules)
    return min(float(math.ceil(LOST_S + exit_s + _SPARE_S)), _LONGEST_TIMEOUT_S)


def needed_rally_m(aircraft: Aircraft) -> Enu:
    """Return the rally point: the centre of the holding circle, at a whole metre of altitude, as ArduPlane keeps it."""
    assignment = aircraft.assignment
    return (*assignment.fallback_m[:2], float(round(assignment.fallback_up_m)))

"""What a plan needs of an autopilot's own return, so that it ends where the aircraft's exit does."""

import math

from gcs.checks.track import plan_air_mps
from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan
from gcs.wire.rates import LOST_S

_SPARE_S = 5.0
_MORE_WIND_MPS = 2.0  # than the plan's; in any more, the live check of the wind says whether the timeout still does
_LONGEST_TIMEOUT_S = 300.0  # that an autopilot takes


def failsafe_timeout_s(plan: Plan, aircraft: Aircraft) -> float:
    """Return the link-loss timeout: long enough for a companion to notice the loss and to finish with its shape.

    It also delays the return after a lost transmitter, so it allows for one lap to a gate and no more.
    """
    if not aircraft.traits.has_companion:
        return LOST_S
    wind_share = (math.hypot(*plan_air_mps(plan)) + _MORE_WIND_MPS) / aircraft.airframe.cruise_tas_mps
    slower = 1 / max(1 - wind_share**2, 0.01)  # the most that a wind lengthens any lap
    exit_s = max(
        each.separated_s + (each.lap_s and min(each.lap_s, slower * plan.fleet.lap_s(phase, aircraft.id)))
        for phase, each in zip(plan.phases, plan.exits[aircraft.id].schedules)
    )
    return min(float(math.ceil(LOST_S + exit_s + _SPARE_S)), _LONGEST_TIMEOUT_S)


def needed_rally_m(aircraft: Aircraft) -> Enu:
    """Return the rally point: the centre of the holding circle, at a whole metre of altitude, as ArduPlane keeps it."""
    assignment = aircraft.assignment
    return (*assignment.fallback_m[:2], float(round(assignment.fallback_up_m)))

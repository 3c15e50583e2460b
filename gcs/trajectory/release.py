"""Where on its holding circle an aircraft may be released, if its autopilot then circles that very place."""

import math

import numpy as np

from gcs.guidance.shape import AnyArray
from gcs.plan.plan import Plan
from gcs.trajectory.exit_planner import passes_holding_altitude

_PLACES = 24  # round the circle
_FURTHEST_SHARE = 0.25  # of the radius: within this of the furthest counts too, so that it cannot fly past unseen


def release_places_m(plan: Plan, id_: int) -> tuple[AnyArray, AnyArray]:
    """Return places round the holding circle, as east + i north, and whether it may be released at each.

    It may be wherever its new circle is no nearer than its holding circle to a curve on which another aircraft can
    pass through its altitude. If every place is nearer, it may be at the furthest.
    """
    assignment = plan.aircraft[id_].assignment
    (east_m, north_m, _), radius_m = assignment.fallback
    centre_m = complex(east_m, north_m)
    places_m = centre_m + radius_m * np.exp(1j * math.tau * np.arange(_PLACES) / _PLACES)
    fleet = plan.fleet
    rows = [
        row
        for row, other in enumerate(fleet.ids)
        if other != id_ and passes_holding_altitude(plan.aircraft[other].assignment, assignment, fleet.gap_m)
    ]
    curves_m = np.concatenate([(each[rows, :, :2] @ [1, 1j]).ravel() for each in fleet.places_m])
    ranges_m = np.abs(np.append(places_m, centre_m)[:, None] - curves_m).min(axis=1, initial=math.inf)
    return places_m, ranges_m[:-1] >= min(ranges_m[-1], ranges_m[:-1].max() - _FURTHEST_SHARE * radius_m)

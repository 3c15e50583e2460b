"""Where on its holding circle an aircraft may be released, if its autopilot then circles that very place."""

import math

import numpy as np

from gcs.guidance.shape import AnyArray
from gcs.plan.plan import Plan

_PLACES = 24  # round the circle
_FURTHEST_SHARE = 0.25  # of the radius: within this of the furthest counts too, so that it cannot fly past unseen


def release_places_m(plan: Plan, id_: int) -> tuple[AnyArray, AnyArray]:
    """Return places round the holding circle, as east + i north, and whether it may be released at each.

    It may be wherever its new circle is no nearer than its holding circle to a curve on which another aircraft can
    pass through its altitude. If every place is nearer, it may be at the furthest.
    """
    (east_m, north_m, up_m), radius_m = plan.aircraft[id_].assignment.fallback
    centre_m = complex(east_m, north_m)
    places_m = centre_m + radius_m * np.exp(1j * math.tau * np.arange(_PLACES) / _PLACES)
    fleet = plan.fleet
    rows = []
    for row, other in enumerate(fleet.ids):
        passed_m = (*fleet.heights_m[other], plan.aircraft[other].assignment.fallback_up_m)
        if other != id_ and min(passed_m) - fleet.gap_m < up_m < max(passed_m) + fleet.gap_m:
            rows.append(row)
    curves_m = np.concatenate([(each[rows, :, :2] @ [1, 1j]).ravel() for each in fleet.places_m])
    ranges_m = np.abs(np.append(places_m, centre_m)[:, None] - curves_m).min(axis=1, initial=math.inf)
    return places_m, ranges_m[:-1] >= min(ranges_m[-1], ranges_m[:-1].max() - _FURTHEST_SHARE * radius_m)

"""How an ArduPlane must be set up for a plan, so that its own failsafe ends where its exit does."""

import math

import numpy as np

from gcs.autopilots.arduplane.circles import asked_radius_m
from gcs.checks.return_needs import failsafe_timeout_s
from gcs.plan.plan import Aircraft, Plan

USUAL_NAVIGATION = {"NAVL1_PERIOD": 17.0, "NAVL1_DAMPING": 0.75}  # the check assumes these until it reads them

_USUAL_RALLY_KM = 5
_STRAYS_M = 500.0
_STRAYS_WITH_MOTION_M = 3000.0


def roams_m(plan: Plan, aircraft: Aircraft) -> float:
    """Return the furthest that the aircraft may be from its holding circle."""
    points_m = np.vstack([stage.routes[aircraft.id].samples.points_m[::16, :2] for stage in plan.phases])
    furthest_m = float(np.linalg.norm(points_m - aircraft.assignment.fallback_m[:2], axis=1).max())
    return furthest_m + (_STRAYS_WITH_MOTION_M if plan.file.motion else _STRAYS_M)


def needed_parameters(plan: Plan, aircraft: Aircraft, station_id: int = 255) -> dict[str, float]:
    """Return the parameters that the plan needs, by name."""
    assignment = aircraft.assignment
    return {
        "SYSID_MYGCS": station_id,
        "FS_GCS_ENABL": 1,
        "FS_LONG_ACTN": 1,
        "FS_LONG_TIMEOUT": failsafe_timeout_s(plan, aircraft),
        "FENCE_ACTION": 1,
        # In case it is too far from its rally point to use it. A circle in a valley may be lower than home.
        "RTL_ALTITUDE": round(max(assignment.fallback_up_m, plan.floor_m, 1)),
        "RTL_RADIUS": asked_radius_m(assignment),
        "RTL_CLIMB_MIN": 0,
        "WP_LOITER_RAD": asked_radius_m(assignment),
        "RALLY_INCL_HOME": 0,
        # Never 0, for no limit: a rally point left over from another field would then be flown to.
        "RALLY_LIMIT_KM": max(_USUAL_RALLY_KM, math.ceil(roams_m(plan, aircraft) / 1000) + 1),
    }

"""How a PX4 must be set up for a plan, so that its own return ends where its exit does."""

from gcs.autopilots.px4.traits import STREAM_TIMEOUT_S
from gcs.checks.return_needs import failsafe_timeout_s, needed_rally_m
from gcs.geo import Enu
from gcs.plan.plan import Aircraft, Plan

RETURN_ON_LOST_STREAM = 3
RETURN_ON_LOST_LINK = 2
RETURN_AT_FENCE = 3
NEAREST_OF_HOME_AND_RALLY = 0
RALLY_BEFORE_HOME = 1  # RTL_TYPE
USUAL_HEIGHT_SLACK_M = 10.0  # NAV_FW_ALT_RAD; the check assumes this until it reads it


def needed_parameters(plan: Plan, aircraft: Aircraft) -> dict[str, float]:
    """Return the parameters that the plan needs, by name."""
    radius_m = round(aircraft.assignment.fallback_radius_m)
    return {
        "MAV_FWDEXTSP": 1,
        "COM_OBL_RC_ACT": RETURN_ON_LOST_STREAM,
        "COM_OF_LOSS_T": STREAM_TIMEOUT_S,
        "NAV_DLL_ACT": RETURN_ON_LOST_LINK,
        "COM_DL_LOSS_T": failsafe_timeout_s(plan, aircraft),
        "COM_FAIL_ACT_T": 0,
        "GF_ACTION": RETURN_AT_FENCE,
        "RTL_TYPE": RALLY_BEFORE_HOME,
        "RTL_RETURN_ALT": _return_altitude_m(aircraft),
        "RTL_DESCEND_ALT": _return_altitude_m(aircraft),
        "RTL_LAND_DELAY": -1,
        "RTL_LOITER_RAD": radius_m,
        "NAV_LOITER_RAD": radius_m,
        "FW_AIRSPD_TRIM": aircraft.airframe.cruise_mps,
    }


def needed_point_m(aircraft: Aircraft) -> Enu:
    """Return the rally point to store. PX4 takes it to be on the ground, and circles RTL_RETURN_ALT above it."""
    east_m, north_m, up_m = needed_rally_m(aircraft)
    return east_m, north_m, up_m - _return_altitude_m(aircraft)


def _return_altitude_m(aircraft: Aircraft) -> float:
    return max(needed_rally_m(aircraft)[2], 1.0)

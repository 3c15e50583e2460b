"""What an ArduPlane will really do once nobody steers it, by its parameters, its home and its rally points."""

import math

from gcs.autopilots.arduplane.checks import ArduPlaneChecks, turn_per_s
from gcs.autopilots.arduplane.circles import flown_radius_m
from gcs.autopilots.arduplane.needs import USUAL_NAVIGATION, roams_m
from gcs.plan.plan import Plan
from gcs.station.mavlink.configuration import VehicleConfiguration, tidied
from gcs.trajectory.failsafes import Failsafe

_USUAL_RADIUS_M = 60.0  # for a WP_LOITER_RAD of 0
# Of cruise, for an aircraft that flies at a set throttle. SITL is briefly 20 % slow in a descent, and fast in a turn.
_UNREGULATED_ERROR_SHARE = 0.15


def real_failsafe(plan: Plan, id_: int, configuration: VehicleConfiguration) -> Failsafe:
    """Return the failsafe that the autopilot's own settings give.

    Return altitudes are above the aircraft's own home, so any error in its GPS altitude cancels.
    """
    aircraft = plan.aircraft[id_]
    value = dict(configuration.parameters)
    points_m = configuration.rally_m(plan.frame)
    home_m = configuration.home_m
    roam_m = roams_m(plan, aircraft)
    planned = configuration.doubted(
        plan, ArduPlaneChecks(plan, configuration.signed).failsafe(aircraft, configuration.quick_link)
    )
    # A rally point counts only within a range, and the aircraft may be some way from its circle.
    limit_m = 1000 * value.get("RALLY_LIMIT_KM", 0) or math.inf
    ranges_m = [math.dist(point_m[:2], aircraft.assignment.fallback_m[:2]) for point_m in points_m]
    usable_m = [point_m for point_m, range_m in zip(points_m, ranges_m) if range_m < limit_m + roam_m]
    if value.get("RALLY_INCL_HOME") or not any(range_m + roam_m < limit_m for range_m in ranges_m):
        usable_m.append((*home_m[:2], home_m[2] + configuration.above_home_m(value["RTL_ALTITUDE"])))
    loiter_m = abs(value["WP_LOITER_RAD"]) if abs(value["WP_LOITER_RAD"]) > 1 else _USUAL_RADIUS_M
    if not (configuration.has_airspeed or value.get("TECS_SYNAIRSPEED")):
        error_mps = _UNREGULATED_ERROR_SHARE * aircraft.airframe.cruise_tas_mps
        planned = planned._replace(obeys_speed=False, speed_error_mps=error_mps)
    return planned._replace(
        return_m=tuple(tidied(each_m, planned.return_m[0]) for each_m in usable_m),
        return_radius_m=flown_radius_m(aircraft.assignment, abs(value["RTL_RADIUS"]) or loiter_m),
        release_radius_m=flown_radius_m(aircraft.assignment, loiter_m),
        timeout_s=value["FS_LONG_TIMEOUT"],
        turn_per_s=turn_per_s(aircraft, *(value[name] for name in USUAL_NAVIGATION)),
    )

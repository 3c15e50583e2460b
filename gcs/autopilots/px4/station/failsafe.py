"""What a PX4 will really do once nobody steers it, by its parameters, its home and what it has stored."""

import math

from gcs.autopilots.px4.checks import Px4Checks
from gcs.autopilots.px4.needs import RALLY_BEFORE_HOME
from gcs.plan.plan import Plan
from gcs.station.mavlink.configuration import VehicleConfiguration, tidied
from gcs.trajectory.failsafes import Failsafe, LevelReturn

_UNREGULATED_ERROR_SHARE = 0.1  # of cruise, more than usual, for an aircraft that flies at a set throttle
_AT_HOME_M = 10.0  # a rally point any nearer is ignored


def real_failsafe(plan: Plan, id_: int, configuration: VehicleConfiguration) -> Failsafe:
    """Return the failsafe that the autopilot's own settings give."""
    value = dict(configuration.parameters)
    home_m = configuration.home_m
    planned = configuration.doubted(
        plan, Px4Checks(plan, configuration.signed).failsafe(plan.aircraft[id_], configuration.quick_link)
    )
    if not value["FW_USE_AIRSPD"]:
        error_mps = planned.speed_error_mps + _UNREGULATED_ERROR_SHARE * plan.aircraft[id_].airframe.cruise_mps
        planned = planned._replace(obeys_speed=False, speed_error_mps=error_mps)
    points_m = configuration.rally_m(plan.frame)
    usable_m = [point_m for point_m in points_m if math.dist(point_m[:2], home_m[:2]) > _AT_HOME_M]
    if value["RTL_TYPE"] != RALLY_BEFORE_HOME or not usable_m:
        usable_m.append(home_m)
    above_m = configuration.above_home_m(value["RTL_RETURN_ALT"])
    return planned._replace(
        return_m=tuple(tidied((east, north, up + above_m), planned.return_m[0]) for east, north, up in usable_m),
        return_radius_m=abs(value["RTL_LOITER_RAD"]),
        timeout_s=value["COM_DL_LOSS_T"],
        level_return=LevelReturn(abs(value["NAV_LOITER_RAD"]), value["NAV_FW_ALT_RAD"]),
    )

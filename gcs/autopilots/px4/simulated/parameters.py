"""The parameters that a rehearsal's PX4 starts with, in our own model and in SITL alike."""

import math

from gcs.autopilots.px4.needs import needed_parameters, needed_point_m
from gcs.geo import Enu
from gcs.sim.setup import Setup

# Those that our model acts on or the station reads, as a new fixed wing has them. Each has its kind's type.
FACTORY: dict[str, float] = {
    "MAV_SYS_ID": 1, "MAV_FWDEXTSP": 1, "MAV_0_RATE": 1200, "MAV_0_FORWARD": 1, "MAV_1_FORWARD": 0,
    "COM_OBL_RC_ACT": 0, "COM_OF_LOSS_T": 1.0, "NAV_DLL_ACT": 0, "COM_DL_LOSS_T": 10, "COM_FAIL_ACT_T": 5.0,
    "COM_RCL_EXCEPT": 0, "GF_ACTION": 2, "GF_MAX_HOR_DIST": 0.0,
    "RTL_TYPE": 1, "RTL_RETURN_ALT": 100.0, "RTL_DESCEND_ALT": 100.0, "RTL_LAND_DELAY": -1.0, "RTL_LOITER_RAD": 80.0,
    "NAV_LOITER_RAD": 80.0, "NAV_FW_ALT_RAD": 10.0, "NPFG_PERIOD": 10.0, "NPFG_DAMPING": 0.7, "FW_R_LIM": 50.0,
    "FW_AIRSPD_MIN": 10.0, "FW_AIRSPD_TRIM": 15.0, "FW_AIRSPD_MAX": 20.0, "FW_THR_TRIM": 0.6,
    "FW_T_CLMB_R_SP": 3.0, "FW_T_SINK_R_SP": 2.0, "FW_USE_AIRSPD": 1,
    "COM_LOW_BAT_ACT": 0, "COM_FLTT_LOW_ACT": 3, "COM_FLT_TIME_MAX": -1, "COM_WIND_MAX_ACT": 0, "NAV_TRAFF_AVOID": 1,
}  # fmt: skip
INTEGERS = frozenset(name for name, value in FACTORY.items() if isinstance(value, int))
CRUISING_THRUST = 0.8  # of its own simulator's airplane


def field_parameters(setup: Setup) -> dict[str, float]:
    """Return the factory parameters, suited to the airframe, as `gcs setup` would leave them. The plan's go on top."""
    airframe = setup.aircraft.airframe
    if setup.plan.file.sitl.parked:
        return FACTORY | {"MAV_SYS_ID": setup.aircraft.id}
    low_mps, high_mps = airframe.airspeed_range_mps
    own = {
        "MAV_SYS_ID": setup.aircraft.id,
        "MAV_1_FORWARD": 1,
        "COM_RCL_EXCEPT": 4,
        "COM_FLTT_LOW_ACT": 1,
        "GF_MAX_HOR_DIST": setup.roomy_fence_m,
        "FW_R_LIM": max(FACTORY["FW_R_LIM"], airframe.max_bank_deg),
        "FW_AIRSPD_MIN": min(FACTORY["FW_AIRSPD_MIN"], math.floor(low_mps)),
        "FW_AIRSPD_MAX": max(FACTORY["FW_AIRSPD_MAX"], math.ceil(high_mps)),
        "FW_THR_TRIM": CRUISING_THRUST,
        "FW_T_CLMB_R_SP": airframe.max_climb_mps,
        "FW_T_SINK_R_SP": airframe.max_sink_mps,
    }
    return FACTORY | needed_parameters(setup.plan, setup.aircraft) | own


def field_rally_m(setup: Setup) -> list[Enu]:
    """Return the rally point that `gcs setup` writes, unless the plan gives this aircraft another way to return."""
    if setup.given.rally_m or "RTL_RETURN_ALT" in setup.given_parameters or setup.plan.file.sitl.parked:
        return list(setup.given.rally_m)
    return [needed_point_m(setup.aircraft)]

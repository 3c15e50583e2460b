"""The parameters that a rehearsal's ArduPlane starts with, in our own model and in SITL alike."""

import math
from collections.abc import Mapping

from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.checks.return_needs import needed_rally_m
from gcs.geo import Enu
from gcs.sim.setup import Setup

# Those that our model acts on or the station reads, as the firmware has them when new.
FACTORY: dict[str, float] = {
    "SYSID_THISMAV": 1,
    "SYSID_MYGCS": 255,
    "FS_GCS_ENABL": 0,
    "FS_LONG_ACTN": 0,
    "FS_LONG_TIMEOUT": 5,
    "FS_SHORT_ACTN": 0,
    "BATT_FS_LOW_ACT": 0,
    "BATT_FS_CRT_ACT": 0,
    "AVD_ENABLE": 0,
    "AVD_F_ACTION": 1,
    "FLIGHT_OPTIONS": 0,
    "TERRAIN_FOLLOW": 0,
    "ARSPD_USE": 1,
    "TECS_SYNAIRSPEED": 0,
    "RTL_ALTITUDE": 100,
    "RTL_RADIUS": 0,
    "RTL_CLIMB_MIN": 0,
    "RTL_AUTOLAND": 0,
    "ALT_OFFSET": 0,
    "Q_ENABLE": 0,
    "Q_RTL_MODE": 0,
    "Q_GUIDED_MODE": 0,
    "RALLY_LIMIT_KM": 5,
    "RALLY_INCL_HOME": 0,
    "FENCE_ENABLE": 0,
    "FENCE_AUTOENABLE": 0,
    "FENCE_ACTION": 1,
    "FENCE_OPTIONS": 1,
    "FENCE_TYPE": 4,
    "FENCE_RADIUS": 300,
    "FENCE_ALT_MAX": 100,
    "FENCE_ALT_MIN": -10,
    "ROLL_LIMIT_DEG": 45,
    "AIRSPEED_MIN": 9,
    "AIRSPEED_MAX": 22,
    "STALL_PREVENTION": 1,
    "WP_LOITER_RAD": 60,
    "NAVL1_PERIOD": 17,
    "NAVL1_DAMPING": 0.75,
}

# What 4.7 has added, and its names for what it has renamed. Plans may use either name, and our model keeps the old.
ADDED_IN_4_7: dict[str, float] = {"MAV_GCS_SYSID_HI": 0, "GUIDED_TIMEOUT": 3}
RENAMED_IN_4_7 = {"SYSID_THISMAV": "MAV_SYSID", "SYSID_MYGCS": "MAV_GCS_SYSID"}


def with_old_names(values: Mapping[str, float]) -> dict[str, float]:
    old_names = {new: old for old, new in RENAMED_IN_4_7.items()}
    return {old_names.get(name, name): value for name, value in values.items()}


def field_parameters(setup: Setup) -> dict[str, float]:
    """Return the factory parameters, with a fence, as `gcs setup` would leave them. The plan's own go on top."""
    plan = setup.plan
    own = setup.aircraft.assignment
    airframe = setup.aircraft.airframe
    low_mps, high_mps = airframe.airspeed_range_mps
    built = FACTORY | {"SYSID_THISMAV": own.id, "ARSPD_USE": int(setup.given.airspeed_sensor is not False)}
    if plan.file.sitl.parked:
        return built
    return (
        built
        | needed_parameters(plan, setup.aircraft)
        | {
            "FENCE_ENABLE": 1,
            "FENCE_TYPE": 2,
            "FENCE_RADIUS": setup.roomy_fence_m,
            "ROLL_LIMIT_DEG": max(FACTORY["ROLL_LIMIT_DEG"], airframe.max_bank_deg),
            "AIRSPEED_MIN": min(FACTORY["AIRSPEED_MIN"], math.floor(low_mps)),
            "AIRSPEED_MAX": max(FACTORY["AIRSPEED_MAX"], math.ceil(high_mps)),
        }
    )


def field_rally_m(setup: Setup) -> list[Enu]:
    """Return the rally point that `gcs setup` writes, unless the plan gives this aircraft another way to return."""
    if setup.given.rally_m or "RTL_ALTITUDE" in setup.given_parameters or setup.plan.file.sitl.parked:
        return list(setup.given.rally_m)
    return [needed_rally_m(setup.aircraft)]

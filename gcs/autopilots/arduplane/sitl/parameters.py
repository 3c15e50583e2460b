"""The parameters of ArduPlane SITL: those that a rehearsal needs, and those that carry out its faults."""

import math
import re
from collections.abc import Mapping
from random import Random

from gcs.autopilots.arduplane.simulated.parameters import RENAMED_IN_4_7, field_parameters, with_old_names
from gcs.autopilots.arduplane.sitl.wired_receiver import SERIAL_PORT
from gcs.geo import Enu, wind_from_deg
from gcs.sim.condition import Condition
from gcs.sim.setup import Setup

Version = tuple[int, int]

LAUNCH_SPEED = 20.0
OLDEST = (4, 5)
NEWEST = (4, 7)
# It would not arm with these, since it has no terrain data. They are set once it is flying.
SET_IN_FLIGHT = ("TERRAIN_FOLLOW",)

# Boards, sensors and their calibration, wiring, and everything that could open a port or run a script.
_HARDWARE = re.compile(
    r"(AHRS_(ORIENT|TRIM)|ARSPD\d?_(?!USE|FBW)|BARO|BATT\d?_(MONITOR|.*PIN|.*MULT|AMP|CAPACITY)|BRD_|CAN_|COMPASS_|DDS_|"
    r"EAHRS|FLTMODE|FORMAT_VERSION|GPS|INS\d?_|LOG_|NET_|NTF_|OSD|Q_|RC\d|RCMAP|RC_|RELAY|RNGFND|SCR_|SERIAL|SERVO|"
    r"SIM_|SR\d|STAT_|SYSID_THISMAV|MAV_SYSID|MAV\d|TERRAIN_(?!FOLLOW))"
)
_METRES_PER_DEGREE = 111_250.0
_PITOT_RATIO = 1.99
_THROTTLE_CHANNEL = 2
_RC_INPUT = 23
_RENAMED_IN_4_7 = RENAMED_IN_4_7 | {
    "SIM_GPS_GLITCH_X": "SIM_GPS1_GLTCH_X",
    "SIM_GPS_GLITCH_Y": "SIM_GPS1_GLTCH_Y",
    "SIM_GPS_GLITCH_Z": "SIM_GPS1_GLTCH_Z",
    "SIM_GPS_ACC": "SIM_GPS1_ACC",
}


def is_hardware(name: str) -> bool:
    return _HARDWARE.match(name) is not None


def for_version(values: Mapping[str, float], version: Version) -> dict[str, float]:
    """Return parameters that are written as for 4.6, as this version takes them."""
    if version < (4, 7):
        return dict(values)
    changed = {_RENAMED_IN_4_7.get(name, name): value for name, value in values.items()}
    if "SIM_GPS_DISABLE" in changed:
        changed["SIM_GPS1_ENABLE"] = not changed.pop("SIM_GPS_DISABLE")
    if "SIM_ENGINE_FAIL" in changed:
        changed["SIM_ENGINE_FAIL"] = 1 << int(changed["SIM_ENGINE_FAIL"])  # a mask, where it was a number
    return changed


def boot_parameters(
    setup: Setup, from_file: Mapping[str, float], serial_number: int, version: Version
) -> dict[str, float]:
    """Return the boot parameters. In rising rank: the field guide, the user's file, the plan, and the essentials."""
    needed = {
        "SYSID_THISMAV": setup.aircraft.id,
        "BRD_SERIAL_NUM": serial_number,
        "THR_FAILSAFE": 0,  # its receiver's sticks never move
        "FLTMODE_CH": 0,
        f"SERIAL{SERIAL_PORT}_PROTOCOL": _RC_INPUT,
        "SERIAL0_BAUD": 921,
        "SERIAL1_BAUD": 921,  # the plan's radio sets the limit
        "BATT_CAPACITY": 150_000,  # only a fault runs it flat
        "LOG_BACKEND_TYPE": 0,
        "SIM_TERRAIN": 0,
        "SIM_WIND_T": 1,  # the same wind at every altitude
        "SIM_WIND_TC": 0.1,
        "SIM_ENGINE_FAIL": _THROTTLE_CHANNEL,
        "SIM_ENGINE_MUL": 1,
        "SIM_GPS_GLITCH_Z": setup.condition.arming_error_m,
    }
    if setup.given.receiver == "expresslrs":
        needed |= {"SIM_RC_FAIL": 1, "SIM_RC_CHANCOUNT": 0}  # no receiver but that one
    if version < (4, 6):
        # Otherwise it takes its warm sensor's temperature for the air's, and reads 5 % high. A value of 0 means unset.
        needed["BARO_GND_TEMP"] = setup.plan.atmosphere.standard_c or 0.01
    own = {"AIRSPEED_CRUISE": setup.aircraft.airframe.cruise_mps, "EK2_ENABLE": 0}
    return field_parameters(setup) | own | with_old_names(from_file) | with_old_names(setup.given_parameters) | needed


def wind_parameters(wind_mps: Enu) -> dict[str, float]:
    east_mps, north_mps, up_mps = wind_mps
    return {
        "SIM_WIND_SPD": round(math.hypot(*wind_mps), 2),
        "SIM_WIND_DIR": round(wind_from_deg(east_mps, north_mps), 1),
        "SIM_WIND_DIR_Z": round(math.degrees(math.atan2(up_mps, math.hypot(east_mps, north_mps))), 1),
    }


def turbulence_parameters(gust_mps: float, random: Random) -> dict[str, float]:
    """Return the turbulence setting. SITL drops its fraction, so it is switched between two whole numbers."""
    low = math.floor(gust_mps)
    return {"SIM_WIND_TURB": low + (random.random() < (gust_mps**2 - low**2) / (2 * low + 1))}


def air_parameters(condition: Condition, up_m: float) -> dict[str, float]:
    """Return the barometers' error at this true height. SITL's own air is always standard."""
    return dict.fromkeys(("SIM_BARO_GLITCH", "SIM_BAR2_GLITCH"), round((condition.shown_per_true - 1) * up_m, 1))


def condition_parameters(condition: Condition, cruise_mps: float, lat_deg: float) -> dict[str, float]:
    """Return the parameters for the aircraft's faults, rounded so that what hardly changes is seldom sent."""
    east_m, north_m, up_m = (round(error_m, 2) for error_m in condition.gps_error_m)
    # The simulator can only scale the reading, so the error is as asked at cruise.
    true_share = max(1 - condition.airspeed_error_mps / cruise_mps, 0.1)
    return {
        "SIM_GPS_GLITCH_X": north_m / _METRES_PER_DEGREE,
        "SIM_GPS_GLITCH_Y": east_m / _METRES_PER_DEGREE / math.cos(math.radians(lat_deg)),
        "SIM_GPS_GLITCH_Z": up_m,
        "SIM_GPS_ACC": round(condition.gps_accuracy_m, 2),
        "SIM_GPS_DISABLE": not condition.has_gps,
        # It ignores a change as small as a float's epsilon, which would then never be read back.
        **dict.fromkeys(("SIM_BARO_DRIFT", "SIM_BAR2_DRIFT"), round(condition.baro_drift_mps, 6)),
        "SIM_ARSPD_RATIO": _PITOT_RATIO * true_share**2,
        "SIM_ENGINE_MUL": condition.engine_runs,
        "SIM_BATT_VOLTAGE": round(condition.battery_v, 1),
    }

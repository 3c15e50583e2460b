"""The parameters of PX4 SITL: those that a rehearsal needs, and those that carry out its faults."""

import re
from collections.abc import Mapping

from gcs.autopilots.px4.simulated.parameters import field_parameters
from gcs.sim.condition import Condition
from gcs.sim.setup import Setup

# Boards, sensors and their calibration, wiring, and everything that could open a port.
_HARDWARE = re.compile(
    r"(ASPD_|BAT|CA_|CAL_|CBRK_|COM_(ARM|CPU|RAM|RC_IN|FLTMODE)|EKF2_|GPS_|IMU_|MAV_(?!FWDEXTSP|0_RATE|[01]_FORWARD)|"
    r"PWM_|RC\d|RC_|SDLOG_|SENS_|SER_|SIH_|SIM_|SYS_|TC_|UAVCAN|UXRCE|ZENOH|.*_(CFG|CONFIG)$)"
)
# Those that change as the rehearsal runs.
LIVE = frozenset({"SIH_WIND_E", "SIH_WIND_N", "SIM_GPS_USED", "SIM_BARO_OFF_P", "SIH_T_MAX", "SIM_BAT_MIN_PCT"})
_THRUST_N = 6.0
_PASCALS_PER_M = 12.0


def is_hardware(name: str) -> bool:
    return _HARDWARE.match(name) is not None


def boot_parameters(setup: Setup, from_file: Mapping[str, float]) -> dict[str, float]:
    """Return the boot parameters. In rising rank: our page on PX4, the user's file, the plan, and the essentials."""
    lat_deg, lon_deg, ground_msl_m = setup.plan.frame.to_geodetic(*setup.home_m, 0)
    # Its start-up script stretches these for the speed that it is run at.
    usual = {"COM_RC_LOSS_T": 1.0, "COM_OBC_LOSS_T": 5.0}
    needed = {
        "MAV_SYS_ID": setup.aircraft.id,
        "SIH_LOC_LAT0": lat_deg,
        "SIH_LOC_LON0": lon_deg,
        "SIH_LOC_H0": ground_msl_m,
        "SDLOG_MODE": -1,
        "SDLOG_BACKEND": 0,
        "SIM_BAT_DRAIN": 1,  # it then shows whatever level it is given
        "SIM_BAT_MIN_PCT": 100,
    }
    if setup.given.airspeed_sensor is False:
        needed |= {"SYS_HAS_NUM_ASPD": 0, "ASPD_PRIMARY": -1}
    return usual | field_parameters(setup) | dict(from_file) | setup.given_parameters | needed


def wind_parameters(wind_mps: tuple[float, float]) -> dict[str, float]:
    """Return the wind's parameters, which give where it comes from. Version 1.16 does not have them."""
    return {"SIH_WIND_E": round(-wind_mps[0], 1), "SIH_WIND_N": round(-wind_mps[1], 1)}


def condition_parameters(condition: Condition) -> dict[str, float]:
    """Return the parameters for the aircraft's faults, rounded so that what hardly changes is seldom sent."""
    return {
        "SIM_GPS_USED": 10 if condition.has_gps else 0,
        "SIM_BARO_OFF_P": round(-_PASCALS_PER_M * condition.baro_error_m),
        "SIH_T_MAX": _THRUST_N * condition.engine_runs,
        "SIM_BAT_MIN_PCT": round(100 * condition.battery_left),
    }

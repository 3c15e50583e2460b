"""ArduPlane's modes, and the only commands that we ever steer it with.

Every builder refuses a number that is not finite: a NaN attitude aborts the firmware's simulator.
GUIDED_CHANGE_HEADING is absent on purpose. It never expires, so the aircraft would fly away.
"""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any, ClassVar

from gcs.wire.commands import command, require_finite
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Message, compose, mav


class Mode(IntEnum):
    MANUAL = 0
    CIRCLE = 1
    FBWA = 5
    FBWB = 6
    AUTO = 10
    RTL = 11
    LOITER = 12
    TAKEOFF = 13
    GUIDED = 15
    INITIALISING = 16


# In any other mode, someone is flying by hand or the aircraft is landing, and the station keeps off.
SELF_FLYING_MODES = frozenset({Mode.CIRCLE, Mode.AUTO, Mode.RTL, Mode.LOITER, Mode.TAKEOFF, Mode.GUIDED})

BANK_ONLY_MASK = 0xFE  # the usual multicopter mask, 0x07, stops the motor
HEIGHT_ONLY_MASK = 0x0DFB
BANK_HOLD_S = 3.0

_PLANE_TYPES = (mav.MAV_TYPE_FIXED_WING, *range(19, 26))  # a QuadPlane may call itself any kind of VTOL
# 4.5 sends AIRSPEED_AUTOCAL whenever it flies, and nothing stops that.
# POSITION_TARGET_GLOBAL_INT begins only in GUIDED. When we need it, we ask for one.
_UNUSED = """AHRS AHRS2 AIRSPEED_AUTOCAL AOA_SSA BATTERY_STATUS DISTANCE_SENSOR EFI_STATUS EKF_STATUS_REPORT
    ESC_TELEMETRY_1_TO_4 FENCE_STATUS GPS2_RAW GPS2_RTK GPS_RTK LOCAL_POSITION_NED MCU_STATUS MEMINFO MISSION_CURRENT
    NAV_CONTROLLER_OUTPUT OPTICAL_FLOW POSITION_TARGET_GLOBAL_INT POWER_STATUS RANGEFINDER RAW_IMU RC_CHANNELS RPM
    SCALED_IMU2 SCALED_IMU3 SCALED_PRESSURE SCALED_PRESSURE2 SCALED_PRESSURE3 SERVO_OUTPUT_RAW SIMSTATE TERRAIN_REPORT
    TERRAIN_REQUEST VIBRATION"""
_AIRSPEED_ID = 295  # which an older pymavlink does not know


@lru_cache
def mode_name(custom_mode: int) -> str:
    entry = mav.enums["PLANE_MODE"].get(custom_mode)
    return entry.name.removeprefix("PLANE_MODE_").replace("FLY_BY_WIRE_", "FBW") if entry else str(custom_mode)


class ArduPlaneDialect(Dialect):
    number = mav.MAV_AUTOPILOT_ARDUPILOTMEGA
    title = "ArduPilot"
    steered_mode = Mode.GUIDED.name
    chatter = ("Set airspeed ", "No ap_message for mavlink id")
    unused_streams = (*(getattr(mav, f"MAVLINK_MSG_ID_{name}") for name in _UNUSED.split()), _AIRSPEED_ID)
    bundled_streams: ClassVar[Mapping[int, int]] = {
        mav.MAVLINK_MSG_ID_TERRAIN_REPORT: mav.MAVLINK_MSG_ID_TERRAIN_REQUEST  # one stream, in 4.5
    }

    @staticmethod
    def mode_name(beat: Any) -> str | None:
        return mode_name(beat.custom_mode) if beat.type in _PLANE_TYPES else None

    @classmethod
    def steerable(cls, beat: Any) -> bool:
        return beat.autopilot == cls.number and beat.type in _PLANE_TYPES


def _not_zero(alt_msl_m: float) -> float:
    """Keep an altitude off exactly 0, in whole centimetres, which the firmware takes to mean that none was given."""
    return alt_msl_m if abs(alt_msl_m) >= 0.02 else 0.02


def bank(system: int, bank_rad: float) -> Message:
    """Command a bank, positive to the right. The autopilot drops it after BANK_HOLD_S."""
    require_finite(bank_rad)
    quaternion = [math.cos(bank_rad / 2), math.sin(bank_rad / 2), 0.0, 0.0]
    return compose(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, 0, system, AUTOPILOT_COMPONENT, BANK_ONLY_MASK, quaternion)


def height(system: int, alt_msl_m: float) -> Message:
    """Command an altitude above sea level, since each aircraft has its own home, which can be moved in flight."""
    require_finite(alt_msl_m)
    address = (0, system, AUTOPILOT_COMPONENT, mav.MAV_FRAME_GLOBAL_INT, HEIGHT_ONLY_MASK)
    return compose(mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT, *address, 0, 0, _not_zero(alt_msl_m))


def set_mode(system: int, mode: Mode) -> Message:
    return command(system, mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode)


def circle(system: int, lat_deg: float, lon_deg: float, alt_msl_m: float, radius_m: float) -> Message:
    """Say where to circle when no bank is commanded. The flags stay 0, since 1 would break off a failsafe return."""
    require_finite(lat_deg, lon_deg, alt_msl_m, radius_m)
    address = (system, AUTOPILOT_COMPONENT, mav.MAV_FRAME_GLOBAL, mav.MAV_CMD_DO_REPOSITION, 0, 0)
    return compose(
        mav.MAVLINK_MSG_ID_COMMAND_INT,
        *address,
        -1,
        0,
        radius_m,
        0,
        round(lat_deg * 1e7),
        round(lon_deg * 1e7),
        _not_zero(alt_msl_m),
    )

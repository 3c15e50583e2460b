"""ArduPlane's modes, and the only commands that we ever steer it with.

Every builder refuses a number that is not finite: a NaN attitude aborts the firmware's simulator.
GUIDED_CHANGE_HEADING is absent on purpose. It never expires, so the aircraft would fly away.
"""

import math
from enum import IntEnum
from functools import lru_cache

from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Message, compose, mav


class Mode(IntEnum):
    MANUAL = 0
    CIRCLE = 1
    FBWA = 5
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


class NotFinite(ValueError):
    """A command was about to hold NaN or infinity."""


@lru_cache
def mode_name(custom_mode: int) -> str:
    entry = mav.enums["PLANE_MODE"].get(custom_mode)
    return entry.name.removeprefix("PLANE_MODE_").replace("FLY_BY_WIRE_", "FBW") if entry else str(custom_mode)


def _finite(*values: float) -> None:
    if not math.hypot(*values) < 1e10:
        raise NotFinite(f"refused to send {values}")


def _not_zero(alt_msl_m: float) -> float:
    """The firmware keeps whole centimetres, and takes exactly 0 to mean that no height was given."""
    return alt_msl_m if abs(alt_msl_m) >= 0.02 else 0.02


def bank(system: int, bank_rad: float) -> Message:
    """Positive turns right. The autopilot drops it after BANK_HOLD_S."""
    _finite(bank_rad)
    quaternion = [math.cos(bank_rad / 2), math.sin(bank_rad / 2), 0.0, 0.0]
    return compose(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, 0, system, AUTOPILOT_COMPONENT, BANK_ONLY_MASK, quaternion)


def height(system: int, alt_msl_m: float) -> Message:
    """Above sea level, because each aircraft has its own home, and a home can be moved in flight."""
    _finite(alt_msl_m)
    address = (0, system, AUTOPILOT_COMPONENT, mav.MAV_FRAME_GLOBAL_INT, HEIGHT_ONLY_MASK)
    return compose(mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT, *address, 0, 0, _not_zero(alt_msl_m))


def command(system: int, number: int, *parameters: float) -> Message:
    _finite(*parameters)
    return compose(mav.MAVLINK_MSG_ID_COMMAND_LONG, system, AUTOPILOT_COMPONENT, number, 0, *parameters)


def airspeed(system: int, airspeed_mps: float) -> Message:
    return command(system, mav.MAV_CMD_GUIDED_CHANGE_SPEED, 0, airspeed_mps)


def set_mode(system: int, mode: Mode) -> Message:
    return command(system, mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode)


def stream(system: int, message_id: int, rate_hz: float) -> Message:
    """A rate of 0 turns the message off."""
    return command(system, mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz if rate_hz else -1)


def request(system: int, message_id: int) -> Message:
    return command(system, mav.MAV_CMD_REQUEST_MESSAGE, message_id)


def circle(system: int, lat_deg: float, lon_deg: float, alt_msl_m: float, radius_m: float) -> Message:
    """Where to circle when no bank is commanded. Its flags stay 0: 1 would break off a failsafe return."""
    _finite(lat_deg, lon_deg, alt_msl_m, radius_m)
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

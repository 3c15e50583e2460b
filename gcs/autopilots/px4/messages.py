"""PX4's modes and streams, and the only commands that we ever steer it with.

Every builder refuses a number that is not finite, and a path always has a speed and a bend. Anything else can freeze
version 1.16. DO_REPOSITION is absent on purpose: it ignores the radius, and breaks off a failsafe.
"""

import cmath
import math
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from gcs.wire.commands import command, require_finite
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Message, compose, mav


class Mode(IntEnum):
    """A heartbeat's custom_mode: the main mode in its third byte, and the sub-mode in its fourth."""

    MANUAL = 1 << 16
    ALTITUDE = 2 << 16
    POSITION = 3 << 16
    READY = 4 << 16 | 1 << 24
    TAKEOFF = 4 << 16 | 2 << 24
    HOLD = 4 << 16 | 3 << 24
    MISSION = 4 << 16 | 4 << 24
    RTL = 4 << 16 | 5 << 24
    LAND = 4 << 16 | 6 << 24
    ACRO = 5 << 16
    OFFBOARD = 6 << 16
    STABILIZED = 7 << 16
    TERMINATION = 10 << 16


# In any other mode, someone is flying by hand or the aircraft is landing, and the station keeps off.
SELF_FLYING_MODES = frozenset({Mode.TAKEOFF, Mode.HOLD, Mode.MISSION, Mode.RTL, Mode.OFFBOARD})
# As a log has them.
NAV_STATES = {
    0: "MANUAL", 1: "ALTITUDE", 2: "POSITION", 3: "MISSION", 4: "HOLD", 5: "RTL", 10: "ACRO", 12: "DESCEND",
    13: "TERMINATION", 14: "OFFBOARD", 15: "STABILIZED", 17: "TAKEOFF", 18: "LAND",
}  # fmt: skip

PATH_MASK = 0x0C00
ATTITUDE_MASK = 0x07  # a mask that leaves out the thrust stops the motor
TURN_PER_S = 0.88  # its rate of turn for each radian that it is off the path's course, as it comes from the factory

DO_ORBIT = 34

_NAMES = {mode.value: mode.name for mode in Mode}
_PATH_SPEED_MPS = 12.0
_BEND_MPS2 = 0.0015  # the speed is not flown, and the bend is one in 96 km
_UNUSED = """ALTITUDE ATTITUDE_QUATERNION BATTERY_STATUS DISTANCE_SENSOR ESTIMATOR_STATUS EXTENDED_SYS_STATE GPS2_RAW
    GPS_GLOBAL_ORIGIN GPS_STATUS HOME_POSITION LOCAL_POSITION_NED NAV_CONTROLLER_OUTPUT
    POSITION_TARGET_GLOBAL_INT POSITION_TARGET_LOCAL_NED RC_CHANNELS SCALED_PRESSURE SERVO_OUTPUT_RAW VIBRATION"""
# LINK_NODE_STATUS, ESC_INFO, ESC_STATUS, ORBIT_EXECUTION_STATUS, TIME_ESTIMATE_TO_TARGET, CURRENT_MODE, and a drone
# id's location and system. ArduPilot's dialect, which we use, does not name them all.
_UNUSED_IDS = (8, 290, 291, 360, 380, 436, 12901, 12904)


class Px4Dialect(Dialect):
    number = mav.MAV_AUTOPILOT_PX4
    title = "PX4"
    steered_mode = Mode.OFFBOARD.name
    chatter = ("Operation timeout", "Mission sync timeout")  # when the end of our reading of its lists is lost
    unused_streams = (*(getattr(mav, f"MAVLINK_MSG_ID_{name}") for name in _UNUSED.split()), *_UNUSED_IDS)
    caps_its_rate = True

    @staticmethod
    def streams_hz(usual_hz: Mapping[int, float], on_board: bool = False) -> dict[int, float]:
        """Return the streams to ask for. They include the attitude target, which is the only sign of a freeze."""
        wanted_hz = dict(usual_hz)
        wanted_hz[mav.MAVLINK_MSG_ID_WIND_COV] = wanted_hz.pop(mav.MAVLINK_MSG_ID_WIND)
        return wanted_hz | {mav.MAVLINK_MSG_ID_ATTITUDE_TARGET: 5.0 if on_board else 2.0}

    @staticmethod
    def mode_name(beat: Any) -> str | None:
        return _NAMES.get(beat.custom_mode)

    @classmethod
    def steerable(cls, beat: Any) -> bool:
        return bool(beat.autopilot == cls.number and beat.type == mav.MAV_TYPE_FIXED_WING)


def path(system: int, lat_deg: float, lon_deg: float, alt_msl_m: float, course_rad: float) -> Message:
    """Return a line through that point for PX4 to steer onto. The course is anticlockwise from east."""
    require_finite(lat_deg, lon_deg, alt_msl_m, course_rad)
    along = cmath.rect(_PATH_SPEED_MPS, course_rad)
    across = cmath.rect(_BEND_MPS2, course_rad + math.pi / 2)
    address = (0, system, AUTOPILOT_COMPONENT, mav.MAV_FRAME_GLOBAL_INT, PATH_MASK)
    place = (round(lat_deg * 1e7), round(lon_deg * 1e7), alt_msl_m)
    motion = (along.imag, along.real, 0, across.imag, across.real, 0)
    return compose(mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT, *address, *place, *motion)


def attitude(system: int, bank_rad: float, pitch_rad: float, thrust: float) -> Message:
    """Command an attitude. Nothing guards its altitude or its speed meanwhile, so this is only for moments."""
    require_finite(bank_rad, pitch_rad, thrust)
    roll = cmath.rect(1, bank_rad / 2)
    pitch = cmath.rect(1, pitch_rad / 2)
    quaternion = [roll.real * pitch.real, roll.imag * pitch.real, roll.real * pitch.imag, -roll.imag * pitch.imag]
    address = (0, system, AUTOPILOT_COMPONENT, ATTITUDE_MASK)
    return compose(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, *address, quaternion, 0, 0, 0, thrust)


def set_mode(system: int, mode: Mode) -> Message:
    return command(system, mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, mode >> 16 & 255, mode >> 24)


def orbit(system: int, lat_deg: float, lon_deg: float, alt_msl_m: float, radius_m: float) -> Message:
    """Command a clockwise circle. PX4 then changes to Hold, from any mode at all."""
    require_finite(lat_deg, lon_deg, alt_msl_m, radius_m)
    address = (system, AUTOPILOT_COMPONENT, mav.MAV_FRAME_GLOBAL, DO_ORBIT, 0, 0)
    place = (round(lat_deg * 1e7), round(lon_deg * 1e7), alt_msl_m)
    return compose(mav.MAVLINK_MSG_ID_COMMAND_INT, *address, radius_m, 0, 0, 0, *place)

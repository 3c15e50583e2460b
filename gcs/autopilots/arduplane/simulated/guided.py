"""How a simulated ArduPlane answers the commands that change what it flies."""

import math
from typing import Any

from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.simulated.flight_modes import FlightModes
from gcs.geo import LocalFrame
from gcs.wire.mavlink import mav

_SEA_LEVEL_FRAMES = (mav.MAV_FRAME_GLOBAL, mav.MAV_FRAME_GLOBAL_INT)
_ONLY_IN_GUIDED = (
    mav.MAV_CMD_GUIDED_CHANGE_SPEED,
    mav.MAV_CMD_GUIDED_CHANGE_ALTITUDE,
    mav.MAV_CMD_GUIDED_CHANGE_HEADING,
    mav.MAV_CMD_DO_CHANGE_SPEED,
    mav.MAV_CMD_DO_REPOSITION,
)


class FirmwareHalted(Exception):
    """The simulated autopilot was sent something that crashes ArduPlane SITL."""


def up_from(modes: FlightModes, frame: LocalFrame, mavlink_frame: int, alt_m: float) -> float:
    if not math.isfinite(alt_m) or alt_m == 0:
        raise FirmwareHalted(f"an altitude of {alt_m}")
    return alt_m - frame.ground_msl_m if mavlink_frame in _SEA_LEVEL_FRAMES else alt_m + modes.home_m[2]


def change_mode(modes: FlightModes, wanted: float) -> int:
    if wanted not in mav.enums["PLANE_MODE"] or Mode.INITIALISING in (wanted, modes.mode):
        return mav.MAV_RESULT_FAILED
    if wanted != modes.mode:
        if modes.locked:
            modes.texts.append("Mode change denied, in fence recovery")
            return mav.MAV_RESULT_FAILED
        modes.enter(int(wanted))
    return mav.MAV_RESULT_ACCEPTED


def obey(modes: FlightModes, frame: LocalFrame, command: Any) -> int:
    """Carry out a COMMAND_LONG or COMMAND_INT, and return its MAV_RESULT."""
    number = command.command
    if number == mav.MAV_CMD_DO_SET_MODE:
        return change_mode(modes, command.param2)
    if number == mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
        return change_mode(modes, Mode.RTL)
    if number == mav.MAV_CMD_DO_FENCE_ENABLE:
        modes.fence.order(on=command.param1 == 1)
        return mav.MAV_RESULT_ACCEPTED
    if number not in _ONLY_IN_GUIDED:
        return mav.MAV_RESULT_UNSUPPORTED
    if number == mav.MAV_CMD_DO_REPOSITION and command.param2 == 1:
        change_mode(modes, Mode.GUIDED)
    if modes.mode != Mode.GUIDED:
        return mav.MAV_RESULT_FAILED
    if _guide(modes, frame, command):
        return mav.MAV_RESULT_ACCEPTED
    return mav.MAV_RESULT_FAILED if number == mav.MAV_CMD_DO_CHANGE_SPEED else mav.MAV_RESULT_DENIED


def _guide(modes: FlightModes, frame: LocalFrame, command: Any) -> bool:
    value = modes.parameters
    if command.command in (mav.MAV_CMD_GUIDED_CHANGE_SPEED, mav.MAV_CMD_DO_CHANGE_SPEED):
        if command.param1 != 0 or not value["AIRSPEED_MIN"] <= command.param2 <= value["AIRSPEED_MAX"]:
            return False
        modes.body.wanted_airspeed_mps = command.param2
    elif command.command == mav.MAV_CMD_GUIDED_CHANGE_HEADING:
        if not 0 <= command.param2 < 360:
            return False
        modes.course_rad = math.radians(90 - command.param2)
    elif not hasattr(command, "z") or not command.z or not math.isfinite(command.z):
        return False
    elif command.command == mav.MAV_CMD_GUIDED_CHANGE_ALTITUDE:
        modes.target_m[2] = up_from(modes, frame, command.frame, command.z)
        modes.height_latched = True
    else:
        east_m, north_m, _ = frame.to_enu(command.x / 1e7, command.y / 1e7, 0)
        up_m = up_from(modes, frame, command.frame, command.z)
        if not math.isfinite(east_m + north_m) or modes.fence.excludes(modes.from_home_m((east_m, north_m, up_m))):
            return False
        modes.target_m[:2] = east_m, north_m
        modes.height(up_m)
        if command.param3 > 0:
            modes.radius_m = command.param3
    return True

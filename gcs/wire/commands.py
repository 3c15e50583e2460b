"""The commands that every MAVLink autopilot takes, and its answers. None can hold a number that is not finite."""

import math
from typing import Any

from gcs.wire.mavlink import AUTOPILOT_COMPONENT, STATION_COMPONENT, Frame, Message, compose, mav

_SAME_PLACE_E7 = 100
_SAME_ALTITUDE_M = 1.0


class NotFinite(ValueError):
    """A command was about to hold NaN or infinity."""


def require_finite(*values: float) -> None:
    if not math.hypot(*values) < 1e10:
        raise NotFinite(f"refused to send {values}")


def command(system: int, number: int, *parameters: float) -> Message:
    require_finite(*parameters)
    return compose(mav.MAVLINK_MSG_ID_COMMAND_LONG, system, AUTOPILOT_COMPONENT, number, 0, *parameters)


def stream(system: int, message_id: int, rate_hz: float) -> Message:
    """Return the command that sets a message's rate. A rate of 0 turns it off."""
    return command(system, mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz if rate_hz else -1)


def request(system: int, message_id: int) -> Message:
    return command(system, mav.MAV_CMD_REQUEST_MESSAGE, message_id)


def read_parameter(system: int, name: str) -> Message:
    return compose(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, system, AUTOPILOT_COMPONENT, name.encode(), -1)


def acknowledges(frame: Frame, system: int) -> bool:
    """Return whether this is an answer to one of the station's commands. Another station may have its system id."""
    return (
        frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_ACK
        and frame.target[0] in (0, system)
        and frame.target[1] in (0, STATION_COMPONENT)
    )


def is_centred(target: Any, lat_deg: float, lon_deg: float, alt_msl_m: float | None) -> bool:
    """Return whether a POSITION_TARGET_GLOBAL_INT, if one has come, is at this place. With no altitude, any will do."""
    return (
        target is not None
        and abs(target.lat_int - lat_deg * 1e7) + abs(target.lon_int - lon_deg * 1e7) < _SAME_PLACE_E7
        and (alt_msl_m is None or abs(target.alt - alt_msl_m) < _SAME_ALTITUDE_M)
    )

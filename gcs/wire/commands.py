"""The commands that every MAVLink autopilot takes. None can be built with a number that is not finite."""

import math

from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Message, compose, mav


class NotFinite(ValueError):
    """A command was about to hold NaN or infinity."""


def require_finite(*values: float) -> None:
    if not math.hypot(*values) < 1e10:
        raise NotFinite(f"refused to send {values}")


def command(system: int, number: int, *parameters: float) -> Message:
    require_finite(*parameters)
    return compose(mav.MAVLINK_MSG_ID_COMMAND_LONG, system, AUTOPILOT_COMPONENT, number, 0, *parameters)


def stream(system: int, message_id: int, rate_hz: float) -> Message:
    """A rate of 0 turns the message off."""
    return command(system, mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, 1e6 / rate_hz if rate_hz else -1)


def request(system: int, message_id: int) -> Message:
    return command(system, mav.MAV_CMD_REQUEST_MESSAGE, message_id)


def read_parameter(system: int, name: str) -> Message:
    return compose(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, system, AUTOPILOT_COMPONENT, name.encode(), -1)

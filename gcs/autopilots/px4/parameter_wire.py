"""PX4's parameters as they travel. An integer is sent as its own four bytes, in the place of the float."""

import struct

from gcs.wire.commands import require_finite
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav

INT32 = mav.MAV_PARAM_TYPE_INT32
REAL32 = mav.MAV_PARAM_TYPE_REAL32


def value_of(frame: Frame) -> float:
    """Return the value in a PARAM_VALUE or a PARAM_SET. Read as a float, the integer -1 would be NaN."""
    if frame.message.param_type == INT32:
        return int.from_bytes(frame.payload[:4].ljust(4, b"\0"), "little", signed=True)
    return float(frame.message.param_value)


def with_value(message: Message, value: float, kind: int) -> Message:
    """Put a value into a PARAM_VALUE or a PARAM_SET. Both have it first."""
    require_finite(value)
    packed = struct.pack("<i", round(value)) if kind == INT32 else struct.pack("<f", value)
    return Message(message.message_id, packed + message.payload[4:])


def write(system: int, name: str, value: float, kind: int = REAL32) -> Message:
    """Return the message that sets a parameter. PX4 ignores a write of the wrong kind."""
    blank = compose(mav.MAVLINK_MSG_ID_PARAM_SET, system, AUTOPILOT_COMPONENT, name.encode(), 0, kind)
    return with_value(blank, value, kind)

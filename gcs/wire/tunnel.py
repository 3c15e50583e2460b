"""Carries the companion protocol in MAVLink TUNNEL frames."""

import struct

from gcs.wire.formation import (
    MESSAGE_BYTES,
    Chunk,
    FormationMessage,
    Receipt,
    Refusal,
    StateReport,
    Uplink,
    WireError,
)
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.state_report import pack_report, unpack_report
from gcs.wire.uplink import pack_uplink, unpack_uplink

PAYLOAD_TYPE = 0x8767  # above 32767, the range that needs no registration
TUNNEL_HEAD = struct.Struct("<HBBBB")  # the payload type, the address, the size, and our key

# A changed layout takes a new key, so that it can never be misread. Earlier versions used 4 to 12.
KEYS: dict[type[FormationMessage], int] = {Chunk: 1, Receipt: 2, Refusal: 3, StateReport: 13, Uplink: 14}
# The messages of an upload: these fields, and then bytes.
_UPLOAD_LAYOUTS: dict[int, tuple[type[Chunk | Receipt | Refusal], struct.Struct]] = {
    1: (Chunk, struct.Struct("<IHH")),
    2: (Receipt, struct.Struct("<I")),
    3: (Refusal, struct.Struct("<I")),
}
# An empty status in the layout of the first release, whose station sends a plan, and so can be refused, only after one.
FIRST_STATUS = (5, struct.pack("<HIIHBBe", 0, 0, 0, 0, 6, 0, 0.0))


def pack(message: FormationMessage) -> tuple[int, bytes]:
    """Return the message's key and its bytes."""
    key = KEYS[type(message)]
    if isinstance(message, StateReport):
        return key, pack_report(message)
    if isinstance(message, Uplink):
        return key, pack_uplink(message)
    return key, (_UPLOAD_LAYOUTS[key][1].pack(*message[:-1]) + message[-1])[:MESSAGE_BYTES]


def unpack(key: int, data: bytes) -> FormationMessage:
    """Return the message that these bytes hold. Raises WireError."""
    try:
        if key == KEYS[StateReport]:
            return unpack_report(data)
        if key == KEYS[Uplink]:
            return unpack_uplink(data)
        kind, head = _UPLOAD_LAYOUTS[key]
        return kind._make((*head.unpack_from(data), data[head.size :]))
    except KeyError:
        raise WireError("unknown formation message") from None
    except (struct.error, IndexError):
        raise WireError("a formation message has the wrong length") from None


def wrap(key: int, data: bytes, system: int, component: int) -> Message:
    """Put a packed message in a TUNNEL frame with this address."""
    return Message(
        mav.MAVLINK_MSG_ID_TUNNEL, TUNNEL_HEAD.pack(PAYLOAD_TYPE, system, component, len(data) + 1, key) + data
    )


def unwrap(frame: Frame) -> tuple[int, bytes] | None:
    """Return the key and the bytes in a frame, or None if it is not one of ours."""
    if frame.message_id != mav.MAVLINK_MSG_ID_TUNNEL:
        return None
    payload = frame.payload.ljust(TUNNEL_HEAD.size + MESSAGE_BYTES, b"\0")
    kind, _, _, size, key = TUNNEL_HEAD.unpack_from(payload)
    return (key, payload[TUNNEL_HEAD.size : TUNNEL_HEAD.size + size - 1]) if kind == PAYLOAD_TYPE else None


def to_tunnel(message: FormationMessage, system: int, component: int) -> Message:
    return wrap(*pack(message), system, component)


def from_tunnel(frame: Frame, system: int, component: int) -> FormationMessage | None:
    """Return the message in `frame` if it is one of ours and has this address. Raises WireError."""
    packed = unwrap(frame)
    return unpack(*packed) if packed and frame.target == (system, component) else None

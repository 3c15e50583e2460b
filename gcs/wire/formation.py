"""What the station and a companion say to each other, inside MAVLink TUNNEL frames. See docs/protocol.md."""

import math
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from gcs.wire.mavlink import Frame, Message, mav

VERSION = 3  # each end puts it in its heartbeats, where any other version can read it; the first release put 0
PAYLOAD_TYPE = 0x8767  # above 32767, the range that needs no registration
CHUNK_BYTES = 64  # some radios refuse large frames
MAX_CHUNKS = 512
MAX_COORDINATES = 8

TUNNEL_BYTES = 128
TUNNEL_HEAD = struct.Struct("<HBBB")


class WireError(ValueError):
    """A frame passed its checksum but makes no sense."""


class Stop(IntEnum):
    """Why a companion is not steering in the formation."""

    NONE = 0  # it is
    NOT_ENGAGED = 1
    ORDERED = 2
    LEFT_MODE = 3
    NO_POSITION = 4
    NO_STATION = 5
    NO_PLAN = 6
    LAW_FAILED = 7
    REBOOTED = 8
    CRASHED = 9  # an exception in the companion itself
    FROZE = 10  # its autopilot did
    UNANSWERED = 11  # nothing shows that its commands are getting through


LEAVING = 0x80  # added to a Stop for as long as the companion is flying its exit


class Wish(IntEnum):
    """What the station wants of a companion."""

    STOP = 0  # at once, because the aircraft is no longer ours to steer
    STEER = 1
    LEAVE = 2  # by its exit
    TURN_AWAY = 3  # straight to its circle, with no parting
    WAIT = 4  # for the start: towards its circle, level and giving way, as soon as its autopilot obeys


class Avoiding(IntEnum):
    NO = 0
    YES = 1
    CORNERED = 2  # no safe command exists, and it is splitting vertically


class Chunk(NamedTuple):
    """One piece of an upload."""

    checksum: int
    size: int
    number: int
    data: bytes


class Receipt(NamedTuple):
    """Which pieces the companion has: bit i of `have` is chunk i."""

    checksum: int
    have: bytes


class Refusal(NamedTuple):
    checksum: int
    reason: bytes


class Order(NamedTuple):
    """The state that the station wants. It is repeated, so that any one may be lost."""

    boot: int  # the companion that it is meant for: one that has restarted must not obey
    checksum: int  # the plan to fly
    engagement: int  # counts the operator's commands to engage; each is good for one start
    wish: int  # a Wish
    near_w: Sequence[float] = ()  # its place in the formation, until it has started there
    station: int = 0  # tells this run of a station from any other, even one with the same ids
    drift_m: float = 0.0  # how much too high its barometer reads, once that has failed


class Status(NamedTuple):
    boot: int
    staged: int  # the checksum of the newest whole plan, or 0
    active: int  # the checksum of the plan in use, or 0
    engagement: int
    stop: int
    neighbours: int  # how many are fresh
    turn_gain: float
    station: int = 0  # the one that it obeys, or 0 if it is free
    speed_refused: bool = False  # by its autopilot


class Report(NamedTuple):
    """A companion's state at `time_ms` on its autopilot's clock."""

    tag: int  # the low 16 bits of the plan's checksum
    time_ms: int
    phi_east_m: float
    phi_north_m: float
    phi_up_m: float
    bank_rad: float  # the three commands
    climb_mps: float
    airspeed_mps: float
    avoiding: int  # an Avoiding
    w: Sequence[float]
    w_rate: Sequence[float]


class NeighbourW(NamedTuple):
    """A neighbour's w at `time_ms` on the clock of the receiver's autopilot."""

    tag: int  # of the receiver's plan
    time_ms: int
    sender: int
    w: Sequence[float]
    w_rate: Sequence[float]


class Traffic(NamedTuple):
    """A nearby aircraft at `time_ms` on the receiver's clock, and a unit vector to the side on which to pass it."""

    time_ms: int
    sender: int
    yields: bool
    east_m: float
    north_m: float
    up_m: float
    east_mps: float
    north_mps: float
    up_mps: float
    left_mps2: float
    side_east: float
    side_north: float
    side_up: float
    in_step: bool = False


class Centre(NamedTuple):
    """How far the shape has moved from where the plan draws it, at `time_ms` on the receiver's clock."""

    time_ms: int
    east_m: float
    north_m: float
    east_mps: float
    north_mps: float


class Digest(NamedTuple):
    """See digest.py."""

    data: bytes


class Bulletin(NamedTuple):
    """See bulletin.py."""

    data: bytes


FormationMessage: TypeAlias = (
    Chunk | Receipt | Refusal | Order | Status | Report | NeighbourW | Traffic | Centre | Digest | Bulletin
)

# The first byte is the key. A changed layout takes a new key, so that it can never be misread.
_LAYOUTS: dict[int, tuple[type[FormationMessage], struct.Struct]] = {
    1: (Chunk, struct.Struct("<IHH")),
    2: (Receipt, struct.Struct("<I")),
    3: (Refusal, struct.Struct("<I")),
    # A status only ever grows at its end, so that an older station can be told to update.
    5: (Status, struct.Struct("<HIIHBBeI?")),
    6: (Report, struct.Struct("<HIfffeeeB")),
    7: (NeighbourW, struct.Struct("<HIB")),
    8: (Traffic, struct.Struct("<IB?fffeeeeeee?")),
    9: (Centre, struct.Struct("<Iffee")),
    10: (Order, struct.Struct("<HIHBIf")),
    11: (Digest, struct.Struct("")),
    12: (Bulletin, struct.Struct("")),
}
_KEYS = {kind: (bytes([key]), head) for key, (kind, head) in _LAYOUTS.items()}
# w grows for as long as the flight lasts, so it needs 64 bits.
COORDINATE = struct.Struct("<df")


def mismatch(station: int, companion: int) -> str | None:
    """What to do about two versions of this protocol."""
    if station == companion:
        return None
    older = "the station" if station < companion else "the companion computer"
    return f"the station speaks version {station or 1} and the companion {companion or 1}; update gcs on {older}"


def tag_of(checksum: int) -> int:
    return checksum & 0xFFFF


def head_of(kind: type[FormationMessage]) -> tuple[int, struct.Struct]:
    """Its key, and the layout of its fields of fixed size, for a reader that takes many messages at once."""
    key, head = _KEYS[kind]
    return key[0], head


def pack(message: FormationMessage) -> bytes:
    key, head = _KEYS[type(message)]
    if isinstance(message, (Report, NeighbourW)):
        return key + head.pack(*message[:-2]) + b"".join(map(COORDINATE.pack, message.w, message.w_rate))
    if isinstance(message, Order):
        near_w = struct.pack(f"<{len(message.near_w)}d", *message.near_w)
        return key + head.pack(*message[:4], *message[5:]) + near_w
    if isinstance(message, (Chunk, Receipt, Refusal, Digest, Bulletin)):
        return (key + head.pack(*message[:-1]) + message[-1])[:TUNNEL_BYTES]
    return key + head.pack(*message)


def unpack(data: bytes) -> FormationMessage:
    if not data or data[0] not in _LAYOUTS:
        raise WireError("unknown formation message")
    kind, head = _LAYOUTS[data[0]]
    tail = data[1 + head.size :]
    try:
        numbers = fields = head.unpack_from(data, 1)
        if kind is Report or kind is NeighbourW:
            w, w_rate = zip(*COORDINATE.iter_unpack(tail))
            numbers = fields + w + w_rate
            fields = (*fields, w, w_rate)
        elif kind is Order:
            near_w = struct.unpack(f"<{len(tail) // 8}d", tail)
            numbers = fields + near_w
            fields = (*fields[:4], near_w, *fields[4:])
        elif kind in (Chunk, Receipt, Refusal, Digest, Bulletin):
            fields += (tail,)
    except (struct.error, ValueError):
        raise WireError(f"{kind.__name__} has the wrong length") from None
    if not math.hypot(*numbers) < 1e15:
        raise WireError(f"{kind.__name__} holds a number that is not finite")
    return tuple.__new__(kind, fields)


def to_tunnel(message: FormationMessage, system: int, component: int) -> Message:
    data = pack(message)
    return Message(mav.MAVLINK_MSG_ID_TUNNEL, TUNNEL_HEAD.pack(PAYLOAD_TYPE, system, component, len(data)) + data)


def from_tunnel(frame: Frame, system: int, component: int) -> FormationMessage | None:
    """The message in `frame` if it is one of ours and has this address. Raises WireError."""
    if frame.message_id != mav.MAVLINK_MSG_ID_TUNNEL:
        return None
    payload = frame.payload.ljust(TUNNEL_HEAD.size + TUNNEL_BYTES, b"\0")
    kind, to_system, to_component, size = TUNNEL_HEAD.unpack_from(payload)
    if kind != PAYLOAD_TYPE or to_system != system or to_component != component:
        return None
    return unpack(payload[TUNNEL_HEAD.size : TUNNEL_HEAD.size + size])

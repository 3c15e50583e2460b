"""The messages between the station and a companion. docs/protocol.md describes them."""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from gcs.wire.rates import USUAL_PACE, Pace
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import Reading

VERSION = 6  # each end puts it in its heartbeats, where any other version can read it; the first release put 0
CHUNK_BYTES = 64  # some radios refuse large frames
MAX_CHUNKS = 512
MAX_COORDINATES = 8
MESSAGE_BYTES = 127  # what a TUNNEL frame holds after the key
LARGEST_NUMBER = 1e15

_SHORT_W = struct.Struct("<fe")
_LONG_W = struct.Struct("<df")
_IS_LONG = 0x80
# The most that the short form of w may cost: 4 cm at 20 m/s, and 2 cm for each second.
_LATE_S = 0.002
_RATE_ERROR = 0.001


class WireError(ValueError):
    """A frame passed its checksum but makes no sense."""


class Stop(IntEnum):
    """Why a guidance loop is not flying in the formation."""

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


class GuidanceCommand(IntEnum):
    """What the station wants of a guidance loop."""

    STOP = 0  # at once, because the aircraft is no longer ours to steer
    STEER = 1  # in the formation; one that is on its shape at its holding altitude merges at `at_ms`
    EXIT = 2
    HOLD = 3  # turn straight for the holding circle, without separating in altitude first
    WAIT = 4  # for the start, as soon as the autopilot is in the mode that we steer in
    LINE_UP = 5  # go to the holding altitude, circling in place until `at_ms`, and then wait on the holding circle
    JOIN = 6  # fly the approach so as to arrive at `at_ms`, and then the shape at the holding altitude


ENGAGING_COMMANDS = frozenset({GuidanceCommand.STEER, GuidanceCommand.LINE_UP, GuidanceCommand.JOIN})


class Avoiding(IntEnum):
    """The state of collision avoidance."""

    NO = 0
    YES = 1
    CORNERED = 2  # no safe turn exists, so the aircraft is climbing or descending to get clear


class Chunk(NamedTuple):
    """One piece of an upload."""

    checksum: int
    size: int
    number: int
    data: bytes


class Receipt(NamedTuple):
    """The pieces of an upload that the companion has: bit i of `have` is chunk i."""

    checksum: int
    have: bytes


class Refusal(NamedTuple):
    """The companion's reason for not taking an upload."""

    checksum: int
    reason: bytes


class Approach(NamedTuple):
    """A level path to the shape: a lead-in, a turn, a straight line and a turn. Angles are anticlockwise from east."""

    east_m: float
    north_m: float
    course_rad: float
    lead_m: float
    lead_rad: float
    first_rad: float
    straight_m: float
    last_rad: float
    radius_m: float  # of the two turns
    wind_east_mps: float  # that its timetable is for
    wind_north_mps: float


class Order(NamedTuple):
    """The state that the station wants. It is repeated, so that any one may be lost."""

    boot: int  # the companion that it is meant for: one that has restarted must not obey
    checksum: int  # the plan to fly
    engagement: int  # counts the operator's commands to engage; each is good for one start
    command: int  # a GuidanceCommand
    near_w: Sequence[float] = ()  # its slot, until it has started there; to WAIT or LINE_UP, where it is to circle
    baro_error_m: float = 0.0  # how much too high its barometer reads, once that has failed
    clock_ahead_ms: int = 0  # the autopilot's clock, less the station's
    pace: Pace = USUAL_PACE
    at_ms: int | None = None  # on the station's clock, for a stage of a join
    approach: Approach | None = None  # until the aircraft is flying it
    baro_scale_error: float = 0.0  # the share of a reported height above home that is too much


class NeighbourW(NamedTuple):
    """A neighbour's w at `time_ms` on the station's clock."""

    tag: int  # of the receiver's plan
    time_ms: int
    sender: int
    w: Sequence[float]
    w_rate: Sequence[float]
    trim_mps: float = 0.0  # in a line astern


class Traffic(NamedTuple):
    """A nearby aircraft at `time_ms` on the station's clock."""

    time_ms: int
    sender: int
    position_m: Sequence[float]
    velocity_mps: Sequence[float]
    left_mps2: float
    side: Sequence[float]  # a unit vector to the side on which to pass it
    yields: bool
    in_step: bool = False


class Centre(NamedTuple):
    """How far the shape has moved from where the plan draws it, at `time_ms` on the station's clock."""

    time_ms: int
    east_m: float
    north_m: float
    east_mps: float
    north_mps: float


News: TypeAlias = NeighbourW | Traffic | Centre
Entry: TypeAlias = Order | News


class Uplink(NamedTuple):
    """A batch of entries from the station, each after the id of the aircraft that it is for."""

    station: int  # tells this run of a station from any other, even one with the same ids
    entries: Sequence[tuple[int, Entry]]


class Status(NamedTuple):
    """The slowly changing state of a guidance loop."""

    boot: int
    staged: int  # the checksum of the newest whole plan, or 0
    active: int  # the checksum of the plan in use, or 0
    engagement: int
    stop: int  # a Stop
    neighbours: int  # how many are fresh
    turn_gain: float
    station: int = 0  # the one that it obeys, or 0 if it is free
    speed_refused: bool = False  # by its autopilot


class Progress(NamedTuple):
    """How far along its path the aircraft is."""

    tag: int  # of its plan
    w: Sequence[float]
    w_rate: Sequence[float]


class Setpoints(NamedTuple):
    """What guidance has asked of the autopilot."""

    bank_rad: float
    climb_mps: float
    airspeed_mps: float


class StateReport(NamedTuple):
    """An aircraft's state at `time_ms` on its autopilot's clock. Any part may be left out."""

    time_ms: int
    segment: SegmentKind = SegmentKind.NONE
    avoiding: int = Avoiding.NO
    status: Status | None = None
    progress: Progress | None = None
    setpoints: Setpoints | None = None
    phi_m: Sequence[float] | None = None
    readings: Sequence[Reading] = ()  # on a narrow link, in place of the autopilot's own streams


FormationMessage: TypeAlias = Chunk | Receipt | Refusal | StateReport | Uplink


def mismatch(station: int, companion: int) -> str | None:
    """Say what to do about two versions of this protocol, or return None if they are the same."""
    if station == companion:
        return None
    older = "the station" if station < companion else "the companion computer"
    return f"the station speaks version {station or 1} and the companion {companion or 1}; update gcs on {older}"


def tag_of(checksum: int) -> int:
    """Return the short name of a plan, which keeps one plan's w from being used in another."""
    return checksum & 0xFFFF


def pack_w(w: Sequence[float], w_rate: Sequence[float]) -> bytes:
    """Pack w and its rate in as few bytes as keep them true.

    w grows for as long as the flight lasts, and its unit is the plan's own, so the short form may not do.
    """
    data = bytes([len(w)])
    for value, rate in zip(w, w_rate):
        if not (abs(rate) < 60_000 and abs(value) < LARGEST_NUMBER):
            break
        short = _SHORT_W.pack(value, rate)
        got_value, got_rate = _SHORT_W.unpack(short)
        if abs(got_value - value) > _LATE_S * abs(rate) + 1e-7 or abs(got_rate - rate) > _RATE_ERROR * abs(rate):
            break
        data += short
    else:
        return data
    return bytes([len(w) | _IS_LONG]) + b"".join(map(_LONG_W.pack, w, w_rate))


def unpack_w(data: bytes, at: int, flags: int = 0) -> tuple[Sequence[float], Sequence[float], int]:
    """Return w, its rate, and where the next field begins. Raises WireError, IndexError or struct.error.

    `flags` are the bits of the count that the caller has its own use for.
    """
    count = data[at] & ~(_IS_LONG | flags)
    form = _LONG_W if data[at] & _IS_LONG else _SHORT_W
    end = at + 1 + count * form.size
    if not 0 < count <= MAX_COORDINATES or end > len(data):
        raise WireError(f"a w with {count} coordinates")
    w, w_rate = zip(*form.iter_unpack(data[at + 1 : end]))
    if not sum(map(abs, w + w_rate)) < LARGEST_NUMBER:
        raise WireError("a w that is not finite")
    return w, w_rate, end

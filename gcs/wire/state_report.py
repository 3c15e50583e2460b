"""The layout of a state report: a head with a bit for each part, and then the parts that are present."""

import math
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from gcs.guidance.vectors import clip
from gcs.wire.formation import (
    LARGEST_NUMBER,
    Avoiding,
    Progress,
    Setpoints,
    StateReport,
    Status,
    WireError,
    pack_w,
    unpack_w,
)
from gcs.wire.mavlink import elapsed_s
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import Airspeed, Bank, Gps, Health, Home, Position, Reading, Wind

_HEAD = struct.Struct("<HI")  # the bits, and the time
_STATUS = struct.Struct("<HIIHBBeI?")
_TAG = struct.Struct("<H")  # and then w
_SETPOINTS = struct.Struct("<ebe")
_PHI = struct.Struct("<fff")
_HAS_STATUS, _HAS_PROGRESS, _HAS_SETPOINTS, _HAS_PHI = (1 << bit for bit in range(4))
_READINGS_AT_BIT = 4
_SEGMENT_AT_BIT = 11
_AVOIDING_AT_BIT = 14
READING_BITS = (1 << _SEGMENT_AT_BIT) - (1 << _READINGS_AT_BIT)
_SEGMENTS = tuple(SegmentKind)

# What one step of a byte stands for.
BANK_STEP_RAD = math.pi / 127
CLIMB_STEP_MPS = 0.1
_HEADING_STEP_RAD = math.tau / 255
_NO_HEADING = 255
_GPS_NEAR_S = 2.5


def _byte(value: float) -> int:
    return round(clip(value, -127, 127))


def _half(value: float) -> float:
    return value if abs(value) < 60_000 else math.nan


def _int32(value: float) -> int:
    return round(clip(value, -(2**31), 2**31 - 1))


def _position_fields(position: Position, time_ms: int) -> tuple[int, ...]:
    heading_rad = position.heading_rad
    heading = _NO_HEADING if heading_rad is None else round(heading_rad / _HEADING_STEP_RAD) % 255
    place = (round(position.lat_deg * 1e7), round(position.lon_deg * 1e7), _int32(position.msl_m * 1000))
    return *place, *(round(clip(100 * each_mps, -32767, 32767)) for each_mps in position.velocity_mps), heading


def _position(time_ms: int, lat: int, lon: int, msl_mm: int, east: int, north: int, up: int, heading: int) -> Position:
    heading_rad = None if heading == _NO_HEADING else math.remainder(heading * _HEADING_STEP_RAD, math.tau)
    return Position(time_ms, lat / 1e7, lon / 1e7, msl_mm / 1000, (east / 100, north / 100, up / 100), heading_rad)


def _gps_fields(gps: Gps, time_ms: int) -> tuple[int, ...]:
    # The receiver's time may be a date, and is then of no use.
    later_s = elapsed_s(gps.time_ms, time_ms)
    later_ms = round(1000 * later_s) if abs(later_s) < _GPS_NEAR_S else 0
    error_cm = min(math.ceil(round(100 * gps.error_m, 3)), 65535)
    return gps.fix_type, gps.satellites, _int32(gps.msl_m * 1000), error_cm, later_ms


def _gps(time_ms: int, fix_type: int, satellites: int, msl_mm: int, error_cm: int, later_ms: int) -> Gps:
    return Gps((time_ms + later_ms) % 2**32, fix_type, satellites, msl_mm / 1000, error_cm / 100)


class Codec(NamedTuple):
    """How one kind of reading travels. Both functions are also given the report's time."""

    layout: struct.Struct
    fields: Callable[[Any, int], tuple[Any, ...]]
    reading: Callable[..., Reading]


# In the order of their bits. Home is before the position, whose altitude cannot be placed without it.
CODECS: dict[type[Reading], Codec] = {
    Home: Codec(struct.Struct("<i"), lambda home, _: (_int32(home.msl_m * 1000),), lambda _, mm: Home(mm / 1000)),
    Wind: Codec(struct.Struct("<ee"), lambda wind, _: wind, lambda _, *mps: Wind(*mps)),
    Bank: Codec(
        struct.Struct("<b"),
        lambda bank, _: (_byte(bank.bank_rad / BANK_STEP_RAD),),
        lambda _, steps: Bank(steps * BANK_STEP_RAD),
    ),
    Airspeed: Codec(
        struct.Struct("<eB"),
        lambda air, _: (_half(air.airspeed_mps), min(air.throttle_percent, 255)),
        lambda _, *fields: Airspeed(*fields),
    ),
    Position: Codec(struct.Struct("<iiihhhB"), _position_fields, _position),
    Gps: Codec(struct.Struct("<BBiHh"), _gps_fields, _gps),
    Health: Codec(struct.Struct("<IIIHbq"), lambda health, _: health, lambda _, *fields: Health(*fields)),
}
# How often those that change slowly are sent. The rest go with every position.
SLOW_READINGS_EVERY_S: dict[type[Reading], float] = {Gps: 2.0, Home: 4.0, Wind: 4.0, Health: 8.0}


def pack_report(report: StateReport) -> bytes:
    time_ms, segment, avoiding, status, progress, setpoints, phi_m, readings = report
    bits = segment << _SEGMENT_AT_BIT | avoiding << _AVOIDING_AT_BIT
    data = b""
    if status is not None:
        bits |= _HAS_STATUS
        data += _STATUS.pack(*status)
    if progress is not None:
        bits |= _HAS_PROGRESS
        data += _TAG.pack(progress.tag) + pack_w(progress.w, progress.w_rate)
    if setpoints is not None:
        bits |= _HAS_SETPOINTS
        data += _SETPOINTS.pack(setpoints.bank_rad, _byte(setpoints.climb_mps / CLIMB_STEP_MPS), setpoints.airspeed_mps)
    if phi_m is not None:
        bits |= _HAS_PHI
        data += _PHI.pack(*phi_m)
    if readings:
        by_kind = {type(each): each for each in readings}
        for bit, (kind, codec) in enumerate(CODECS.items(), _READINGS_AT_BIT):
            if kind in by_kind:
                bits |= 1 << bit
                data += codec.layout.pack(*codec.fields(by_kind[kind], time_ms))
    return _HEAD.pack(bits, time_ms) + data


def unpack_report(data: bytes) -> StateReport:
    """Unpack a state report. Raises WireError, IndexError or struct.error."""
    bits, time_ms = _HEAD.unpack_from(data)
    at = _HEAD.size
    status = progress = setpoints = phi_m = None
    largest = 0.0
    if bits & _HAS_STATUS:
        status = Status._make(_STATUS.unpack_from(data, at))
        largest += abs(status.turn_gain)
        at += _STATUS.size
    if bits & _HAS_PROGRESS:
        (tag,) = _TAG.unpack_from(data, at)
        w, w_rate, at = unpack_w(data, at + _TAG.size)
        progress = Progress(tag, w, w_rate)
    if bits & _HAS_SETPOINTS:
        bank_rad, climb, airspeed_mps = _SETPOINTS.unpack_from(data, at)
        setpoints = Setpoints(bank_rad, climb * CLIMB_STEP_MPS, airspeed_mps)
        largest += abs(bank_rad) + abs(airspeed_mps)
        at += _SETPOINTS.size
    if bits & _HAS_PHI:
        phi_m = _PHI.unpack_from(data, at)
        largest += math.hypot(*phi_m)
        at += _PHI.size
    readings = []
    if bits & READING_BITS:
        for bit, (layout, _, reading) in enumerate(CODECS.values(), _READINGS_AT_BIT):
            if bits >> bit & 1:
                readings.append(reading(time_ms, *layout.unpack_from(data, at)))
                at += layout.size
    avoiding = bits >> _AVOIDING_AT_BIT
    if at != len(data) or avoiding > Avoiding.CORNERED or not largest < LARGEST_NUMBER:
        raise WireError("a state report has the wrong length, or a number that is out of range")
    segment = _SEGMENTS[bits >> _SEGMENT_AT_BIT & 7]
    return StateReport(time_ms, segment, avoiding, status, progress, setpoints, phi_m, tuple(readings))

"""The layout of an uplink batch. What several aircraft need is said once, followed by a list of whom it is for."""

import math
import struct

from gcs.guidance.vectors import clip
from gcs.wire.formation import (
    LARGEST_NUMBER,
    MESSAGE_BYTES,
    Approach,
    Centre,
    Entry,
    NeighbourW,
    Order,
    Traffic,
    Uplink,
    WireError,
    pack_w,
    unpack_w,
)
from gcs.wire.rates import Pace

_ORDER, _W, _TRAFFIC, _CENTRE = range(4)
_MOST_READERS = 63
_LARGEST_HALF = 60_000.0
_HEAD = struct.Struct("<I")  # the station's token
# For each kind of entry: what is said once, and what is added for each reader, beginning with its id.
_LAYOUTS = (
    (struct.Struct("<BB?"), struct.Struct("<BHIHBeIB")),
    (struct.Struct("<IB"), struct.Struct("<BH")),
    (struct.Struct("<IBffeeee"), struct.Struct("<BfbbbB")),
    (struct.Struct("<Iffee"), struct.Struct("<B")),
)
# An order ends with the count of its near_w, whose top bits say which of these follow that.
_AT = struct.Struct("<I")
_APPROACH = struct.Struct("<ffeffefeeee")
_SCALE = struct.Struct("<h")
_SCALE_STEP = 1e-4
_MOST_SCALE = 0.5
_HAS_SCALE, _HAS_AT, _HAS_APPROACH = 0x20, 0x40, 0x80
_HAS_TRIM = 0x40  # in the count of a neighbour's w
_TRIM = struct.Struct("<b")
_TRIM_STEP_MPS = 1 / 32
ROOM_BYTES = MESSAGE_BYTES - _HEAD.size

Packed = tuple[int, bytes, bytes]
"""One entry: its kind, the part that other readers may share, and its reader's own part."""


def pack_entry(reader: int, entry: Entry) -> Packed:
    if isinstance(entry, NeighbourW):
        shared, own = _LAYOUTS[_W]
        w = pack_w(entry.w, entry.w_rate)
        if trim := round(clip(entry.trim_mps / _TRIM_STEP_MPS, -127, 127)):
            w = bytes([w[0] | _HAS_TRIM]) + w[1:] + _TRIM.pack(trim)
        return _W, shared.pack(entry.time_ms, entry.sender) + w, own.pack(reader, entry.tag)
    if isinstance(entry, Traffic):
        shared, own = _LAYOUTS[_TRAFFIC]
        # Each is told of the other at the nearest altitude that it may truly have, so the altitude is not shared.
        east_m, north_m, up_m = entry.position_m
        side = [round(127 * clip(each, -1, 1)) for each in entry.side]
        motion = shared.pack(entry.time_ms, entry.sender, east_m, north_m, *entry.velocity_mps, entry.left_mps2)
        return _TRAFFIC, motion, own.pack(reader, up_m, *side, entry.yields | entry.in_step << 1)
    if isinstance(entry, Order):
        shared, own = _LAYOUTS[_ORDER]
        calm_s, busy_s, narrow = entry.pace
        error_m = clip(entry.baro_error_m, -_LARGEST_HALF, _LARGEST_HALF)
        count = len(entry.near_w) | _HAS_AT * (entry.at_ms is not None) | _HAS_APPROACH * (entry.approach is not None)
        scale = round(entry.baro_scale_error / _SCALE_STEP)
        count |= _HAS_SCALE * bool(scale)
        order = own.pack(reader, *entry[:4], error_m, entry.clock_ahead_ms % 2**32, count)
        order += struct.pack(f"<{len(entry.near_w)}d", *entry.near_w)
        order += b"" if entry.at_ms is None else _AT.pack(entry.at_ms)
        order += b"" if entry.approach is None else _APPROACH.pack(*entry.approach)
        order += _SCALE.pack(scale) if scale else b""
        return _ORDER, shared.pack(round(100 * calm_s), round(100 * busy_s), narrow), order
    shared, own = _LAYOUTS[_CENTRE]
    return _CENTRE, shared.pack(*entry), own.pack(reader)


class Batch:
    """An uplink that is being filled."""

    def __init__(self) -> None:
        self.size = 0
        self._readers: dict[tuple[int, bytes], list[bytes]] = {}

    def add(self, kind: int, shared: bytes, own: bytes) -> bool:
        """Add a packed entry, and return whether there was room for it."""
        readers = self._readers.get((kind, shared), [])
        size = self.size + len(own) + (0 if readers else 1 + len(shared))
        if size > ROOM_BYTES or len(readers) == _MOST_READERS:
            return False
        self._readers[kind, shared] = [*readers, own]
        self.size = size
        return True

    def to_bytes(self, station: int) -> bytes:
        data = _HEAD.pack(station)
        for (kind, shared), readers in self._readers.items():
            data += bytes([kind | len(readers) << 2]) + shared + b"".join(readers)
        return data


def pack_uplink(uplink: Uplink) -> bytes:
    """Pack entries that fit one frame. Raises WireError if they do not."""
    batch = Batch()
    if not all(batch.add(*pack_entry(reader, entry)) for reader, entry in uplink.entries):
        raise WireError("the entries do not fit one frame")
    return batch.to_bytes(uplink.station)


def unpack_uplink(data: bytes, order_layout: struct.Struct = _LAYOUTS[_ORDER][0]) -> Uplink:
    """Unpack a batch. Version 3 had another `order_layout`. Raises WireError, IndexError or struct.error."""
    (station,) = _HEAD.unpack_from(data)
    at = _HEAD.size
    entries: list[tuple[int, Entry]] = []
    while at < len(data):
        readers, kind = divmod(data[at], 4)
        shared_layout, own_layout = _LAYOUTS[kind]
        shared_layout = order_layout if kind == _ORDER else shared_layout
        shared = shared_layout.unpack_from(data, at + 1)
        at += 1 + shared_layout.size
        if kind == _W:
            has_trim = bool(data[at] & _HAS_TRIM)
            w, w_rate, at = unpack_w(data, at, _HAS_TRIM)
            trim_mps = _TRIM.unpack_from(data, at)[0] * _TRIM_STEP_MPS if has_trim else 0.0
            at += has_trim * _TRIM.size
        for _ in range(readers):
            reader, *own = own_layout.unpack_from(data, at)
            at += own_layout.size
            if kind == _W:
                entries.append((reader, NeighbourW(own[0], shared[0], shared[1], w, w_rate, trim_mps)))
                continue
            near_w, at_ms, approach, scale, at = _order_tail(data, at, own[-1] if kind == _ORDER else 0)
            if not math.hypot(*shared, *own, *near_w, *approach or ()) < LARGEST_NUMBER:
                raise WireError("an uplink holds a number that is not finite")
            if kind == _ORDER:
                boot, checksum, engagement, command, error_m, ahead_ms, _ = own
                pace = Pace(shared[0] / 100, shared[1] / 100, *shared[2:])
                order = Order(
                    boot, checksum, engagement, command, near_w, error_m, ahead_ms, pace, at_ms, approach, scale
                )
                entries.append((reader, order))
            elif kind == _TRAFFIC:
                time_ms, sender, east_m, north_m, *velocity_mps, left_mps2 = shared
                up_m, *side, flags = own
                length = math.hypot(*side) or 1.0
                motion = ((east_m, north_m, up_m), tuple(velocity_mps), left_mps2)
                unit = (side[0] / length, side[1] / length, side[2] / length)
                entries.append((reader, Traffic(time_ms, sender, *motion, unit, bool(flags & 1), bool(flags & 2))))
            else:
                entries.append((reader, Centre._make(shared)))
    return Uplink(station, entries)


def _order_tail(data: bytes, at: int, count: int) -> tuple[tuple[float, ...], int | None, Approach | None, float, int]:
    """Return an order's near_w, time, approach and scale error, and where the next field begins."""
    near_w = struct.unpack_from(f"<{count % _HAS_SCALE}d", data, at)
    at += 8 * len(near_w)
    at_ms = approach = None
    if count & _HAS_AT:
        (at_ms,) = _AT.unpack_from(data, at)
        at += _AT.size
    if count & _HAS_APPROACH:
        approach = Approach._make(_APPROACH.unpack_from(data, at))
        at += _APPROACH.size
    scale = 0.0
    if count & _HAS_SCALE:
        scale = _SCALE.unpack_from(data, at)[0] * _SCALE_STEP
        at += _SCALE.size
        if abs(scale) > _MOST_SCALE:
            raise WireError("an order holds a scale error that no air could give")
    return near_w, at_ms, approach, scale, at

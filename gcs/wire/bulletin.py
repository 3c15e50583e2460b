"""The bulletin: one frame for every companion on a narrow link. A thing is said once, with a list of whom it is for.

Its times are on the station's clock. Each order says how far the receiver's clock is ahead of that.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from gcs.guidance.vectors import clip
from gcs.wire.formation import TUNNEL_BYTES, Bulletin, Centre, NeighbourW, Order, Traffic, WireError
from gcs.wire.rates import Pace
from gcs.wire.short_w import pack_w, unpack_w


class PacedOrder(NamedTuple):
    order: Order
    pace: Pace
    ahead_ms: int  # the autopilot's clock, less the station's


News: TypeAlias = NeighbourW | Traffic | Centre
Notice: TypeAlias = PacedOrder | News

_ORDER, _W, _TRAFFIC, _CENTRE = range(4)
_MOST_READERS = 63
_HEAD = struct.Struct("<I")  # the station's token
# What is said once, and what is added for each reader after its id.
_COMMON = {
    _ORDER: struct.Struct("<BB"),
    _W: struct.Struct("<IB"),
    _TRAFFIC: struct.Struct("<IBffeeee"),
    _CENTRE: struct.Struct("<Iffee"),
}
_OWN = {
    _ORDER: struct.Struct("<HIHBeIB"),
    _W: struct.Struct("<H"),
    _TRAFFIC: struct.Struct("<fbbbB"),
    _CENTRE: struct.Struct(""),
}
ROOM_BYTES = TUNNEL_BYTES - 1 - _HEAD.size


def halves(reader: int, notice: Notice) -> tuple[bytes, bytes]:
    """The part that may be shared with other readers, beginning with its kind; and this reader's own."""
    if isinstance(notice, PacedOrder):
        order = notice.order
        kind = _ORDER
        common = _COMMON[kind].pack(*(round(10 * each_s) for each_s in notice.pace))
        own = _OWN[kind].pack(*order[:4], order.drift_m, notice.ahead_ms % 2**32, len(order.near_w))
        own += struct.pack(f"<{len(order.near_w)}d", *order.near_w)
    elif isinstance(notice, NeighbourW):
        kind = _W
        own = _OWN[_W].pack(notice.tag)
        common = _COMMON[kind].pack(notice.time_ms, notice.sender) + pack_w(notice.w, notice.w_rate)
    elif isinstance(notice, Traffic):
        kind = _TRAFFIC
        side = (round(127 * clip(each, -1, 1)) for each in notice[10:13])
        common = _COMMON[kind].pack(*notice[:2], notice.east_m, notice.north_m, *notice[6:10])
        # Each is told of the other at the nearest height that it may truly have, so the height is not shared.
        own = _OWN[kind].pack(notice.up_m, *side, notice.yields | notice.in_step << 1)
    else:
        kind = _CENTRE
        common = _COMMON[_CENTRE].pack(*notice)
        own = b""
    return bytes([kind]) + common, bytes([reader]) + own


def on_own_clock(news: News, ahead_ms: int) -> News:
    return news._replace(time_ms=(news.time_ms + ahead_ms) % 2**32)


class Draft:
    """A bulletin that is being filled."""

    def __init__(self) -> None:
        self._entries: dict[bytes, list[bytes]] = {}
        self._bytes = 0

    def add(self, common: bytes, own: bytes) -> bool:
        """False if there is no room."""
        more = len(own) + len(common) * (common not in self._entries)
        if self._bytes + more > ROOM_BYTES or len(self._entries.get(common, ())) == _MOST_READERS:
            return False
        self._entries.setdefault(common, []).append(own)
        self._bytes += more
        return True

    def sealed(self, token: int) -> Bulletin:
        entries = (
            bytes([common[0] | len(owns) << 2]) + common[1:] + b"".join(owns) for common, owns in self._entries.items()
        )
        return Bulletin(_HEAD.pack(token) + b"".join(entries))


def notices_for(reader: int, bulletin: Bulletin) -> list[Notice]:
    return [notice for id_, notice in every_notice(bulletin) if id_ == reader]


def every_notice(bulletin: Bulletin) -> list[tuple[int, Notice]]:
    """Each after its reader's id. Raises WireError."""
    try:
        return list(_notices(bulletin.data))
    except (struct.error, IndexError):
        raise WireError("Bulletin has the wrong length") from None


def _notices(data: bytes) -> Iterator[tuple[int, Notice]]:
    (token,) = _HEAD.unpack_from(data)
    at = _HEAD.size
    while at < len(data):
        kind = data[at] & 3
        readers = data[at] >> 2
        common = _COMMON[kind].unpack_from(data, at + 1)
        at = at + 1 + _COMMON[kind].size
        if kind == _W:
            w, w_rate, at = unpack_w(data, at)
        for _ in range(readers):
            id_ = data[at]
            own = _OWN[kind].unpack_from(data, at + 1)
            at = at + 1 + _OWN[kind].size
            near_w = struct.unpack_from(f"<{own[-1]}d", data, at) if kind == _ORDER else ()
            at += 8 * len(near_w)
            if not math.hypot(*common, *own, *near_w) < 1e15:
                raise WireError("Bulletin holds a number that is not finite")
            if kind == _ORDER:
                boot, checksum, engagement, wish, drift_m, ahead_ms, _ = own
                order = Order(boot, checksum, engagement, wish, near_w, token, drift_m)
                yield id_, PacedOrder(order, Pace(common[0] / 10, common[1] / 10), ahead_ms)
            elif kind == _W:
                yield id_, NeighbourW(own[0], common[0], common[1], w, w_rate)
            elif kind == _TRAFFIC:
                length = math.hypot(*own[1:4]) or 1.0
                side = [each / length for each in own[1:4]]
                values = (*common[:2], bool(own[4] & 1), *common[2:4], own[0], *common[4:], *side, bool(own[4] & 2))
                yield id_, Traffic._make(values)
            else:
                yield id_, Centre._make(common)

"""What waits to go into the next bulletin to the companions behind one radio."""

import math
from collections.abc import Hashable

from gcs.wire.bulletin import ROOM_BYTES, Draft, Notice, PacedOrder, halves
from gcs.wire.formation import Bulletin, NeighbourW, Traffic
from gcs.wire.mavlink import elapsed_s
from gcs.wire.rates import Pace

_RANKS = {PacedOrder: 0, Traffic: 1, NeighbourW: 2}  # safety first; the shape's centre is last
_KEEP_S = 1.0
_AGAIN_S = 0.9  # after which the same position of another aircraft is told again, in case it was lost
_EARLY_S = 0.06


class NoticeBoard:
    """A newer notice replaces an older one, and keeps its place in line."""

    def __init__(self, token: int, pace: Pace) -> None:
        self.pace = pace
        self._token = token
        self._waiting: dict[Hashable, tuple[int, float, bytes, bytes]] = {}
        self._orders: dict[int, object] = {}
        self._traffic: dict[Hashable, tuple[float, int]] = {}
        self._due_s = -math.inf

    def is_due(self, now_s: float) -> bool:
        """A full bulletin gains nothing by waiting."""
        commons = {common for _, _, common, _ in self._waiting.values()}
        size = sum(map(len, commons)) + sum(len(own) for _, _, _, own in self._waiting.values())
        return size > 0 and (now_s >= self._due_s or size >= ROOM_BYTES)

    def pin(self, reader: int, key: Hashable, notice: Notice, now_s: float) -> None:
        if isinstance(notice, Traffic):
            told_at_s, told_ms = self._traffic.get((reader, key), (-math.inf, 0))
            if elapsed_s(notice.time_ms, told_ms) < self.pace.bulletin_s - _EARLY_S and now_s - told_at_s < _AGAIN_S:
                return
            self._traffic[reader, key] = now_s, notice.time_ms
        elif isinstance(notice, PacedOrder) and self._orders.get(reader) != notice.order[:4]:
            self._orders[reader] = notice.order[:4]
            self._due_s = now_s  # a new wish waits for nothing
        self._waiting[reader, key] = (_RANKS.get(type(notice), len(_RANKS)), now_s + _KEEP_S, *halves(reader, notice))

    def take(self, now_s: float) -> Bulletin:
        """As much as fits."""
        draft = Draft()
        left = {}
        for key, (rank, until_s, common, own) in sorted(self._waiting.items(), key=lambda each: each[1][0]):
            if now_s <= until_s and not draft.add(common, own):
                left[key] = rank, until_s, common, own
        self._due_s = now_s + (self.pace.bulletin_s - _EARLY_S)
        self._waiting = left
        return draft.sealed(self._token)

"""The entries that wait for the next uplink batch to one address."""

import math
from collections.abc import Hashable

from gcs.wire.formation import Entry, NeighbourW, Order, Traffic
from gcs.wire.mavlink import elapsed_s
from gcs.wire.rates import Pace
from gcs.wire.uplink import ROOM_BYTES, Batch, Packed, pack_entry

_RANKS = {Order: 0, Traffic: 1, NeighbourW: 2}  # safety first; the shape's centre is last
_KEEP_S = 1.0
_REPEAT_TRAFFIC_S = 0.9  # after which the same position of another aircraft is sent again, in case it was lost
_EARLY_S = 0.06
_ROUTINE_WAIT_S = 0.2  # for which a repeated order may wait to share a frame


class UplinkQueue:
    """Queues entries, and a newer one takes an older one's place in line. `target` is 0 if several aircraft listen."""

    def __init__(self, peer: str, target: int, pace: Pace) -> None:
        self.peer = peer
        self.target = target
        self.pace = pace
        self.due_s = math.inf  # when the next batch should go
        self._free_at_s = -math.inf
        self._waiting: dict[Hashable, tuple[int, float, Packed]] = {}
        self._orders: dict[int, object] = {}
        self._traffic: dict[Hashable, tuple[float, int]] = {}

    def put(self, reader: int, key: Hashable, entry: Entry, now_s: float, routine: bool = False) -> None:
        """Queue an entry. An order that says something new goes at once, whatever the pace."""
        due_s = max(self._free_at_s, now_s + _ROUTINE_WAIT_S if routine and not self.pace.narrow else now_s)
        if isinstance(entry, Traffic) and self.pace.narrow:
            sent_at_s, sent_ms = self._traffic.get((reader, key), (-math.inf, 0))
            if (
                elapsed_s(entry.time_ms, sent_ms) < self.pace.batch_s - _EARLY_S
                and now_s - sent_at_s < _REPEAT_TRAFFIC_S
            ):
                return
            self._traffic[reader, key] = (now_s, entry.time_ms)
        elif isinstance(entry, Order) and self._orders.get(reader) != entry[:4]:
            self._orders[reader] = entry[:4]
            due_s = now_s
        self._waiting[reader, key] = (_RANKS.get(type(entry), len(_RANKS)), now_s + _KEEP_S, pack_entry(reader, entry))
        if self.due_s > now_s:
            self.due_s = min(self.due_s, now_s if due_s > now_s and self._fills_a_batch() else due_s)

    def take(self, station: int, now_s: float) -> bytes:
        """Return a batch of as many entries as fit, the most urgent first."""
        batch = Batch()
        waiting = self._waiting
        self._waiting = {}
        for key in sorted(waiting, key=lambda key: waiting[key][0]):
            _, until_s, packed = waiting[key]
            if now_s <= until_s and not batch.add(*packed):
                self._waiting[key] = waiting[key]
        self._free_at_s = now_s + self.pace.batch_s - _EARLY_S
        self.due_s = (now_s if self._fills_a_batch() else self._free_at_s) if self._waiting else math.inf
        return batch.to_bytes(station)

    def _fills_a_batch(self) -> bool:
        """Return whether a whole batch is waiting, which would gain nothing by waiting longer."""
        size = 0
        counted = set()
        for _, _, (kind, shared, own) in self._waiting.values():
            size += len(own) if (kind, shared) in counted else 1 + len(shared) + len(own)
            counted.add((kind, shared))
        return size >= ROOM_BYTES

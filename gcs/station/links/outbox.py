"""What waits to go up one link. A newer value replaces an older one, so nothing stale is ever queued."""

from collections.abc import Callable, Hashable
from enum import IntEnum
from typing import Generic, TypeVar

T = TypeVar("T")

_BURST_S = 0.15
_MAX_WAITING = 1000
_LEAST_RATE_FRACTION = 0.25


class Priority(IntEnum):
    """The order in which waiting messages are sent."""

    VITAL = 0  # heartbeats, and orders that start or stop steering
    STEERING = 1
    W = 2
    HOUSEKEEPING = 3
    FORWARDED = 4


_KEEP_S = (1.0, 0.5, 1.0, 3.0, 3.0)  # by priority


class Outbox(Generic[T]):
    """A priority queue, paced to the link's byte rate so that waiting happens here and not in a radio's buffer."""

    def __init__(self, bytes_per_s: float) -> None:
        self.bytes_per_s = bytes_per_s
        self.frame_bytes = 0.0  # each frame costs the link that much more
        self._rate_fraction = 1.0
        self._credit_bytes = 0.0
        self._credit_at_s = -1.0
        self._waiting: list[dict[Hashable, tuple[float, str, T]]] = [{} for _ in Priority]

    def __bool__(self) -> bool:
        return any(self._waiting)

    def put(self, priority: Priority, key: Hashable, peer: str, item: T, now_s: float) -> None:
        """Queue an item. A replaced one keeps its place in line, so that a busy key cannot starve the others."""
        waiting = self._waiting[priority]
        if len(waiting) < _MAX_WAITING or key in waiting:
            waiting[key] = (now_s + _KEEP_S[priority], peer, item)

    def is_idle(self, now_s: float) -> bool:
        """Return whether nothing waits here or, by the link's rate, in the radio."""
        rate = self.bytes_per_s * self._rate_fraction
        return not self and self._credit_bytes + (now_s - self._credit_at_s) * rate >= _BURST_S * rate

    def cancel(self, priority: Priority, key: Hashable) -> None:
        self._waiting[priority].pop(key, None)

    def radio_buffer(self, free_percent: int) -> None:
        """Slow down while the radio says that it is filling up, with the thresholds that ArduPlane uses."""
        factor = 0.6 if free_percent < 20 else 0.8 if free_percent < 50 else 1.1 if free_percent > 90 else 1.0
        self._rate_fraction = min(max(self._rate_fraction * factor, _LEAST_RATE_FRACTION), 1.0)

    def drain(self, now_s: float, encode: Callable[[str, T], bytes]) -> list[tuple[str, bytes]]:
        """Return what may go now, as (peer, bytes). It is encoded only now, so that sequence numbers stay in order."""
        rate = self.bytes_per_s * self._rate_fraction
        self._credit_bytes = min(self._credit_bytes + (now_s - self._credit_at_s) * rate, _BURST_S * rate)
        self._credit_at_s = now_s
        sent = []
        for waiting in self._waiting:
            while waiting and self._credit_bytes > 0:
                expires_s, peer, item = waiting.pop(next(iter(waiting)))
                if now_s <= expires_s:
                    data = encode(peer, item)
                    self._credit_bytes -= len(data) + self.frame_bytes
                    sent.append((peer, data))
        return sent

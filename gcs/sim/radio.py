"""One direction of a simulated link: a byte rate, a small buffer, delay, jitter, loss and noise."""

from random import Random

from gcs.plan.schema import Sitl

_LEAST_BUFFER_BYTES = 1024


class Radio:
    def __init__(self, settings: Sitl, bytes_per_s: float, random: Random) -> None:
        self.settings = settings
        self._bytes_per_s, self._random = bytes_per_s, random
        self._buffer_bytes = max(_LEAST_BUFFER_BYTES, bytes_per_s / 4)
        self._free_at_s = self._last_arrival_s = 0.0

    def free_percent(self, now_s: float) -> int:
        return max(0, round(100 * (1 - self._queued_bytes(now_s) / self._buffer_bytes)))

    def carry(self, data: bytes, now_s: float) -> tuple[float, bytes] | None:
        """When the frame arrives and how it looks then, or None if it never does. Frames keep their order."""
        settings, random = self.settings, self._random
        if self._queued_bytes(now_s) + len(data) > self._buffer_bytes:
            return None
        self._free_at_s = max(self._free_at_s, now_s) + len(data) / self._bytes_per_s
        if random.random() < settings.loss:
            return None
        if settings.corruption and random.random() < settings.corruption:
            at = random.randrange(len(data))
            data = data[:at] + bytes([data[at] ^ random.randrange(1, 256)]) + data[at + 1 :]
        arrival_s = self._free_at_s + settings.latency_s + settings.jitter_s * random.random()
        self._last_arrival_s = max(self._last_arrival_s, arrival_s)
        return self._last_arrival_s, data

    def _queued_bytes(self, now_s: float) -> float:
        return max(0.0, self._free_at_s - now_s) * self._bytes_per_s

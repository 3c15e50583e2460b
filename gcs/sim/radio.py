"""One direction of a simulated link: a byte rate, a small buffer, delay, jitter, loss, noise and repeats."""

from random import Random

from gcs.plan.sitl import Sitl

_LEAST_BUFFER_BYTES = 1024


class Radio:
    def __init__(self, settings: Sitl, bytes_per_s: float, random: Random) -> None:
        self.settings = settings
        self._bytes_per_s, self._random = bytes_per_s, random
        self._buffer_bytes = max(_LEAST_BUFFER_BYTES, bytes_per_s / 4)
        self._free_at_s = self._last_arrival_s = 0.0

    def free_percent(self, now_s: float) -> int:
        queued_bytes = max(0.0, self._free_at_s - now_s) * self._bytes_per_s
        return max(0, round(100 * (1 - queued_bytes / self._buffer_bytes)))

    def carry(self, data: bytes, now_s: float) -> list[tuple[float, bytes]]:
        """Each time that the frame arrives, and how it looks then. Frames keep their order, but for `reordering`."""
        settings, random, starts_s = self.settings, self._random, self._free_at_s if self._free_at_s > now_s else now_s
        if (starts_s - now_s) * self._bytes_per_s + len(data) > self._buffer_bytes:
            return []
        self._free_at_s = starts_s + len(data) / self._bytes_per_s
        if random.random() < settings.loss:
            return []
        if settings.corruption and random.random() < settings.corruption:
            at = random.randrange(len(data))
            data = data[:at] + bytes([data[at] ^ random.randrange(1, 256)]) + data[at + 1 :]
        arrival_s = self._free_at_s + settings.latency_s + settings.jitter_s * random.random()
        if arrival_s > self._last_arrival_s:
            self._last_arrival_s = arrival_s
        late = settings.reordering and random.random() < settings.reordering
        delays_s = [random.uniform(0, settings.late_s) if late else 0.0]
        if settings.duplication and random.random() < settings.duplication:
            delays_s.append(random.uniform(0, settings.late_s))
        return [(self._last_arrival_s + delay_s, data) for delay_s in delays_s]

"""One sender's way over a simulated link: its turn, a byte rate, a small buffer, delay, loss, noise and repeats."""

from random import Random
from typing import NamedTuple

from gcs.plan.sitl import Sitl

_LEAST_BUFFER_BYTES = 1024
_SERIAL_BYTES_PER_S = 5760.0


class Turn(NamedTuple):
    """A sender's time slot on a shared channel. A slot that it does not use is wasted."""

    place: int = 0
    of: int = 1


class Radio:
    """One direction of a simulated link. `frame_bytes` is what each frame costs the channel beyond its own bytes."""

    def __init__(
        self, settings: Sitl, bytes_per_s: float, random: Random, frame_bytes: float = 0.0, turn: Turn | None = None
    ) -> None:
        self.settings = settings
        self.bytes_per_s = bytes_per_s
        self._random = random
        self._frame_bytes = frame_bytes
        self._turn = turn or Turn()
        self._buffer_bytes = max(_LEAST_BUFFER_BYTES, bytes_per_s / 4)
        self._free_at_air_s = 0.0
        self._last_arrival_s = 0.0

    def free_percent(self, now_s: float) -> int:
        queued_bytes = max(0.0, self._free_at_air_s - self._air_s(now_s)) * self.bytes_per_s
        return max(0, round(100 * (1 - queued_bytes / self._buffer_bytes)))

    def _air_s(self, t_s: float) -> float:
        """Return this sender's total air time up to `t_s`."""
        if self._turn.of == 1:
            return t_s
        turn_s = self.settings.turn_s
        rounds, into_s = divmod(t_s, turn_s * self._turn.of)
        return rounds * turn_s + min(max(into_s - self._turn.place * turn_s, 0.0), turn_s)

    def _time_s(self, air_s: float) -> float:
        if self._turn.of == 1:
            return air_s
        rounds, into_s = divmod(air_s, self.settings.turn_s)
        return (rounds * self._turn.of + self._turn.place) * self.settings.turn_s + into_s

    def _bytes_before_cut(self, now_s: float) -> int:
        """Return how much of a frame that begins now comes down the serial line before this sender's turn ends."""
        turn_s = self.settings.turn_s
        return int(((self._turn.place + 1) * turn_s - now_s) % (turn_s * self._turn.of) * _SERIAL_BYTES_PER_S)

    def carry(self, data: bytes, now_s: float) -> list[tuple[float, bytes]]:
        """Send a frame, and return each arrival's time and bytes. Frames keep their order, but for `reordering`."""
        settings = self.settings
        random = self._random
        air_s = self._air_s(now_s)
        starts_air_s = self._free_at_air_s if self._free_at_air_s > air_s else air_s
        if (starts_air_s - air_s) * self.bytes_per_s + len(data) > self._buffer_bytes:
            return []
        self._free_at_air_s = starts_air_s + (len(data) + self._frame_bytes) / self.bytes_per_s
        if random.random() < settings.loss:
            return []
        if settings.corruption and random.random() < settings.corruption:
            at = random.randrange(len(data))
            data = data[:at] + bytes([data[at] ^ random.randrange(1, 256)]) + data[at + 1 :]
        arrival_s = self._time_s(self._free_at_air_s) + settings.latency_s + settings.jitter_s * random.random()
        if arrival_s > self._last_arrival_s:
            self._last_arrival_s = arrival_s
        if settings.multipoint_sik and self._turn.of > 1 and 0 < (cut := self._bytes_before_cut(now_s)) < len(data):
            # The rest waits for its next turn, and whatever the others send meanwhile comes in between.
            first_s = self._last_arrival_s
            self._last_arrival_s += settings.turn_s * self._turn.of
            return [(first_s, data[:cut]), (self._last_arrival_s, data[cut:])]
        late = settings.reordering and random.random() < settings.reordering
        arrivals = [(self._last_arrival_s + (random.uniform(0, settings.late_s) if late else 0.0), data)]
        if settings.duplication and random.random() < settings.duplication:
            arrivals.append((self._last_arrival_s + random.uniform(0, settings.late_s), data))
        return arrivals

"""Relates one firmware's clock to the rehearsal's, and notices when the computer does not keep up."""

import math
from collections import deque
from collections.abc import Callable

from gcs.errors import GcsError

_MOST_SLIP_S = 0.5  # at 20 m/s it is 10 m; and ground guidance breaks down at twice this
_WITHIN_S = 30.0
_RECENT_S = 2.0


class InvalidRun(GcsError):
    """The computer did not keep up, so the run says nothing about the plan."""


class FirmwareClock:
    """Measures one firmware's lag. If it is short of CPU it falls behind for good; if we are, its messages wait."""

    def __init__(self, aircraft_id: int) -> None:
        self.boot_s = 0.0  # the newest time that it has told
        self._id = aircraft_id
        self._read: Callable[[], float] | None = None
        self._heard_at_s = 0.0
        self._seconds: deque[list[float]] = deque()  # for each: its start, the least lag and the greatest

    def start(self, read: Callable[[], float]) -> None:
        """Start the clock. `read` gives the time that the rehearsal should have reached."""
        self._read = read

    @property
    def due_s(self) -> float | None:
        """The time that the rehearsal should have reached, or None before it has begun."""
        return self._read() if self._read else None

    def hear(self, boot_s: float) -> None:
        self.boot_s = boot_s
        if self._read is not None:
            now_s = self._heard_at_s = self._read()
            if not self._seconds or now_s - self._seconds[-1][0] >= 1.0:
                self._seconds.append([now_s, math.inf, -math.inf])
            while now_s - self._seconds[0][0] > _WITHIN_S:
                self._seconds.popleft()
            last = self._seconds[-1]
            last[1:] = min(last[1], now_s - boot_s), max(last[2], now_s - boot_s)

    def to_rehearsal_s(self, boot_s: float) -> float | None:
        recent = [least_s for at_s, least_s, _ in self._seconds if self._heard_at_s - at_s <= _RECENT_S]
        return boot_s + min(recent) if recent else None

    def check(self, now_s: float) -> None:
        """Raise InvalidRun if the lag has changed too much."""
        lags_s = [lag_s for second in self._seconds for lag_s in second[1:]] or [0.0]
        slip_s = max(max(lags_s) - min(lags_s), now_s - self._heard_at_s)
        if slip_s > _MOST_SLIP_S:
            raise InvalidRun(
                f"this computer could not keep up: {now_s:.0f} s into the flight, aircraft {self._id}'s firmware was "
                f"{slip_s:.1f} s out of step. The run is invalid, and is not judged. "
                "Close other programs, lower --speed, or fly fewer aircraft"
            )

"""Steady wind, and gusts that each aircraft meets on its own."""

import math
from random import Random

_GUST_TIME_S = 5.0


def wind_vector_mps(speed_mps: float, from_deg: float) -> tuple[float, float]:
    """Return where the air moves to, east and north, for a wind named by where it comes from."""
    return -speed_mps * math.sin(math.radians(from_deg)), -speed_mps * math.cos(math.radians(from_deg))


class Gusts:
    """Filtered noise, of standard deviation `gust_mps` on each axis."""

    def __init__(self, gust_mps: float, random: Random) -> None:
        self._gust_mps = gust_mps
        self._random = random
        self._raw_mps = [0.0, 0.0]
        self._felt_mps = [0.0, 0.0]

    def add_to(self, wind_mps: tuple[float, float], dt_s: float) -> tuple[float, float]:
        """Advance by one step, and return the wind with the gust added."""
        if not self._gust_mps:
            return wind_mps
        keep = math.exp(-dt_s / _GUST_TIME_S)
        for axis in (0, 1):
            kick_mps = self._random.gauss(0, self._gust_mps * math.sqrt(1 - keep * keep))
            self._raw_mps[axis] = self._raw_mps[axis] * keep + kick_mps
            # No gust is quicker than about a second.
            self._felt_mps[axis] += (self._raw_mps[axis] - self._felt_mps[axis]) * min(dt_s, 1.0)
        return wind_mps[0] + self._felt_mps[0], wind_mps[1] + self._felt_mps[1]

"""Steady wind, turbulence that the fleet shares, and gusts that each aircraft meets on its own."""

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from gcs.geo import Enu
from gcs.turbulence import waves

_GUST_TIME_S = 5.0
_WAVES = 200


def wind_vector_mps(speed_mps: float, from_deg: float) -> tuple[float, float]:
    """Return where the air moves to, east and north, for a wind named by where it comes from."""
    return -speed_mps * math.sin(math.radians(from_deg)), -speed_mps * math.cos(math.radians(from_deg))


class Turbulence:
    """One frozen field, which the wind carries along."""

    def __init__(self, turbulence_mps: float, height_m: float, random: Random) -> None:
        self._waves = waves(turbulence_mps, height_m, _WAVES, random.getrandbits(64))
        self._blown_m = np.zeros(3)

    def blow(self, wind_mps: tuple[float, float], dt_s: float) -> None:
        self._blown_m += (wind_mps[0] * dt_s, wind_mps[1] * dt_s, 0.0)

    def at(self, positions_m: Sequence[Enu]) -> list[list[float]]:
        """Return what it adds to the wind at each position."""
        numbers_per_m, amplitudes_mps, phases_rad = self._waves
        phases_rad = (np.array(positions_m) - self._blown_m) @ numbers_per_m.T + phases_rad
        # In single precision a sine takes a tenth of the time.
        added_mps: list[list[float]] = (np.sin(phases_rad.astype(np.float32)) @ amplitudes_mps).tolist()
        return added_mps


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

"""ArduPlane's uncommanded climb: a ringing at about 1 Hz, and a slow heave. Both grow with the gusts."""

import math
from random import Random
from typing import NamedTuple


class _Mode(NamedTuple):
    """One mode of oscillation. The sizes are RMS climb rates, fitted to flights of ArduPlane SITL."""

    rate_rps: float
    damping: float
    calm_mps: float
    per_gust: float


_RINGING = _Mode(math.tau * 0.9, 0.2, 0.1, 0.75)
_HEAVE = _Mode(math.tau * 0.1, 0.5, 0.04, 0.25)


class _Spring:
    """One mode, as a mass on a spring that is kicked at random. The spring keeps the altitude from drifting."""

    def __init__(self, mode: _Mode, gust_mps: float) -> None:
        self._size_mps = math.hypot(mode.calm_mps, mode.per_gust * gust_mps)
        self._drag_per_s = 2 * mode.damping * mode.rate_rps
        self._stiffness_per_s2 = mode.rate_rps**2
        self._height_m = 0.0
        self._climb_mps = 0.0

    def climb_mps(self, dt_s: float, random: Random) -> float:
        slowing = self._drag_per_s * dt_s
        kick_mps = random.gauss(0.0, self._size_mps * math.sqrt(slowing * (2.0 - slowing)))
        self._climb_mps += kick_mps - slowing * self._climb_mps - self._stiffness_per_s2 * self._height_m * dt_s
        self._height_m += self._climb_mps * dt_s
        return self._climb_mps


class Ringing:
    """The sum of the ringing and the heave."""

    def __init__(self, gust_mps: float, random: Random) -> None:
        self._random = random
        self._ringing = _Spring(_RINGING, gust_mps)
        self._heave = _Spring(_HEAVE, gust_mps)

    def climb_mps(self, dt_s: float) -> float:
        """Advance by one step, and return the uncommanded climb rate."""
        return self._ringing.climb_mps(dt_s, self._random) + self._heave.climb_mps(dt_s, self._random)

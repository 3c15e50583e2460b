"""The climb that ArduPlane makes unasked: a ringing at about 1 Hz, and a slow heave. Both grow with the gusts."""

import math
from random import Random
from typing import NamedTuple


class _Mode(NamedTuple):
    """The sizes are RMS climb rates, fitted to flights of the real firmware."""

    rate_rps: float
    damping: float
    calm_mps: float
    per_gust: float


_MODES = (_Mode(math.tau * 0.9, 0.2, 0.1, 0.75), _Mode(math.tau * 0.1, 0.5, 0.04, 0.25))


class Ringing:
    """Each mode is a mass on a spring, kicked at random. The spring keeps the height from drifting."""

    def __init__(self, gust_mps: float, random: Random) -> None:
        self._random = random
        self._modes = [(mode, math.hypot(mode.calm_mps, mode.per_gust * gust_mps), [0.0, 0.0]) for mode in _MODES]

    def climb_mps(self, dt_s: float) -> float:
        total_mps = 0.0
        for mode, size_mps, state in self._modes:
            height_m, climb_mps = state
            slowing = 2 * mode.damping * mode.rate_rps * dt_s
            kick_mps = self._random.gauss(0, size_mps * math.sqrt(slowing * (2 - slowing)))
            climb_mps += kick_mps - slowing * climb_mps - mode.rate_rps**2 * height_m * dt_s
            state[:] = height_m + climb_mps * dt_s, climb_mps
            total_mps += climb_mps
        return total_mps

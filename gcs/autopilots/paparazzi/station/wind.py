"""The wind, from how an aircraft's velocity over the ground changes as it turns. Paparazzi reports none."""

import math

import numpy as np

_MEMORY_S = 60.0
_SOLVE_EVERY_S = 1.0
_LEAST_SPREAD = 0.35  # of its speed, in every direction: about two thirds of a circle


class WindEstimate:
    """At a steady airspeed, those velocities lie on a circle whose centre is the wind."""

    def __init__(self) -> None:
        self.wind_mps: tuple[float, float] | None = None
        self._sums = np.zeros((4, 4))  # of the products of east, north, 1 and the speed squared
        self._at_s = self._solved_at_s = -math.inf

    def add(self, t_s: float, east_mps: float, north_mps: float) -> None:
        row = np.array([east_mps, north_mps, 1.0, east_mps**2 + north_mps**2])
        self._sums = self._sums * math.exp(-max(t_s - self._at_s, 0.0) / _MEMORY_S) + np.outer(row, row)
        self._at_s = t_s
        if t_s - self._solved_at_s >= _SOLVE_EVERY_S:
            self._solved_at_s = t_s
            means = self._sums / self._sums[2, 2]
            covariance = means - np.outer(means[2], means[2])
            if np.linalg.eigvalsh(covariance[:2, :2])[0] > _LEAST_SPREAD**2 * means[2, 3]:
                east_mps, north_mps = np.linalg.solve(covariance[:2, :2], covariance[:2, 3] / 2).tolist()
                self.wind_mps = (east_mps, north_mps)

"""The wind, from how an aircraft's velocity over the ground changes as it turns. Paparazzi reports none."""

import math

import numpy as np

from gcs.plan.airframe import Airframe

_MEMORY_S = 60.0
_DELAY_S = 0.3  # of the link and the motor
_SOLVE_EVERY_S = 1.0
_LEAST_SPREAD = 0.35  # of its speed, in every direction: about two thirds of a circle


class WindEstimate:
    """Estimates the wind by fitting a circle to ground velocities.

    At a steady airspeed, those velocities lie on a circle whose centre is the wind.

    What our own trim adds to the airspeed is taken off. Otherwise it would make a wrong wind look right.
    """

    def __init__(self, airframe: Airframe) -> None:
        self.trim_mps = 0.0  # that the throttle has been asked for
        self._airframe = airframe
        self._gained_mps = 0.0
        self.wind_mps: tuple[float, float] | None = None
        self._sums = np.zeros((4, 4))  # of the products of east, north, 1 and the speed squared
        self._at_s = self._solved_at_s = -math.inf

    def add(self, t_s: float, east_mps: float, north_mps: float) -> None:
        dt_s = max(t_s - self._at_s, 0.0)
        cruise_mps = self._airframe.cruise_mps
        lag_s = self._airframe.airspeed_lag_s + _DELAY_S
        self._gained_mps += (self.trim_mps - self._gained_mps) * -math.expm1(-dt_s / lag_s)
        row = np.array([east_mps, north_mps, 1.0, east_mps**2 + north_mps**2 - 2 * cruise_mps * self._gained_mps])
        self._sums = self._sums * math.exp(-dt_s / _MEMORY_S) + np.outer(row, row)
        self._at_s = t_s
        if t_s - self._solved_at_s >= _SOLVE_EVERY_S:
            self._solved_at_s = t_s
            means = self._sums / self._sums[2, 2]
            covariance = means - np.outer(means[2], means[2])
            if np.linalg.eigvalsh(covariance[:2, :2])[0] > _LEAST_SPREAD**2 * (means[0, 0] + means[1, 1]):
                east_mps, north_mps = np.linalg.solve(covariance[:2, :2], covariance[:2, 3] / 2).tolist()
                self.wind_mps = (east_mps, north_mps)

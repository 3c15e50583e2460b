"""Finds the fraction of a metre that NAVIGATION_REF cuts off an aircraft's origin."""

import math
from collections import deque
from itertools import pairwise

import numpy as np

_MEMORY = 60  # reports
_FIXES = 6
_STILL_M = 0.2  # between two fixes
_ENOUGH = 5.0  # reports that tell of each direction
_MOST_M = 3.0  # the firmware's own projection adds to the fraction; beyond this, a report is of something else


class OriginFraction:
    """Estimates the fraction by comparing NAVIGATION with GPS.

    NAVIGATION's positions count from the true origin, and GPS's from none.

    The two are not taken at one moment, so only their distance across the track is used. Places are x + iy.
    """

    def __init__(self) -> None:
        self._fixes_m: deque[complex] = deque(maxlen=_FIXES)  # less the reported origin
        self._waiting: list[tuple[complex, int]] = []  # each position, and the count of fixes when it came
        self._count = 0
        self._rows: deque[tuple[float, float, float]] = deque(maxlen=_MEMORY)  # a direction, and the offset along it

    @property
    def known(self) -> bool:
        across = np.array(self._rows).reshape(-1, 3)[:, :2]
        return bool(np.linalg.eigvalsh(across.T @ across)[0] >= _ENOUGH)

    @property
    def fraction_m(self) -> tuple[float, float]:
        """The estimated fraction, east and north. It is half a metre in any direction that has no measurement."""
        rows = np.array(self._rows).reshape(-1, 3)
        across = rows[:, :2]
        prior = 0.3
        x_m, y_m = np.linalg.solve(across.T @ across + prior * np.eye(2), across.T @ rows[:, 2] + prior * 0.5)
        return round(float(x_m), 2), round(float(y_m), 2)

    def navigation(self, place_m: complex) -> None:
        self._waiting = [*self._waiting[-_FIXES:], (place_m, self._count)]

    def gps(self, place_m: complex) -> None:
        self._fixes_m.append(place_m)
        self._count += 1
        while self._waiting and self._count - self._waiting[0][1] >= _FIXES // 2:
            self._compare(self._waiting.pop(0)[0])

    def _compare(self, place_m: complex) -> None:
        fixes_m = self._fixes_m
        from_m, to_m = min(pairwise(fixes_m), key=lambda ends: abs(sum(ends) / 2 - place_m))
        offset_m = (from_m + to_m) / 2 - place_m
        step_m = to_m - from_m
        if abs(fixes_m[-1] - fixes_m[0]) < _STILL_M * _FIXES:
            directions = [1, 1j]
        else:
            directions = [1j * step_m / abs(step_m)] if abs(step_m) > _STILL_M and abs(offset_m) < abs(step_m) else []
        for direction in directions:
            across_m = (offset_m * direction.conjugate()).real
            if math.isfinite(across_m) and abs(across_m) < _MOST_M:
                self._rows.append((direction.real, direction.imag, across_m))

"""How a simulated PX4's position drifts without GPS, and when it gives up. The figures are from PX4 1.16 SITL."""

import cmath
import math
from random import Random

from gcs.sim.condition import Condition

_BY_AIRSPEED_MPS = (0.2, 1.2)
_BY_INERTIA_MPS = (2.0, 4.7)
_INACCURATE_AFTER_S = 100.0
_INVALID_AFTER_S = 193.0
_INERTIA_LASTS_S = 6.0
_TRUSTS_GPS_AFTER_S = 5.0


class DeadReckoning:
    """The estimator's view of its own position."""

    def __init__(self, condition: Condition, has_airspeed: bool, random: Random) -> None:
        self._condition = condition
        self._has_airspeed = has_airspeed
        self._random = random
        self._blind_s = self._fixed_s = 0.0
        self._drift_mps = 0j

    @property
    def inaccurate(self) -> bool:
        return self._blind_s > _INACCURATE_AFTER_S

    @property
    def invalid(self) -> bool:
        return self._blind_s > (_INVALID_AFTER_S if self._has_airspeed else _INERTIA_LASTS_S)

    def step(self, dt_s: float) -> None:
        condition = self._condition
        self._fixed_s = self._fixed_s + dt_s if condition.has_gps else 0.0
        if not (self._blind_s or condition.has_gps):
            speed_mps = self._random.uniform(*(_BY_AIRSPEED_MPS if self._has_airspeed else _BY_INERTIA_MPS))
            self._drift_mps = cmath.rect(speed_mps, self._random.uniform(0, math.tau))
        elif not self._blind_s or self._fixed_s > _TRUSTS_GPS_AFTER_S:
            self._blind_s = 0.0
            condition.reckoning_error_m = 0j
            return
        self._blind_s += dt_s
        condition.reckoning_error_m += self._drift_mps * dt_s

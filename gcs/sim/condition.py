"""The errors and faults of one aircraft's sensors, engine and battery, for our own model and for SITL alike."""

import math
from random import Random

from gcs.geo import Enu
from gcs.plan.airframe import Airframe
from gcs.plan.sitl import Fault, Sitl

_ENDURANCE_S = 12 * 3600.0
_USUAL_CELLS = 3
_WANDER_TIME_S = 60.0
_WANDER_SMOOTHING_S = 5.0
_BEST_GPS_M = 0.3  # as in ArduPlane's own simulator
_WANDER_SHARES = (1.0, 1.0, 1.5)  # a receiver is worse in altitude


class Condition:
    """One aircraft's errors and faults. Each error is what the aircraft believes, less the truth."""

    def __init__(
        self, settings: Sitl, random: Random, arming_error_m: float = 0.0, airframe: Airframe | None = None
    ) -> None:
        self.arming_error_m = arming_error_m + random.uniform(-1, 1) * settings.height_spread_m
        self.baro_error_m = 0.0  # by its drift
        self.shown_per_true = 1.0  # of its height above home, by the day's air
        self.baro_drift_mps = random.uniform(-1, 1) * settings.baro_spread_mps
        self.airspeed_error_mps = random.uniform(-1, 1) * settings.airspeed_spread_mps
        self.battery_left = 1.0
        self._cells = (airframe and airframe.battery_cells) or _USUAL_CELLS
        self._li_ion = airframe is not None and airframe.battery_chemistry == "li-ion"
        self._random = random
        self._wander_m = [share * settings.gps_wander_m for share in _WANDER_SHARES]
        # Its altitude error at arming is already counted.
        self._raw_m = [random.gauss(0, self._wander_m[0]), random.gauss(0, self._wander_m[1]), 0.0]
        self._gps_error_m = list(self._raw_m)
        self._faults: list[Fault] = []
        self._drain_per_s = 0.0  # by a fault
        self.has_gps = True
        self.reckoning_error_m = 0j  # east and north, that a simulated autopilot has built up without GPS
        self.engine_runs = True
        self.height_is_gps = False  # its autopilot's altitude follows the receiver, and not the barometer

    def baro_error_at_m(self, up_m: float) -> float:
        return self.baro_error_m + (self.shown_per_true - 1) * up_m

    def position_error_m(self, up_m: float) -> Enu:
        """Return the error of the autopilot's estimate. Its altitude is the GPS's at arming, plus the barometer's."""
        east_m, north_m, gps_up_m = self._gps_error_m
        too_high_m = self.arming_error_m + (gps_up_m if self.height_is_gps else self.baro_error_at_m(up_m))
        return east_m + self.reckoning_error_m.real, north_m + self.reckoning_error_m.imag, too_high_m

    @property
    def gps_error_m(self) -> Enu:
        """The error of the GPS receiver itself."""
        return self._gps_error_m[0], self._gps_error_m[1], self.arming_error_m + self._gps_error_m[2]

    @property
    def gps_accuracy_m(self) -> float:
        """The vertical accuracy that the receiver reports."""
        return max(self._wander_m[2], _BEST_GPS_M)

    @property
    def battery_v(self) -> float:
        """The pack's voltage under load. A Li-ion cell's falls steadily, and a LiPo's falls away as it nears empty."""
        left = self.battery_left
        return self._cells * (2.9 + 1.3 * left if self._li_ion else min(3.5 + 0.7 * left, 3.1 + 4.7 * left))

    def fault(self, fault: Fault, begins: bool) -> None:
        """Begin or end a fault. When a drift or a drain ends, what it has done so far stays."""
        (self._faults.append if begins else self._faults.remove)(fault)
        sign = 1 if begins else -1
        if fault.kind == "baro":
            self.baro_drift_mps += sign * fault.size
        elif fault.kind == "airspeed":
            self.airspeed_error_mps += sign * fault.size
        self._drain_per_s = sum(1 / each.size for each in self._faults if each.kind == "battery")
        self._follow_faults()

    def step(self, dt_s: float) -> None:
        self.baro_error_m += self.baro_drift_mps * dt_s
        if self._drain_per_s:
            self.battery_left = max(self.battery_left - self._drain_per_s * dt_s, 0.0)
            self._follow_faults()
        elif self.battery_left > 0.01:  # only a fault runs it flat
            self.battery_left -= dt_s / _ENDURANCE_S
        if self._wander_m[0]:
            keep = math.exp(-dt_s / _WANDER_TIME_S)
            for axis, size_m in enumerate(self._wander_m):
                self._raw_m[axis] = self._raw_m[axis] * keep + self._random.gauss(0, size_m * math.sqrt(1 - keep**2))
                self._gps_error_m[axis] += (self._raw_m[axis] - self._gps_error_m[axis]) * dt_s / _WANDER_SMOOTHING_S

    def _follow_faults(self) -> None:
        kinds = {each.kind for each in self._faults}
        self.has_gps = "gps" not in kinds
        self.engine_runs = "engine" not in kinds and self.battery_left > 0

"""Relates the altitude that a Paparazzi aircraft flies by to the one that its GPS reports."""

import math

from gcs.station.fleet.state import STALE_S, AircraftState
from gcs.station.monitors.altitude import BarometerCheck


class Altitude:
    """Compares ESTIMATOR with GPS, and corrects the altitudes that pass either way. All are above sea level."""

    def __init__(self, state: AircraftState) -> None:
        self.home_msl_m: float | None = None
        self.gps_error_m: float | None = None
        self._state = state
        self._barometer = BarometerCheck(state)
        self._fix = (-math.inf, 0.0, 0.0)  # when it came, its altitude and its climb

    @property
    def shown_per_true(self) -> float:
        """The height above home that its barometer shows, over the true one."""
        return 1 / (1 - self._state.baro_scale_error)

    def from_gps_m(self, msl_m: float, climb_mps: float, now_s: float) -> float:
        """Take a fix, and return the aircraft's altitude: its barometer's, corrected, until that has failed."""
        self._fix = (now_s, msl_m, climb_mps)
        return msl_m + (self._state.baro_high_m or 0.0) - self._state.corrected_m

    def compare(self, estimate_msl_m: float, now_s: float) -> None:
        at_s, msl_m, climb_mps = self._fix
        if now_s - at_s < STALE_S and self.home_msl_m is not None:
            too_high_m = estimate_msl_m - msl_m - climb_mps * (now_s - at_s)
            self._barometer.compare(too_high_m, self.gps_error_m, estimate_msl_m - self.home_msl_m, climb_mps)

    def move_home(self, msl_m: float) -> None:
        self.home_msl_m = msl_m
        self._barometer.forget()

    def to_send_m(self, msl_m: float) -> float:
        """Return the altitude to send, for the aircraft to fly at this one."""
        home_msl_m = self.home_msl_m or 0.0
        return msl_m + self._state.corrected_m + (msl_m - home_msl_m) * (self.shown_per_true - 1)

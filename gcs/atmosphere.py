"""The air above a site: how fast an aircraft truly flies in it, and how high a barometer reads."""

from typing import NamedTuple

_ZERO_C_K = 273.15
_SEA_LEVEL_K = 288.15
_LAPSE_K_PER_M = 0.0065
_PRESSURE_EXPONENT = 5.2559


class Atmosphere(NamedTuple):
    """The standard atmosphere, or one with its pressures and another temperature at the site."""

    ground_msl_m: float
    temperature_c: float | None = None

    @property
    def standard_c(self) -> float:
        """The standard atmosphere's temperature at the site."""
        return self._standard_k - _ZERO_C_K

    @property
    def warmth(self) -> float:
        """The absolute temperature, as a multiple of the standard one."""
        if self.temperature_c is None:
            return 1.0
        return (self.temperature_c + _ZERO_C_K) / self._standard_k

    def tas_per_ias(self, up_m: float) -> float:
        """Return true airspeed over indicated airspeed, at this height above the site."""
        cooled = 1 - _LAPSE_K_PER_M * (self.ground_msl_m + min(up_m, 20_000)) / _SEA_LEVEL_K
        return float((self.warmth / cooled ** (_PRESSURE_EXPONENT - 1)) ** 0.5)

    def shown_per_true(self, assumed_c: float | None = None) -> float:
        """Return the height that a barometer shows for each metre. It assumes this temperature, or the standard one."""
        return self._replace(temperature_c=assumed_c).warmth / self.warmth

    @property
    def _standard_k(self) -> float:
        return _SEA_LEVEL_K - _LAPSE_K_PER_M * self.ground_msl_m

"""Turbulence near the ground, as MIL-F-8785C gives it: von Kármán's spectra, with scales that grow with height."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The standard's light and moderate are those of 15 and 30 knots of wind, 6 m up. These are at 90 m.
LEVELS_MPS = {"calm": 0.0, "slight": 0.5, "light": 1.1, "moderate": 2.2}

# For each m/s of turbulence, how far an aircraft is allowed to be from its altitude. Alone it moves further, but two
# that are near enough to matter are lifted together.
HEAVE_S = 1.2

_FOOT_M = 0.3048
_HEIGHTS_M = (10 * _FOOT_M, 1000 * _FOOT_M)  # between which the standard's formulas hold
_KARMAN = 1.339
_DECORRELATION = 1.15  # gives von Kármán's correlation, out to about the scale
_WHOLE_SPECTRUM = 1.0325  # the integral of x^4 / (1 + x^2)^(17/6)
_LONGEST_SCALES = 60.0
_SHORTEST_M = 8.0  # an aircraft's own size and mass average out the rest


class Spectrum(NamedTuple):
    """The turbulence on one kind of axis."""

    size_mps: float  # standard deviation
    scale_m: float


class Waves(NamedTuple):
    """Plane waves that add up to a field of turbulence, one to a row. Each is a sine of its phase at a place."""

    numbers_per_m: NDArray[np.float64]  # east, north and up
    amplitudes_mps: NDArray[np.float64]
    phases_rad: NDArray[np.float64]


def spectra(turbulence_mps: float, height_m: float) -> tuple[Spectrum, Spectrum]:
    """Return the level turbulence, which has this standard deviation, and the vertical, at a height above ground."""
    height_m = min(max(height_m, _HEIGHTS_M[0]), _HEIGHTS_M[1])
    squeeze = 0.177 + 0.000823 * height_m / _FOOT_M
    return Spectrum(turbulence_mps, height_m / squeeze**1.2), Spectrum(turbulence_mps * squeeze**0.4, height_m)


def unshared(spectrum: Spectrum, apart_m: float) -> Spectrum:
    """Return the part that an aircraft does not share with one that far away. It is weaker, and of a smaller scale."""
    unlike = -math.expm1(-_DECORRELATION * (apart_m / spectrum.scale_m) ** (2 / 3))
    return Spectrum(spectrum.size_mps * math.sqrt(unlike), max(spectrum.scale_m * unlike, _SHORTEST_M))


def waves(turbulence_mps: float, height_m: float, count: int, seed: int) -> Waves:
    """Return a random field, of `count` waves for the level axes and as many for the vertical."""
    random = np.random.default_rng(seed)
    level, vertical = (_isotropic(each, count, random) for each in spectra(turbulence_mps, height_m))
    level.amplitudes_mps[:, 2] = 0
    vertical.amplitudes_mps[:, :2] = 0
    return Waves(*map(np.concatenate, zip(level, vertical)))


def _isotropic(spectrum: Spectrum, count: int, random: np.random.Generator) -> Waves:
    """Return waves in every direction. Each moves the air across its own direction, since air is not compressed."""
    lowest, highest = np.log(math.tau / np.array([_LONGEST_SCALES * spectrum.scale_m, _SHORTEST_M]))
    step = (highest - lowest) / count
    numbers_per_m = np.exp(lowest + step * (np.arange(count) + random.random(count)))
    x = _KARMAN * spectrum.scale_m * numbers_per_m
    shares = x**5 / (1 + x * x) ** (17 / 6) * step / _WHOLE_SPECTRUM
    directions = _unit(random.normal(size=(count, 3)))
    across = _unit(np.cross(directions, random.normal(size=(count, 3))))
    # A sine has half the square of its amplitude, and each axis has a third of that.
    amplitudes_mps = spectrum.size_mps * np.sqrt(6 * shares)[:, None] * across
    return Waves(numbers_per_m[:, None] * directions, amplitudes_mps, random.uniform(0, math.tau, count))


def _unit(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

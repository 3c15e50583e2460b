"""The named shapes. Each is a sum of cosines, so one class gives all their derivatives."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gcs.guidance.shape import Array, Jet, Jets, Shape
from gcs.guidance.vectors import Vector, combine, dot

_SINE = -math.pi / 2  # the phase that turns a cosine into a sine


class Wave(NamedTuple):
    """amplitude * cos(frequencies . w + phase)"""

    amplitude: Vector
    frequencies: Vector
    phase_rad: float = 0.0


class Harmonic(Shape):
    """Waves about a centre, turned anticlockwise about the vertical. A centre of two makes it 2D."""

    def __init__(self, centre: Vector, waves: Sequence[Wave], rotation_rad: float = 0.0) -> None:
        cos, sin = math.cos(rotation_rad), math.sin(rotation_rad)
        self._centre = tuple(centre)
        self._angles = [(wave.frequencies, wave.phase_rad) for wave in waves]
        turned = [(x * cos - y * sin, x * sin + y * cos, z) for (x, y, z), _, _ in waves]
        # Rows of coefficients, one row an axis, so that each output is a single dot product.
        self._point_rows = list(zip(*turned))[: len(centre)]
        by_coordinate = list(zip(*(wave.frequencies for wave in waves)))
        self._tangent_rows = [
            [[-a * f for a, f in zip(row, along)] for row in self._point_rows] for along in by_coordinate
        ]
        self._bend_rows = [
            [[[a * f for a, f in zip(row, along)] for row in rows] for along in by_coordinate]
            for rows in self._tangent_rows
        ]
        self.periods = tuple(_common_period(frequencies) for frequencies in by_coordinate)

    def jet(self, w: Vector) -> Jet:
        angles = [dot(frequencies, w) + phase for frequencies, phase in self._angles]
        cosines, sines = list(map(math.cos, angles)), list(map(math.sin, angles))
        return Jet(
            [centre + dot(row, cosines) for centre, row in zip(self._centre, self._point_rows)],
            [[dot(row, sines) for row in rows] for rows in self._tangent_rows],
            [[[dot(row, cosines) for row in rows] for rows in pair] for pair in self._bend_rows],
        )

    def jets(self, w: Array) -> Jets:
        frequencies, phases = map(np.array, zip(*self._angles))
        angles = frequencies @ w + phases[:, None]
        cosines = np.cos(angles)
        return Jets(
            np.array(self._centre)[:, None] + np.array(self._point_rows) @ cosines,
            np.array(self._tangent_rows) @ np.sin(angles),
            np.array(self._bend_rows) @ cosines,
        )


def _common_period(frequencies: Vector) -> float | None:
    """The least period of all the waves, or None if they take more than 100 turns to close."""
    fastest = max(map(abs, frequencies))
    if fastest == 0:
        return None
    turns = 1
    for frequency in frequencies:
        ratio = Fraction(frequency / fastest).limit_denominator(100)
        if abs(ratio - frequency / fastest) > 1e-12:
            return None
        turns = math.lcm(turns, ratio.denominator)
    return math.tau * turns / fastest if turns <= 100 else None


def _orbit(radius: float, frequencies: Vector) -> list[Wave]:
    return [Wave((radius, 0, 0), frequencies), Wave((0, radius, 0), frequencies, _SINE)]


def circle(centre: Vector, radius: float) -> Shape:
    """Level, anticlockwise, with w = 0 due east of the centre."""
    return Harmonic(centre, _orbit(radius, (1,)))


def ellipse(
    centre: Vector, radii: Vector, rise: float = 0.0, highest_at_rad: float = 0.0, rotation_rad: float = 0.0
) -> Shape:
    """(a cos w, b sin w, rise cos(w - highest_at))"""
    waves = [
        Wave((radii[0], 0, 0), (1,)),
        Wave((0, radii[1], 0), (1,), _SINE),
        Wave((0, 0, rise), (1,), -highest_at_rad),
    ]
    return Harmonic(centre, waves, rotation_rad)


def lissajous(
    centre: Vector, amplitudes: Vector, frequencies: Vector, phases_rad: Vector, rotation_rad: float = 0.0
) -> Shape:
    """amplitude cos(frequency w + phase) on each axis."""
    axes = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    waves = [
        Wave(combine([axis], [amplitude]), (frequency if amplitude else 0,), phase)
        for axis, amplitude, frequency, phase in zip(axes, amplitudes, frequencies, phases_rad)
    ]
    return Harmonic(centre, waves, rotation_rad)


def trefoil(
    centre: Vector,
    radius: float,
    lobe: float,
    frequencies: Vector = (2, 3),
    rise: float = 0.0,
    rotation_rad: float = 0.0,
) -> Shape:
    """(radius + lobe cos(q w)) (cos(p w), sin(p w)), at height rise sin(q w), for frequencies (p, q)."""
    p, q = frequencies
    waves = [*_orbit(radius, (p,)), *_orbit(lobe / 2, (p + q,)), *_orbit(lobe / 2, (p - q,))]
    return Harmonic(centre, [*waves, Wave((0, 0, rise), (q,), _SINE)], rotation_rad)


def torus(centre: Vector, radius: float, tube_radius: float) -> Shape:
    """w1 goes round the ring, and w2 round the tube, upwards from its outer edge."""
    tube = [*_orbit(tube_radius / 2, (1, 1)), *_orbit(tube_radius / 2, (1, -1))]
    return Harmonic(centre, [*_orbit(radius, (1, 0)), *tube, Wave((0, 0, tube_radius), (0, 1), _SINE)])


def sphere(centre: Vector, radius: float) -> Shape:
    """w1 is latitude and w2 longitude."""
    level = [*_orbit(radius / 2, (1, 1)), *_orbit(radius / 2, (-1, 1))]
    return Harmonic(centre, [*level, Wave((0, 0, radius), (1, 0), _SINE)])

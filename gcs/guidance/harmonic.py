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
    """One term of a shape: amplitude * cos(frequencies . w + phase)."""

    amplitude: Vector
    frequencies: Vector
    phase_rad: float = 0.0


class Harmonic(Shape):
    """A sum of waves about a centre, turned anticlockwise about the vertical. A centre of two makes it 2D."""

    def __init__(self, centre: Vector, waves: Sequence[Wave], rotation_rad: float = 0.0) -> None:
        cos, sin = math.cos(rotation_rad), math.sin(rotation_rad)
        self._angles = [(wave.frequencies, wave.phase_rad) for wave in waves]
        axes = len(centre)
        count = len(waves[0].frequencies)
        points = np.array([(x * cos - y * sin, x * sin + y * cos, z) for (x, y, z), _, _ in waves]).T[:axes]
        frequencies = np.array([wave.frequencies for wave in waves], float).T  # [coordinate, wave]
        tangents = -frequencies[:, None] * points
        bends = frequencies[:, None, None] * tangents
        # One product with (1, cos, sin, cos, sin ...) gives the point, the tangents and the bends, in that order.
        self._matrix = np.zeros(((1 + count + count * count) * axes, 1 + 2 * len(waves)))
        self._matrix[:axes, 0] = centre
        self._matrix[:axes, 1::2] = points
        self._matrix[axes : (1 + count) * axes, 2::2] = tangents.reshape(-1, len(waves))
        self._matrix[(1 + count) * axes :, 1::2] = bends.reshape(-1, len(waves))
        self._axes = axes
        self._bend_starts = range(1 + count, 1 + count + count * count, count)
        self._centre = tuple(centre)
        self._curve = []
        if count == 1 and axes == 3:
            self._curve = [(wave.frequencies[0], wave.phase_rad, *each) for wave, each in zip(waves, points.T.tolist())]
        self.periods = tuple(map(_common_period, frequencies.tolist()))

    def jet(self, w: Vector) -> Jet:
        if self._curve:
            return self._curve_jet(w[0])
        terms = [1.0]
        count = len(self.periods)
        for frequencies, phase_rad in self._angles:
            angle_rad = dot(frequencies, w) + phase_rad
            terms += math.cos(angle_rad), math.sin(angle_rad)
        rows = self._matrix.dot(terms).reshape(-1, self._axes).tolist()
        return Jet(rows[0], rows[1 : 1 + count], [rows[at : at + count] for at in self._bend_starts])

    def _curve_jet(self, w: float) -> Jet:
        """Evaluate a curve in space, which is what most aircraft fly. At this size plain floats beat NumPy."""
        x, y, z = self._centre
        dx = dy = dz = ddx = ddy = ddz = 0.0
        for frequency, phase_rad, a, b, c in self._curve:
            angle_rad = frequency * w + phase_rad
            cos = math.cos(angle_rad)
            slope = -frequency * math.sin(angle_rad)
            bend = -frequency * frequency * cos
            x, y, z = x + a * cos, y + b * cos, z + c * cos
            dx = dx + a * slope
            dy = dy + b * slope
            dz = dz + c * slope
            ddx = ddx + a * bend
            ddy = ddy + b * bend
            ddz = ddz + c * bend
        return Jet([x, y, z], [[dx, dy, dz]], [[[ddx, ddy, ddz]]])

    def jets(self, w: Array) -> Jets:
        count, robots = w.shape
        frequencies, phases = map(np.array, zip(*self._angles))
        angles = frequencies @ w + phases[:, None]
        terms = np.ones((self._matrix.shape[1], robots))
        terms[1::2] = np.cos(angles)
        terms[2::2] = np.sin(angles)
        rows = (self._matrix @ terms).reshape(-1, self._axes, robots)
        return Jets(rows[0], rows[1 : 1 + count], rows[1 + count :].reshape(count, count, -1, robots))


def _common_period(frequencies: Vector) -> float | None:
    """Return the least period of all the waves, or None if they take more than 100 turns to close."""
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
    """Return a level, anticlockwise circle, with w = 0 due east of the centre."""
    return Harmonic(centre, _orbit(radius, (1,)))


def ellipse(
    centre: Vector, radii: Vector, rise: float = 0.0, highest_at_rad: float = 0.0, rotation_rad: float = 0.0
) -> Shape:
    """Return the ellipse (a cos w, b sin w, rise cos(w - highest_at))."""
    waves = [
        Wave((radii[0], 0, 0), (1,)),
        Wave((0, radii[1], 0), (1,), _SINE),
        Wave((0, 0, rise), (1,), -highest_at_rad),
    ]
    return Harmonic(centre, waves, rotation_rad)


def lissajous(
    centre: Vector, amplitudes: Vector, frequencies: Vector, phases_rad: Vector, rotation_rad: float = 0.0
) -> Shape:
    """Return the curve that is amplitude cos(frequency w + phase) on each axis."""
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
    """Return (radius + lobe cos(q w)) (cos(p w), sin(p w)), raised by rise sin(q w), for frequencies (p, q)."""
    p, q = frequencies
    waves = [*_orbit(radius, (p,)), *_orbit(lobe / 2, (p + q,)), *_orbit(lobe / 2, (p - q,))]
    return Harmonic(centre, [*waves, Wave((0, 0, rise), (q,), _SINE)], rotation_rad)


def torus(centre: Vector, radius: float, tube_radius: float) -> Shape:
    """Return a torus. w1 goes round the ring, and w2 round the tube, upwards from its outer edge."""
    tube = [*_orbit(tube_radius / 2, (1, 1)), *_orbit(tube_radius / 2, (1, -1))]
    return Harmonic(centre, [*_orbit(radius, (1, 0)), *tube, Wave((0, 0, tube_radius), (0, 1), _SINE)])


def sphere(centre: Vector, radius: float) -> Shape:
    """Return a sphere. w1 is latitude and w2 longitude."""
    level = [*_orbit(radius / 2, (1, 1)), *_orbit(radius / 2, (-1, 1))]
    return Harmonic(centre, [*level, Wave((0, 0, radius), (1, 0), _SINE)])

"""Geofence geometry: where aircraft may fly, seen from above."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gcs.guidance.route import Array

ESCAPE_BANK_RAD = math.radians(30)

_REACTION_S = 1.5
_SPARE_M = 8.0
_MOST_PAIRS = 30_000  # of a place and an edge, at one time, to bound the memory


@dataclass(frozen=True)
class Zone:
    """A polygon, or with a radius a circle about its one point. Points are (east, north)."""

    keep_in: bool
    points_m: Sequence[tuple[float, float]]
    radius_m: float | None = None
    name: str = ""

    @property
    def outline_m(self) -> Array:
        """A closed ring, for drawing."""
        if self.radius_m is None:
            return np.array([*self.points_m, self.points_m[0]], dtype=float)
        angles = np.linspace(0, math.tau, 97)
        return np.asarray(self.points_m[0] + self.radius_m * np.column_stack([np.cos(angles), np.sin(angles)]))

    def margins_m(self, places_m: Array) -> Array:
        """Return how far each place is on the allowed side of the edge; negative in breach."""
        flat = places_m[:, :2]
        if self.radius_m is not None:
            inside_m = self.radius_m - np.linalg.norm(flat - self.points_m[0], axis=1)
        else:
            ring = self.outline_m
            step = max(_MOST_PAIRS // len(self.points_m), 1)
            parts_m = [_inside_m(ring, flat[at : at + step]) for at in range(0, max(len(flat), 1), step)]
            inside_m = np.concatenate(parts_m)
        return np.asarray(inside_m if self.keep_in else -inside_m)


def _inside_m(ring_m: Array, places_m: Array) -> Array:
    side_x, side_y = np.diff(ring_m, axis=0).T
    x = places_m[:, :1] - ring_m[:-1, 0]
    y = places_m[:, 1:] - ring_m[:-1, 1]
    along = np.clip((x * side_x + y * side_y) / np.maximum(side_x**2 + side_y**2, 1e-12), 0, 1)
    distance_m = np.sqrt(((x - along * side_x) ** 2 + (y - along * side_y) ** 2).min(axis=1))
    spans = (ring_m[:-1, 1] > places_m[:, 1:]) != (ring_m[1:, 1] > places_m[:, 1:])
    leftward = (side_x * y - side_y * x) * side_y > 0
    return np.asarray(np.where((spans & leftward).sum(axis=1) % 2 == 1, distance_m, -distance_m))


def margins_m(zones: Sequence[Zone], places_m: Array) -> Array:
    """Return each place's least margin. As on ArduPilot, it must be in every keep-in zone and in no keep-out zone."""
    least_m = np.full(len(places_m), np.inf)
    for zone in zones:
        least_m = np.minimum(least_m, zone.margins_m(places_m))
    return least_m


def escape_paths_m(
    places_m: Array, velocities_mps: Array, refuge_m: Sequence[float], turn_rps: float, wind_mps: Sequence[float]
) -> Array:
    """Return each aircraft's path if it were sent to `refuge_m` now, as [aircraft, point, east and north].

    It flies on while the command gets there, and then turns the short way until it faces the refuge.
    """
    air = (velocities_mps[:, :2] - wind_mps) @ [1, 1j]
    start = (places_m[:, :2] + _REACTION_S * velocities_mps[:, :2]) @ [1, 1j]
    turn_rad = np.angle((complex(*refuge_m[:2]) - start) * np.conj(air))[:, None] * np.linspace(0, 1, 9)
    arc = (air[:, None] * (np.exp(1j * turn_rad) - 1) / 1j) * np.sign(turn_rad) / turn_rps
    path = start[:, None] + arc + complex(*wind_mps) * np.abs(turn_rad) / turn_rps
    return np.stack([path.real, path.imag], axis=2)


def escape_margins_m(zones: Sequence[Zone], paths_m: Array) -> Array:
    """Return each escape path's margin to the fence. It is negative at the last moment to turn away."""
    return np.asarray(margins_m(zones, paths_m.reshape(-1, 2)).reshape(len(paths_m), -1).min(axis=1) - _SPARE_M)

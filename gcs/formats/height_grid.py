"""Ground elevations on a grid of latitude and longitude, and the surface that is stretched between them."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

VOID = -32768

Floats: TypeAlias = NDArray[np.floating[Any]]

_AT_SAMPLE = 1e-6  # of a cell: rounding must not let a void spoil the sample beside it
_MOST_AT_ONCE = 200_000


def tile_name(lat_deg: float, lon_deg: float) -> str:
    """Return the name of the tile that holds a place. SRTM names a tile for its south-west corner."""
    south = math.floor(lat_deg)
    west = (math.floor(lon_deg) + 180) % 360 - 180
    return f"{'NS'[south < 0]}{abs(south):02}{'EW'[west < 0]}{abs(west):03}.hgt"


@dataclass(frozen=True, eq=False)
class HeightGrid:
    """A grid of ground elevations.

    Rows run north and columns east. `south` and `west` count samples from the equator and from Greenwich.
    """

    samples_msl_m: NDArray[np.int16]
    per_deg: float
    south: int
    west: int
    missing: tuple[str, ...] = ()  # the tiles that it needed, and that were not there

    def cells(self, lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
        """Return the row and the column of each place, with their fractions."""
        east_deg = (lon_deg - self.west / self.per_deg + 180) % 360 - 180
        return lat_deg * self.per_deg - self.south, east_deg * self.per_deg

    def msl_m(self, rows: Floats, columns: Floats) -> Floats:
        """Interpolate the elevation bilinearly. NaN beyond the grid, and wherever a void has any weight."""
        count, width = self.samples_msl_m.shape
        total_m = np.zeros(np.broadcast_shapes(rows.shape, columns.shape))
        across = _neighbours(columns, width)
        for row, row_weight in _neighbours(rows, count):
            for column, weight in across:
                sample_m = self.samples_msl_m[row, column]
                total_m += np.where(sample_m == VOID, np.nan, sample_m) * (row_weight * weight)
        return total_m

    def highest_msl_m(self, rows: Floats, columns: Floats, half_rows: Floats, half_columns: Floats) -> Floats:
        """Return the highest elevation in a box about each place.

        A bilinear surface peaks only where the grid's lines and the box's cross.
        """
        lines = np.nan_to_num(np.ceil(2 * np.maximum(half_rows, half_columns))).astype(int) + 2
        highest_m = np.full(len(rows), np.nan)
        for count in np.unique(lines[lines <= max(self.samples_msl_m.shape) + 2]).tolist():
            alike = np.flatnonzero(lines == count)
            for at in np.array_split(alike, min(math.ceil(len(alike) * count**2 / _MOST_AT_ONCE), len(alike))):
                up = _crossings(rows[at], half_rows[at], count)
                across = _crossings(columns[at], half_columns[at], count)
                highest_m[at] = self.msl_m(up[:, :, None], across[:, None, :]).max(axis=(1, 2))
        return highest_m

    def why_unknown(self, row: float, column: float) -> str | None:
        """Explain why the unknown sample nearest to this place is unknown. None if the grid has none."""
        voids = np.argwhere(self.samples_msl_m == VOID)
        if not len(voids):
            return None
        void_row, void_column = voids[np.hypot(*(voids - (row, column)).T).argmin()].tolist()
        lat_deg, lon_deg = (void_row + self.south) / self.per_deg, (void_column + self.west) / self.per_deg
        # A sample on an edge belongs to the tiles on both sides. Name the one that the place is towards.
        nudge_deg = 0.5 / self.per_deg
        name = tile_name(
            lat_deg + math.copysign(nudge_deg, row - void_row), lon_deg + math.copysign(nudge_deg, column - void_column)
        )
        if name in self.missing:
            return f"the terrain tile {name} is missing"
        return f"the terrain tile {name} has a void at {lat_deg:.4f}, {(lon_deg + 180) % 360 - 180:.4f}"


def _neighbours(at: Floats, count: int) -> list[tuple[NDArray[np.intp], Floats]]:
    """Return the sample on each side, with its weight. At a sample, both are that one."""
    inside = (at >= -_AT_SAMPLE) & (at <= count - 1 + _AT_SAMPLE)
    at = np.where(inside, at, 0.0)
    low, high = np.floor(at + _AT_SAMPLE), np.ceil(at - _AT_SAMPLE)
    share = np.where(inside, (at - low) * (high - low), np.nan)
    return [(low.astype(np.intp).clip(0, count - 1), 1 - share), (high.astype(np.intp).clip(0, count - 1), share)]


def _crossings(middle: Floats, half: Floats, count: int) -> Floats:
    low, high = (middle - half)[:, None], (middle + half)[:, None]
    return np.asarray(np.clip(np.floor(low) + np.arange(count), low, high))

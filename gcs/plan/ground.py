"""The ground about a plan, in the plan's own frame. It is cut from the terrain once, and then travels with the plan."""

import base64
import math
import zlib
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from gcs.errors import InputError
from gcs.formats.height_grid import Floats, HeightGrid
from gcs.formats.terrain import MOST_SAMPLES, Terrain
from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.plan.values import Table, Whole

_LEAST_M_PER_DEG = 110_500.0  # of latitude
_ROUNDED_M = 1000.0  # so that a small edit cuts the same piece


class PackedGround(Table):
    """The ground as a log stores it."""

    per_deg: Annotated[Whole, Field(ge=1, le=3600)]
    south: Whole
    west: Whole
    columns: Annotated[Whole, Field(ge=1)]
    missing: tuple[str, ...]
    steps: str  # from each sample to the next: little-endian 16-bit, deflated, in base 64


class Ground:
    """Ground elevations in metres above the site, NaN where not known. Places are rows of east and north."""

    def __init__(self, frame: LocalFrame, grid: HeightGrid) -> None:
        self._frame = frame
        self._grid = grid

    @classmethod
    def cut(cls, terrain: Terrain, frame: LocalFrame, places_m: Array, margin_m: float) -> "Ground":
        """Cut out the terrain within `margin_m` of the places."""
        low_m = np.floor((places_m.min(axis=0) - margin_m) / _ROUNDED_M) * _ROUNDED_M
        high_m = np.ceil((places_m.max(axis=0) + margin_m) / _ROUNDED_M) * _ROUNDED_M
        lat_deg, lon_deg = frame.to_degrees(*np.meshgrid(*np.linspace(low_m, high_m, 9).T))
        lon_deg = frame.lon_deg + (lon_deg - frame.lon_deg + 180) % 360 - 180
        return cls(frame, terrain.window(lat_deg.min(), lat_deg.max(), lon_deg.min(), lon_deg.max()))

    @classmethod
    def unpack(cls, packed: PackedGround, frame: LocalFrame) -> "Ground":
        try:
            inflater = zlib.decompressobj()
            steps = np.frombuffer(inflater.decompress(base64.b64decode(packed.steps), 4 * MOST_SAMPLES), "<i2")
            samples_m = np.cumsum(steps, dtype=np.int16).reshape(-1, packed.columns)
        except (ValueError, zlib.error):
            samples_m = np.zeros((0, 0), np.int16)
        if not (samples_m.size and inflater.eof):
            raise InputError("its copy of the terrain is damaged")
        return cls(frame, HeightGrid(samples_m, packed.per_deg, packed.south, packed.west, packed.missing))

    @cached_property
    def packed(self) -> dict[str, Any]:
        grid = self._grid
        steps = np.diff(grid.samples_msl_m.ravel(), prepend=np.int16(0)).astype("<i2")
        return {
            "per_deg": int(grid.per_deg),
            "south": grid.south,
            "west": grid.west,
            "columns": grid.samples_msl_m.shape[1],
            "missing": list(grid.missing),
            "steps": base64.b64encode(zlib.compress(steps.tobytes())).decode(),
        }

    @property
    def cell_m(self) -> float:
        """Return the distance from one sample to the next one north."""
        return _LEAST_M_PER_DEG / self._grid.per_deg

    def up_m(self, places_m: ArrayLike) -> Array:
        _, rows, columns = self._cells(places_m)
        return self._above_site_m(self._grid.msl_m(rows, columns))

    def highest_m(self, places_m: ArrayLike, reach_m: ArrayLike) -> Array:
        """Return the highest ground within `reach_m` east, west, north or south of each place."""
        lat_deg, rows, columns = self._cells(places_m)
        half_rows = np.broadcast_to(np.asarray(reach_m, float) / self.cell_m, rows.shape)
        half_columns = half_rows / np.cos(np.radians(lat_deg))
        return self._above_site_m(self._grid.highest_msl_m(rows, columns, half_rows, half_columns))

    def why_unknown(self, place_m: ArrayLike, reach_m: float = 0.0) -> str:
        """Say why the ground at a place, or within reach of it, is not known."""
        lat_deg, rows, columns = self._cells(np.atleast_2d(place_m))
        half = reach_m / self.cell_m / math.cos(math.radians(lat_deg[0]))
        inside = all(
            half <= at[0] <= count - 1 - half for at, count in zip((rows, columns), self._grid.samples_msl_m.shape)
        )
        why = self._grid.why_unknown(rows[0], columns[0]) if inside else None
        return why or "it is beyond the terrain that was read when the plan was opened"

    def _above_site_m(self, msl_m: Floats) -> Array:
        """Convert from sea level to the site's, rounded so that level ground is level."""
        return np.asarray(np.round(msl_m - self._frame.ground_msl_m, 6))

    def _cells(self, places_m: ArrayLike) -> tuple[Array, Array, Array]:
        east_m, north_m = np.asarray(places_m, float).T[:2]
        lat_deg, lon_deg = self._frame.to_degrees(east_m, north_m)
        rows, columns = self._grid.cells(lat_deg, lon_deg)
        return lat_deg, np.asarray(rows), np.asarray(columns)

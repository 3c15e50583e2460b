"""A map picture from an MBTiles file, which needs no network."""

import math
import sqlite3
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np
from PyQt5.QtGui import QImage

from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.guidance.route import Array

_EQUATOR_M = 40_075_016.7
_TILE_PX = 256
_MOST_TILES = 150


class Tiles:
    def __init__(self, path: Path) -> None:
        try:
            self._file = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            rows = self._file.execute("SELECT DISTINCT zoom_level FROM tiles").fetchall()
            first = self._file.execute("SELECT tile_data FROM tiles LIMIT 1").fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{path}: is not an MBTiles file: {error}") from None
        self._zooms = sorted(zoom for (zoom,) in rows if isinstance(zoom, int) and 0 <= zoom <= 24)
        if not self._zooms or _picture(first) is None:
            raise InputError(f"{path}: holds no PNG or JPEG tiles; vector tiles cannot be drawn")
        self._image = lru_cache(maxsize=2 * _MOST_TILES)(self._read)

    def covering(
        self, frame: LocalFrame, low_m: Array, high_m: Array, px_per_m: float
    ) -> Iterator[tuple[QImage, Array]]:
        """Each tile in view, with its corners in metres, clockwise from the north-west."""
        wanted = math.log2(px_per_m * _EQUATOR_M * math.cos(math.radians(frame.lat_deg)) / _TILE_PX)
        zoom = next((zoom for zoom in self._zooms if zoom >= wanted - 0.3), self._zooms[-1])
        corners = product((low_m[0], high_m[0]), (low_m[1], high_m[1]))
        places = np.array([_tile_at(*frame.to_geodetic(east_m, north_m, 0)[:2], zoom) for east_m, north_m in corners])
        columns, rows = (range(int(low), int(high) + 1) for low, high in zip(places.min(axis=0), places.max(axis=0)))
        if len(columns) * len(rows) > _MOST_TILES:
            return
        for x, y in product(columns, rows):
            if (image := self._image(zoom, x, y)) is not None:
                ring = ((x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1))
                yield image, np.array([frame.to_enu(*_corner_deg(*each, zoom), frame.ground_msl_m) for each in ring])

    def _read(self, zoom: int, x: int, y: int) -> QImage | None:
        query = "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
        try:
            # MBTiles counts its rows from the south.
            return _picture(self._file.execute(query, (zoom, x, (1 << zoom) - 1 - y)).fetchone())
        except sqlite3.Error:
            return None


def _picture(row: tuple[object] | None) -> QImage | None:
    image = QImage.fromData(row[0]) if row and isinstance(row[0], bytes) else QImage()
    return None if image.isNull() else image


def _tile_at(lat_deg: float, lon_deg: float, zoom: int) -> tuple[float, float]:
    north = math.asinh(math.tan(math.radians(lat_deg))) / math.pi
    return (lon_deg + 180) / 360 * (1 << zoom), (1 - north) / 2 * (1 << zoom)


def _corner_deg(x: int, y: int, zoom: int) -> tuple[float, float]:
    return math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y / (1 << zoom))))), x / (1 << zoom) * 360 - 180

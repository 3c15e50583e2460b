"""The web's grid of map tiles. Rows count from the north."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from gcs.geo import LocalFrame
from gcs.guidance.route import Array

_EQUATOR_M = 40_075_016.7
_TILE_PX = 256
_LAST_LAT_DEG = 85.05


class Tile(NamedTuple):
    """One tile of the web map grid."""

    zoom: int
    x: int
    y: int

    def above(self, levels: int) -> "Tile":
        """Return the coarser tile that holds this one."""
        return Tile(self.zoom - levels, self.x >> levels, self.y >> levels)

    def quarters(self) -> list["Tile"]:
        return [Tile(self.zoom + 1, 2 * self.x + right, 2 * self.y + down) for right in (0, 1) for down in (0, 1)]

    def corners_m(self, frame: LocalFrame) -> Array:
        """Return the tile's corners, clockwise from the north-west."""
        count = 1 << self.zoom
        corners_m = []
        for right, down in ((0, 0), (1, 0), (1, 1), (0, 1)):
            lat_deg = math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * (self.y + down) / count))))
            corners_m.append(frame.to_enu(lat_deg, (self.x + right) / count * 360 - 180, frame.ground_msl_m))
        return np.array(corners_m)


class Area(NamedTuple):
    """A rectangle on the map."""

    frame: LocalFrame
    low_m: Array
    high_m: Array

    def spans(self, zoom: int) -> tuple[range, range]:
        """Return the columns and the rows that cover it. Columns run on past the date line."""
        count = 1 << zoom
        places = []
        for east_m, north_m in product(*(np.linspace(self.low_m[k], self.high_m[k], 3) for k in (0, 1))):
            lat_deg, lon_deg, _ = self.frame.to_geodetic(east_m, north_m, 0)
            lon_deg = self.frame.lon_deg + (lon_deg - self.frame.lon_deg + 180) % 360 - 180
            north = math.asinh(math.tan(math.radians(min(max(lat_deg, -_LAST_LAT_DEG), _LAST_LAT_DEG)))) / math.pi
            places.append((math.floor((lon_deg + 180) / 360 * count), math.floor((1 - north) / 2 * count)))
        columns, rows = (range(min(each), max(each) + 1) for each in zip(*places))
        return columns, rows

    def count(self, zoom: int) -> int:
        return math.prod(map(len, self.spans(zoom)))

    def tiles(self, zoom: int) -> list[Tile]:
        return list(dict.fromkeys(Tile(zoom, x % (1 << zoom), y) for x, y in product(*self.spans(zoom))))


def sharp_zoom(lat_deg: float, px_per_m: float) -> int:
    """Return the least zoom at which a tile is hardly enlarged."""
    return max(math.ceil(math.log2(px_per_m * _EQUATOR_M * math.cos(math.radians(lat_deg)) / _TILE_PX) - 0.3), 0)

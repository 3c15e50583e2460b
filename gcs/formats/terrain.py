"""SRTM terrain: a .hgt file, packed or not, or a folder of them as Mission Planner keeps. Water is a surface."""

import gzip
import math
import os
import re
import stat
import zlib
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gcs.errors import InputError
from gcs.formats.archives import unzipped
from gcs.formats.height_grid import VOID, HeightGrid, tile_name

MOST_SAMPLES = 1_000_000  # in one window, which travels with its plan

_NAME = re.compile(r"(?!\.)(?:.*?[^a-z0-9])??([ns]\d\d[ew]\d\d\d)(?!\d).*\.(?:hgt|hgt\.gz|zip)", re.I)
_SIDES = {2 * side**2: side for side in (1201, 3601)}  # by the file's size
_MOST_FOLDERS = 2000
_LOWEST_COAST_M = -10.0  # land that is any lower is far from the sea
_SAME_LAND_M = 3.0
_ON_EARTH_M = (-9000, 9000)  # some programs mark a void with a number other than VOID


class Terrain:
    """A set of SRTM tiles. A tile is read only when it is needed. Raises InputError.

    Some tiles hold the depths of the sea and of lakes, and nothing in them tells those from dry land below sea level.
    So nothing is taken to be lower than `water_msl_m`. By default, that is sea level, or the site if that is lower.
    """

    def __init__(self, path: Path | str, site_msl_m: float = 0.0, water_msl_m: float | None = None) -> None:
        self.path = path = Path(path)
        self._lowest_m = self._surface_m = math.ceil(min(site_msl_m, 0.0) if water_msl_m is None else water_msl_m)
        if water_msl_m is None and _LOWEST_COAST_M < site_msl_m < 0:
            # Behind a dike, what is much lower than the site is the sea, whose surface is higher than the site.
            self._lowest_m = math.floor(site_msl_m - _SAME_LAND_M)
            self._surface_m = 0
        try:
            is_folder = stat.S_ISDIR(path.stat().st_mode)
            paths = sorted(_files_under(path), key=_preference) if is_folder else [path]
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
        self._tiles = {name: each for each in reversed(paths) if (name := _tile_in(each.name))}
        if not self._tiles:
            problem = "holds no SRTM tile" if is_folder else "is not named as an SRTM tile"
            raise InputError(f"{path}: {problem}; a tile's name gives its place, as in S36E149.hgt or S36E149.hgt.zip")

    def msl_m(self, lat_deg: float, lon_deg: float) -> float:
        """Return the ground's elevation above sea level. Raises InputError where it is not known."""
        if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360):
            raise InputError(f"latitude {lat_deg:g}, longitude {lon_deg:g} is not on Earth")
        grid = self.window(lat_deg, lat_deg, lon_deg, lon_deg)
        rows, columns = grid.cells(np.array([lat_deg]), np.array([lon_deg]))
        if math.isnan(msl_m := float(grid.msl_m(rows, columns)[0])):
            why = grid.why_unknown(rows[0], columns[0])
            raise InputError(f"{self.path}: the ground at {lat_deg:.5f}, {lon_deg:.5f} is not known: {why}")
        return msl_m

    def window(self, south_deg: float, north_deg: float, west_deg: float, east_deg: float) -> HeightGrid:
        """Return the samples that cover this box, as finely as its finest tile. Longitudes may run on past 180.

        A box of more than MOST_SAMPLES is thinned, in a way that can only raise the ground.
        """
        corners = list(product(_degrees(south_deg, north_deg), _degrees(west_deg, east_deg)))
        found = {corner: path for corner in corners if (path := self._tiles.get(tile_name(*corner)))}
        fine = max((len(self._tile(path)) - 1 for path in found.values()), default=1200)
        count = (north_deg - south_deg) * (east_deg - west_deg) * fine**2
        step = next(each for each in range(1, fine + 1) if fine % each == 0 and count <= MOST_SAMPLES * each**2)
        per_deg = fine // step
        rows = _span(south_deg, north_deg, per_deg)
        columns = _span(west_deg, east_deg, per_deg)
        samples_m = np.full((len(rows), len(columns)), VOID, np.int16)
        for (south, west), path in found.items():
            up = rows - south * per_deg
            across = columns - west * per_deg
            in_rows, in_columns = ((each >= 0) & (each <= per_deg) for each in (up, across))
            if in_rows.any() and in_columns.any():
                at = np.ix_(in_rows, in_columns)
                samples_m[at] = np.maximum(
                    samples_m[at], _picked(self._tile(path), up[in_rows], across[in_columns], per_deg)
                )
        missing = tuple(tile_name(*corner) for corner in corners if corner not in found)
        return HeightGrid(samples_m, per_deg, int(rows[0]), int(columns[0]), missing)

    def _tile(self, path: Path) -> NDArray[np.int16]:
        """Read a tile, with its rows running north and its water at the surface."""
        try:
            status = path.stat()
            return _read(path, status.st_mtime_ns, status.st_size, self._lowest_m, self._surface_m)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _files_under(top: Path) -> Iterator[Path]:
    for count, (folder, _, names) in enumerate(os.walk(top)):
        if count > _MOST_FOLDERS:
            raise InputError(f"{top}: holds over {_MOST_FOLDERS:,} folders; name the one that the tiles are in")
        yield from (Path(folder, name) for name in names)


def _preference(path: Path) -> tuple[int, bool, bool, str]:
    """Rank the files that are named for one tile. NASADEM has other archives of that name, with no elevations."""
    return len(path.parts), path.suffix.lower() != ".hgt", "hgt" not in path.name.lower(), path.name


def _tile_in(file_name: str) -> str | None:
    match = _NAME.fullmatch(file_name)
    return match and f"{match[1].upper()}.hgt"


def _degrees(low_deg: float, high_deg: float) -> range:
    """Return the whole degrees of the tiles that cover a span. Tiles share their edges, so a whole degree is in two."""
    return range(math.ceil(low_deg) - 1, math.floor(high_deg) + 1)


def _span(low_deg: float, high_deg: float, per_deg: int) -> NDArray[np.int64]:
    return np.arange(math.floor(low_deg * per_deg + 1e-7), math.ceil(high_deg * per_deg - 1e-7) + 1)


def _picked(
    tile_m: NDArray[np.int16], rows: NDArray[np.int64], columns: NDArray[np.int64], per_deg: int
) -> NDArray[np.int16]:
    """Return the tile on a grid of `per_deg`, which may be finer or coarser than its own."""
    scale = (len(tile_m) - 1) / per_deg
    if scale == 1:
        return tile_m[np.ix_(rows, columns)]
    if scale < 1:
        heights_m = HeightGrid(tile_m, 1, 0, 0).msl_m(rows[:, None] * scale, columns * scale)
        return np.asarray(np.nan_to_num(np.ceil(heights_m - 1e-6), nan=VOID), np.int16)
    # Each stands for the highest in the cells all round it, and is a void if any of them is.
    reach = math.ceil(scale)
    top = np.iinfo(np.int16).max
    picked_m = np.where(tile_m == VOID, top, tile_m)
    for wanted in (rows, columns):
        at = np.round(wanted * scale).astype(int)
        last = len(picked_m) - 1
        highest_m = picked_m[at]
        for offset in range(-reach, reach + 1):
            np.maximum(highest_m, picked_m[(at + offset).clip(0, last)], out=highest_m)
        picked_m = highest_m.T
    return np.asarray(np.where(picked_m == top, VOID, picked_m), np.int16)


@lru_cache(maxsize=4)  # all that meet at a corner
def _read(path: Path, _changed_ns: int, size: int, lowest_m: int, surface_m: int) -> NDArray[np.int16]:
    if path.suffix.lower() == ".zip":
        (data,) = unzipped(path, partial(_same_tile, path), max(_SIDES)).values()
    elif path.suffix.lower() == ".gz":
        try:
            with gzip.open(path) as file:
                data = file.read(max(_SIDES) + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path}: is not a sound gzip file ({error}); download it again") from None
    else:
        _side(path, size)
        data = path.read_bytes()
    side = _side(path, len(data))
    tile_m = np.frombuffer(data, ">i2").reshape(side, side)[::-1].astype(np.int16)
    tile_m[(tile_m < _ON_EARTH_M[0]) | (tile_m > _ON_EARTH_M[1])] = VOID
    tile_m[(tile_m < lowest_m) & (tile_m != VOID)] = surface_m
    return tile_m


def _same_tile(path: Path, names: list[str]) -> list[str]:
    for name in names:
        if _tile_in(name.rpartition("/")[2]) == _tile_in(path.name) and name.lower().endswith(".hgt"):
            return [name]
    raise InputError(f"{path}: does not hold {_tile_in(path.name)}; a tile's name gives its place, so they must agree")


def _side(path: Path, size: int) -> int:
    if size not in _SIDES:
        sizes = " or ".join(f"{each:,}" for each in _SIDES)
        raise InputError(f"{path}: holds {size:,} bytes, and an SRTM tile has {sizes}; download it again")
    return _SIDES[size]

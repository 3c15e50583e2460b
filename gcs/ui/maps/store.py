"""Tiles in an MBTiles file: the user's own, or those that we keep of a server's."""

import sqlite3
from pathlib import Path
from urllib.parse import quote

from gcs.errors import InputError
from gcs.ui.maps.grid import Tile

_WHERE = "WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?"
_TABLES = """
    PRAGMA journal_mode = WAL;  -- so that the window never waits for a writer
    CREATE TABLE IF NOT EXISTS metadata (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE IF NOT EXISTS tiles (
        zoom_level INTEGER, tile_column INTEGER, tile_row INTEGER, tile_data BLOB, fresh_until_s REAL,
        PRIMARY KEY (zoom_level, tile_column, tile_row)
    );
"""


def is_picture(data: object) -> bool:
    return isinstance(data, bytes) and data.startswith((b"\x89PNG", b"\xff\xd8", b"RIFF"))


class TileStore:
    """An MBTiles file, for use by one thread.

    With a `credit` the file is ours, and is made if it is missing. Raises InputError.
    """

    def __init__(self, path: Path, credit: str | None = None) -> None:
        self._path = path
        try:
            if credit is None:
                # Not as_uri, which names the host of a Windows network drive. SQLite refuses that.
                self._file = sqlite3.connect(f"file:{quote(bytes(path.resolve()))}?mode=ro", uri=True)
            else:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._file = sqlite3.connect(path, isolation_level=None)
                self._file.executescript(_TABLES)
                self._file.execute("INSERT OR REPLACE INTO metadata VALUES ('attribution', ?)", (credit,))
            self._file.execute("SELECT tile_data FROM tiles LIMIT 1")
        except (sqlite3.Error, OSError) as error:
            problem = "is not an MBTiles file" if credit is None else "map tiles cannot be kept here"
            raise InputError(f"{path}: {problem}: {error}") from None

    def zooms(self) -> list[int]:
        """Return the zoom levels that have tiles. Raises InputError if they cannot be drawn."""
        levels = self._column("SELECT DISTINCT zoom_level FROM tiles")
        zooms = sorted(zoom for zoom in levels if isinstance(zoom, int) and 0 <= zoom <= 24)
        if not zooms or not any(map(is_picture, self._column("SELECT tile_data FROM tiles LIMIT 1"))):
            raise InputError(f"{self._path}: holds no PNG or JPEG tiles; vector tiles cannot be drawn")
        return zooms

    @property
    def credit(self) -> str:
        return "".join(map(str, self._column("SELECT value FROM metadata WHERE name = 'attribution'")))

    def read(self, tile: Tile) -> bytes | None:
        found = self._column(f"SELECT tile_data FROM tiles {_WHERE}", *_key(tile))
        return next((each for each in found if isinstance(each, bytes)), None)

    def has(self, tile: Tile) -> bool:
        return bool(self._column(f"SELECT 1 FROM tiles {_WHERE}", *_key(tile)))

    def is_fresh(self, tile: Tile, now_s: float) -> bool:
        return bool(self._column(f"SELECT 1 FROM tiles {_WHERE} AND fresh_until_s > ?", *_key(tile), now_s))

    def write(self, tile: Tile, data: bytes, fresh_until_s: float) -> None:
        try:
            self._file.execute(
                "INSERT OR REPLACE INTO tiles VALUES (?, ?, ?, ?, ?)", (*_key(tile), data, fresh_until_s)
            )
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: cannot be written: {error}") from None

    def close(self) -> None:
        self._file.close()

    def _column(self, query: str, *values: float) -> list[object]:
        try:
            return [value for (value,) in self._file.execute(query, values)]
        except sqlite3.Error:
            return []


def _key(tile: Tile) -> tuple[int, int, int]:
    """Return a tile's key in the file. MBTiles counts its rows from the south."""
    return tile.zoom, tile.x, (1 << tile.zoom) - 1 - tile.y

"""The tile servers that may be chosen, and their terms."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import urlsplit

from gcs.errors import InputError
from gcs.folders import data_folder
from gcs.ui.maps.grid import Tile

MOST_ZOOM = 22

# Volunteers run these, and ask that nobody downloads more than they look at.
_VIEWING_ONLY = ("openstreetmap.org", "opentopomap.org", "osm.org")


@dataclass(frozen=True)
class TileSource:
    """A tile server and its terms of use."""

    name: str
    url: str  # with {z}, {x} and {y}
    credit: str
    most_zoom: int = 19
    may_save: bool = False  # its terms allow an area to be downloaded

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            host = parts.hostname
            _ = parts.port
        except ValueError:
            host = None
        if not host or parts.scheme not in ("http", "https") or any(f"{{{k}}}" not in self.url for k in "zxy"):
            raise InputError("The address must begin with http:// or https://, and hold {z}, {x} and {y}.")
        if not (self.name.strip() and self.credit.strip()):
            raise InputError("Give the source a name, and the credit that its owner asks for.")
        if self.may_save and f".{host}".endswith(tuple(f".{each}" for each in _VIEWING_ONLY)):
            raise InputError(f"The terms of {host} do not allow an area to be saved. Untick that box.")
        if not 0 <= self.most_zoom <= MOST_ZOOM:
            raise InputError(f"The deepest zoom level must be from 0 to {MOST_ZOOM}.")

    def address(self, tile: Tile) -> str:
        return self.url.replace("{z}", str(tile.zoom)).replace("{x}", str(tile.x)).replace("{y}", str(tile.y))

    @property
    def kept_in(self) -> Path:
        return data_folder("maps") / f"{hashlib.sha256(self.url.encode()).hexdigest()[:16]}.mbtiles"


BUILT_IN = (
    TileSource("OpenStreetMap", "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"),
    TileSource(
        "USGS imagery (United States)",
        "https://basemap.nationalmap.gov/arcgis/rest/services/USGSImageryOnly/MapServer/tile/{z}/{y}/{x}",
        "USGS The National Map: Orthoimagery",
        most_zoom=16,
        may_save=True,
    ),
)


def all_sources() -> dict[str, TileSource]:
    return {each.name: each for each in (*BUILT_IN, *_own())}


def add_source(source: TileSource) -> None:
    """Save a tile source, replacing any of the same name."""
    kept = [*(each for each in _own() if each.name != source.name), source]
    try:
        _own_path().parent.mkdir(parents=True, exist_ok=True)
        _own_path().touch(0o600)  # an address may hold the user's key
        _own_path().write_text(json.dumps([asdict(each) for each in kept], indent=1), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{_own_path()}: cannot be written: {error.strerror}") from None


def _own_path() -> Path:
    return data_folder("maps") / "sources.json"


def _own() -> list[TileSource]:
    try:
        return [TileSource(**each) for each in json.loads(_own_path().read_text(encoding="utf-8"))]
    except (OSError, ValueError, TypeError, AttributeError):
        return []

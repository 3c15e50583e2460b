"""The tiles that are in view, from a file or from what has been kept of a server's."""

import html
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QImage

from gcs.errors import InputError
from gcs.guidance.route import Array
from gcs.ui.maps.fetcher import Fetcher
from gcs.ui.maps.grid import Area, Tile, sharp_zoom
from gcs.ui.maps.sources import TileSource
from gcs.ui.maps.store import TileStore

MOST_SAVED = 3000  # tiles, at one time

_MOST_IN_VIEW = 150
_COARSER_LEVELS = 6  # a missing tile is drawn from one that is up to this much coarser
_FINER_LEVELS = 2  # or from those that are up to this much finer


class Patch(NamedTuple):
    """A piece of map imagery to paint."""

    image: QImage
    part: QRectF  # of the image
    corners_m: Array


class Tiles:
    """Map tiles from one file."""

    def __init__(self, store: TileStore, zooms: Sequence[int], credit: str) -> None:
        self.credit = credit
        self.arrivals = 0  # it goes up when the picture must be drawn again
        self._store = store
        self._zooms = zooms
        self._images: dict[Tile, QImage | None] = {}  # the last to be used is last

    @staticmethod
    def from_file(path: Path) -> "Tiles":
        store = TileStore(path)
        return Tiles(store, store.zooms(), html.unescape(re.sub(r"<[^<>]*>", "", store.credit[:1000])))

    @property
    def news(self) -> str:
        return ""

    def poll(self) -> None:
        """Take in what has arrived."""

    def close(self) -> None:
        self._store.close()

    def in_view(self, area: Area, px_per_m: float) -> list[Tile]:
        sharp = sharp_zoom(area.frame.lat_deg, px_per_m)
        zoom = next((zoom for zoom in self._zooms if zoom >= sharp), self._zooms[-1])
        return area.tiles(zoom) if area.count(zoom) <= _MOST_IN_VIEW else []

    def covering(self, area: Area, px_per_m: float) -> Iterator[Patch]:
        """Yield the patches that cover an area, in painting order."""
        lacking = []
        for tile in self.in_view(area, px_per_m):
            lacking += [tile] * (self._image(tile) is None)
            for levels in range(min(_COARSER_LEVELS, tile.zoom) + 1):
                if (image := self._image(tile.above(levels))) is not None:
                    parts = 1 << levels
                    width, height = image.width() / parts, image.height() / parts
                    part = QRectF(tile.x % parts * width, tile.y % parts * height, width, height)
                    yield Patch(image, part, tile.corners_m(area.frame))
                    break
        # A field that was looked at in the planner is kept at that scale, and a flight's map is smaller.
        for tile in islice(self._finer(lacking), _MOST_IN_VIEW):
            if (image := self._image(tile)) is not None:
                yield Patch(image, QRectF(image.rect()), tile.corners_m(area.frame))

    def _finer(self, lacking: list[Tile]) -> Iterator[Tile]:
        for _ in range(_FINER_LEVELS):
            kept = {quarter: self._store.has(quarter) for tile in lacking for quarter in tile.quarters()}
            yield from filter(kept.get, kept)
            lacking = [tile for tile in kept if not kept[tile]]

    def _image(self, tile: Tile) -> QImage | None:
        image = self._images.pop(tile) if tile in self._images else QImage.fromData(self._store.read(tile) or b"")
        self._images[tile] = None if image is None or image.isNull() else image
        if len(self._images) > 3 * _MOST_IN_VIEW:
            del self._images[next(iter(self._images))]
        return self._images[tile]


class ServedTiles(Tiles):
    """Tiles from a server, with a local cache. Nothing is fetched until `set_fetching` says so."""

    def __init__(self, source: TileSource) -> None:
        super().__init__(TileStore(source.kept_in, source.credit), range(source.most_zoom + 1), source.credit)
        self.source = source
        self._fetcher: Fetcher | None = None
        self._saving: list[Tile] = []

    @property
    def fetching(self) -> bool:
        return self._fetcher is not None

    @property
    def news(self) -> str:
        fetcher = self._fetcher
        count = len(self._saving)
        if fetcher is None:
            return "Showing saved tiles only"
        left = fetcher.left_to_save
        if fetcher.problem:
            return f"Tiles cannot be fetched: {fetcher.problem}." + f" {left} are not saved yet." * bool(left)
        if left:
            return f"Saving the area: {count - left} of {count} tiles"
        absent = sum(tile in fetcher.absent for tile in self._saving)
        return (f"Saved {count - absent} tiles" + f"; the server lacks {absent}" * bool(absent)) * bool(count)

    def set_fetching(self, on: bool) -> None:
        if self._fetcher is not None:
            self._fetcher.close()
        self._fetcher = Fetcher(self.source) if on else None
        self._saving = []
        self.arrivals += 1

    def tiles_to_save(self, area: Area) -> list[Tile]:
        """Return the tiles of every zoom level, as deep as the limit allows.

        Raises InputError where the terms forbid it.
        """
        if not self.source.may_save:
            raise InputError(
                f"The terms of {self.source.name} do not allow an area to be downloaded. The tiles that you have "
                "looked at are kept. To save a whole area, add a source that allows it."
            )
        tiles: list[Tile] = []
        for zoom in self._zooms:
            if len(tiles) + area.count(zoom) > MOST_SAVED:
                break
            tiles += area.tiles(zoom)
        return tiles

    def save(self, tiles: list[Tile]) -> None:
        self._fetcher = self._fetcher or Fetcher(self.source)
        self._saving = tiles
        self._fetcher.save(tiles)

    def poll(self) -> None:
        while self._fetcher is not None and not self._fetcher.arrived.empty():
            if self._images.pop(self._fetcher.arrived.get(), False) is not False:
                self.arrivals += 1

    def close(self) -> None:
        self.set_fetching(False)
        super().close()

    def in_view(self, area: Area, px_per_m: float) -> list[Tile]:
        tiles = super().in_view(area, px_per_m)
        if self._fetcher is not None:
            self._fetcher.show(tiles)
        return tiles

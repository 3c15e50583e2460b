"""Fetches tiles on threads of its own, so that no server can hold up the window."""

import re
import threading
import time
from collections.abc import Iterable
from contextlib import closing
from http.client import HTTPException
from importlib.metadata import version
from queue import SimpleQueue
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from gcs.errors import InputError
from gcs.ui.maps.grid import Tile
from gcs.ui.maps.sources import TileSource
from gcs.ui.maps.store import TileStore, is_picture

# OpenStreetMap's terms are the strictest that we know, and are kept with every server.
_CONNECTIONS = 2
_KEPT_S = 7 * 86400
_AGENT = f"gcs/{version('gcs')} (ground station for formation flight)"

_PATIENCE_S = 15.0
_REST_S = 30.0  # after a refusal or a failure
_MOST_BYTES = 2_000_000


class Fetcher:
    """Downloads tiles in the background."""

    def __init__(self, source: TileSource) -> None:
        self.arrived: SimpleQueue[Tile] = SimpleQueue()
        self.problem = ""
        self._source = source
        self._turn = threading.Condition()
        self._in_view: list[Tile] = []
        self._to_save: dict[Tile, None] = {}
        self._busy: set[Tile] = set()
        self._settled: set[Tile] = set()  # kept, or the server has none
        self.absent: set[Tile] = set()
        self._rest_until_s = 0.0
        self._closed = False
        for _ in range(_CONNECTIONS):
            threading.Thread(target=self._work, daemon=True).start()

    @property
    def left_to_save(self) -> int:
        return len(self._to_save)

    def show(self, tiles: Iterable[Tile]) -> None:
        """Request these tiles, and cancel the requests for those that have gone out of view."""
        with self._turn:
            self._in_view = list(tiles)
            self._turn.notify_all()

    def save(self, tiles: Iterable[Tile]) -> None:
        with self._turn:
            self._to_save = dict.fromkeys(tile for tile in tiles if tile not in self._settled)
            self._turn.notify_all()

    def close(self) -> None:
        """Stop fetching, without waiting for a request in progress."""
        with self._turn:
            self._closed = True
            self._turn.notify_all()

    def _work(self) -> None:
        while (tile := self._next()) is not None:
            try:
                self._keep(tile)
                problem = ""
            except HTTPError as error:
                problem = f"the server answered {error.code} {error.reason}"
            except (OSError, HTTPException, ValueError) as error:
                problem = (
                    str(error if isinstance(error, InputError) else getattr(error, "reason", error)) or "no answer"
                )
            with self._turn:
                self._busy.discard(tile)
                if problem:
                    self.problem = problem
                    self._rest_until_s = time.monotonic() + _REST_S
                else:
                    self._settled.add(tile)
                    self._to_save.pop(tile, None)
                    self.problem *= time.monotonic() < self._rest_until_s

    def _next(self) -> Tile | None:
        with self._turn:
            while not self._closed:
                wanted = (each for each in (*self._in_view, *self._to_save) if each not in self._settled)
                tile = next((each for each in wanted if each not in self._busy), None)
                rest_s = self._rest_until_s - time.monotonic()
                if tile is not None and rest_s <= 0:
                    self._busy.add(tile)
                    return tile
                self._turn.wait(rest_s if rest_s > 0 else None)
        return None

    def _keep(self, tile: Tile) -> None:
        with closing(TileStore(self._source.kept_in, self._source.credit)) as store:
            if store.is_fresh(tile, time.time()):
                return
            request = Request(self._source.address(tile), headers={"User-Agent": _AGENT})
            try:
                with urlopen(request, timeout=_PATIENCE_S) as answer:
                    data = answer.read(_MOST_BYTES + 1)
                    caching = answer.headers.get("Cache-Control", "")
                    cut_short = bool(answer.length)
            except HTTPError as error:
                if error.code != 404:
                    raise
                self.absent.add(tile)
                return
            if len(data) > _MOST_BYTES or cut_short or not is_picture(data):
                raise InputError("the server sent something that is not a whole picture")
            age = re.search(r"max-age=(\d{1,9})", caching)
            store.write(tile, data, time.time() + max(int(age[1]) if age else 0, _KEPT_S))
        self.arrived.put(tile)

"""Fetches tiles on threads of its own, so that no server can hold up the window."""

import math
import re
import threading
import time
from collections.abc import Iterable
from contextlib import closing
from email.utils import parsedate_to_datetime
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
_FIRST_REST_S = 30.0  # after a failure; it doubles with each one in a row
_LONGEST_REST_S = 3600.0
_BARRED = (401, 403, 410, 418, 451)  # asking again would only get the user blocked for longer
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
        self._rest_s = 0.0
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
            asked_s = 0.0
            try:
                self._keep(tile)
                problem = ""
            except HTTPError as error:
                problem = f"the server answered {error.code} {error.reason}"
                asked_s = math.inf if error.code in _BARRED else _retry_after_s(error.headers.get("Retry-After", ""))
            except (OSError, HTTPException, ValueError) as error:
                problem = (
                    str(error if isinstance(error, InputError) else getattr(error, "reason", error)) or "no answer"
                )
            with self._turn:
                self._busy.discard(tile)
                if problem:
                    self._back_off(problem, asked_s)
                else:
                    self._settled.add(tile)
                    self._to_save.pop(tile, None)
                    if time.perf_counter() >= self._rest_until_s:
                        self.problem = ""
                        self._rest_s = 0.0

    def _back_off(self, problem: str, asked_s: float) -> None:
        now_s = time.perf_counter()
        if now_s >= self._rest_until_s:  # or else the other connection has only just met the same failure
            self._rest_s = min(max(2 * self._rest_s, _FIRST_REST_S), _LONGEST_REST_S)
        self._rest_until_s = max(self._rest_until_s, now_s + max(self._rest_s, asked_s))
        if asked_s == math.inf:
            self.problem = f"{problem}, so gcs has stopped asking it; choose another source"
        elif self._rest_until_s < math.inf:
            self.problem = problem

    def _next(self) -> Tile | None:
        with self._turn:
            while not self._closed:
                wanted = (each for each in (*self._in_view, *self._to_save) if each not in self._settled)
                tile = next((each for each in wanted if each not in self._busy), None)
                rest_s = self._rest_until_s - time.perf_counter()
                if tile is not None and rest_s <= 0:
                    self._busy.add(tile)
                    return tile
                self._turn.wait(min(rest_s, _LONGEST_REST_S) if rest_s > 0 else None)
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


def _retry_after_s(header: str) -> float:
    """Return the wait that a server asks for, in seconds or as a date. It is 0 if there is none."""
    try:
        return (
            float(int(header))
            if header.strip().isdecimal()
            else parsedate_to_datetime(header).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0

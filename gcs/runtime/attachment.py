"""A window's end of the channel to a running station."""

import threading
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from queue import SimpleQueue
from typing import Any

from gcs.errors import GcsError, InputError
from gcs.runtime.post import MAX_MESSAGE_BYTES, Listing, listings, seal, unseal
from gcs.runtime.requests import Request


class Attachment:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self._connection = Client(listing.address, authkey=bytes.fromhex(listing.key_hex))
        self._arrived: SimpleQueue[bytes] = SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def connected(self) -> bool:
        return self._reader.is_alive() or not self._arrived.empty()

    def take(self, most: int = 400) -> list[Any]:
        return [unseal(self._arrived.get()) for _ in range(min(self._arrived.qsize(), most))]

    def send(self, request: Request) -> bool:
        try:
            self._connection.send_bytes(seal(request))
        except OSError:
            return False
        return True

    def _read(self) -> None:
        with suppress(OSError, EOFError):
            while True:
                self._arrived.put(self._connection.recv_bytes(MAX_MESSAGE_BYTES))


def attach(pid: int | None = None) -> Attachment:
    """To the station with this process id, or to the only one that is running."""
    alive = []
    for listing in listings():
        if pid in (None, listing.pid):
            try:
                alive.append(Attachment(listing))
            except (FileNotFoundError, ConnectionRefusedError):
                listing.path.unlink(missing_ok=True)
            except (OSError, EOFError, AuthenticationError):
                continue
    if not alive:
        raise GcsError("no such station is running; start one with `gcs sitl` or `gcs fly`")
    if len(alive) > 1:
        choices = "; ".join(f"`gcs attach {each.listing.pid}` for the {each.listing.title}" for each in alive)
        raise InputError(f"several stations are running; use {choices}")
    return alive[0]

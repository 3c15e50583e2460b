"""A window's end of the channel to a running station."""

import threading
from collections import deque
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from typing import Any

from gcs.errors import GcsError, InputError
from gcs.runtime.requests import Request
from gcs.runtime.window_channel import BACKLOG_SNAPSHOTS, MAX_MESSAGE_BYTES, Listing, listings, seal, unseal

_DECODED_AT_ONCE_BYTES = 2_000_000


class Attachment:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self._connection = Client(listing.address, authkey=bytes.fromhex(listing.key_hex))
        self._news: deque[bytes] = deque()
        # A window that falls behind skips snapshots; it must never show the past as the present.
        self._snapshots: deque[bytes] = deque(maxlen=BACKLOG_SNAPSHOTS)
        self._truth: deque[bytes] = deque(maxlen=1)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def connected(self) -> bool:
        return self._reader.is_alive() or bool(self._news or self._snapshots)

    def take(self) -> list[Any]:
        """The news, the truth, and the snapshots: of too many to decode at once, an even few up to the newest."""
        queues = self._news, self._truth, self._snapshots
        news, truth, snapshots = ([queue.popleft() for _ in range(len(queue))] for queue in queues)
        stride = 1 + sum(map(len, snapshots)) // _DECODED_AT_ONCE_BYTES
        return [unseal(data) for data in (*news, *truth, *snapshots[(len(snapshots) - 1) % stride :: stride])]

    def send(self, request: Request) -> bool:
        try:
            self._connection.send_bytes(seal(request))
        except OSError:
            return False
        return True

    def _read(self) -> None:
        with suppress(OSError, EOFError):
            data = b""
            queues = {b"Snapshot": self._snapshots, b"Truth": self._truth}
            while not data.startswith(b"Ended "):
                data = self._connection.recv_bytes(MAX_MESSAGE_BYTES)
                queues.get(data.partition(b" ")[0], self._news).append(data)


def running() -> list[Listing]:
    """The stations that are there. The listing of one that was killed is cleared away."""
    alive = []
    for listing in listings():
        try:
            Client(listing.address).close()  # with no key, so a station that is frozen cannot keep us waiting
        except (FileNotFoundError, ConnectionRefusedError):
            listing.path.unlink(missing_ok=True)
        except OSError:
            continue
        else:
            alive.append(listing)
    return alive


def attach(pid: int | None = None) -> Attachment:
    """To the station with this process id, or to the only one that is running."""
    alive = [listing for listing in running() if pid in (None, listing.pid)]
    if not alive:
        raise GcsError("no such station is running; start one with `gcs sitl` or `gcs fly`")
    if len(alive) > 1:
        choices = "; ".join(f"`gcs attach {each.pid}` for the {each.title}" for each in alive)
        raise InputError(f"several stations are running; use {choices}")
    try:
        return Attachment(alive[0])
    except (OSError, EOFError, AuthenticationError):
        raise GcsError(f"the station of the {alive[0].title} did not let this window in") from None

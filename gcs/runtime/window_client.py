"""A window's end of the channel to a running station."""

import threading
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from itertools import count
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client
from typing import Any

from gcs.errors import GcsError, InputError
from gcs.runtime.requests import STOPPED, Request, new_future
from gcs.runtime.window_channel import BACKLOG_SNAPSHOTS, MAX_MESSAGE_BYTES, Listing, listings, seal, unseal
from gcs.station.commands.results import Result

_DECODED_AT_ONCE_BYTES = 2_000_000


class Attachment:
    """A session in another process: its records come in, and requests go out."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self._connection = Client(listing.address, authkey=bytes.fromhex(listing.key_hex))
        self._news: deque[bytes] = deque()
        # A window that falls behind skips snapshots; it must never show the past as the present.
        self._snapshots: deque[bytes] = deque(maxlen=BACKLOG_SNAPSHOTS)
        self._truth: deque[bytes] = deque(maxlen=1)
        self._numbers = count()
        self._sending = threading.Lock()
        self._waiting: dict[int, Future[Result]] = {}
        self._stopped = False
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    @property
    def connected(self) -> bool:
        return self._reader.is_alive() or bool(self._news or self._snapshots)

    def take(self) -> list[Any]:
        """Return what has arrived. Too many snapshots to decode at once are thinned evenly, keeping the newest."""
        queues = self._news, self._truth, self._snapshots
        news, truth, snapshots = ([queue.popleft() for _ in range(len(queue))] for queue in queues)
        stride = 1 + sum(map(len, snapshots)) // _DECODED_AT_ONCE_BYTES
        return [unseal(data) for data in (*news, *truth, *snapshots[(len(snapshots) - 1) % stride :: stride])]

    def submit(self, request: Request) -> Future[Result]:
        """Send a request to the station's session. Its result is a failure if the station stops first."""
        future = new_future()
        with self._sending:
            self._waiting[next(self._numbers)] = future
            try:
                self._connection.send_bytes(seal(request))
            except OSError:
                self._stopped = True
        if self._stopped:
            self._fail_waiting()
        return future

    def _read(self) -> None:
        with suppress(OSError, EOFError):
            name = b""
            queues = {b"Snapshot": self._snapshots, b"Truth": self._truth}
            while name != b"Ended":
                data = self._connection.recv_bytes(MAX_MESSAGE_BYTES)
                name = data.partition(b" ")[0]
                if name != b"Answer":
                    queues.get(name, self._news).append(data)
                elif future := self._waiting.pop((answer := unseal(data)).number, None):
                    future.set_result(answer.result)
        self._stopped = True
        self._fail_waiting()

    def _fail_waiting(self) -> None:
        with suppress(KeyError):
            while True:
                self._waiting.popitem()[1].set_result(STOPPED)


def running() -> list[Listing]:
    """Return the stations that are running. The listing of one that was killed is cleared away."""
    alive = []
    for listing in listings():
        try:
            Client(listing.address).close()  # with no key, so a station that is frozen cannot keep us waiting
        except (FileNotFoundError, ConnectionRefusedError):
            listing.withdraw()
        except OSError:
            continue
        else:
            alive.append(listing)
    return alive


def attach(pid: int | None = None) -> Attachment:
    """Attach to the station with this process id, or to the only one that is running."""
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

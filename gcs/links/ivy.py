"""A running Paparazzi bus, as a link that carries lines of text."""

import threading
from collections import deque
from contextlib import suppress
from queue import Full, Queue

from gcs.links.address import Address
from gcs.links.link import Link
from gcs.links.packet import EVERYONE

_MAX_WAITING = 5000


class IvyLink(Link):
    """A link to an Ivy bus."""

    def __init__(self, address: Address) -> None:
        try:
            from ivy.ivy import IvyServer, ivylogger
        except ImportError:
            raise OSError("an ivy: link needs ivy-python; run pip install ivy-python") from None
        ivylogger.disabled = True
        self._arrived: deque[str] = deque(maxlen=_MAX_WAITING)
        self._leaving: Queue[str | None] = Queue(50)
        self._bus = IvyServer("gcs", usesDaemons=True)
        self._bus.daemon_threads = True
        self._bus.bind_msg(lambda _, line: self._arrived.append(line), r"^((?:[0-9]+|gcs) .*)$")
        self._bus.start(f"{address.place}:{address.number}")
        # Sending waits for the slowest program on the bus.
        threading.Thread(target=self._send, daemon=True).start()

    def descriptors(self) -> list[int]:
        return []

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        return [(EVERYONE, f"{self._arrived.popleft()}\n".encode()) for _ in range(len(self._arrived))]

    def write(self, peer: str, data: bytes) -> None:
        for line in data.decode().splitlines():
            with suppress(Full):
                self._leaving.put_nowait(line)

    def close(self) -> None:
        with suppress(Full):
            self._leaving.put_nowait(None)
        with suppress(RuntimeError):
            self._bus.stop()
        self._bus.server_close()

    def _send(self) -> None:
        while (line := self._leaving.get()) is not None:
            with suppress(OSError):
                self._bus.send_msg(line)

"""Keeps a set of links open. A lost link is an ordinary state: it is retried for ever while the rest go on."""

import errno
import selectors
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Self

from gcs.links.address import Address
from gcs.links.ivy import IvyLink
from gcs.links.link import Link
from gcs.links.packet import Packet
from gcs.links.serial_port import SerialLink
from gcs.links.tcp import TcpIn, TcpOut
from gcs.links.udp import PaparazziLink, UdpIn, UdpOut

Opener = Callable[[], Link]

RETRY_S = 0.5

_KINDS: dict[str, Callable[[Address], Link]] = {
    "serial": SerialLink,
    "udpin": UdpIn,
    "udpout": UdpOut,
    "tcp": TcpOut,
    "tcpin": TcpIn,
    "ivy": IvyLink,
    "pprzlink": PaparazziLink,
}
_POLL_S = 0.005  # for links that cannot be waited on


def opener(address: Address) -> Opener:
    return lambda: _KINDS[address.kind](address)


@dataclass
class _Line:
    name: str
    opener: Opener
    link: Link | None = None
    descriptors: list[int] = field(default_factory=list)
    retry_at_s: float | None = 0.0  # None while it is open or being opened


class Switchboard:
    """A set of links that are reopened when they fail.

    `on_problem(name, text)` hears of each failure, and gets an empty text when a link opens.
    """

    def __init__(self, openers: Mapping[str, Opener], on_problem: Callable[[str, str], None]) -> None:
        self._lines = {name: _Line(name, each) for name, each in openers.items()}
        self._on_problem = on_problem
        self._selector = selectors.DefaultSelector()
        self._opened: SimpleQueue[tuple[_Line, Link | Exception]] = SimpleQueue()
        self._polled: list[_Line] = []
        self._tended_at_s = -1.0
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, timeout_s: float) -> list[Packet]:
        """Wait until something arrives, or for `timeout_s`."""
        now_s = time.perf_counter()
        ready = self._tend(now_s)
        timeout_s = max(0.0, min(timeout_s, _POLL_S) if self._polled else timeout_s)
        if self._selector.get_map():
            ready += [key.data for key, _ in self._selector.select(timeout_s)]
        else:
            time.sleep(min(timeout_s, _POLL_S))
        packets = []
        for line in ready + self._polled:
            if line.link is not None:
                try:
                    packets += [Packet(line.name, peer, data) for peer, data in line.link.read(now_s)]
                    if (descriptors := line.link.descriptors()) != line.descriptors:
                        self._wait_on(line, descriptors)
                except OSError as error:
                    self._fail(line, error)
        return packets

    def send(self, packets: Iterable[Packet]) -> None:
        for name, peer, data in packets:
            line = self._lines[name]
            if line.link is not None:
                try:
                    line.link.write(peer, data)
                except OSError as error:
                    self._fail(line, error)

    def close(self) -> None:
        self._closed = True
        self._collect()
        for line in self._lines.values():
            self._drop(line)
        self._selector.close()

    def _tend(self, now_s: float) -> list[_Line]:
        """Reopen what is closed, and now and then return every line, so that silent ones are read too."""
        if not self._opened.empty():
            self._collect()
        if now_s - self._tended_at_s < RETRY_S / 2:
            return []
        self._tended_at_s = now_s
        for line in self._lines.values():
            if line.retry_at_s is not None and now_s >= line.retry_at_s:
                line.retry_at_s = None
                # Opening can block for seconds, on a name, a dead host or a Bluetooth port.
                threading.Thread(target=self._open, args=(line,), daemon=True).start()
        return list(self._lines.values())

    def _open(self, line: _Line) -> None:
        try:
            link = line.opener()
        except Exception as error:  # termios and idna raise errors of their own; all mean "try again"
            self._opened.put((line, error))
        else:
            link.close() if self._closed else self._opened.put((line, link))

    def _collect(self) -> None:
        with suppress(Empty):
            while True:
                line, result = self._opened.get_nowait()
                if isinstance(result, Exception):
                    self._fail(line, result)
                    continue
                line.link = result
                self._wait_on(line, result.descriptors())
                if not line.descriptors:
                    self._polled.append(line)
                self._on_problem(line.name, "")

    def _wait_on(self, line: _Line, descriptors: list[int]) -> None:
        for descriptor in line.descriptors:
            self._selector.unregister(descriptor)
        for descriptor in descriptors:
            self._selector.register(descriptor, selectors.EVENT_READ, line)
        line.descriptors = descriptors

    def _fail(self, line: _Line, error: Exception) -> None:
        self._drop(line)
        line.retry_at_s = time.perf_counter() + RETRY_S
        in_use = getattr(error, "errno", None) == errno.EADDRINUSE  # which Windows words in its own way
        cause = "Address already in use" if in_use else getattr(error, "strerror", None) or str(error)
        self._on_problem(line.name, cause)

    def _drop(self, line: _Line) -> None:
        self._wait_on(line, [])
        self._polled = [other for other in self._polled if other is not line]
        if line.link is not None:
            with suppress(OSError):
                line.link.close()
        line.link = None

"""UDP links."""

import socket
import sys
from contextlib import suppress
from typing import Any

from gcs.links.address import LOOPBACK, Address
from gcs.links.link import Link
from gcs.links.packet import EVERYONE

_MAX_DATAGRAM_BYTES = 65535
_MAX_READS = 64  # at one go, so that a flood on one link cannot starve the others
_RECEIVE_BUFFER_BYTES = 1 << 21
_FORGET_PEER_S = 15.0
_MAX_PEERS = 1024


class _Udp(Link):
    def __init__(self, address: Address, listen: bool) -> None:
        family, kind, _, _, where = socket.getaddrinfo(address.place, address.number, type=socket.SOCK_DGRAM)[0]
        self._socket = socket.socket(family, kind)
        try:
            # No SO_REUSEADDR: with it, a second program could take the port's traffic without a word.
            if sys.platform == "win32":  # where one could do so anyway, by binding 127.0.0.1 beside our 0.0.0.0
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
            (self._socket.bind if listen else self._socket.connect)(where)
        except OSError:
            self._socket.close()
            raise
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
        self._socket.setblocking(False)

    def descriptors(self) -> list[int]:
        return [self._socket.fileno()]

    def close(self) -> None:
        self._socket.close()

    def _datagrams(self) -> list[tuple[bytes, Any]]:
        datagrams = []
        try:
            for _ in range(_MAX_READS):
                datagrams.append(self._socket.recvfrom(_MAX_DATAGRAM_BYTES))
        except (BlockingIOError, ConnectionError):  # the second only says that nobody is listening yet
            pass
        return datagrams


class UdpOut(_Udp):
    """A UDP link that sends to one address."""

    def __init__(self, address: Address) -> None:
        super().__init__(address, listen=False)

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        return [(EVERYONE, data) for data, _ in self._datagrams()]

    def write(self, peer: str, data: bytes) -> None:
        with suppress(BlockingIOError, ConnectionError):
            self._socket.send(data)


class PaparazziLink(UdpOut):
    """A link to Paparazzi's `link -udp`, which listens on one port and answers to the next."""

    def __init__(self, address: Address) -> None:
        _Udp.__init__(
            self,
            Address("udpin", LOOPBACK if address.place == LOOPBACK else "0.0.0.0", address.number + 1),
            listen=True,
        )
        self._target = (socket.gethostbyname(address.place), address.number)

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        return [(EVERYONE, data) for data, source in self._datagrams() if source[0] == self._target[0]]

    def write(self, peer: str, data: bytes) -> None:
        with suppress(BlockingIOError, ConnectionError):
            self._socket.sendto(data, self._target)


class UdpIn(_Udp):
    """A listening UDP link. Each sender is a peer, and is answered at its own address."""

    def __init__(self, address: Address) -> None:
        super().__init__(address, listen=True)
        self._peers: dict[str, tuple[Any, float]] = {}
        self._now_s = 0.0

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        self._now_s = now_s
        arrived = []
        if len(self._peers) > _MAX_PEERS:
            self._peers = dict(sorted(self._peers.items(), key=lambda item: item[1][1])[-_MAX_PEERS // 2 :])
        for data, source in self._datagrams():
            peer = f"{source[0]}:{source[1]}"
            self._peers[peer] = (source, now_s)
            arrived.append((peer, data))
        return arrived

    def write(self, peer: str, data: bytes) -> None:
        if peer == EVERYONE:
            targets = [source for source, at_s in self._peers.values() if self._now_s - at_s < _FORGET_PEER_S]
        else:
            targets = [self._peers[peer][0]] if peer in self._peers else []
        for target in targets:
            try:  # noqa: SIM105 (suppress costs more than the send)
                self._socket.sendto(data, target)
            except OSError:  # one unreachable aircraft must not close the port for the rest
                pass

"""TCP links."""

import socket
from contextlib import suppress

from gcs.links.address import Address
from gcs.links.link import Link
from gcs.links.packet import EVERYONE

_CONNECT_TIMEOUT_S = 3.0
_SILENCE_S = 10.0  # a pulled cable closes nothing, so silence is taken for a dead connection
_SEND_BUFFER_BYTES = 8192  # small, so that a stall cannot store up old commands
_MAX_CLIENTS = 256


class _Stream:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self.socket = connection
        self._heard_at_s: float | None = None

    def read(self, now_s: float) -> bytes:
        try:
            data = self.socket.recv(65536)
        except BlockingIOError:
            if self._heard_at_s is not None and now_s - self._heard_at_s > _SILENCE_S:
                raise TimeoutError("the far end has gone silent") from None
            return b""
        if not data:
            raise ConnectionResetError("the far end closed the connection")
        self._heard_at_s = now_s
        return data

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            self.socket.send(data)


class TcpOut(Link):
    """A TCP link that connects to a server."""

    def __init__(self, address: Address) -> None:
        connection = socket.create_connection((address.place, address.number), _CONNECT_TIMEOUT_S)
        self._stream = _Stream(connection)

    def descriptors(self) -> list[int]:
        return [self._stream.socket.fileno()]

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        data = self._stream.read(now_s)
        return [(EVERYONE, data)] if data else []

    def write(self, peer: str, data: bytes) -> None:
        self._stream.write(data)

    def close(self) -> None:
        self._stream.socket.close()


class TcpIn(Link):
    """A listening TCP link, on which each client is a peer."""

    def __init__(self, address: Address) -> None:
        family, _, _, _, where = socket.getaddrinfo(address.place, address.number, type=socket.SOCK_STREAM)[0]
        self._server = socket.create_server(where, family=family)
        self._server.setblocking(False)
        self._clients: dict[str, _Stream] = {}

    def descriptors(self) -> list[int]:
        return [self._server.fileno(), *(client.socket.fileno() for client in self._clients.values())]

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        with suppress(BlockingIOError, ConnectionError):
            connection, source = self._server.accept()
            if len(self._clients) < _MAX_CLIENTS:
                self._clients[f"{source[0]}:{source[1]}"] = _Stream(connection)
            else:
                connection.close()
        arrived = []
        for peer, client in list(self._clients.items()):
            try:
                if data := client.read(now_s):
                    arrived.append((peer, data))
            except OSError:
                self._clients.pop(peer).socket.close()
        return arrived

    def write(self, peer: str, data: bytes) -> None:
        for name, client in self._clients.items():
            if peer in (EVERYONE, name):
                with suppress(OSError):  # the next read drops the client
                    client.write(data)

    def close(self) -> None:
        for client in self._clients.values():
            client.socket.close()
        self._server.close()

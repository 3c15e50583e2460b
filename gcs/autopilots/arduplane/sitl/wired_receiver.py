"""A pilot's receiver for ArduPlane SITL, which speaks FlySky's iBus on a serial port.

SITL's own receiver works only if it may listen on every network.
"""

import socket
import struct
from contextlib import suppress

from gcs.links.address import LOOPBACK

SERIAL_PORT = 5

_STICKS_US = (1500, 1500, 1000, 1500)  # centred, with the throttle closed
_BODY = struct.pack("<2B14H", 32, 0x40, *_STICKS_US, *[1500] * 10)
_FRAME = _BODY + struct.pack("<H", 0xFFFF - sum(_BODY))


class WiredReceiver:
    """Its sticks never move."""

    def __init__(self) -> None:
        self.hears_transmitter = True
        self._server = socket.create_server((LOOPBACK, 0))
        self._server.setblocking(False)
        self._wire: socket.socket | None = None

    @property
    def flag(self) -> str:
        """The argument that connects SITL to it."""
        return f"--serial{SERIAL_PORT}=tcpclient:{LOOPBACK}:{self._server.getsockname()[1]}"

    def send(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            if self._wire is None:
                self._wire = self._server.accept()[0]
                self._wire.setblocking(False)
                self._wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self.hears_transmitter:
                self._wire.send(_FRAME)

    def close(self) -> None:
        self._server.close()
        if self._wire is not None:
            self._wire.close()

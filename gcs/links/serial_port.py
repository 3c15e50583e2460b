"""Serial links, and a pseudo-terminal that stands in for a radio."""

import os
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from gcs.links.address import Address
from gcs.links.link import Link
from gcs.links.packet import EVERYONE

_MAX_UNSENT_BYTES = 1024


def serial_ports() -> dict[str, str]:
    """Return each serial device, with its description."""
    return {port.device: port.description for port in sorted(list_ports.comports())}


class SerialLink(Link):
    """A link on a serial port."""

    def __init__(self, address: Address) -> None:
        try:
            self._port = serial.Serial(address.place, address.number, timeout=0, write_timeout=0, exclusive=True)
        except ValueError as error:
            raise OSError(str(error)) from None

    def descriptors(self) -> list[int]:
        return [self._port.fileno()] if os.name == "posix" else []

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        data = self._port.read(4096)
        return [(EVERYONE, data)] if data else []

    def write(self, peer: str, data: bytes) -> None:
        if self._port.out_waiting > _MAX_UNSENT_BYTES:
            return
        if os.name == "posix":
            # pyserial spins for as long as the port is full, whatever its time-out.
            with suppress(BlockingIOError):
                os.write(self._port.fileno(), data)
        else:
            self._port.write(data)

    def close(self) -> None:
        self._port.close()


class PtyLink(Link):
    """The aircraft's end of a serial link. The address's path is made to point at the station's end."""

    def __init__(self, address: Address) -> None:
        self._path = Path(address.place).absolute()
        if os.name != "posix":
            raise OSError("this system has no pseudo-terminals; use a UDP or TCP link")
        left_over = self._path.is_symlink() and os.readlink(self._path).startswith(("/dev/pts/", "/dev/ttys"))
        if self._path.is_relative_to("/dev") or (os.path.lexists(self._path) and not left_over):
            raise OSError(f"{self._path} cannot be replaced by a simulated radio; name a new path, such as radio1")
        import tty

        self._ours, self._theirs = os.openpty()
        try:
            tty.setraw(self._theirs)
            os.set_blocking(self._ours, False)
            self._path.unlink(missing_ok=True)
            self._path.symlink_to(os.ttyname(self._theirs))
        except OSError:
            self._close_ends()
            raise

    def descriptors(self) -> list[int]:
        return [self._ours]

    def read(self, now_s: float) -> list[tuple[str, bytes]]:
        try:
            return [(EVERYONE, os.read(self._ours, 4096))]
        except BlockingIOError:
            return []

    def write(self, peer: str, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._ours, data)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        self._close_ends()

    def _close_ends(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)

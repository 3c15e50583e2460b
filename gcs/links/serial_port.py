"""Serial ports and their links, and a pseudo-terminal that stands in for a radio."""

import os
from collections import Counter
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from gcs.links.address import Address
from gcs.links.link import Link
from gcs.links.packet import EVERYONE

_MAX_UNSENT_BYTES = 1024
_LINKS = Path("/dev/serial")  # on Linux; Windows and macOS name a port after its device or socket already
_NO_SERIAL_NUMBER = (None, "", "0001")  # the last is what most SiK radios' USB chips have


def serial_devices() -> set[str]:
    """Return each serial device that is plugged in."""
    return {port.device for port in list_ports.comports()}


def serial_ports() -> dict[str, str]:
    """Return each serial port, under a name that lasts, with its description.

    A port is named after its adapter if that has a serial number of its own, and otherwise after its USB socket.
    """
    ports = sorted(list_ports.comports())
    adapters = Counter((port.vid, port.pid, port.serial_number) for port in ports)
    by_adapter = _names("by-id")
    by_socket = _names("by-path")
    found = {}
    for port in ports:
        unique = port.serial_number not in _NO_SERIAL_NUMBER and adapters[port.vid, port.pid, port.serial_number] == 1
        name = (unique and by_adapter.get(port.device)) or by_socket.get(port.device)
        found[name or port.device] = f"{port.description}, now {port.device}" if name else port.description
    return found


def _names(kind: str) -> dict[str, str]:
    """Return the system's lasting name of this kind for each device."""
    return {os.path.realpath(link): str(link) for link in sorted(_LINKS.glob(f"{kind}/*"), reverse=True)}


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

"""Sets the simulator's wind and faults through PX4's own console.

They are parameters, and one that is written over MAVLink is saved, which hangs the simulator if another changes
meanwhile. A default that is changed is not saved.
"""

import socket
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def set_default(name: str, value: float) -> str:
    return f"param set-default {name} {value:.9g}"


class Console:
    """The socket that a PX4 process takes commands on. Each has a connection, which PX4 closes once it is done."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._sent: dict[str, float] = {}
        self._running: dict[str, socket.socket] = {}

    def set_defaults(self, values: Mapping[str, float]) -> None:
        """Send the values that have changed. One whose last change is still running waits for the next call."""
        for name, connection in list(self._running.items()):
            with suppress(BlockingIOError):
                while connection.recv(1024):
                    pass
                self._running.pop(name).close()
        for name, value in values.items():
            if self._sent.get(name) != value and name not in self._running:
                connection = self._running[name] = socket.socket(socket.AF_UNIX)
                connection.connect(str(self._path))
                connection.sendall(set_default(name, value).encode() + b"\0")
                connection.setblocking(False)
                self._sent[name] = value

    def close(self) -> None:
        for connection in self._running.values():
            connection.close()

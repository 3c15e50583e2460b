"""Processes that end when we do, however we end, and the loopback ports and serial lines that they talk on."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

from gcs.errors import GcsError
from gcs.links.address import LOOPBACK
from gcs.runtime.detaching import OFF_THE_CONSOLE

_PR_SET_PDEATHSIG = 1
_PR_CAPBSET_DROP = 24
_CAP_SYS_NICE = 23
_STOPPING_S = 1e-4
_BUFFER_BYTES = 1 << 21
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def end_with_parent() -> None:
    """Make this child process die with its parent, even one that is killed outright. Only Linux can."""
    if _LIBC is not None:
        _LIBC.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _in_turns() -> None:
    """Keep a child's threads on one core with no pre-emption. PX4's timer stalls for a second if they race."""
    end_with_parent()
    if _LIBC is not None:
        _LIBC.prctl(_PR_CAPBSET_DROP, _CAP_SYS_NICE)  # or under root it would take real-time priority
        with suppress(OSError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, {cores[os.getpid() % len(cores)]})
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


class Child:
    """One SITL process."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str] | None = None,
        in_turns: bool = False,
        keyboard: bool = False,
    ) -> None:
        self._output = folder / "output.txt"
        with self._output.open("wb") as output:
            try:
                # Ctrl-C then reaches us alone, and we end it in good order.
                self._process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env=environment,
                    stdin=subprocess.PIPE if keyboard else subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    preexec_fn=(_in_turns if in_turns else end_with_parent) if _LIBC else None,
                    **OFF_THE_CONSOLE,
                )
            except OSError as error:
                raise GcsError(f"{command[0]}: cannot be run on this computer: {error.strerror}") from None

    def ending(self) -> str | None:
        """Return how the process ended, with its last output. None while it runs."""
        if (status := self._process.poll()) is None:
            return None
        lines = self._output.read_text(errors="replace").strip().splitlines()
        return f"ended with status {status}" + (f", saying: {' / '.join(lines[-3:])[-300:]}" if lines else "")

    def pause(self) -> None:
        """Stop the process. PX4 wakes its own threads with SIGCONT, which cancels a stop that is still on its way."""
        while self._process.poll() is None:
            self._process.send_signal(signal.SIGSTOP)
            time.sleep(_STOPPING_S)
            with suppress(ChildProcessError):
                if os.waitid(os.P_PID, self._process.pid, os.WSTOPPED | os.WNOHANG | os.WNOWAIT):
                    return

    def resume(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def suspend_and_type(self, line: str) -> None:
        """Press Ctrl-Z and type a line, at a process that has a `keyboard`."""
        assert self._process.stdin is not None
        self._process.send_signal(signal.SIGTSTP)
        with suppress(BrokenPipeError):
            os.write(self._process.stdin.fileno(), line.encode())

    def close(self) -> None:
        if os.name == "posix":  # its helpers too, which are in its own process group
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        if self._process.stdin is not None:
            self._process.stdin.close()


def unused_port() -> int:
    """Return a UDP port that is free now, for a process that must be told which to listen on."""
    with closing(LoopbackPort()) as port:
        return port.number


class LoopbackPort:
    """A UDP port, which the system picks unless it is given. `read` and `write` keep to the first peer that speaks."""

    def __init__(self, number: int = 0) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        with suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        try:
            self.socket.bind((LOOPBACK, number))
        except OSError:
            self.socket.close()
            raise
        self.socket.setblocking(False)
        self.number: int = self.socket.getsockname()[1]
        self._peer: object = None

    def datagrams(self) -> Iterator[bytes]:
        """Yield what is waiting, from any peer."""
        with suppress(BlockingIOError, ConnectionError):
            while True:
                yield self.socket.recv(65535)

    def read(self) -> bytes:
        data = b""
        with suppress(BlockingIOError, ConnectionError):
            while True:
                more, peer = self.socket.recvfrom(65535)
                if self._peer is None:
                    self._peer = peer
                    self.socket.connect(peer)
                data += more if peer == self._peer else b""
        return data

    def write(self, data: bytes) -> None:
        if data and self._peer is not None:
            with suppress(BlockingIOError, ConnectionError):
                self.socket.send(data)

    def close(self) -> None:
        self.socket.close()


class SerialLine:
    """A pseudo-terminal, for firmware that cannot be kept from listening on every network."""

    def __init__(self) -> None:
        import tty  # not on Windows

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.path = os.ttyname(self._far)

    def fileno(self) -> int:
        return self._near

    def read(self) -> bytes:
        data = b""
        with suppress(BlockingIOError):
            while more := os.read(self._near, 65536):
                data += more
        return data

    def write(self, data: bytes) -> None:
        if data:
            with suppress(BlockingIOError):
                os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)

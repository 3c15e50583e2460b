"""A file that is written by a thread of its own, so that a slow or full disk never delays the relay."""

import os
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from gcs.errors import InputError

_MAX_BACKLOG_BYTES = 200_000_000
_SLOW_S = 3.0
_RETRY_S = 1.0


class DiskFile:
    """A file written in the background. What the disk refuses is kept in memory and retried, up to a limit."""

    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{path}: exists, and a log is never overwritten; choose another name") from None
        except OSError as error:
            raise InputError(f"{path}: the log cannot be written: {error.strerror}") from None
        self._folder = path.parent
        self._error = ""
        self._unsaved_since_s: float | None = None
        self._lost_bytes = 0
        self._block = bytearray()
        self._backlog: deque[memoryview] = deque()
        self._position = self._queued_bytes = self._written_bytes = 0
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._write_out, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        if self._lost_bytes:
            return f"{self._lost_bytes / 1e6:.0f} MB of it are lost, because the disk took nothing for too long"
        since_s = self._unsaved_since_s
        slow = since_s is not None and time.perf_counter() - since_s > _SLOW_S
        return self._error or ("the disk is too slow" if slow else "")

    def write(self, data: bytes | bytearray) -> None:
        self._block += data
        self._position += len(data)

    def tell(self) -> int:
        return self._position

    def hand_over(self, last: bool = False) -> None:
        """Pass a block to the writer thread.

        The last block is never dropped, since its footer shows a reader how much is missing.
        """
        block = self._block
        self._block = bytearray()
        if self._queued_bytes - self._written_bytes > _MAX_BACKLOG_BYTES and not last:
            self._lost_bytes += len(block)
        elif block:
            self._queued_bytes += len(block)
            self._backlog.append(memoryview(block))
            self._wake.set()

    def close(self, timeout_s: float = 30.0) -> None:
        self.hand_over(last=True)
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)
        if self._backlog or self._thread.is_alive():
            self._error = self._error or "the disk did not take the end of the log"

    def _write_out(self) -> None:
        # After a power cut, a new file is found only if its folder was saved too. Windows cannot open one.
        with suppress(OSError):
            folder = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        while True:
            self._wake.wait(_RETRY_S)
            self._wake.clear()
            last_try = self._closing
            try:
                if self._backlog or self._unsaved_since_s:
                    self._drain()
                self._error = ""
            except OSError as error:
                self._error = error.strerror or str(error)
            if last_try:
                with suppress(OSError):
                    self._file.close()
                return

    def _drain(self) -> None:
        """Save what is waiting now. Newer blocks wait their turn, so that they cannot put off the fsync."""
        self._unsaved_since_s = self._unsaved_since_s or time.perf_counter()
        until_bytes = self._queued_bytes
        while self._backlog and self._written_bytes < until_bytes:
            written = self._file.write(self._backlog[0])
            self._written_bytes += written
            if written < len(self._backlog[0]):
                self._backlog[0] = self._backlog[0][written:]
            else:
                self._backlog.popleft()
        os.fsync(self._file.fileno())
        self._unsaved_since_s = None

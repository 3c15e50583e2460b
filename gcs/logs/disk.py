"""A file that is written by a thread of its own, so that a slow or full disk never delays the relay."""

import os
import threading
from collections import deque
from pathlib import Path

from gcs.errors import InputError

_MAX_BACKLOG_BYTES = 200_000_000
_SLOW_BACKLOG_BLOCKS = 20
_RETRY_S = 1.0


class DiskFile:
    """What the disk refuses is kept in memory and tried again, up to a limit."""

    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise InputError(f"{path}: exists, and a log is never overwritten; choose another name") from None
        except OSError as error:
            raise InputError(f"{path}: the log cannot be written: {error.strerror}") from None
        self._error = ""
        self._block = bytearray()
        self._backlog: deque[memoryview] = deque()
        self._position = self._queued_bytes = self._written_bytes = 0
        self._dropping = self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._write_out, daemon=True)
        self._thread.start()

    @property
    def problem(self) -> str:
        if self._dropping:
            return "records are being lost, because the disk has not taken any for too long"
        slow = len(self._backlog) > _SLOW_BACKLOG_BLOCKS
        return self._error or ("the disk is too slow" if slow else "")

    def write(self, data: bytes) -> int:
        self._block += data
        self._position += len(data)
        return len(data)

    def tell(self) -> int:
        return self._position

    def flush(self) -> None:
        """The MCAP writer calls this after every part; `hand_over` chooses the moments."""

    def hand_over(self) -> None:
        block, self._block = self._block, bytearray()
        self._dropping = self._queued_bytes - self._written_bytes > _MAX_BACKLOG_BYTES
        if block and not self._dropping:
            self._queued_bytes += len(block)
            self._backlog.append(memoryview(block))
            self._wake.set()

    def close(self, timeout_s: float = 30.0) -> None:
        self.hand_over()
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)
        if self._backlog:
            self._error = self._error or "the disk did not take the end of the log"

    def _write_out(self) -> None:
        while True:
            self._wake.wait(_RETRY_S)
            self._wake.clear()
            last_try = self._closing
            try:
                if self._backlog:
                    self._drain()
                self._error = ""
            except OSError as error:
                self._error = error.strerror or str(error)
            if last_try:
                self._file.close()
                return

    def _drain(self) -> None:
        while self._backlog:
            written = self._file.write(self._backlog[0])
            self._written_bytes += written
            if written < len(self._backlog[0]):
                self._backlog[0] = self._backlog[0][written:]
            else:
                self._backlog.popleft()
        os.fsync(self._file.fileno())

"""What is asked of the reader of an autopilot's own kind of log."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from gcs.logs.foreign.recording import Recording


class LogFormat(ABC):
    """`head` is the start of a file."""

    module: ClassVar[str] = "logs"

    description: ClassVar[str]  # as in "an ArduPilot .BIN"

    def has_mark(self, head: bytes) -> bool:
        """It is certainly of this kind."""
        return False

    @abstractmethod
    def resembles(self, head: bytes) -> bool:
        """Asked only of a file that has no kind's mark, and is no .tlog."""

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> list[Recording]:
        """All of one flight's files that are of this kind, since some belong together."""

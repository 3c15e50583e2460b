"""The interface of a reader for an autopilot's own log format."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from gcs.logs.foreign.recording import Recording


class LogFormat(ABC):
    """A reader of one log format. `head` is the start of a file."""

    module: ClassVar[str] = "logs"

    description: ClassVar[str]  # as in "an ArduPilot .BIN"

    def has_mark(self, head: bytes) -> bool:
        """Return whether the file is certainly of this format."""
        return False

    @abstractmethod
    def resembles(self, head: bytes) -> bool:
        """Return whether the file looks like this format.

        Asked only of a file that has no format's signature, and is not a .tlog.
        """

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> list[Recording]:
        """Read all of one flight's files of this format at once, since some belong together."""

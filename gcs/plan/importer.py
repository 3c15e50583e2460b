"""What `gcs import` asks of the autopilot whose files it is given."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar


class Importer(ABC):
    """Converts one autopilot's own files into a plan."""

    module: ClassVar[str] = "importer"

    @abstractmethod
    def convert(self, paths: Sequence[Path], output: Path, block: str | None) -> tuple[dict[Path, str], list[str]]:
        """Return the text of each file to write, `output` first, and the notes for the user."""

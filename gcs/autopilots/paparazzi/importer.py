"""`gcs import`, for Paparazzi's formation, flight plan and airframe files."""

from collections.abc import Sequence
from pathlib import Path

from gcs.autopilots.paparazzi.importing.writing import import_files
from gcs.plan.importer import Importer


class PaparazziImporter(Importer):
    """Converts Paparazzi's files for `gcs import`."""

    def convert(self, paths: Sequence[Path], output: Path, block: str | None) -> tuple[dict[Path, str], list[str]]:
        texts, notes = import_files(paths, output, block)
        return texts, notes.lines()

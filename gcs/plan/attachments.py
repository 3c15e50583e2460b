"""Follows the file names in a plan, from the plan's own folder, and reads them now so that mistakes show at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gcs.errors import InputError
from gcs.plan.paparazzi.generated import read_dictionary, read_generated
from gcs.plan.schema import Paparazzi, PlanFile


def with_attachments(file: PlanFile, path: Path) -> PlanFile:
    common = _paparazzi(file.paparazzi, None, path, "paparazzi")
    fleet = [
        entry.model_copy(update={"paparazzi": _paparazzi(entry.paparazzi, common, path, f"aircraft[{n}].paparazzi")})
        for n, entry in enumerate(file.aircraft, 1)
    ]
    return file.model_copy(update={"paparazzi": common, "aircraft": tuple(fleet)})


@contextmanager
def _naming(path: Path, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {key}: {error}") from None


def _beside(path: Path, name: Path) -> Path:
    return (path.parent / name.expanduser()).resolve()


def _paparazzi(table: Paparazzi | None, common: Paparazzi | None, path: Path, key: str) -> Paparazzi | None:
    if table is None:
        return None
    folder, messages = (name and _beside(path, name) for name in (table.folder, table.messages))
    if folder is not None:
        with _naming(path, f"{key}.folder"):
            read_generated(folder)
        usual = folder.parent.parent / "messages.xml"
        if messages is None and not (common and common.messages) and usual.is_file():
            messages = usual
    with _naming(path, f"{key}.messages"):
        read_dictionary(messages)
    return table.model_copy(update={"folder": folder, "messages": messages})

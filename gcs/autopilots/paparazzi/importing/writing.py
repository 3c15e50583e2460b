"""Writes an import as TOML, and proves that it loads."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

from gcs.autopilots.paparazzi.importing.convert import convert
from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.errors import InputError
from gcs.plan.loading import load_airframe, load_plan

_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")


def import_files(paths: Sequence[Path], output: Path, block: str | None = None) -> tuple[dict[Path, str], Notes]:
    """Return the text of each file to write, `output` first. Beside a plan, an airframe gets a file of its own."""
    beside = output.with_name(f"{output.stem}-airframe.toml")
    plan, airframe, notes = convert(paths, block, beside.name)
    wrapped = (textwrap.wrap(line, 116, subsequent_indent="  ") for line in notes.lines())
    header = "".join(f"# {line}\n" for lines in (["Imported from Paparazzi."], *wrapped) for line in lines)
    first, *second = (table for table in (plan, airframe) if table)
    texts = dict(zip((output, beside), [header + _toml(first), *map(_toml, second)]))
    with TemporaryDirectory() as folder:
        for path, text in texts.items():
            Path(folder, path.name).write_text(text, encoding="utf-8")
        try:
            (load_plan if plan else load_airframe)(Path(folder, output.name))
        except InputError as error:
            cause = str(error).removeprefix(folder).partition(": ")[2]
            raise InputError(f"{', '.join(map(str, paths))}: the result would not load: {cause}") from None
    return texts, notes


def _toml(whole: dict[str, Any]) -> str:
    """Format a plan as a person would write it: every table under a heading, and each list of numbers on one line."""
    parts = [tomli_w.dumps({key: value for key, value in whole.items() if not isinstance(value, dict | list)})]
    for key, value in whole.items():
        if isinstance(value, dict) and value:
            parts.append(f"[{key}]\n{tomli_w.dumps(value)}")
        elif isinstance(value, list):
            parts += [f"[[{key}]]\n{_entry(table)}" for table in value]
    return _LIST_OF_NUMBERS.sub(lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]", "\n".join(parts))


def _entry(table: dict[str, Any]) -> str:
    """Format one entry of a list of tables. A table within it has dotted keys."""
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    dotted = (f"{key}.{tomli_w.dumps({name: each})}" for key, value in inner.items() for name, each in value.items())
    return tomli_w.dumps({key: value for key, value in table.items() if key not in inner}) + "".join(dotted)

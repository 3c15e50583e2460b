"""The file behind a draft."""

import os
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

import tomli_w

from gcs.errors import InputError
from gcs.folders import data_folder
from gcs.formats.text import beside, read_text
from gcs.plan.loading import load_airframe, load_plan, parse_plan, parse_toml, shipped
from gcs.plan.plan import Plan
from gcs.plan.values import FORMAT
from gcs.ui.data.recent import remember
from gcs.ui.planner.model.plan_text import merged_text, tidied
from gcs.ui.planner.model.tables import Data

_PATH_KEYS = ("airframe", "terrain", "file", "points_file", "folder", "messages")
_TABLES = ("site", "shape", "formation", "gains", "limits", "motion", "coverage", "sitl")
_NEW = f"""format = {FORMAT}

[site]

[formation]
spacing = "seconds"
min_separation_m = 10

[limits]
floor_m = 30
ceiling_m = 120  # check your local rules
"""


class PlanDocument:
    """A plan file that is open in the planner.

    `name` is a path or a shipped name. A path that is not there yet, or no name, begins a new plan.
    """

    def __init__(self, name: str | None = None) -> None:
        path = Path(name or "plan.toml")
        known = name is not None and (os.path.lexists(path) or path.suffix.lower() != ".toml")
        if known and not path.is_file():
            path = load_plan(path).source
        self.path = path.absolute()
        self.opened_at = self.path  # a draft's files are found beside this, wherever it is saved later
        self.chosen = name is not None and self.path not in shipped("flightplans").values()  # Save need not ask
        self._text = read_text(path) if known else _NEW
        self._on_disk = self._text if known else None
        self.saved = _editable(self._text, path)

    def build(self, data: Data) -> Plan:
        """Build a plan from the draft, or raise InputError naming the key."""
        try:
            return parse_plan(tomli_w.dumps(data), self.opened_at)
        except InputError as error:
            raise InputError(str(error).removeprefix(f"{self.opened_at}: ")) from None

    def save(self, data: Data, path: Path | None = None) -> None:
        if path is None and self.path.exists() and read_text(self.path) != self._on_disk:
            raise InputError(f"{self.path}: another program has changed it. Use Save as, so that nothing is lost.")
        path = (path or self.path).absolute()
        text = merged_text(self._text, _moved(data, self.opened_at, path))
        _write(path, text)
        self.path = path
        self.chosen = True
        self.saved = data
        self._text = text
        self._on_disk = text
        remember("plans", path)

    def rescue(self, data: Data) -> Path:
        """Save a recovery copy of the draft when the planner fails. The user's own file is left alone."""
        data_folder("plans").mkdir(parents=True, exist_ok=True)
        self.save(data, data_folder("plans") / f"{self.path.stem}-rescued-{os.getpid()}.toml")
        return self.path


def save_flown(plan: Plan, path: Path) -> None:
    """Save the plan that a station is flying.

    A station has the plan without its files, so an airframe that is not a shipped one is saved beside it.
    """
    data = plan.file.model_dump(exclude_none=True, exclude_defaults=True, mode="json")
    names = {}
    for number, (name, airframe) in enumerate(plan.airframes.items(), 1):
        if name not in shipped("airframes") or load_airframe(shipped("airframes")[name]) != airframe:
            names[name] = f"{path.stem}-airframe-{number}.toml"
            _write(path.with_name(names[name]), tomli_w.dumps(airframe.model_dump(exclude_none=True, mode="json")))
    for entry in data["aircraft"]:
        entry["airframe"] = names.get(entry["airframe"], entry["airframe"])
    text = merged_text(read_text(path) if path.is_file() else "", data)
    parse_plan(text, path)
    _write(path, text)
    remember("plans", path)


def _editable(text: str, path: Path) -> Data:
    """Parse a plan for editing.

    A plan with wrong values opens, so that it can be mended. One whose tables are not tables cannot.
    """
    given = parse_toml(text, path)
    data = tidied(given)
    lists = [data.get(key, []) for key in ("aircraft", "fence", "phase")]
    listed = [each for entries in lists for each in (entries if isinstance(entries, list) else [None])]
    tables = [*listed, *(each.get(key, {}) for each in (data, *listed) if isinstance(each, dict) for key in _TABLES)]
    if not all(isinstance(each, dict) for each in tables) or _count(given) != _count(data) or "format" not in data:
        parse_plan(text, path)
    return dict(data)


def _count(node: object) -> int:
    """Count a node's keys. Two spellings of one key would otherwise merge silently."""
    if isinstance(node, dict):
        return len(node) + _count(list(node.values()))
    return sum(map(_count, node)) if isinstance(node, list) else 0


def _paths(node: object) -> Iterator[tuple[Data, str]]:
    if isinstance(node, dict):
        yield from ((node, key) for key in _PATH_KEYS if isinstance(node.get(key), str))
    for inner in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _paths(inner)


def _moved(data: Data, from_path: Path, to_path: Path) -> Data:
    """Rewrite the plan's file names for a new location. A file in the plan's own folder is named relative to it."""
    moved = deepcopy(data)
    folder = to_path.parent.resolve()
    for table, key in _paths(moved):
        found = beside(from_path, Path(table[key]))
        stays = folder == from_path.parent.resolve() and not Path(table[key]).is_absolute()
        if not stays and (key != "airframe" or os.path.isfile(found)):
            table[key] = found.relative_to(folder).as_posix() if found.is_relative_to(folder) else str(found)
    return moved


def _write(path: Path, text: str) -> None:
    """Write a file atomically."""
    path = Path(os.path.realpath(path))
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None

"""Finds and reads plan and airframe files."""

import math
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gcs.errors import InputError, suggest
from gcs.formats.text import naming, plain, read_text
from gcs.formats.toml_text import toml_table
from gcs.plan.airframe import Airframe
from gcs.plan.attachments import with_autopilot_files, with_points, with_surroundings
from gcs.plan.error_messages import explain
from gcs.plan.ground import Ground, PackedGround
from gcs.plan.phases import Variant
from gcs.plan.plan import Plan
from gcs.plan.schema import Limits, PlanFile
from gcs.plan.values import FORMAT, Table, known_format

_PACKAGE = Path(__file__).resolve().parents[1]
_SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

T = TypeVar("T", bound=Table)

_STORED_TRANSITION_KEY = "passage_s"  # what log format 1 calls a variant's transition_s


def shipped(folder: str) -> dict[str, Path]:
    """Return the ready-made "flightplans" or "airframes", by name."""
    return {path.stem: path for path in sorted((_SHIPPED / folder).glob("*.toml"))}


def load_plan(name: str | Path) -> Plan:
    """Read a plan from a path or by its shipped name. Raises InputError."""
    path = _find(str(name), "flightplans", Path())
    return parse_plan(read_text(path), path)


def parse_plan(text: str, path: Path) -> Plan:
    """Parse a plan. `path` names the text in errors, and airframe files are looked for beside it."""
    told: list[str] = []
    file = validated(PlanFile, with_points(parse_toml(text, path), path, told.append), path)
    file, ground = with_surroundings(with_autopilot_files(file, path), path, told.append)
    file = file.model_copy(update={"left_out": tuple(dict.fromkeys([*(file.left_out or ()), *told])) or None})
    airframes = {}
    for number, entry in enumerate(file.aircraft, 1):
        if entry.airframe not in airframes:
            with naming(path, f"aircraft[{number}].airframe"):
                found = _find(entry.airframe, "airframes", path.parent)
            airframes[entry.airframe] = load_airframe(found)
    with naming(path):
        plan = Plan(file, airframes, path.stem, path, ground=ground)
        if file.overhead_m is None or plan.ceiling_m <= file.overhead_m:
            return plan
        if file.limits.ceiling_m is not None:
            raise InputError(f"limits.ceiling_m: a drone zone begins at {file.overhead_m:.0f} m; set it no higher")
        limits = validated(Limits, {**file.limits.model_dump(), "ceiling_m": math.floor(file.overhead_m)}, path)
        return plan.with_file(file.model_copy(update={"limits": limits}))


def load_airframe(name: str | Path) -> Airframe:
    """Read an airframe from a path or by its shipped name. Raises InputError."""
    path = _find(str(name), "airframes", Path())
    return validated(Airframe, parse_toml(read_text(path), path), path)


def plan_to_data(plan: Plan) -> dict[str, Any]:
    """Return the plan with its airframes and its ground, since a log must open where the original files are gone."""
    airframes = {name: airframe.model_dump(exclude_none=True) for name, airframe in plan.airframes.items()}
    return {
        "name": plan.name,
        "file": plan.file.model_dump(exclude_none=True, mode="json"),
        "airframes": airframes,
        "variant": _renamed(plan.variant.model_dump(mode="json"), "transition_s", _STORED_TRANSITION_KEY),
        **({} if plan.ground is None else {"ground": dict(plan.ground.packed)}),
    }


def plan_from_data(data: dict[str, Any], path: Path) -> Plan:
    """Rebuild a plan from `plan_to_data`. The terrain files are not read: they may be gone, or slow."""
    try:
        airframes = {name: validated(Airframe, table, path) for name, table in data["airframes"].items()}
        variant = validated(Variant, _renamed(data.get("variant", {}), _STORED_TRANSITION_KEY, "transition_s"), path)
        file = validated(PlanFile, data["file"], path)
        if any(each.file for each in file.fence):
            raise InputError(f"{path}: its plan names a fence file, where it should hold the zones")
        ground = None
        if "ground" in data:
            packed = validated(PackedGround, data["ground"], path)
            with naming(path):
                ground = Ground.unpack(packed, file.site.frame())
        return Plan(file, airframes, data["name"], path, variant, ground=ground)
    except (KeyError, AttributeError):
        raise InputError(f"{path}: its plan is incomplete") from None


def _find(name: str, folder: str, beside: Path) -> Path:
    ready = shipped(folder)
    try:
        if (beside / name).is_file():
            return beside / name
    except (OSError, ValueError):
        pass
    if plain(name) in ready:
        return ready[plain(name)]
    raise InputError(f"{name!r} is neither a file nor a shipped name; {suggest(name, ready)}")


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    table = toml_table(text, path)
    # Before anything else: a newer file's keys would otherwise be reported as mistakes.
    try:
        known_format(table.get("format", FORMAT))
    except ValueError as error:
        raise InputError(f"{path}: format: {error}") from None
    return table


def validated(kind: type[T], table: dict[str, Any], path: Path) -> T:
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


def _renamed(table: Any, old: str, new: str) -> Any:
    """Return the table with one key renamed. Anything but a table is left for validation to refuse."""
    return {new if key == old else key: value for key, value in table.items()} if isinstance(table, dict) else table

"""A plan being edited, with its form worked out from the plan's own models."""

import json
import tomllib
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

import tomli_w
from pydantic_core import to_jsonable_python

from gcs.errors import InputError
from gcs.plan.loading import load_airframe, parse_plan, plan_from_data, plan_to_data, shipped
from gcs.plan.plan import Plan
from gcs.plan.schema import PlanFile
from gcs.plan.shapes import KINDS, ShapeTable
from gcs.plan.values import Table

Place: TypeAlias = tuple[str | int, ...]

# A running station cannot change these.
_FIXED = frozenset({"format", "site", "sitl", "id", "link", "link_bytes_per_s", "guidance", "airframe", "rate_hz"})
_KEPT_ACROSS_KINDS = ("centre_m", "direction", "radius_m", "rotation_deg")


class Key(NamedTuple):
    name: str
    text: str  # empty where the default holds
    default: str
    choices: tuple[str, ...]


class Draft:
    def __init__(self, plan: Plan) -> None:
        self.base = plan_to_data(plan)
        self.data = deepcopy(self.base)

    def sections(self) -> dict[str, Place]:
        found = dict(self._sections(PlanFile, self.data["file"], (), ""))
        return {**found, "name and others": ()}

    def keys(self, place: Place) -> list[Key]:
        model, table = self._at(place)
        found = []
        if issubclass(model, ShapeTable):
            found.append(Key("kind", table.get("kind", ""), "the plan's" if len(place) > 1 else "none", tuple(KINDS)))
        for name, field in model.model_fields.items() if model is not ShapeTable else ():
            if name not in _FIXED and _model_in(field.annotation) is None and name not in (key.name for key in found):
                default = "needed" if field.is_required() else _text(field.get_default(call_default_factory=True))
                found.append(Key(name, _text(table.get(name)), default or "automatic", _choices(field.annotation)))
        return found

    def set(self, place: Place, name: str, text: str) -> None:
        model, table = self._at(place, make=True)
        if issubclass(model, ShapeTable) and name == "kind":
            kept = {
                key: table[key]
                for key in _KEPT_ACROSS_KINDS
                if key in table and text and key in KINDS[text].model_fields
            }
            table.clear()
            table.update({"kind": text, **kept} if text else {})
        elif text.strip():
            table[name] = text if str in _parts(model.model_fields[name].annotation)[:2] else _value(text)
        else:
            table.pop(name, None)
        if not table and isinstance(place[-1], str):
            del self._at(place[:-1])[1][place[-1]]

    def move(self, east_m: float, north_m: float) -> None:
        """The shapes of every aircraft and phase, together. Raises InputError while a centre is not a point."""
        file, checked = self.data["file"], build(self.data).file
        shapes = [checked.shape, *(each.shape for each in checked.aircraft), *(each.shape for each in checked.phase)]
        for table, shape in zip([file, *file["aircraft"], *file["phase"]], shapes):
            if shape is not None:
                east, north, up = getattr(shape, "centre_m", None) or (0.0, 0.0, 0.0)
                table["shape"]["centre_m"] = [round(east + east_m, 1), round(north + north_m, 1), up]

    def _at(self, place: Place, make: bool = False) -> tuple[type[Table], dict[str, Any]]:
        model: type[Table] = PlanFile
        table = self.data["file"]
        for step in place:
            if isinstance(step, int):
                table = table[step]
            else:
                model = _model_in(model.model_fields[step].annotation) or model
                table = table.setdefault(step, {}) if make else table.get(step, {})
            if model is ShapeTable and isinstance(table, dict):
                model = KINDS.get(table.get("kind", ""), ShapeTable)
        return model, table

    def _sections(self, model: type[Table], table: Any, place: Place, title: str) -> Iterator[tuple[str, Place]]:
        for name, field in model.model_fields.items():
            inner, value = _model_in(field.annotation), table.get(name)
            if inner is None or name in _FIXED:
                continue
            if any(get_origin(part) in (tuple, list) for part in _parts(field.annotation)):
                entries = [(f"{name} {v.get('id', n + 1)}", (name, n), v) for n, v in enumerate(value or ())]
            else:
                entries = [(name, (name,), value or {})]  # type: ignore[list-item]
            for words, steps, entry in entries:
                yield title + words, (*place, *steps)
                yield from self._sections(inner, entry, (*place, *steps), f"{title}{words}: ")


def build(data: dict[str, Any]) -> Plan:
    """Raises InputError, naming the key."""
    try:
        return plan_from_data(data, Path("plan"))
    except InputError as error:
        raise InputError(str(error).removeprefix("plan: ")) from None


def save(plan: Plan, path: Path) -> None:
    """An airframe that is not a shipped one is saved beside the plan, so that the file opens anywhere."""
    file = plan.file.model_dump(exclude_none=True, exclude_defaults=True, mode="json")
    files, names = {}, {}
    for number, (name, airframe) in enumerate(plan.airframes.items(), 1):
        if name not in shipped("airframes") or load_airframe(shipped("airframes")[name]) != airframe:
            names[name] = f"{path.stem}-airframe-{number}.toml"
            files[path.with_name(names[name])] = airframe.model_dump(exclude_none=True, mode="json")
    for entry in file["aircraft"]:
        entry["airframe"] = names.get(entry["airframe"], entry["airframe"])
    try:
        for each, table in files.items():
            each.write_text(tomli_w.dumps(table), encoding="utf-8")
        parse_plan(tomli_w.dumps(file), path)
        path.write_text(tomli_w.dumps(file), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _parts(annotation: Any) -> list[Any]:
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]


def _model_in(annotation: Any) -> type[Table] | None:
    models = (part for part in _parts(annotation) if isinstance(part, type) and issubclass(part, Table))
    return next(models, None)


def _choices(annotation: Any) -> tuple[str, ...]:
    parts = _parts(annotation)
    if any(part in (float, int, str) or get_origin(part) in (tuple, list) for part in parts):
        return ()
    words = tuple(str(word) for part in parts if get_origin(part) is Literal for word in get_args(part))
    return words + ("true", "false") * (bool in parts)


def _text(value: Any, outer: bool = True) -> str:
    value = to_jsonable_python(value)
    if isinstance(value, list):
        inside = ", ".join(_text(each, outer=False) for each in value)
        return inside if outer and not any(isinstance(each, list) for each in value) else f"[{inside}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {_text(each, outer=False)}" for name, each in value.items()) + " }"
    if isinstance(value, str) and outer:
        return value
    return "" if value is None else json.dumps(value).removesuffix(".0")


def _value(text: str) -> Any:
    """As in TOML, but a list needs no brackets and a formula no quotes. The plan's models judge the result."""
    for spelling in (text, f"[{text}]"):
        try:
            return to_jsonable_python(tomllib.loads(f"value = {spelling}")["value"])
        except (ValueError, RecursionError):
            continue
    parts, depth = [""], 0
    for letter in text:
        depth += (letter == "(") - (letter == ")")
        parts[-1:] = [parts[-1], ""] if letter == "," and not depth else [parts[-1] + letter]
    return [part.strip() for part in parts] if len(parts) > 1 else text.strip()

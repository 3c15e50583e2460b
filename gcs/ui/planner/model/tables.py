"""Reads and writes a plan's tables as the file has them. They may be half written, so nothing here raises."""

from typing import Any, TypeAlias

from pydantic import TypeAdapter

from gcs.formats.text import plain
from gcs.geo import LocalFrame
from gcs.plan.schema import Site
from gcs.plan.values import Number

Data: TypeAlias = dict[str, Any]
Place: TypeAlias = tuple[str | int, ...]  # of a table, such as ("aircraft", 0, "shape")

_NUMBER: TypeAdapter[float] = TypeAdapter(Number)


def table_at(data: Data, place: Place) -> Data:
    """Return the table at `place`, or a new, empty one if there is none."""
    node: Any = data
    for step in place:
        try:
            node = node[step]
        except (LookupError, TypeError):
            return {}
    return node if isinstance(node, dict) else {}


def entries(data: Data, heading: str) -> list[Data]:
    return list(data.get(heading, ()))


def put(data: Data, place: Place, key: str, value: Any) -> None:
    """Set a key's value. None removes the key, and any table that is left empty."""
    node: Any = data
    for step in place:
        node = node[step] if isinstance(step, int) else node.setdefault(step, {})
    if value is None:
        node.pop(key, None)
    else:
        node[key] = value
    if not node and place and isinstance(last := place[-1], str):
        put(data, place[:-1], last, None)


def remove_entry(data: Data, heading: str, index: int) -> None:
    del data[heading][index]
    put(data, (), heading, data[heading] or None)


def number(value: Any) -> float | None:
    """Return a value as a number, evaluating it if it is a formula."""
    try:
        return float(value) if type(value) in (int, float) and abs(value) < 1e9 else _NUMBER.validate_python(value)
    except ValueError:
        return None


def numbers(value: Any, count: int | None = None) -> list[float] | None:
    found = [number(each) for each in (value if isinstance(value, list) else [value])]
    known = [each for each in found if each is not None]
    return known if known and len(known) == len(found) == (count or len(found)) else None


def points(value: Any, axes: int) -> list[list[float]]:
    """Return a value as a list of points. It is empty unless every entry is a point."""
    found = [numbers(each, axes) for each in value] if isinstance(value, list) else []
    return [each for each in found if each] if all(found) else []


def tidy(value: float, decimals: int = 0) -> int | float:
    """Round a number as a person would write it."""
    rounded = round(float(value), decimals)
    return int(rounded) if rounded.is_integer() else rounded


def word(table: Data, key: str, default: str = "") -> str:
    return str(plain(table.get(key, default)))


def site_frame(data: Data) -> LocalFrame | None:
    """Return a frame for drawing on the map, even while the ground elevation is not yet known."""
    site = table_at(data, ("site",))
    given = {key: site.get(key) for key in ("lat_deg", "lon_deg")}
    for ground_msl_m in (site.get("ground_msl_m"), 0):
        try:
            return Site.model_validate({**given, "ground_msl_m": ground_msl_m}).frame()
        except ValueError:
            continue
    return None

"""Mission files: QGroundControl's .plan, and the rows that Mission Planner saves under "QGC WPL"."""

import json
from typing import Any, NamedTuple

from gcs.errors import InputError
from gcs.formats.coordinates import bare, check_one_mark, fields, number, numbered_lines
from gcs.formats.text import plain

_MAX_DEPTH = 100


class Item(NamedTuple):
    """One MAVLink mission item. Its values stay as written until they are needed."""

    where: str
    frame: int
    command: int
    first: object  # parameter 1
    lat: object
    lon: object
    alt: object
    sequence: object = 0


def is_rows(text: str) -> bool:
    return bare(text[:200]).upper().split()[:2] == ["QGC", "WPL"]


def is_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "[", "//"))


def rows_version(text: str) -> int:
    head = text.strip().partition("\n")[0]
    if (version := bare(head.strip(" \t,;")).split()[2:]) not in (["110"], ["120"]):
        raise InputError(f"begins {head[:40]!r}; only QGC WPL 110 and 120 are read")
    return int(version[0])


def read_rows(text: str) -> list[Item]:
    rows_version(text)
    items = []
    for where, line in numbered_lines(text)[1:]:
        cells = fields(line)
        if len(cells) != 12:
            raise InputError(f"{where}: has {len(cells)} values, and a mission row has 12")
        frame, command = (round(number(cell, where)) for cell in cells[2:4])
        items.append(Item(where, frame, command, cells[4], cells[8], cells[9], cells[10], cells[0]))
    check_one_mark([(item.where, str(cell)) for item in items for cell in (item.first, item.lat, item.lon, item.alt)])
    return items


def read_json(text: str) -> Any:
    """Parse JSON, with its keys in lower case."""
    try:
        whole = json.loads(text, object_pairs_hook=json_table)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("is nested too deeply to be read") from None
    level = [whole]
    for _ in range(_MAX_DEPTH):
        nests = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [inner for nest in nests for inner in nest]
    if level:
        raise InputError("is nested too deeply to be read")
    return whole


def checked_plan(whole: object) -> dict[str, Any]:
    if not isinstance(whole, dict) or plain(whole.get("filetype")) != "plan":
        if isinstance(whole, dict) and "groundstation" in whole:
            raise InputError("is from an old QGroundControl; open it there, and save it as a .plan")
        raise InputError(
            'is JSON, but neither GeoJSON nor a QGroundControl plan with "fileType": "Plan"; save it as one'
        )
    if number(whole.get("version", 1), "version") > 1:
        raise InputError(f"version: {whole['version']} is newer than this gcs reads (up to 1)")
    return whole


def json_table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a table with its keys in lower case. Of `name` and `NAME`, which JSON tells apart, it keeps `name`."""
    given: dict[str, Any] = {}
    for key, value in pairs:
        if given.setdefault(key, value) != value:
            raise InputError(f"the key {key[:40]!r} is given twice; keep one")
    by_case = sorted(given.items(), key=lambda pair: sum(map(str.isupper, pair[0])))
    return {plain(key): value for key, value in reversed(by_case)}


def member(table: object, key: str, where: str) -> Any:
    if not isinstance(table, dict) or key.lower() not in table:
        raise InputError(f"{where}: has no {key!r}")
    return table[key.lower()]


def listed(value: object, where: str, least: int = 0) -> list[Any]:
    if not isinstance(value, list) or len(value) < least:
        raise InputError(f"{where}: must be a list" + (f" of at least {least} values" if least else ""))
    return value


def plan_items(mission: object) -> list[Item]:
    items = []
    for index, item in enumerate(listed(member(mission, "items", "mission"), "mission.items"), 1):
        where = f"mission item {index}"
        if plain(kind := member(item, "type", where)) != "simpleitem":
            kind = str(item.get("complexitemtype", kind))
            if plain(kind).endswith("landingpattern"):
                continue
            raise InputError(
                f"{where}: is a {kind[:40]!r}, and a survey or scan is not read; remove it, or lay it out as waypoints"
            )
        frame, command = (round(number(member(item, key, where), f"{where}: {key}")) for key in ("frame", "command"))
        values = listed(member(item, "params", where), f"{where}: params", 4)
        if len(values) == 4 and "coordinate" in item:  # as older versions saved it
            values = [*values, *listed(item["coordinate"], f"{where}: coordinate")]
        listed(values, f"{where}: params", 7)
        items.append(Item(where, frame, command, values[0], *values[4:7]))
    return items

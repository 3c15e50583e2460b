"""Points from a spreadsheet's CSV, in whatever dialect it was saved."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from gcs.errors import InputError
from gcs.formats.coordinates import (
    SUMMARY,
    bare,
    check_marks,
    is_number,
    locate,
    near_site,
    number,
    numbered_lines,
    over_ground,
)
from gcs.formats.terrain import Terrain
from gcs.geo import Enu, LocalFrame

_HEADINGS = {
    "east": "east x e",
    "north": "north y n",
    "up": "up z u height relalt altrel relativealt relativealtitude",
    "lat": "lat latitude",
    "lon": "lon long lng longitude",
    "msl": "msl amsl altmsl altamsl altitudemsl altitudeamsl heightmsl mslalt",
    "agl": "agl altagl altitudeagl heightagl aglalt",
    "alt": "alt altitude elevation ele",  # they do not say above what
}
_MEANINGS = {word: meaning for meaning, words in _HEADINGS.items() for word in words.split()}
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_DEGREES = ("deg", "degrees")
_DELIMITERS = ";\t|, "
_LOW_GROUND_M = 15.0
_USUAL_CEILING_M = 120.0
_ADVICE = "east_m, north_m, up_m; or lat_deg, lon_deg, and up_m (above the site) or alt_msl_m (above sea level)"

Row = tuple[str, list[str]]


class Column(NamedTuple):
    """One column of a table of points."""

    at: int
    factor: float = 1.0


def table_points(text: str, frame: LocalFrame, terrain: Terrain | None) -> list[Enu]:
    lines = numbered_lines(text)
    delimiter = _delimiter([line for _, line in lines])
    rows = [(where, _cells(line, delimiter, where)) for where, line in lines]
    first = next((index for index, (_, cells) in enumerate(rows) if sum(map(is_number, cells)) >= 2), None)
    if first is None:
        raise InputError(f"has no rows of numbers; give the columns {_ADVICE}")
    # A title may stand above the heading, and units below it.
    heading = next((row for row in reversed(rows[:first]) if len(_named(row)) >= 2), None)
    body = rows[first:]
    if heading is None and (heading := _disguised_heading(text, body[0])):
        rows = [heading, *body]
        first = 1
    if heading is None:
        columns = _unnamed(rows[:first], body, frame)
        width = 3
    else:
        columns = _chosen(heading)
        width = len(heading[1])
        for where, cells in rows[rows.index(heading) + 1 : first]:
            if any(bare(cell).strip("()[]").lower() not in ("", "m", "-", "°", *_DEGREES) for cell in cells):
                raise InputError(f"{where}: is not a row of numbers; a unit belongs in the heading, as in up_ft")
    for where, cells in body:
        if any(SUMMARY.fullmatch(cell) for cell in cells):
            raise InputError(f"{where}: looks like a total, not a point; remove it")
        if len(cells) <= max(column.at for column in columns.values()) or any(cells[width:]):
            hint = "; with decimal commas, divide them with semicolons" * (delimiter == "," and len(cells) > width)
            raise InputError(f"{where}: has {len(cells)} values where {width} are expected{hint}")
    check_marks([(where, cells[column.at]) for where, cells in body for column in columns.values()], delimiter)
    if heading is not None and "east" in columns and _like_degrees(body, columns["east"], columns["north"], frame):
        names = " and ".join(repr(heading[1][columns[name].at][:40]) for name in ("east", "north"))
        raise InputError(
            f"{heading[0]}: the columns {names} mean metres from the site, but their values look like degrees; call "
            "them lon_deg and lat_deg, and call the altitude alt_msl_m (above sea level) or up_m (above the site)"
        )
    points_m = [_point(row, columns, frame, terrain) for row in body]
    if heading is not None and {"lat", "up"} <= columns.keys():
        _check_above_site(heading, columns["up"], [up_m for _, _, up_m in points_m], frame)
    return points_m


def _disguised_heading(text: str, first: Row) -> Row | None:
    """Find a heading that does not look like one.

    NumPy writes a heading as a comment, and one that was typed in may have other delimiters than its rows.
    """
    above = text.split("\n")[: int(first[0].removeprefix("line ")) - 1]
    for index, line in reversed(list(enumerate(above, 1))):
        for delimiter in _DELIMITERS:
            row = f"line {index}", _cells(line.strip().lstrip("#%/"), delimiter, f"line {index}")
            if (named := len(_named(row))) >= 2 and len(row[1]) in (named, len(first[1])):
                return row
    return None


def _check_above_site(heading: Row, up: Column, ups_m: Sequence[float], frame: LocalFrame) -> None:
    """Refuse a column of altitudes that may be above sea level.

    Beside degrees, map programs mean above sea level by Z or height.
    """
    name = heading[1][up.at]
    fits_sea = _LOW_GROUND_M < frame.ground_msl_m < min(ups_m) and max(ups_m) > _USUAL_CEILING_M
    if fits_sea and not re.search("up|rel", name, re.I):
        raise InputError(
            f"{heading[0]}: the column {name[:40]!r} means above the site, but its values look like altitudes above "
            "sea level; call it alt_msl_m if they are, or else up_m"
        )


def _delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that gives the most rows of numbers."""

    def score(delimiter: str) -> int:
        return sum(sum(map(is_number, _cells(line, delimiter, "a line"))) >= 2 for line in lines[:200])

    return max(
        _DELIMITERS, key=lambda each: (score(each), each == " " and not any(", " in line for line in lines[:200]))
    )


def _cells(line: str, delimiter: str, where: str) -> list[str]:
    if delimiter == " ":
        line = re.sub(r"(?<=[A-Za-z]) ++(?=[(\[])", "", line)  # East (ft) is one heading
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{where}: {error}") from None
    return [cell.strip() for cell in cells]


def _named(row: Row) -> list[tuple[str, Column]]:
    found = []
    for at, cell in enumerate(row[1]):
        words = re.findall("[a-z0-9]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", cell).lower())
        unit = words.pop() if len(words) > 1 and (words[-1] in _METRES or words[-1] in _DEGREES) else "m"
        if meaning := _MEANINGS.get("".join(words)):
            found.append((meaning, Column(at, _METRES.get(unit, 1.0))))
    return found


def _chosen(heading: Row) -> dict[str, Column]:
    where = heading[0]
    named = _named(heading)
    columns = dict(named)
    # With both, as in our own export, degrees are the ones that do not depend on the site.
    across = next((pair for pair in (("lat", "lon"), ("east", "north")) if set(pair) <= columns.keys()), None)
    height = next((name for name in ("msl", "up", "agl") if name in columns), None)
    if across == ("east", "north") and height is None and "alt" not in columns:
        raise InputError(f"{where}: has no column of altitudes; add up_m, in metres above the site")
    if across is not None and height is None and "alt" in columns:
        raise InputError(
            f"{where}: the column {heading[1][columns['alt'].at]!r} does not say what it is measured from; "
            "call it up_m (above the site) or alt_msl_m (above sea level)"
        )
    if across is None or height is None:
        raise InputError(f"{where}: the columns must be {_ADVICE}")
    for name in (*across, height):
        if sum(meaning == name for meaning, _ in named) > 1:
            raise InputError(f"{where}: two columns mean {name}; keep one")
    return {name: columns[name] for name in (*across, height)}


def _unnamed(above: Sequence[Row], body: Sequence[Row], frame: LocalFrame) -> dict[str, Column]:
    """Work out the columns of a table with no heading.

    With no heading, three columns are metres, unless they might be something else.
    """
    for where, cells in above:
        if sum(map(bool, cells)) >= 3 or any(map(is_number, cells)):
            raise InputError(f"{where}: is neither a row of numbers nor a known heading; use {_ADVICE}")
    if _like_degrees([row for row in body if len(row[1]) > 1], Column(0), Column(1), frame):
        raise InputError(f"{body[0][0]}: these may be degrees, and nothing says so; add a heading: {_ADVICE}")
    return {name: Column(at) for at, name in enumerate(("east", "north", "up"))}


def _like_degrees(body: Sequence[Row], east: Column, north: Column, frame: LocalFrame) -> bool:
    """Return whether two columns look like degrees: near the site in either order, or all at one spot if read as
    metres.
    """
    pairs = [(number(row[east.at], f"{where}: east"), number(row[north.at], f"{where}: north")) for where, row in body]
    pairs = [pair for pair in pairs if any(pair)] or pairs  # a place that was left blank says nothing
    if max(east.factor, north.factor) > 1:  # nobody calls degrees kilometres
        return False
    one_spot = len(pairs) > 1 and all(max(values) - min(values) < 1 for values in zip(*pairs))
    return one_spot or all(near_site(frame, a, b) or near_site(frame, b, a) for a, b in pairs)


def _point(row: Row, columns: dict[str, Column], frame: LocalFrame, terrain: Terrain | None) -> Enu:
    where, cells = row
    value = {name: number(cells[at], f"{where}: {name}") * factor for name, (at, factor) in columns.items()}
    up_m = value["up"] if "up" in value else value["msl" if "msl" in value else "agl"] - frame.ground_msl_m
    place_m = (
        locate(frame, value["lat"], value["lon"], where)[:2] if "lat" in value else (value["east"], value["north"])
    )
    return over_ground((*place_m, up_m), frame, terrain, where) if "agl" in value else (*place_m, up_m)

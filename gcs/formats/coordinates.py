"""Numbers and places as they are written in other programs' files."""

import math
import re
from collections.abc import Sequence

from gcs.errors import InputError
from gcs.formats.height_grid import tile_name
from gcs.formats.terrain import Terrain
from gcs.formats.text import PLAIN_FORMS, naming
from gcs.geo import MAX_DISTANCE_M, Enu, LocalFrame

MAX_ROWS = 20_000
SUMMARY = re.compile(r"((grand |sub-?)?totals?|sum(me|a)?|somme|gesamt|totale|totaal|average|mean):?", re.I)

_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# A spreadsheet's errors begin with # too, and a row that holds one must not vanish.
_COMMENT = re.compile(r"#(?!#|N/?[AVD]\b|[^\W\d_][\w/]*[!?](?:[\s,;\"]|$))|#+ [^0-9+-]|#+$")


def bare(cell: str) -> str:
    """Return a cell without quotes and stray spaces, and with a word processor's minus made plain."""
    return cell.translate(PLAIN_FORMS).strip().strip("\"'").strip()


def is_number(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(bare(cell)) is not None


def number(value: object, where: str) -> float:
    """Parse a number. A comma is a decimal comma here, so the caller that splits the cells must rule out thousands."""
    text = str(value)
    if is_number(text) and math.isfinite(result := float(bare(text).replace(",", "."))):
        return result
    raise InputError(f"{where}: {'nothing' if value is None else repr(text[:40])} is not a number")


def check_marks(cells: Sequence[tuple[str, str]], delimiter: str) -> None:
    """Refuse numbers whose commas are ambiguous. 1,250 is a little over one in Paris, and over a thousand in London."""
    commas = [(where, bare(cell)) for where, cell in cells if "," in cell]
    if not commas:
        points = [(where, bare(cell)) for where, cell in cells if "." in cell]
        if delimiter == ";" and 0 < len(points) < len(cells) and all(_MAYBE_THOUSANDS.fullmatch(c) for _, c in points):
            where, cell = points[0]
            either = f"{cell.replace('.', ',')} or {cell.replace('.', '')}"
            raise InputError(f"{where}: the point in {cell!r} may mark decimals or thousands; write {either}")
        return
    check_one_mark(cells)
    where, cell = commas[0]
    if delimiter != ";" and all(_MAYBE_THOUSANDS.fullmatch(each) for _, each in commas):
        either = f"{cell.replace(',', '.')} or {cell.replace(',', '')}"
        raise InputError(f"{where}: the comma in {cell!r} may mark decimals or thousands; write {either}")


def check_one_mark(cells: Sequence[tuple[str, str]]) -> None:
    """Refuse a mix of decimal commas and points.

    Beside decimal commas, a point would be for thousands. Each cell comes after the words that name it.
    """
    commas = [(where, bare(cell)) for where, cell in cells if "," in cell]
    if commas and any("." in cell for _, cell in cells):
        where, cell = commas[0]
        raise InputError(f"{where}: {cell[:40]!r} has a comma, and the file also has points; use one decimal mark only")


def numbered_lines(text: str) -> list[tuple[str, str]]:
    """Return each line that is neither empty nor a # comment, after the words that name it in a message."""
    lines = text.split("\n", MAX_ROWS)
    if len(lines) > MAX_ROWS and lines.pop().strip():
        raise InputError(f"has more than the limit of {MAX_ROWS:,} lines")
    kept = ((index, line) for index, line in enumerate(lines, 1) if line.strip(" \t,;\"'"))
    return [(f"line {index}", line) for index, line in kept if not _COMMENT.match(bare(line))]


def fields(line: str) -> list[str]:
    """Split a row of numbers into cells.

    Where spaces or semicolons divide them, a comma is left to be a decimal comma.
    """
    cells = [cell for each in re.split(r"[\s;]+", line.strip()) if (cell := bare(each.strip(",")))]
    return cells if len(cells) > 1 else [bare(cell) for cell in line.strip().strip(",").split(",")]


def locate(frame: LocalFrame, lat: object, lon: object, where: str, msl_m: float | None = None) -> Enu:
    lat_deg, lon_deg = number(lat, where), number(lon, where)
    msl_m = frame.ground_msl_m if msl_m is None else msl_m
    range_m = _range_m(frame, lat_deg, lon_deg)
    if range_m <= MAX_DISTANCE_M:
        return frame.to_enu(lat_deg, lon_deg, msl_m)
    place = f"{where}: latitude {lat_deg:g}, longitude {lon_deg:g}"
    if _range_m(frame, lon_deg, lat_deg) <= MAX_DISTANCE_M:
        raise InputError(f"{place} is far from the plan's site; the two seem to be swapped")
    if range_m == math.inf:
        raise InputError(f"{place} is not on Earth; give decimal degrees")
    raise InputError(
        f"{place} is {range_m / 1000:,.0f} km from the plan's site, and the limit is {MAX_DISTANCE_M / 1000:g} km; "
        "check [site], and that the file is for this field"
    )


def over_ground(point_m: Enu, frame: LocalFrame, terrain: Terrain | None, where: str) -> Enu:
    """Correct a point whose altitude was read as above sea level, and is really above the terrain."""
    lat_deg, lon_deg, _ = frame.to_geodetic(*point_m)
    if terrain is None:
        raise InputError(
            f"{where}: its altitude is above the terrain, and the plan has none; set site.terrain to the SRTM tile "
            f"{tile_name(lat_deg, lon_deg)} or its folder, or save the file with altitudes above sea level"
        )
    with naming(where):
        return *point_m[:2], point_m[2] + terrain.msl_m(lat_deg, lon_deg)


def near_site(frame: LocalFrame, lat_deg: float, lon_deg: float) -> bool:
    return _range_m(frame, lat_deg, lon_deg) <= MAX_DISTANCE_M


def _range_m(frame: LocalFrame, lat_deg: float, lon_deg: float) -> float:
    if abs(lat_deg) > 90 or abs(lon_deg) > 360:
        return math.inf
    return math.hypot(*frame.to_enu(lat_deg, lon_deg, 0)[:2])

"""The lines, outlines and points that map programs save, whatever the kind of file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from gcs.errors import InputError
from gcs.formats.coordinates import MAX_ROWS
from gcs.formats.text import plain

Tell: TypeAlias = Callable[[str], object]
"""Takes a sentence about a part of a file that was left out, or was not used just as it stands."""

_LONGEST_NAME = 200
_NUMBERED = re.compile(r"#([0-9]{1,6}) *$")


class Vertex(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float | None


class Form(Enum):
    POLYGON = auto()
    LINE = auto()  # it is a ring only if it ends where it began
    RING = auto()  # a line that closes by itself, or that is from a kind of file with no polygons
    CIRCLE = auto()
    POINT = auto()  # in a file with nothing else, these are joined into a line
    PIN = auto()  # a point that only marks a place
    LINK = auto()  # to another file, which is never fetched


class Limit(NamedTuple):
    """The top or the bottom of a zone."""

    height_m: float
    above: str  # "agl", "amsl" or "wgs84"


class Airspace(NamedTuple):
    """What makes a figure a drone zone, as in ED-318."""

    restricts: bool = True
    lower: Limit | None = None
    upper: Limit | None = None


class Figure(NamedTuple):
    """One line, outline or point from a map file."""

    name: str
    where: str  # the words that name it in a message
    form: Form
    # Its outline, and then any holes. They are read when asked for, so that a fault in another figure does no harm.
    rings: Callable[[], list[list[Vertex]]]
    altitude_mode: str = "absolute"  # as in KML, in lower case
    radius: object = None  # of a circle, as written
    unit_is_known: bool = True  # of that radius; or else it is only taken to be metres
    airspace: Airspace | None = None
    in_main_file: bool = True  # of an archive


def tidy_name(text: str) -> str:
    return " ".join(text.split())[:_LONGEST_NAME]


def named(figures: Sequence[Figure], name: str | None) -> Sequence[Figure]:
    """Return all the figures, or those called `name`. "Field #2" is the second of those called "Field"."""
    drawn = [each for each in figures if each.form not in (Form.PIN, Form.LINK)]
    if not drawn:
        linked = "; it links to another file, so save the drawing itself" * any(f.form is Form.LINK for f in figures)
        raise InputError(f"has no line or polygon{linked or '; draw one, and save the file again'}")
    if name is None:
        return figures
    if chosen := called(drawn, name):
        return chosen
    raise InputError(f"has no line or polygon called {name[:60]!r}; it has {choices(drawn, drawn)}")


def called(figures: Sequence[Figure], name: str) -> list[Figure]:
    """Return the figures that a name picks."""
    is_whole = len(name) <= _LONGEST_NAME and _key(name) in (_key(each.name) for each in figures)
    nth = None if is_whole else _NUMBERED.search(name)
    wanted = _key(name[: nth.start()] if nth else name)
    found = [each for each in figures if _key(each.name) == wanted]
    return found[int(nth[1]) - 1 : int(nth[1])] if nth else found


def choices(some: Sequence[Figure], among: Sequence[Figure]) -> str:
    """List some figures by names that pick just one of them each."""
    drawn = [(_key(each.name), each) for each in among if each.form not in (Form.PIN, Form.LINK)]
    totals = Counter(key for key, _ in drawn)
    seen = Counter[str]()
    names = {}
    for key, each in drawn:
        seen[key] += 1
        names[id(each)] = each.name if key and totals[key] == 1 else f"{each.name} #{seen[key]}".strip()
    return some_names([names[id(each)] for each in some], _LONGEST_NAME + 8)


def with_points_joined(figures: Sequence[Figure], forms: Sequence[Form]) -> Sequence[Figure]:
    """Return one line through the figures if they are all of these forms, and otherwise the figures."""
    if not all(each.form in forms for each in figures):
        return figures
    modes = {each.altitude_mode for each in figures}
    mode = modes.pop() if len(modes) == 1 else "mixed"
    return [Figure("", "the points", Form.RING, lambda: [[each.rings()[0][0] for each in figures]], mode)]


def tell_unused(figures: Sequence[Figure], why: str, tell: Tell) -> None:
    if figures:
        names = some_names(list(dict.fromkeys(each.name or each.where for each in figures)))
        tell(f"left out {names}, {why}")


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", plain(tidy_name(name)))


def some_names(names: Sequence[str], longest: int = 40) -> str:
    more = f" and {len(names) - 6:,} more" * (len(names) > 6)
    return ", ".join(repr(name[:longest]) for name in names[:6]) + more


def check_count(count: int, where: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{where}: has more than the limit of {MAX_ROWS:,} points")


def check_parts(figures: Sequence[Figure]) -> None:
    if len(figures) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} parts; save only those near the site")

"""The lines and polygons that map programs save, whatever the kind of file."""

import unicodedata
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from gcs.errors import InputError
from gcs.formats.coordinates import MAX_ROWS
from gcs.formats.text import plain


class Vertex(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float | None


class Form(Enum):
    POLYGON = auto()
    LINE = auto()  # it is a ring only if it ends where it began
    RING = auto()  # a line that closes by itself, or that is from a kind of file with no polygons
    CENTRES = auto()  # points, some of them with a radius: a route, but no outline


class Figure(NamedTuple):
    """One line or polygon from a map file."""

    name: str
    where: str  # the words that name it in a message
    form: Form
    # Its outline, and then any holes. They are read when asked for, so that a fault in another figure does no harm.
    rings: Callable[[], list[list[Vertex]]]
    altitude_mode: str = "absolute"  # as in KML, in lower case


def named(figures: Sequence[Figure], name: str | None) -> Sequence[Figure]:
    """Return all the figures, or those called `name`."""
    if not figures:
        raise InputError("has no line or polygon; draw one, and save the file again")
    if name is None:
        return figures
    if chosen := [figure for figure in figures if _key(figure.name) == _key(name)]:
        return chosen
    raise InputError(f"has no line or polygon called {name!r}; it has {some_names([each.name for each in figures])}")


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(plain(name).split()))


def some_names(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def check_count(count: int, where: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{where}: has more than the limit of {MAX_ROWS:,} points")

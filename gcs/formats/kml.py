"""The lines and polygons of a KML file."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.formats.coordinates import MAX_ROWS, number
from gcs.formats.text import plain


class Figure(NamedTuple):
    name: str  # of its placemark
    element: Element

    @property
    def is_polygon(self) -> bool:
        return self.element.tag == "polygon"

    @property
    def where(self) -> str:
        return f"placemark {self.name!r}"


class Vertex(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float | None


def figures(root: Element, name: str | None) -> list[Figure]:
    """All of them, or those of the placemarks called `name`."""
    found: list[Figure] = []
    pending = [("", root)]
    while pending:
        title, element = pending.pop()
        if element.tag == "placemark":
            title = " ".join(element.findtext("name", "").split())
        if element.tag in ("polygon", "linestring", "linearring"):
            found.append(Figure(title, element))
        else:
            pending += [(title, child) for child in reversed(element)]
    if not found:
        raise InputError("has no line or polygon; draw one, and save it as KML")
    if name is None:
        return found
    if chosen := [figure for figure in found if plain(figure.name) == plain(name)]:
        return chosen
    raise InputError(f"has no line or polygon called {name!r}; it has {some_names([each.name for each in found])}")


def some_names(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def vertices(element: Element, where: str) -> list[Vertex]:
    """KML puts the longitude first."""
    text = " ".join(element.findtext(".//coordinates", "").split())
    groups = re.sub(" ?, ?", ",", text).split(" ", MAX_ROWS) if text else []
    if len(groups) > MAX_ROWS:
        raise InputError(f"{where}: has more than the limit of {MAX_ROWS:,} points")
    found = []
    for group in groups:
        values = [number(value, where) for value in group.split(",", 4)]
        if len(values) not in (2, 3):
            raise InputError(f"{where}: {group[:60]!r} is not longitude,latitude,altitude with decimal points")
        found.append(Vertex(values[1], values[0], values[2] if len(values) == 3 else None))
    return found

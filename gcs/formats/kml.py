"""The figures of a KML file."""

import re
from collections.abc import Collection
from functools import partial
from pathlib import PureWindowsPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.formats.coordinates import MAX_ROWS, number
from gcs.formats.figures import Figure, Form, Vertex, check_count, check_parts, tidy_name
from gcs.formats.text import plain

ROOTS = ("kml", "document", "folder", "placemark")

_TRACKS = ("track", "multitrack")
_FORMS = {"polygon": Form.POLYGON, "linearring": Form.RING} | dict.fromkeys(("linestring", *_TRACKS), Form.LINE)
_FORMS["point"] = Form.PIN


def figures(root: Element, beside: Collection[str] = ()) -> list[Figure]:
    """Return a document's figures. A link to one of the files `beside` it is no figure, since those are read too."""
    found: list[Figure] = []
    pending = [("", root)]
    while pending:
        title, element = pending.pop()
        if element.tag == "placemark":
            title = tidy_name(element.findtext("name", ""))
        if element.tag in _FORMS:
            modes = {plain(each.text or "") for each in element.iter("altitudemode")} or {"clamptoground"}
            where = f"placemark {title!r}"
            mode = modes.pop() if len(modes) == 1 else "mixed"
            found.append(Figure(title, where, _FORMS[element.tag], partial(_rings, element, where), mode))
            check_parts(found)
        elif element.tag == "networklink":
            link = tidy_name(element.findtext(".//href", ""))
            if PureWindowsPath(unquote(link)).name not in beside:
                found.append(Figure(link, "a link", Form.LINK, list))
        else:
            pending += [(title, child) for child in reversed(element)]
    return found


def _rings(element: Element, where: str) -> list[list[Vertex]]:
    if element.tag != "polygon":
        return [_vertices(element, where)]
    if (outside := element.find("outerboundaryis")) is None:
        raise InputError(f"{where}: has no outerBoundaryIs")
    return [_vertices(each, where) for each in (outside, *element.findall("innerboundaryis/linearring"))]


def _vertices(element: Element, where: str) -> list[Vertex]:
    """Parse an element's coordinates. KML puts the longitude first."""
    if element.tag in _TRACKS:
        groups = [",".join((each.text or "").split()) for each in element.iter("coord")]
    else:
        text = " ".join(element.findtext(".//coordinates", "").split())
        groups = re.sub(" ?, ?", ",", text).split(" ", MAX_ROWS) if text else []
    check_count(len(groups), where)
    found = []
    raised_m = number(element.findtext(".//altitudeoffset", "0"), f"{where}: altitudeOffset")
    for group in groups:
        values = [number(value, where) for value in group.split(",", 4)]
        if len(values) not in (2, 3):
            raise InputError(f"{where}: {group[:60]!r} is not longitude,latitude,altitude with decimal points")
        found.append(Vertex(values[1], values[0], values[2] + raised_m if len(values) == 3 else None))
    return found

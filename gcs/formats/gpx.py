"""The routes, tracks and waypoints of a GPX file. Its altitudes are above sea level."""

from functools import partial
from xml.etree.ElementTree import Element

from gcs.formats.coordinates import number
from gcs.formats.figures import Figure, Form, Vertex, check_count, check_parts, tidy_name

_KINDS = {"rte": ("route", "rtept"), "trk": ("track", "trkpt")}


def figures(root: Element) -> list[Figure]:
    """Return the file's figures. A track's segments are one line."""
    found = []
    for element in root:
        name = tidy_name(element.findtext("name", ""))
        if element.tag in _KINDS:
            word, tag = _KINDS[element.tag]
            where = f"{word} {name!r}" if name else f"the {word}"
            if points := list(element.iter(tag)):
                found.append(Figure(name, where, Form.RING, partial(_rings, points, where)))
        elif element.tag == "wpt":
            where = f"waypoint {name!r}" if name else f"waypoint {len(found) + 1}"
            found.append(Figure(name, where, Form.POINT, partial(_rings, [element], where)))
        check_parts(found)
    return found


def _rings(points: list[Element], where: str) -> list[list[Vertex]]:
    check_count(len(points), where)
    return [[_vertex(point, f"{where}: point {index}") for index, point in enumerate(points, 1)]]


def _vertex(point: Element, where: str) -> Vertex:
    height = point.findtext("ele", "").strip()
    lat_deg, lon_deg = (number(point.get(key), f"{where}: {key}") for key in ("lat", "lon"))
    return Vertex(lat_deg, lon_deg, number(height, f"{where}: ele") if height else None)

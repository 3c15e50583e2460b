"""The routes and tracks of a GPX file. Its altitudes are above sea level."""

from functools import partial
from xml.etree.ElementTree import Element

from gcs.formats.coordinates import number
from gcs.formats.figures import Figure, Form, Vertex, check_count

_KINDS = {"rte": ("route", "rtept"), "trk": ("track", "trkpt")}


def figures(root: Element) -> list[Figure]:
    """Return the file's routes and tracks.

    A track's segments are one line. So are the waypoints, in a file that has nothing else.
    """
    found = []
    for element in root:
        if element.tag in _KINDS:
            word, tag = _KINDS[element.tag]
            name = " ".join(element.findtext("name", "").split())
            found.append((name, f"{word} {name!r}" if name else f"the {word}", list(element.iter(tag))))
    found = [each for each in found if each[2]] or [("", "the waypoints", root.findall("wpt"))]
    return [Figure(name, where, Form.RING, partial(_rings, points, where)) for name, where, points in found if points]


def _rings(points: list[Element], where: str) -> list[list[Vertex]]:
    check_count(len(points), where)
    return [[_vertex(point, f"{where}: point {index}") for index, point in enumerate(points, 1)]]


def _vertex(point: Element, where: str) -> Vertex:
    height = point.findtext("ele", "").strip()
    lat_deg, lon_deg = (number(point.get(key), f"{where}: {key}") for key in ("lat", "lon"))
    return Vertex(lat_deg, lon_deg, number(height, f"{where}: ele") if height else None)

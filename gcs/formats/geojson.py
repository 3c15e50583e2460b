"""The lines and polygons of a GeoJSON file. A third number is taken to be above sea level, as map programs write it."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NoReturn

from gcs.errors import InputError
from gcs.formats.coordinates import number
from gcs.formats.figures import Figure, Form, Vertex, check_count
from gcs.formats.missions import listed, member
from gcs.formats.text import plain

_PARTS = {"featurecollection": "features", "geometrycollection": "geometries"}
_GEOMETRIES = ("point", "multipoint", "linestring", "multilinestring", "polygon", "multipolygon")
_WGS84 = re.compile(r"\b(CRS84h?|4326|4979)\b", re.I)


def is_geojson(whole: object) -> bool:
    return isinstance(whole, dict) and plain(str(whole.get("type"))) in ("feature", *_PARTS, *_GEOMETRIES)


def figures(whole: dict[str, Any]) -> list[Figure]:
    """Return the file's lines and polygons. Its points make one line, in a file that has nothing else."""
    if whole.get("crs") is not None and not _WGS84.search(str(whole["crs"])):
        raise InputError("its crs is not WGS 84; export it again as EPSG:4326, in degrees")
    found = []
    circles = []
    points = []
    modes = set()
    for kind, given, properties in _geometries(whole):
        name = " ".join(str(properties.get("name") or properties.get("title") or "").split())
        where = f"feature {name!r}" if name else f"the {kind.removeprefix('multi')}"
        mode = plain(str(properties.get("altitudemode") or "absolute"))  # it is kept when KML is converted
        for part in listed(given, f"{where}: coordinates") if kind.startswith("multi") else [given]:
            if kind.endswith("point"):
                points.append(part)
                modes.add(mode)
                if properties.get("radius"):  # as web maps save a circle
                    circles.append(Figure(name, where, Form.POLYGON, partial(_no_circle, where)))
            elif kind.endswith("polygon"):
                found.append(Figure(name, where, Form.POLYGON, partial(_rings, part, where), mode))
            else:
                found.append(Figure(name, where, Form.LINE, partial(_rings, [part], where), mode))
    if points and not found:
        mode = modes.pop() if len(modes) == 1 else "mixed"
        form = Form.CENTRES if circles else Form.RING
        return [Figure("", "the points", form, partial(_rings, [points], "the points"), mode)]
    return found + circles


def _no_circle(where: str) -> NoReturn:
    raise InputError(f"{where}: is a circle, which GeoJSON does not define; give it in the plan, with radius_m")


def _geometries(whole: object) -> Iterator[tuple[str, object, dict[str, Any]]]:
    """Yield each geometry's kind and coordinates, with the properties of its feature."""
    pending: list[tuple[Any, dict[str, Any]]] = [(whole, {})]
    while pending:
        node, properties = pending.pop()
        kind = plain(str(member(node, "type", "a feature")))
        if kind in _PARTS:
            parts = listed(member(node, _PARTS[kind], f"a {kind}"), _PARTS[kind])
            pending += [(part, properties) for part in reversed(parts)]
        elif kind == "feature":
            own = node.get("properties")
            geometry = member(node, "geometry", "a feature")
            pending += [(geometry, own if isinstance(own, dict) else {})] * (geometry is not None)
        elif kind in _GEOMETRIES:
            yield kind, member(node, "coordinates", f"a {kind}"), properties
        else:
            raise InputError(f"has a part of the type {kind[:40]!r}, which is not GeoJSON")


def _rings(rings: object, where: str) -> list[list[Vertex]]:
    return [_vertices(listed(ring, f"{where}: a line"), where) for ring in listed(rings, f"{where}: coordinates", 1)]


def _vertices(positions: list[Any], where: str) -> list[Vertex]:
    """Parse a list of positions. GeoJSON puts the longitude first."""
    check_count(len(positions), where)
    rows = ([number(value, where) for value in listed(each, f"{where}: a position", 2)[:3]] for each in positions)
    return [Vertex(row[1], row[0], row[2] if len(row) == 3 else None) for row in rows]

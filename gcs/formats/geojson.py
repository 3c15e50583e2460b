"""The figures of a GeoJSON file. A third number is taken to be above sea level, as map programs write it.

European drone zones (ED-318) are GeoJSON too. They add a circle's `extent`, and a `layer` of altitudes.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from gcs.errors import InputError
from gcs.formats.coordinates import number
from gcs.formats.figures import Airspace, Figure, Form, Limit, Vertex, check_count, check_parts, tidy_name
from gcs.formats.missions import listed, member
from gcs.formats.text import plain

_PARTS = {"featurecollection": "features", "geometrycollection": "geometries"}
_GEOMETRIES = ("point", "multipoint", "linestring", "multilinestring", "polygon", "multipolygon")
_WGS84 = re.compile(r"\b(CRS84h?|4326|4979)\b", re.I)
_OPEN_TO_ALL = "no_restriction"
_ZONE_TYPES = ("prohibited", "req_authorization", "req_authorisation", "conditional", "uspace", _OPEN_TO_ALL)
_METRES_IN = {"m": 1.0, "ft": 0.3048}
_REFERENCES = ("agl", "amsl", "wgs84")


def is_geojson(whole: object) -> bool:
    return isinstance(whole, dict) and plain(str(whole.get("type"))) in ("feature", *_PARTS, *_GEOMETRIES)


def figures(whole: dict[str, Any]) -> list[Figure]:
    if whole.get("crs") is not None and not _WGS84.search(str(whole["crs"])):
        raise InputError("its crs is not WGS 84; export it again as EPSG:4326, in degrees")
    found: list[Figure] = []
    for kind, geometry, properties, name in _geometries(whole):
        where = f"feature {name!r}" if name else f"the {kind.removeprefix('multi')}"
        mode = plain(str(properties.get("altitudemode") or "absolute")[:40])  # it is kept when KML is converted
        airspace = _airspace(geometry, properties, where)
        given = member(geometry, "coordinates", f"a {kind}")
        for part in listed(given, f"{where}: coordinates") if kind.startswith("multi") else [given]:
            form, rings = (Form.POLYGON, part) if kind.endswith("polygon") else (Form.LINE, [part])
            if kind.endswith("point"):
                form, rings = Form.POINT, [[part]]
            figure = Figure(name, where, form, partial(_rings, rings, where), mode, airspace=airspace)
            found.append(_with_radius(figure, geometry, properties) if form is Form.POINT else figure)
            check_parts(found)
    return found


def _with_radius(point: Figure, geometry: dict[str, Any], properties: dict[str, Any]) -> Figure:
    if geometry.get("extent") is not None:
        return point._replace(form=Form.CIRCLE, radius=member(geometry["extent"], "radius", f"{point.where}: extent"))
    if radius := properties.get("radius_m"):
        return point._replace(form=Form.CIRCLE, radius=radius)
    if radius := geometry.get("radius") or properties.get("radius"):  # as web maps save a circle
        return point._replace(form=Form.CIRCLE, radius=radius, unit_is_known=False)
    return point


def _airspace(geometry: dict[str, Any], properties: dict[str, Any], where: str) -> Airspace | None:
    kind = plain(str(properties.get("type"))[:40])
    layer = geometry.get("layer")
    if not isinstance(layer, dict):
        return Airspace(kind != _OPEN_TO_ALL) if kind in _ZONE_TYPES else None
    unit = plain(str(layer.get("uom") or "m")[:40])
    if unit not in _METRES_IN:
        raise InputError(f'{where}: its altitudes are in {unit!r}, and must be in "m" or "ft"')

    def limit(end: str) -> Limit | None:
        """Return one limit. Without one that can be placed, the zone is taken to go on without end."""
        above = plain(str(layer.get(f"{end}reference"))[:40])
        if layer.get(end) is None or above not in _REFERENCES:
            return None
        return Limit(number(layer[end], f"{where}: {end}") * _METRES_IN[unit], above)

    return Airspace(kind != _OPEN_TO_ALL, limit("lower"), limit("upper"))


def _name(properties: dict[str, Any]) -> str:
    given = properties.get("name") or properties.get("title") or properties.get("identifier") or ""
    if isinstance(given, list):  # a drone zone has one for each language
        given = given[0].get("text") or "" if isinstance(given[0], dict) else given[0]
    return tidy_name(str(given))


def _geometries(whole: object) -> Iterator[tuple[str, dict[str, Any], dict[str, Any], str]]:
    """Yield each geometry and its kind, with the properties and the name of its feature."""
    pending: list[tuple[Any, dict[str, Any], str]] = [(whole, {}, "")]
    while pending:
        node, properties, name = pending.pop()
        kind = plain(str(member(node, "type", "a feature")))
        if kind in _PARTS:
            parts = listed(member(node, _PARTS[kind], f"a {kind}"), _PARTS[kind])
            shared = {"layer": node["layer"]} if "layer" in node else {}
            pending += [(shared | each if isinstance(each, dict) else each, properties, name) for each in parts[::-1]]
        elif kind == "feature":
            own = node["properties"] if isinstance(node.get("properties"), dict) else {}
            geometry = member(node, "geometry", "a feature")
            pending += [(geometry, own, _name(own))] * (geometry is not None)
        elif kind in _GEOMETRIES:
            yield kind, node, properties, name
        else:
            raise InputError(f"has a part of the type {kind[:40]!r}, which is not GeoJSON")


def _rings(rings: object, where: str) -> list[list[Vertex]]:
    return [_vertices(listed(ring, f"{where}: a line"), where) for ring in listed(rings, f"{where}: coordinates", 1)]


def _vertices(positions: list[Any], where: str) -> list[Vertex]:
    """Parse a list of positions. GeoJSON puts the longitude first."""
    check_count(len(positions), where)
    rows = ([number(value, where) for value in listed(each, f"{where}: a position", 2)[:3]] for each in positions)
    return [Vertex(row[1], row[0], row[2] if len(row) == 3 else None) for row in rows]

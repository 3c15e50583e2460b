"""Opens a fence or a route that another program saved. The kind of file is told from its content."""

import zipfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.formats import geojson, gpx, kml, missions
from gcs.formats.archives import unzipped
from gcs.formats.figures import Figure
from gcs.formats.text import MAX_BYTES, as_text, naming, read_text
from gcs.formats.xmlfile import is_xml, marked_up_names, parse_xml

KINDS = "KML, KMZ, GPX or GeoJSON"


class MapFile(NamedTuple):
    """An opened fence or route file. If no parsed form is set, it is rows of text."""

    text: str
    figures: list[Figure] | None = None
    plan: dict[str, Any] | None = None  # QGroundControl's
    root: Element | None = None  # of any other XML


def read_map_file(path: Path) -> MapFile:
    if "\0" not in str(path) and zipfile.is_zipfile(path):
        text = as_text(unzipped(path, partial(_kml_in, path), MAX_BYTES), path, marked_up_names)
    else:
        text = read_text(path, names=marked_up_names)
    if not text.strip():
        raise InputError(f"{path}: is empty; save it again")
    if is_xml(text):
        root = parse_xml(text, path)
        if root.tag in (*kml.ROOTS, "gpx"):
            return MapFile(text, (gpx if root.tag == "gpx" else kml).figures(root))
        return MapFile(text, root=root)
    if not missions.is_json(text):
        return MapFile(text)
    with naming(path):
        if geojson.is_geojson(whole := missions.read_json(text)):
            return MapFile(text, geojson.figures(whole))
        return MapFile(text, plan=missions.checked_plan(whole))


def _kml_in(path: Path, names: list[str]) -> str:
    """Return the name of a KMZ's main file, which is the first at its top level."""
    if found := [name for name in names if name.lower().endswith(".kml")]:
        return min(found, key=lambda name: ("/" in name, name.lower() != "doc.kml"))
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise InputError(f"{path}: is a spreadsheet or a document; save it as CSV")
    kind = "a zipped shapefile" if any(name.lower().endswith(".shp") for name in names) else "a zip archive with no KML"
    raise InputError(f"{path}: is {kind}; save the drawing as {KINDS}")

"""Opens a fence or a route that another program saved. The kind of file is told from its content."""

import zipfile
from collections.abc import Collection
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.formats import geojson, gpx, kml, missions
from gcs.formats.archives import unzipped
from gcs.formats.figures import Figure, Tell, some_names
from gcs.formats.text import MAX_BYTES, as_text, naming, read_text
from gcs.formats.xmlfile import is_xml, parse_xml

KINDS = "KML, KMZ, GPX or GeoJSON"

_MOST_DOCUMENTS = 200
_OTHER_DRAWINGS = (".kmz", ".zip", ".gpx", ".geojson", ".json", ".shp")


class MapFile(NamedTuple):
    """An opened fence or route file. If no parsed form is set, it is rows of text."""

    text: str
    figures: list[Figure] | None = None
    plan: dict[str, Any] | None = None  # QGroundControl's
    root: Element | None = None  # of any other XML


def read_map_file(path: Path, tell: Tell) -> MapFile:
    if "\0" in str(path) or not zipfile.is_zipfile(path):
        return _parsed(read_text(path), path)
    documents = unzipped(path, partial(_kml_in, path, tell), MAX_BYTES)
    beside = {PurePosixPath(name).name for name in documents}
    main, *others = (_parsed(as_text(data, path / name), path / name, beside) for name, data in documents.items())
    if not others:
        return main
    if not all(each.figures is not None for each in (main, *others)):
        raise InputError(f"{path}: holds a .kml file that is not KML; save it again")
    more = [figure._replace(in_main_file=False) for each in others for figure in each.figures or ()]
    return MapFile(main.text, [*(main.figures or ()), *more])


def _parsed(text: str, path: Path, beside: Collection[str] = ()) -> MapFile:
    if not text.strip():
        raise InputError(f"{path}: is empty; save it again")
    if is_xml(text):
        root = parse_xml(text, path)
        if root.tag in (*kml.ROOTS, "gpx"):
            with naming(path):
                return MapFile(text, gpx.figures(root) if root.tag == "gpx" else kml.figures(root, beside))
        return MapFile(text, root=root)
    if not missions.is_json(text):
        return MapFile(text)
    with naming(path):
        if geojson.is_geojson(whole := missions.read_json(text)):
            return MapFile(text, geojson.figures(whole))
        return MapFile(text, plan=missions.checked_plan(whole))


def _kml_in(path: Path, tell: Tell, names: list[str]) -> list[str]:
    """Return the names of a KMZ's documents. Its main one comes first, which is the first at its top level."""
    if found := [name for name in names if name.lower().endswith(".kml")]:
        if len(set(found)) < len(found) or len(found) > _MOST_DOCUMENTS:
            raise InputError(f"{path}: holds over {_MOST_DOCUMENTS} documents, or two of one name; save it as one KML")
        if unread := [name for name in names if name.lower().endswith(_OTHER_DRAWINGS)]:
            tell(f"left out {some_names(unread)}; unzip the archive, and name each as a file of its own")
        return sorted(found, key=lambda name: ("/" in name, name.lower() != "doc.kml"))
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise InputError(f"{path}: is a spreadsheet or a document; save it as CSV")
    kind = "a zipped shapefile" if any(name.lower().endswith(".shp") for name in names) else "a zip archive with no KML"
    raise InputError(f"{path}: is {kind}; save the drawing as {KINDS}")

"""The tracks, the planned curves and the fence, for Google Earth."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from gcs.errors import GcsError
from gcs.logs.display import printable
from gcs.logs.flight_log import FlightLog
from gcs.logs.palette import colour
from gcs.plan.plan import Plan


def write_kml(log: FlightLog, path: Path) -> None:
    tracks: defaultdict[int, array[float]] = defaultdict(lambda: array("d"))
    for sample in log.samples():
        if log.frame is None:
            raise GcsError(f"{log.paths[0]}: its plan is lost, and with it the site's elevation; give --plan")
        tracks[sample.aircraft].extend((sample.lat_deg, sample.lon_deg, sample.position_m[2] + log.frame.ground_msl_m))
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _named(root, "Document", log.title)
    flown = _named(document, "Folder", "Flown")
    for index, id_ in enumerate(sorted(tracks)):
        _line(flown, f"Aircraft {id_}", np.frombuffer(tracks[id_]).reshape(-1, 3).tolist(), colour(index), 3)
    for plan in log.plans():
        _planned(_named(document, "Folder", f"Plan: {plan.name}"), plan)
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _planned(folder: Element, plan: Plan) -> None:
    for id_, aircraft in plan.aircraft.items() if plan.coordinates == 1 else ():
        points_m = aircraft.assignment.route.samples.points_m
        places = [plan.frame.to_geodetic(*point_m) for point_m in [*points_m[::4], points_m[-1]]]
        _line(folder, f"Curve of aircraft {id_}", places, "#ffffff", 1)
    for zone in plan.fence:
        places = [plan.frame.to_geodetic(east_m, north_m, 0) for east_m, north_m in zone.outline_m]
        _line(folder, f"Keep {'in' if zone.keep_in else 'out'} {zone.name}", places, "#ff3030", 2, "clampToGround")


def _named(parent: Element, tag: str, name: str) -> Element:
    """Add a named element. Only names carry outside text: Google Earth reads a description as HTML."""
    element = SubElement(parent, tag)
    SubElement(element, "name").text = printable(name).strip()
    return element


def _line(
    folder: Element, name: str, places: Iterable[Sequence[float]], rgb: str, width: int, mode: str = "absolute"
) -> None:
    mark = _named(folder, "Placemark", name)
    style = SubElement(SubElement(mark, "Style"), "LineStyle")
    SubElement(style, "color").text = f"ff{rgb[5:7]}{rgb[3:5]}{rgb[1:3]}"
    SubElement(style, "width").text = str(width)
    line = SubElement(mark, "LineString")
    SubElement(line, "altitudeMode").text = mode
    SubElement(line, "coordinates").text = " ".join(f"{lon:.7f},{lat:.7f},{msl:.2f}" for lat, lon, msl in places)

"""A Paparazzi flight plan: its site, limits, fence, waypoints and variables."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from pydantic import ValidationError

from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.autopilots.paparazzi.importing.symbols import attribute, defines_in
from gcs.errors import InputError
from gcs.formats.coordinates import locate, number
from gcs.formats.sectors import read_degrees, sector_corners, waypoint_place
from gcs.geo import MAX_DISTANCE_M, UtmGrid
from gcs.guidance.vectors import Vector
from gcs.plan.error_messages import explain
from gcs.plan.schema import Site

_CARRIED = ["name", "lat0", "lon0", "ground_alt", "alt", "security_height", "max_dist_from_home"]
_GEOFENCE = ["geofence_sector", "geofence_max_alt", "geofence_max_height"]
_HEADER_DEFINE = re.compile(r"^[ \t]*#define[ \t]+(\w+)[ \t]+([^\n]*?)(?://.*|/\*.*)?$", re.MULTILINE)


class FlightPlan:
    """A parsed Paparazzi flight plan."""

    def __init__(self, root: Element) -> None:
        self.root = root
        lat_deg, lon_deg = (read_degrees(root.get(key), key) for key in ("lat0", "lon0"))
        try:
            self.site = Site(lat_deg=lat_deg, lon_deg=lon_deg, ground_msl_m=self._number("ground_alt"))
        except ValidationError as error:
            raise InputError(f"lat0, lon0 and ground_alt do not make a site: {explain(error)}") from None
        self.grid = UtmGrid(self.site.frame())
        self.up_m = self._number("alt") - self.site.ground_msl_m
        self.waypoints = {attribute(each, "name"): each for each in root.iter("waypoint")}
        self.blocks = list(root.iter("block"))

    def place_m(self, waypoint: Element) -> list[float]:
        """Return a waypoint's position, east and north."""
        where = f"waypoint {attribute(waypoint, 'name')!r}"
        return _rounded(locate(self.site.frame(), *waypoint_place(waypoint, self.grid, where), where)[:2])

    def waypoint(self, name: str) -> Element:
        if name not in self.waypoints:
            raise InputError(f"there is no waypoint {name[:40]!r}")
        return self.waypoints[name]

    def values(self) -> dict[str, str]:
        """Return what each name holds when the aircraft starts."""
        values = dict(_HEADER_DEFINE.findall(self.root.findtext("header", "")))
        for modules in self.root.findall("modules"):
            values |= defines_in(modules)
        values |= {attribute(each, "var"): attribute(each, "init") or "0" for each in self.root.iter("variable")}
        values |= dict.fromkeys(("ground_alt", "GROUND_ALT", "GetAltRef()"), repr(self.site.ground_msl_m))
        values |= {"flight_altitude": f"ground_alt + {self.up_m!r}", "nav_radius": "DEFAULT_CIRCLE_RADIUS"}
        for name, waypoint in self.waypoints.items():
            values[f"WaypointAlt(WP_{name})"] = altitude_of(waypoint) or values["flight_altitude"]
        return values

    def limits(self) -> dict[str, float]:
        limits = {"floor_m": self._number("security_height")} if "security_height" in self.root.attrib else {}
        datums_m = {"geofence_max_alt": self.site.ground_msl_m, "geofence_max_height": 0.0}
        if tops_m := [self._number(key) - datum_m for key, datum_m in datums_m.items() if key in self.root.attrib]:
            limits["ceiling_m"] = min(tops_m)
        return limits

    def fences(self) -> list[dict[str, Any]]:
        fences: list[dict[str, Any]] = []
        if attribute(self.root, "geofence_sector"):
            name, corners_m = sector_corners(self.root, self.site.frame(), None)
            fences.append({"keep": "in", "name": name, "points_m": [_rounded(corner) for corner in corners_m]})
        if "max_dist_from_home" in self.root.attrib:
            home_m = self.place_m(self.waypoints["HOME"]) if "HOME" in self.waypoints else [0, 0]
            reach_m = min(self._number("max_dist_from_home"), MAX_DISTANCE_M)
            fences.append({"keep": "in", "name": "max_dist_from_home", "centre_m": home_m, "radius_m": reach_m})
        return fences

    def note_the_rest(self, flown: Element | None, notes: Notes) -> None:
        root = self.root
        fence = attribute(self.root, "geofence_sector")
        if any("NavSetGroundReferenceHere" in attribute(step, "fun") for step in root.iter()):
            notes.assumed.append("Paparazzi moves its origin to where the aircraft starts; here it is lat0 and lon0")
        notes.leave("blocks", (attribute(each, "name") for each in self.blocks if each is not flown))
        notes.leave("waypoints, except as a centre or a fence", self.waypoints)
        notes.leave("sectors", (name for each in root.iter("sector") if (name := attribute(each, "name")) != fence))
        notes.leave("exceptions", (attribute(each, "cond") for each in root.iter("exception")))
        notes.leave("files that the flight plan includes", (attribute(e, "procedure") for e in root.iter("include")))
        notes.leave("attributes of the flight plan", (key for key in root.attrib if key not in _CARRIED + _GEOFENCE))

    def _number(self, key: str) -> float:
        return number(self.root.get(key), key)


def altitude_of(element: Element) -> str:
    """Return an expression for a waypoint's or a stage's altitude above sea level; empty if it gives none."""
    height = attribute(element, "height")
    return attribute(element, "alt") or (height and f"ground_alt + ({height})")


def _rounded(point_m: Vector) -> list[float]:
    return [round(value, 2) + 0.0 for value in point_m]  # adding 0 turns -0.0 into 0.0

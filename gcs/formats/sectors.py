"""A sector of a Paparazzi flight plan."""

import math
import re
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.formats.coordinates import locate, number
from gcs.formats.figures import some_names
from gcs.formats.text import plain
from gcs.geo import LocalFrame, UtmGrid

_SEXAGESIMAL = re.compile(r"(-?[0-9]{1,3}) +([0-9]{1,2}) +([0-9.]{1,20}) *([NSEW]?)")


def sector_corners(plan: Element, frame: LocalFrame, name: str | None) -> tuple[str, list[tuple[float, float]]]:
    """Return the name and corners of the sector called `name`, or else the one that the flight plan makes its fence."""
    sectors = list(plan.iter("sector"))
    names = [sector.get("name", "") for sector in sectors]
    if not sectors:
        raise InputError("is a Paparazzi flight plan with no sector")
    name = name or plan.get("geofence_sector")
    if name is None:
        raise InputError(
            f"has no geofence_sector, so no sector of it is a fence; to use one, give its name: {some_names(names)}"
        )
    chosen = [sector for sector, its in zip(sectors, names) if plain(its) == plain(name)]
    if len(chosen) != 1:
        raise InputError(f"has {len(chosen) or 'no'} sectors called {name!r}; it has {some_names(names)}")
    waypoints = {waypoint.get("name", "").strip(): waypoint for waypoint in plan.iter("waypoint")}
    lat_deg, lon_deg = (read_degrees(plan.get(key), key) for key in ("lat0", "lon0"))
    locate(frame, lat_deg, lon_deg, "lat0 and lon0")
    grid = UtmGrid(LocalFrame(lat_deg, lon_deg, 0.0))
    corners = []
    for corner in chosen[0].iter("corner"):
        label = corner.get("name", "").strip()
        if label not in waypoints:
            raise InputError(f"sector {name!r}: its corner {label!r} is not a waypoint")
        where = f"waypoint {label!r}"
        corners.append(locate(frame, *waypoint_place(waypoints[label], grid, where), where)[:2])
    return chosen[0].get("name", "").strip(), corners


def waypoint_place(waypoint: Element, grid: UtmGrid, where: str) -> tuple[float, float]:
    if "lat" in waypoint.attrib:
        return read_degrees(waypoint.get("lat"), f"{where}: lat"), read_degrees(waypoint.get("lon"), f"{where}: lon")
    # Its metres run along the UTM grid, whose north is not true north.
    x_m, y_m = (zero + number(waypoint.get(key), f"{where}: {key}") for zero, key in zip(grid.from_local(0, 0), "xy"))
    place = grid.to_geodetic(x_m, y_m)
    if not math.isfinite(sum(place)):
        raise InputError(f"{where}: is not on Earth")
    return place


def read_degrees(text: str | None, where: str) -> float:
    """Parse degrees, either decimal or as in "43 27 44.0 N".

    Paparazzi adds the parts as they stand, so a minus is the degrees' alone.
    """
    if match := _SEXAGESIMAL.fullmatch((text or "").strip().upper()):
        size = sum(number(match[index + 1], where) / 60.0**index for index in range(3))
        return -size if match[4] in ("S", "W") else size
    return number(text, where)

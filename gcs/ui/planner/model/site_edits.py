"""Moves the site, and keeps its ground elevation consistent."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gcs.errors import InputError
from gcs.formats.terrain import Terrain
from gcs.formats.text import beside
from gcs.geo import LocalFrame
from gcs.plan.ground import Ground
from gcs.ui.planner.model.tables import Data, entries, number, numbers, points, put, site_frame, table_at, tidy

_SAME_FIELD_M = 10_000.0
_SAME_GROUND_M = 100.0
_SHOWN_M = 4000.0  # of terrain, each way from the site


class SiteGround(NamedTuple):
    """The terrain about the site, for a draft that is not yet a plan."""

    ground: Ground | None = None
    problem: str = ""


def set_site(data: Data, lat_deg: float, lon_deg: float, terrain: Terrain | None) -> None:
    """Move the site.

    The shapes go with the site. Fences stay where they are on the ground, unless it goes to another field.
    """
    before = site_frame(data)
    put(data, ("site",), "lat_deg", tidy(lat_deg, 7))
    put(data, ("site",), "lon_deg", tidy(lon_deg, 7))
    if (frame := site_frame(data)) is None:
        return
    moved_m = math.inf if before is None else math.hypot(*before.to_enu(lat_deg, lon_deg, 0)[:2])
    if before is not None and 0 < moved_m < _SAME_FIELD_M:

        def stay(place_m: list[float]) -> list[float]:
            east_m, north_m, _ = frame.to_enu(*before.to_geodetic(place_m[0], place_m[1], 0))
            return [tidy(east_m, 1), tidy(north_m, 1)]

        for fence in entries(data, "fence"):
            if corners_m := points(fence.get("points_m"), 2):
                fence["points_m"] = [stay(each) for each in corners_m]
            if centre_m := numbers(fence.get("centre_m"), 2):
                fence["centre_m"] = stay(centre_m)
    if before is not None and moved_m > _SAME_GROUND_M:
        # The elevation of another place would put every aircraft too high or too low.
        put(data, ("site",), "ground_msl_m", None)
    fill_ground(data, terrain)


def unset_site(data: Data, text: str | None) -> None:
    """Clear the site when its coordinates cannot be read.

    The ground elevation goes too, since the next site may be anywhere.
    """
    if site_frame(data) is not None:
        put(data, ("site",), "ground_msl_m", None)
    put(data, ("site",), "lat_deg", text)
    put(data, ("site",), "lon_deg", None)


def fill_ground(data: Data, terrain: Terrain | None) -> None:
    """Fill in the ground elevation from the terrain, if the plan has none. A missing tile leaves it empty."""
    frame = site_frame(data)
    if terrain is not None and frame is not None and not _has_elevation(data):
        try:
            put(data, ("site",), "ground_msl_m", tidy(terrain.msl_m(frame.lat_deg, frame.lon_deg)))
        except InputError:
            return


def terrain_of(data: Data, plan_path: Path) -> Terrain | None:
    try:
        return _terrain(data, plan_path)
    except InputError:
        return None  # `site_ground` says what is wrong with it


def site_ground(data: Data, plan_path: Path) -> SiteGround:
    try:
        terrain = _terrain(data, plan_path)
        frame = site_frame(data)
        if terrain is None or frame is None:
            return SiteGround()
        terrain.msl_m(frame.lat_deg, frame.lon_deg)
        return SiteGround(Ground.cut(terrain, frame, np.zeros((1, 2)), _SHOWN_M) if _has_elevation(data) else None)
    except InputError as error:
        return SiteGround(problem=f"Terrain: {error}")


def _terrain(data: Data, plan_path: Path) -> Terrain | None:
    site = table_at(data, ("site",))
    if not isinstance(name := site.get("terrain"), str):
        return None
    return Terrain(
        beside(plan_path, Path(name)), number(site.get("ground_msl_m")) or 0.0, number(site.get("water_msl_m"))
    )


def _has_elevation(data: Data) -> bool:
    return number(table_at(data, ("site",)).get("ground_msl_m")) is not None


def whole_frame(data: Data) -> LocalFrame:
    """Return the site's frame with its elevation, for reading a file whose altitudes may count from sea level.

    Raises InputError.
    """
    frame = site_frame(data)
    if frame is None or not _has_elevation(data):
        raise InputError("Set the site and its ground elevation first. A file's places are measured from there.")
    return frame

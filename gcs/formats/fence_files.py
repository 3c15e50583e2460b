"""Reads the fences that operators already have. The kind of file is told from its content."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from gcs.errors import InputError
from gcs.formats import missions
from gcs.formats.coordinates import fields, is_number, locate, number, numbered_lines
from gcs.formats.figure_zones import Wanted, zones_of
from gcs.formats.figures import Tell
from gcs.formats.map_files import KINDS, read_map_file
from gcs.formats.missions import Item, listed, member
from gcs.formats.sectors import sector_corners
from gcs.formats.text import naming, plain
from gcs.formats.zones import circle, polygon
from gcs.geo import LocalFrame
from gcs.guidance.fence import Zone

MAX_ZONES = 200

_RETURN_POINT, _CORNER_IN, _CORNER_OUT, _CIRCLE_IN, _CIRCLE_OUT = range(5000, 5005)  # MAV_CMD_NAV_FENCE_*
_AS_DRAWN = Wanted()


def read_fence(path: Path, frame: LocalFrame, tell: Tell, wanted: Wanted = _AS_DRAWN) -> list[Zone]:
    """Read the zones in a fence file, and `tell` of whatever in it is not used.

    A name picks a Paparazzi sector, or an outline. A form that does not say otherwise is keep-in.
    """
    text, figures, plan, root = read_map_file(path, tell)
    with naming(path):
        if figures is not None:
            zones = zones_of(figures, frame, wanted, tell)
        elif wanted.permitted:
            raise InputError("has no named zones, so none can be permitted; leave `permitted` out")
        else:
            zones = _on_side(_from_other(text, plan, root, frame, wanted.name, path), wanted.keep)
        if len(zones) > MAX_ZONES:
            raise InputError(f"has {len(zones):,} zones, and the limit is {MAX_ZONES}; save only those near the site")
    return zones


def _from_other(
    text: str, plan: dict[str, Any] | None, root: Element | None, frame: LocalFrame, name: str | None, path: Path
) -> list[Zone]:
    if root is not None:
        return [_from_sector(root, frame, name)]
    if name is not None:
        raise InputError(f"has no named parts, so {name!r} cannot be picked; leave the name out")
    if plan is not None:
        return _from_plan(plan, frame)
    return (
        _from_items(missions.read_rows(text), frame) if missions.is_rows(text) else [_from_corners(text, frame, path)]
    )


def _on_side(zones: list[Zone], keep: str | None) -> list[Zone]:
    if not zones:
        raise InputError("holds no fence; draw one, and save the file again")
    if keep and (len({zone.keep_in for zone in zones}) > 1 or (keep == "in" and not zones[0].keep_in)):
        raise InputError("it says for itself which zones to keep out of; remove `keep`")
    return [replace(zone, keep_in=keep == "in") for zone in zones] if keep else zones


def _from_sector(root: Element, frame: LocalFrame, name: str | None) -> Zone:
    if root.tag not in ("flight_plan", "dump"):
        raise InputError(
            f"is XML, but neither KML nor GPX nor a Paparazzi flight plan: it begins with <{root.tag[:40]}>; "
            f"save the fence as {KINDS}"
        )
    title, corners = sector_corners(next(root.iter("flight_plan"), root), frame, name)
    return polygon(True, corners, title)


def _from_plan(whole: dict[str, Any], frame: LocalFrame) -> list[Zone]:
    fence = member(whole, "geoFence", "the plan")
    version = number(member(fence, "version", "geoFence"), "geoFence.version")

    def place(pair: object, where: str) -> tuple[float, float]:
        lat, lon, *_ = listed(pair, f"{where}: a place", 2)
        return locate(frame, lat, lon, where)[:2]

    def ring(owner: object, where: str) -> list[tuple[float, float]]:
        return [place(pair, where) for pair in listed(member(owner, "polygon", where), where)]

    if version == 1:
        return [polygon(True, corners, "polygon")] if (corners := ring(fence, "geoFence")) else []
    if version != 2:
        raise InputError(f"geoFence.version: {version:g} is not one that this gcs reads (1 or 2)")
    zones = []
    for index, entry in enumerate(listed(member(fence, "polygons", "geoFence"), "geoFence.polygons"), 1):
        where = f"polygon {index}"
        zones.append(polygon(_keeps_in(entry, where), ring(entry, where), where))
    for index, entry in enumerate(listed(member(fence, "circles", "geoFence"), "geoFence.circles"), 1):
        where = f"circle {index}"
        drawn = member(entry, "circle", where)
        centre_m = place(member(drawn, "center", where), where)
        zones.append(circle(_keeps_in(entry, where), centre_m, member(drawn, "radius", where), where))
    return zones


def _keeps_in(entry: object, where: str) -> bool:
    word = plain(str(member(entry, "inclusion", where)))
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{where}: inclusion must be true or false, not {word[:40]!r}")
    return word in ("true", "1")


def _from_items(items: Sequence[Item], frame: LocalFrame) -> list[Zone]:
    zones: list[Zone] = []
    at = 0
    while at < len(items):
        item = items[at]
        count = 1
        if item.command in (_CIRCLE_IN, _CIRCLE_OUT):
            centre_m = locate(frame, item.lat, item.lon, item.where)[:2]
            zones.append(circle(item.command == _CIRCLE_IN, centre_m, item.first, f"circle at {item.where}"))
        elif item.command in (_CORNER_IN, _CORNER_OUT):
            count = max(1, round(number(item.first, item.where)))
            rows = items[at : at + count]
            alike = [row for row in rows if row.command == item.command and number(row.first, row.where) == count]
            if len(alike) != count:
                raise InputError(f"{item.where}: begins a polygon of {count} corners, but {len(alike)} follow")
            corners = [locate(frame, row.lat, row.lon, row.where)[:2] for row in rows]
            zones.append(polygon(item.command == _CORNER_IN, corners, f"polygon at {item.where}"))
        # Mission Planner may put the home position first, as it does in a mission.
        elif item.command != _RETURN_POINT and (at, item.command) != (0, 16):
            raise InputError(f"{item.where}: command {item.command} is not part of a fence; is this a mission?")
        at += count
    return zones


def _from_corners(text: str, frame: LocalFrame, path: Path) -> Zone:
    corners = []
    rows = [(where, fields(line)) for where, line in numbered_lines(text)]
    # A title or a heading may come first.
    first = next((index for index, (_, cells) in enumerate(rows) if any(map(is_number, cells))), 0)
    for where, cells in rows[0 if path.suffix.lower() == ".poly" else first :]:
        if len(cells) != 2 or not any(map(is_number, cells)):
            raise InputError(
                f"{where}: is not a latitude and a longitude, and the file is not a .plan, "
                f"Mission Planner fence or Paparazzi flight plan; save the fence as {KINDS}"
            )
        corners.append(locate(frame, cells[0], cells[1], where)[:2])
    if len(corners) > 3 and corners[1] == corners[-1]:
        del corners[0]  # the return point
    elif corners[:1] != corners[-1:] and path.suffix.lower() != ".poly":
        raise InputError(
            "its ring does not close, so the first row may be a corner or a return point; "
            "repeat the first corner as the last row"
        )
    return polygon(True, corners, path.stem)

"""Reads the fences that operators already have. The kind of file is told from its content."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gcs.errors import InputError
from gcs.formats import missions
from gcs.formats.coordinates import fields, is_number, locate, number, numbered_lines
from gcs.formats.figures import Figure, Form, named, some_names
from gcs.formats.map_files import KINDS, read_map_file
from gcs.formats.missions import Item, listed, member
from gcs.formats.sectors import sector_corners
from gcs.formats.text import naming, plain
from gcs.geo import MAX_DISTANCE_M, LocalFrame
from gcs.guidance.fence import Zone

MAX_ZONES = 200
MAX_CORNERS = 2000

_RETURN_POINT, _CORNER_IN, _CORNER_OUT, _CIRCLE_IN, _CIRCLE_OUT = range(5000, 5005)  # MAV_CMD_NAV_FENCE_*
_SIDES_AT_ONCE = 50


def read_fence(path: Path, frame: LocalFrame, sector: str | None = None) -> list[Zone]:
    """Read the zones in a fence file.

    `sector` picks a Paparazzi sector, or a line or polygon. A form that does not say otherwise is keep-in.
    """
    text, figures, plan, root = read_map_file(path)
    with naming(path):
        if figures is not None:
            zones = _from_figures(named(figures, sector), frame)
        elif root is not None:
            zones = [_from_sector(root, frame, sector)]
        elif sector is not None:
            raise InputError(f"has no named parts, so {sector!r} cannot be picked; leave the name out")
        elif plan is not None:
            zones = _from_plan(plan, frame)
        elif missions.is_rows(text):
            zones = _from_items(missions.read_rows(text), frame)
        else:
            zones = [_from_corners(text, frame, path)]
        if not zones:
            raise InputError("holds no fence; draw one, and save the file again")
        if len(zones) > MAX_ZONES:
            raise InputError(f"has {len(zones)} zones; the limit is {MAX_ZONES}")
    return zones


def _from_sector(root: Element, frame: LocalFrame, name: str | None) -> Zone:
    if root.tag not in ("flight_plan", "dump"):
        raise InputError(
            f"is XML, but neither KML nor GPX nor a Paparazzi flight plan: it begins with <{root.tag[:40]}>; "
            f"save the fence as {KINDS}"
        )
    title, corners = sector_corners(next(root.iter("flight_plan"), root), frame, name)
    return _polygon(True, corners, title)


def _from_figures(found: Sequence[Figure], frame: LocalFrame) -> list[Zone]:
    if len(found) > 1:
        polygons = sum(figure.form is Form.POLYGON for figure in found)
        raise InputError(
            f"has {polygons} polygons and {len(found) - polygons} lines, and does not say which is the fence; "
            f"pick a closed one by a name of its own, or draw one polygon: {some_names([f.name for f in found])}"
        )
    figure = found[0]
    if figure.form is Form.CENTRES:
        raise InputError("holds circles, which GeoJSON does not define; give each in the plan, with radius_m")
    outline, *holes = ([locate(frame, *vertex[:2], figure.where)[:2] for vertex in ring] for ring in figure.rings())
    if figure.form is Form.LINE and outline[:1] != outline[-1:]:
        raise InputError(f"{figure.where}: is a line that does not close; draw the fence as a polygon")
    return [
        _polygon(True, outline, figure.name),
        *(_polygon(False, hole, f"{figure.name} hole {n}".strip()) for n, hole in enumerate(holes, 1)),
    ]


def _from_plan(whole: dict[str, Any], frame: LocalFrame) -> list[Zone]:
    fence = member(whole, "geoFence", "the plan")
    version = number(member(fence, "version", "geoFence"), "geoFence.version")

    def place(pair: object, where: str) -> tuple[float, float]:
        lat, lon, *_ = listed(pair, f"{where}: a place", 2)
        return locate(frame, lat, lon, where)[:2]

    def ring(owner: object, where: str) -> list[tuple[float, float]]:
        return [place(pair, where) for pair in listed(member(owner, "polygon", where), where)]

    if version == 1:
        return [_polygon(True, corners, "polygon")] if (corners := ring(fence, "geoFence")) else []
    if version != 2:
        raise InputError(f"geoFence.version: {version:g} is not one that this gcs reads (1 or 2)")
    zones = []
    for index, entry in enumerate(listed(member(fence, "polygons", "geoFence"), "geoFence.polygons"), 1):
        where = f"polygon {index}"
        zones.append(_polygon(_keeps_in(entry, where), ring(entry, where), where))
    for index, entry in enumerate(listed(member(fence, "circles", "geoFence"), "geoFence.circles"), 1):
        where = f"circle {index}"
        circle = member(entry, "circle", where)
        centre_m = place(member(circle, "center", where), where)
        zones.append(_circle(_keeps_in(entry, where), centre_m, member(circle, "radius", where), where))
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
            zones.append(_circle(item.command == _CIRCLE_IN, centre_m, item.first, f"circle at {item.where}"))
        elif item.command in (_CORNER_IN, _CORNER_OUT):
            count = max(1, round(number(item.first, item.where)))
            rows = items[at : at + count]
            alike = [row for row in rows if row.command == item.command and number(row.first, row.where) == count]
            if len(alike) != count:
                raise InputError(f"{item.where}: begins a polygon of {count} corners, but {len(alike)} follow")
            corners = [locate(frame, row.lat, row.lon, row.where)[:2] for row in rows]
            zones.append(_polygon(item.command == _CORNER_IN, corners, f"polygon at {item.where}"))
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
    return _polygon(True, corners, path.stem)


def _circle(keep_in: bool, centre_m: tuple[float, float], radius: object, name: str) -> Zone:
    radius_m = number(radius, f"{name}: radius")
    if not 0 < radius_m <= MAX_DISTANCE_M:
        raise InputError(f"{name}: its radius must be above 0 and at most {MAX_DISTANCE_M:,} m, not {radius_m:g}")
    return Zone(keep_in, [centre_m], radius_m, name)


def _polygon(keep_in: bool, ring_m: list[tuple[float, float]], name: str) -> Zone:
    corners = [corner for corner, following in zip(ring_m, ring_m[1:] + ring_m[:1]) if corner != following]
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise InputError(f"{name or 'the fence'}: has {len(corners)} corners, and needs from 3 to {MAX_CORNERS:,}")
    starts = np.array([complex(*corner) for corner in corners])
    sides = np.roll(starts, -1) - starts
    straddles = np.zeros((len(starts), len(starts)), bool)
    flat = True
    for at in range(0, len(starts), _SIDES_AT_ONCE):
        rows = slice(at, at + _SIDES_AT_ONCE)
        hands = np.sign(np.round((sides[rows, None].conj() * (starts - starts[rows, None])).imag, 6))
        # [i, j]: the ends of side j are on opposite hands of side i.
        straddles[rows] = hands * np.roll(hands, -1, axis=1) < 0
        flat = flat and not hands.any()
    if (crosses := straddles & straddles.T).any():
        first, second = (index + 1 for index in divmod(int(crosses.argmax()), len(starts)))
        raise InputError(f"{name or 'the fence'}: sides {first} and {second} cross; put the corners in order")
    if flat:
        raise InputError(f"{name or 'the fence'}: its corners are on one line")
    return Zone(keep_in, corners, None, name)

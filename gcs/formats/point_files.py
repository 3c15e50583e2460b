"""Reads the points of a spline from another program's file. The kind of file is told from its content."""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path

from gcs.errors import InputError
from gcs.formats import missions
from gcs.formats.coordinates import locate, near_site, number, over_ground
from gcs.formats.figures import Figure, Form, Tell, choices, named, tell_unused, with_points_joined
from gcs.formats.map_files import KINDS, read_map_file
from gcs.formats.missions import Item
from gcs.formats.point_table import table_points
from gcs.formats.terrain import Terrain
from gcs.formats.text import naming
from gcs.geo import MAX_DISTANCE_M, Enu, LocalFrame

# MAV_CMD_NAV_*: waypoints and loiters. A take-off, a landing or a DO command is no part of a curve.
_PLACES = frozenset({16, 17, 18, 19, 31, 36, 82})
_LAND_START = 189
_JUMPS = (177, 601)
_LANDINGS = (21, 85)
_ABOVE_SEA = (0, 5)
_ABOVE_HOME = (3, 6)
_ABOVE_TERRAIN = (10, 11)  # MAV_FRAME_GLOBAL*
_ON_GROUND_M = 15.0
_AT_SITE_M = 100.0


def read_points(
    path: Path, frame: LocalFrame, tell: Tell, terrain: Terrain | None = None, name: str | None = None
) -> list[Enu]:
    """Read a file's points, in order, as metres east, north and up from the site, and `tell` of what is not used.

    Altitudes above the ground need `terrain`. `name` picks one line out of several.
    """
    text, figures, plan, root = read_map_file(path, tell)
    with naming(path):
        if figures is not None:
            points_m = _from_figure(_only_line(figures, name, tell), frame, terrain, tell)
        elif root is not None:
            advice = "use gcs import" if root.tag in ("flight_plan", "dump") else f"save the route as {KINDS}"
            raise InputError(f"is XML, but neither KML nor GPX: it begins with <{root.tag[:40]}>; {advice}")
        elif name is not None:
            raise InputError(f"has no named lines, so {name!r} cannot be picked; leave the name out")
        elif plan is not None:
            mission = missions.member(plan, "mission", "the plan")
            items = missions.plan_items(mission)
            place = [*missions.listed(mission.get("plannedhomeposition") or [], "plannedHomePosition"), *[None] * 3]
            points_m = _from_items(items, Item("plannedHomePosition", 0, 16, 0, *place[:3]), frame, terrain, tell)
        elif missions.is_rows(text):
            items = missions.read_rows(text)
            at_home = bool(items) and _begins_at_home(items, missions.rows_version(text), frame)
            points_m = _from_items(items[at_home:], items[0] if at_home else None, frame, terrain, tell)
        else:
            points_m = table_points(text, frame, terrain)
        if not points_m:
            raise InputError("holds no waypoints")
        for index, point_m in enumerate(points_m, 1):
            if not max(map(abs, point_m)) <= MAX_DISTANCE_M:
                raise InputError(f"point {index} is over {MAX_DISTANCE_M:,} m from the site; metres count from [site]")
    # A mission often comes to one place twice running, to do something there.
    return [point_m for point_m, before_m in zip(points_m, [None, *points_m]) if point_m != before_m]


def _only_line(figures: Sequence[Figure], name: str | None, tell: Tell) -> Figure:
    """Return the one line to fly. Parts that have one name, and that follow on from each other, are one line."""
    chosen = with_points_joined(named(figures, name), [Form.POINT, Form.CIRCLE])
    for forms in ((Form.LINE, Form.RING), (Form.POLYGON,)):
        if lines := [each for each in chosen if each.form in forms]:
            break
    else:
        raise InputError("has no line; draw one, and save the file again")
    lines = [each for each in lines if each.in_main_file] or lines
    parts = [each.rings()[0] for each in lines] if len({(each.name, each.altitude_mode) for each in lines}) == 1 else []
    if len(lines) > 1 and not (parts and all(a and a[-1:] == b[:1] for a, b in pairwise(parts))):
        raise InputError(
            f"has {len(lines)} lines, and does not say which to fly; keep one, or put one's name beside "
            f'points_file, as in name = "Lap", from {choices(lines, figures)}'
        )
    used = set(map(id, lines))
    tell_unused([each for each in chosen if id(each) not in used], "since a route is one line", tell)
    return lines[0] if len(lines) == 1 else lines[0]._replace(rings=lambda: [list(chain(*parts))])


def _from_figure(line: Figure, frame: LocalFrame, terrain: Terrain | None, tell: Tell) -> list[Enu]:
    if (mode := line.altitude_mode) not in ("absolute", "relativetoground"):
        cause = "it is clamped to the ground" if mode.startswith("clamp") else f"its altitude mode is {mode[:40]!r}"
        raise InputError(f'{line.where}: {cause}; set its altitude to "absolute", in metres above sea level')
    points_m = []
    outline, *holes = line.rings()
    if holes:
        tell(f"left out the holes of {line.where}")
    for index, (lat_deg, lon_deg, alt_m) in enumerate(outline, 1):
        if alt_m is None:
            raise InputError(f"{line.where}: point {index} has no altitude; give each one, in metres above sea level")
        point_m = locate(frame, lat_deg, lon_deg, line.where, alt_m)
        points_m.append(point_m if mode == "absolute" else over_ground(point_m, frame, terrain, line.where))
    return points_m


def _begins_at_home(items: Sequence[Item], version: int, frame: LocalFrame) -> bool:
    """Return whether a mission's first row is home.

    Version 110 has home as its row 0, and 120 has no home. Scripts write either, so the row itself has a say.
    """
    first = items[0]
    others = [item for item in items[1:] if item.command in _PLACES and not _nowhere(item)]
    if first.command not in (0, 16) or first.frame in _ABOVE_TERRAIN:
        return False
    alt_m = _altitude_m(first)
    above_sea = first.frame in _ABOVE_SEA
    expected = version == 110 and number(first.sequence, first.where) == 0
    if _nowhere(first) or (alt_m == 0 and (expected or not above_sea)):
        return True
    if first.frame not in _ABOVE_SEA + _ABOVE_HOME:
        return False
    over_ground_m = alt_m - frame.ground_msl_m
    on_ground = abs(over_ground_m) < _ON_GROUND_M
    alike_m = [_altitude_m(item) for item in others if (item.frame in _ABOVE_SEA) == above_sea]
    mixed = len(alike_m) < len(others)
    route_m = alike_m
    if above_sea and not on_ground:  # taken for home, it would lift every altitude that counts from home
        route_m = alike_m + [_altitude_m(item) + frame.ground_msl_m for item in others if item.frame in _ABOVE_HOME]
    among = bool(route_m) and min(route_m) - _ON_GROUND_M < alt_m < max(route_m) + _ON_GROUND_M
    place = number(first.lat, first.where), number(first.lon, first.where)
    at_site = near_site(frame, *place) and math.hypot(*frame.to_enu(*place, 0)[:2]) < _AT_SITE_M
    low = over_ground_m < _ON_GROUND_M
    # A waypoint is nearer to the route's altitudes than to the ground.
    aloft = among or (not low and over_ground_m > min(route_m, default=math.inf if mixed else alt_m) - alt_m)
    if expected and above_sea:
        home = (on_ground and (mixed or at_site)) or ((low or mixed) and not aloft)
        waypoint = aloft and not (mixed or on_ground)
    elif above_sea:
        home = on_ground and at_site and not among
        waypoint = aloft or not (low or (at_site and not alike_m))
    else:  # some scripts give home the others' frame, and still its altitude above sea level
        waypoint = among or not (expected and on_ground)
        home = at_site and not waypoint
    if home or waypoint:
        return home
    as_waypoint = "make the first line QGC WPL 120" if expected else "give it the frame and altitude of the next"
    as_home = "put the plan's site there, at that altitude" if mixed or not above_sea else "remove it"
    raise InputError(
        f"{first.where}: this row may be home or the first waypoint; if it is a waypoint, {as_waypoint}, and if it is "
        f"home, {as_home}"
    )


def _altitude_m(item: Item) -> float:
    return number(item.alt, f"{item.where}: altitude")


def _from_items(
    items: Sequence[Item], home: Item | None, frame: LocalFrame, terrain: Terrain | None, tell: Tell
) -> list[Enu]:
    points_m = []
    flown = _without_approaches(items)
    if landing := sum(item.command in _PLACES for item in items) - sum(item.command in _PLACES for item in flown):
        tell(f"left out its landing pattern, with {landing} of its waypoints")
    if jumps := [item.where for item in flown if item.command in _JUMPS]:
        tell(f"{jumps[0]}: its jump is not followed; the route goes through every waypoint in order, and then repeats")
    for item in flown:
        if item.command not in _PLACES or (item.command != 16 and _nowhere(item)):
            continue
        if _nowhere(item) and not near_site(frame, 0, 0):
            raise InputError(f"{item.where}: has no place, which means wherever the aircraft is; give it one")
        alt_m = _altitude_m(item)
        if item.frame in _ABOVE_HOME:
            alt_m += _home_msl_m(home, frame)
        elif item.frame not in _ABOVE_SEA + _ABOVE_TERRAIN:
            cause = f"its frame, {item.frame}, is not one for places"
            raise InputError(f"{item.where}: {cause}; save it with altitudes above home or above sea level")
        point_m = locate(frame, item.lat, item.lon, item.where, alt_m)
        points_m.append(over_ground(point_m, frame, terrain, item.where) if item.frame in _ABOVE_TERRAIN else point_m)
    return points_m


def _without_approaches(items: Sequence[Item]) -> list[Item]:
    """Drop the landing patterns from a mission.

    What lies between DO_LAND_START and a landing is a landing pattern, written out as plain items.
    """
    kept: list[Item] = []
    approach_at: int | None = None
    for item in items:
        if item.command == _LAND_START and approach_at is None:
            approach_at = len(kept)
        elif item.command in _LANDINGS and approach_at is not None:
            kept = kept[:approach_at]
            approach_at = None
        kept.append(item)
    return kept


def _nowhere(item: Item) -> bool:
    """Return whether an item has no position. Zeros mean wherever the aircraft happens to be."""
    return all(value is None or number(value, item.where) == 0 for value in (item.lat, item.lon))


def _home_msl_m(home: Item | None, frame: LocalFrame) -> float:
    if home is None or _nowhere(home) or home.frame in _ABOVE_HOME:
        return frame.ground_msl_m
    if not near_site(frame, number(home.lat, home.where), number(home.lon, home.where)):
        raise InputError(
            f"{home.where}: altitudes count from home, which is over {MAX_DISTANCE_M / 1000:g} km from the plan's "
            "site; move home to this field, and save the mission again"
        )
    if home.alt is None:  # QGroundControl had no terrain to give it one
        return frame.ground_msl_m
    msl_m = number(home.alt, f"{home.where}: home's altitude")
    # Planners leave it at 0 when they have no map, and the aircraft never reads it.
    if home.frame not in _ABOVE_SEA or (msl_m == 0 and abs(frame.ground_msl_m) > 5):
        raise InputError(
            f"{home.where}: altitudes count from home, whose own altitude above sea level is not given; "
            f"set it (the site's is {frame.ground_msl_m:g} m)"
        )
    return msl_m

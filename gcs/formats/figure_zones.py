"""Makes fence zones of a map file's figures, and says which figures it has not used."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gcs.errors import InputError
from gcs.formats.coordinates import locate
from gcs.formats.figures import (
    Airspace,
    Figure,
    Form,
    Tell,
    Vertex,
    called,
    choices,
    named,
    tell_unused,
    with_points_joined,
)
from gcs.formats.zones import circle, polygon
from gcs.geo import MAX_DISTANCE_M, LocalFrame
from gcs.guidance.fence import Zone, margins_m

_LONGEST_SIDE_DEG = 0.02  # a side is straight in degrees, and one this long bends by 0.1 m on the site's map
_UNBOUNDED = Airspace()
_SITE_M = np.zeros((1, 2))


@dataclass(frozen=True)
class DroneZone(Zone):
    """A zone that may have a top and a bottom."""

    airspace: Airspace = _UNBOUNDED


class Wanted(NamedTuple):
    """What a plan asks of a fence file."""

    name: str | None = None
    keep: str | None = None  # "in" or "out"
    permitted: Sequence[str] = ()  # the names of keep-out zones that the operator may fly in
    within_m: float = MAX_DISTANCE_M  # of the site, beyond which a drone zone does not matter


def zones_of(figures: Sequence[Figure], frame: LocalFrame, wanted: Wanted, tell: Tell) -> list[Zone]:
    chosen = with_points_joined(named(figures, wanted.name), [Form.POINT])
    outlines = [each for each in chosen if _is_closed(each)]
    if not outlines:
        lines = [each for each in chosen if each.form is Form.LINE]
        what = f"its {len(lines)} lines do not" if len(lines) > 1 else f"{lines[0].where}: is a line that does not"
        raise InputError(f"{what} close; draw the fence as a polygon")
    closed = set(map(id, outlines))
    rest = [each for each in chosen if id(each) not in closed]
    tell_unused([each for each in rest if each.form is Form.LINK], "since a link to another file is not followed", tell)
    tell_unused([each for each in rest if each.form is not Form.LINK], "since a fence needs a closed outline", tell)
    if wanted.keep == "out" or (wanted.keep is None and all(each.airspace for each in outlines)):
        return list(_keep_out(_not_permitted(outlines, wanted.permitted, tell), frame, wanted, tell))
    if wanted.permitted:
        raise InputError('`permitted` is for zones to keep out of; add keep = "out", or remove it')
    return _zones(_to_stay_in(outlines, figures, frame, wanted, tell), True, frame, tell)


def _is_closed(figure: Figure) -> bool:
    if figure.form is not Form.LINE:
        return figure.form in (Form.POLYGON, Form.RING, Form.CIRCLE)
    line = figure.rings()[0]
    return len(line) > 1 and line[0][:2] == line[-1][:2]


def _not_permitted(outlines: Sequence[Figure], names: Sequence[str], tell: Tell) -> list[Figure]:
    permitted = []
    for name in names:
        if not (found := called(outlines, name)):
            raise InputError(f"has no zone called {name[:60]!r}, to be permitted; it has {choices(outlines, outlines)}")
        permitted += found
    tell_unused(permitted, "as the plan says that you are permitted there", tell)
    gone = set(map(id, permitted))
    return [each for each in outlines if id(each) not in gone]


def _keep_out(outlines: Sequence[Figure], frame: LocalFrame, wanted: Wanted, tell: Tell) -> Iterator[Zone]:
    ranges_m = [_range_m(each, frame) if each.airspace else 0.0 for each in outlines]
    if ranges_m and min(ranges_m) > MAX_DISTANCE_M:
        locate(frame, *outlines[int(np.argmin(ranges_m))].rings()[0][0][:2], "its nearest zone")
    if far := sum(range_m > wanted.within_m for range_m in ranges_m):
        tell(f"left out {far:,} of its zones, which are over {wanted.within_m / 1000:.0f} km from the site")
    near = [each for each, range_m in zip(outlines, ranges_m) if range_m <= wanted.within_m]
    # One that was asked for by name is kept out of, whatever the file says of it.
    binding = [bool(wanted.name or not each.airspace or each.airspace.restricts) for each in near]
    tell_unused([each for each, binds in zip(near, binding) if not binds], "where the file has no restriction", tell)
    for figure in (each for each, binds in zip(near, binding) if binds):
        yield from _zones(figure, False, frame, tell)


def _range_m(figure: Figure, frame: LocalFrame) -> float:
    """Return how far a zone is from the site. Its outline is not checked, so a faulty one far away does no harm."""
    ring_m = [_on_map_m(each, frame, figure.where) for each in figure.rings()[0]]
    if figure.form is Form.CIRCLE:
        return float(margins_m([circle(False, ring_m[0], figure.radius, figure.where)], _SITE_M)[0])
    return float(margins_m([Zone(False, ring_m)], _SITE_M)[0]) if ring_m else 0.0


def _to_stay_in(
    outlines: Sequence[Figure], among: Sequence[Figure], frame: LocalFrame, wanted: Wanted, tell: Tell
) -> Figure:
    """Return the one outline to keep inside. No aircraft could be inside several that are apart."""
    found = [each for each in outlines if each.in_main_file] or outlines
    if len(found) > 1 and wanted.keep == "in" and len({each.name for each in found}) == 1:
        found = [each for each in found if _range_m(each, frame) < 0] or found
    if len(found) > 1:
        raise InputError(
            f'has {len(outlines)} outlines; to keep out of them all, use keep = "out" (or Import keep-outs); '
            "or pick the one to stay inside, "
            f'as in name = "Field", from {choices(outlines, among)}'
        )
    others = [each for each in outlines if each is not found[0]]
    if others:
        tell(f'left out {choices(others, among)}; to keep out of one, add a [[fence]] with its name and keep = "out"')
    return found[0]


def _zones(figure: Figure, keep_in: bool, frame: LocalFrame, tell: Tell) -> list[Zone]:
    def ring_m(ring: list[Vertex]) -> list[tuple[float, float]]:
        if figure.airspace:  # it may be far larger than any flight
            return [_on_map_m(each, frame, figure.where) for each in _with_short_sides(ring)]
        return [locate(frame, *each[:2], figure.where)[:2] for each in ring]

    outline, *holes = figure.rings()
    if figure.form is Form.CIRCLE:
        zone = circle(keep_in, ring_m(outline)[0], figure.radius, figure.name)
        if not figure.unit_is_known:
            tell(f"{figure.where}: its radius of {zone.radius_m:g} has no unit, and is taken to be in metres")
    else:
        zone = polygon(keep_in, ring_m(outline), figure.name)
    if figure.airspace:
        zone = DroneZone(zone.keep_in, zone.points_m, zone.radius_m, zone.name, figure.airspace)
    if holes and not keep_in:
        tell(f"{figure.where}: its holes are kept out of too")
    inner = enumerate(holes if keep_in else (), 1)
    return [zone, *(polygon(False, ring_m(hole), f"{figure.name} hole {n}".strip()) for n, hole in inner)]


def _on_map_m(vertex: Vertex, frame: LocalFrame, where: str) -> tuple[float, float]:
    if abs(vertex.lat_deg) > 90 or abs(vertex.lon_deg) > 360:
        locate(frame, *vertex[:2], where)
    return frame.to_enu(vertex.lat_deg, vertex.lon_deg, 0)[:2]


def _with_short_sides(ring: Sequence[Vertex]) -> Iterator[Vertex]:
    sides_deg = [math.dist(start[:2], end[:2]) for start, end in pairwise(ring)]
    step_deg = max(_LONGEST_SIDE_DEG, sum(sides_deg) / 500)
    for (start, end), side_deg in zip(pairwise(ring), sides_deg):
        places_deg = np.linspace(start[:2], end[:2], math.ceil(side_deg / step_deg), endpoint=False)
        yield from (Vertex(lat_deg, lon_deg, None) for lat_deg, lon_deg in places_deg.tolist())
    yield from ring[-1:]

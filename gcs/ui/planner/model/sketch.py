"""What the map shows of a draft. It is worked out from the tables, so a plan is seen long before it is complete."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import Zone
from gcs.guidance.route import Array
from gcs.guidance.shape import ShapeError
from gcs.ui.data.scene import Mark
from gcs.ui.planner.model.arrangement import Arrangement
from gcs.ui.planner.model.fleet_edits import ids
from gcs.ui.planner.model.shape_edits import flown_place, outline_m, shape_of
from gcs.ui.planner.model.tables import Data, entries, number, numbers, points, table_at, word


class Sketch(NamedTuple):
    """The parts of a draft that the map can draw."""

    outlines_m: list[Array]
    marks: list[Mark]  # each aircraft, at one moment of the lap
    fences: list[Zone | None]  # in the draft's order; None for one that is in a file


def sketch(data: Data, phase_index: int, cruise_mps: float) -> Sketch:
    arrangement = Arrangement(data, phase_index, cruise_mps)
    outlines_m = {}
    marks = []
    for index, (id_, offset, place_m) in enumerate(zip(ids(data), arrangement.offsets(), arrangement.places_m())):
        if (shape := shape_of(table_at(data, flown_place(data, phase_index, index)))) is None:
            continue
        route = shape.route()
        outlines_m[shape, *place_m[:2]] = outline_m(shape) + place_m[:3]
        given = numbers(offset, len(route.u)) if arrangement.spacing == "w" else None
        w = np.multiply(route.u, place_m[3]) if given is None else np.copysign(1, route.u) * given
        with suppress(ShapeError):
            jet = route.jet(w.tolist())
            east, north, _ = np.dot(route.u, jet.tangents)
            marks.append(Mark(id_, jet.point + place_m[:3], math.atan2(north, east), None, 0.0, True))
    alone = None if outlines_m else shape_of(table_at(data, flown_place(data, phase_index)))
    drawn_m = [outline_m(alone)] if alone else list(outlines_m.values())
    return Sketch(drawn_m, marks, [_zone(each) for each in entries(data, "fence")])


def _zone(fence: Data) -> Zone | None:
    centre_m = numbers(fence.get("centre_m"), 2)
    radius_m = number(fence.get("radius_m"))
    corners_m = [centre_m] if centre_m and radius_m else points(fence.get("points_m"), 2)
    corners = [(east_m, north_m) for east_m, north_m in corners_m]
    return Zone(word(fence, "keep") == "in", corners, radius_m if centre_m else None) if corners else None

"""Makes and moves the shapes of a draft."""

import json
import math
from functools import lru_cache

import numpy as np
from pydantic import TypeAdapter

from gcs.guidance.route import Array
from gcs.plan.shapes import AnyShape, ShapeTable
from gcs.ui.data.scene import DrawnShape
from gcs.ui.planner.model.tables import Data, Place, entries, numbers, points, put, table_at, tidy

_SHAPE: TypeAdapter[ShapeTable] = TypeAdapter(AnyShape)
_FIRST_RADIUS_M = 150.0
_FIRST_HEIGHT_M = 70.0
_ROUTE_POINTS = 6


def shape_of(table: Data) -> ShapeTable | None:
    return _shape(json.dumps(table, default=str))


@lru_cache(maxsize=256)
def _shape(text: str) -> ShapeTable | None:
    try:
        return _SHAPE.validate_json(text)
    except ValueError:
        return None


def outline_m(shape: ShapeTable) -> Array:
    return DrawnShape(shape, (0.0, 0.0, 0.0), (0,) * len(shape.travel())).outline_m


def shape_places(data: Data) -> list[Place]:
    """Return where in the plan's tables each shape is."""
    owners = [(heading, index) for heading in ("phase", "aircraft") for index in range(len(entries(data, heading)))]
    return [place for place in (("shape",), *((*owner, "shape") for owner in owners)) if table_at(data, place)]


def flown_place(data: Data, phase_index: int, aircraft: int | None = None) -> Place:
    """Return the location of the shape that an aircraft, counted from 0, flies in a phase."""
    places: list[Place] = [("phase", index, "shape") for index in reversed(range(phase_index))]
    places += [] if aircraft is None else [("aircraft", aircraft, "shape")]
    return next((place for place in places if table_at(data, place)), ("shape",))


def middle_m(table: Data) -> list[float]:
    """Return the position of a shape's move handle, and its altitude."""
    centre_m = numbers(table.get("centre_m"), 3)
    if (shape := shape_of(table)) is not None and shape.kind in ("spline", "formula"):
        return list((np.nanmin(outline_m(shape), axis=0) + np.nanmax(outline_m(shape), axis=0)) / 2)
    given_m = points(table.get("points_m"), 3)
    return list(np.mean(given_m, axis=0) + (centre_m or 0)) if given_m else centre_m or [0, 0, _FIRST_HEIGHT_M]


def set_kind(data: Data, place: Place, kind: str | None, like: Data) -> None:
    """Change a shape's kind. The new shape is where the shape `like` is, and about as large."""
    east_m, north_m, up_m = [tidy(each) for each in middle_m(like)]
    r = _FIRST_RADIUS_M
    if (old := shape_of(like)) is not None and old.route().closes:
        r = float(np.nanmean(np.linalg.norm(outline_m(old)[:, :2] - (east_m, north_m), axis=1)))
    turns = [math.tau * step / _ROUTE_POINTS for step in range(_ROUTE_POINTS)]
    sizes: dict[str, Data] = {
        "circle": {"radius_m": tidy(r)},
        "ellipse": {"radii_m": [tidy(1.2 * r), tidy(0.8 * r)]},
        "lissajous": {
            "amplitude_m": [tidy(1.4 * r), tidy(0.7 * r), 0],
            "frequency": [1, 2, 2],
            "phase_deg": [0, 90, 0],
        },
        "trefoil": {"radius_m": tidy(r), "lobe_m": tidy(0.4 * r)},
        "torus": {"radius_m": tidy(r), "tube_radius_m": 15},
        "sphere": {"radius_m": tidy(r)},
        "spline": {"points_m": [[tidy(r * math.cos(turn)), tidy(r * math.sin(turn)), 0] for turn in turns]},
        "formula": {"x": f"{tidy(r)}*cos(w)", "y": f"{tidy(r)}*sin(w)", "z": "0", "period": "2*pi"},
    }
    direction = {key: like[key] for key in ("direction",) if key in like}
    table = {"kind": kind, "centre_m": [east_m, north_m, up_m], **sizes[kind], **direction} if kind else None
    put(data, place[:-1], "shape", table)


def move(table: Data, east_m: float, north_m: float) -> None:
    centre_m = table.get("centre_m", [0, 0, 0])
    if (given_m := numbers(centre_m, 3)) is not None:
        table["centre_m"] = [tidy(given_m[0] + east_m), tidy(given_m[1] + north_m), centre_m[2]]


def begin_route(data: Data, place: Place, like: Data) -> None:
    """Start a route with no points.

    Their altitudes count from the centre's, so that the whole can be raised at once.
    """
    put(data, place[:-1], "shape", {"kind": "spline", "centre_m": [0, 0, tidy(middle_m(like)[2])], "points_m": []})

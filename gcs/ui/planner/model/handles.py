"""The points of a shape or a fence that can be dragged on the map."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

from gcs.ui.planner.model import shape_edits
from gcs.ui.planner.model.draft import Change
from gcs.ui.planner.model.tables import Data, Place, number, numbers, points, put, table_at, tidy, word

_MOST_CORNERS = 200  # more could not be told apart


@dataclass(frozen=True)
class Handle:
    """A point that can be dragged on the map.

    Places are east + north * 1j, in metres. `drag` is given the data as it was when the drag began.
    """

    look: Literal["move", "size", "point", "insert"]
    at_m: complex
    drag: Callable[[Data, complex], object]
    index: int | None = None  # of a point
    remove: Change | None = None


def shape_handles(data: Data, place: Place, together: bool) -> Iterator[Handle]:
    """Yield a shape's handles. With `together`, moving this shape moves the plan's other shapes too."""
    table = table_at(data, place)
    centre_m = complex(*(numbers(table.get("centre_m"), 3) or [0, 0])[:2])
    middle_m = complex(*shape_edits.middle_m(table)[:2])
    kind = word(table, "kind")
    along = cmath.rect(1, math.radians(number(table.get("rotation_deg")) or 0))

    def move(data: Data, to_m: complex) -> None:
        for each in shape_edits.shape_places(data) if together else [place]:
            shape_edits.move(table_at(data, each), (to_m - middle_m).real, (to_m - middle_m).imag)

    def size(key: str, axis: int | None, way: complex, beyond_m: float = 0.0, turns: bool = False) -> Iterator[Handle]:
        given = numbers(table.get(key)) or []
        if len(given) <= (axis or 0):
            return

        def drag(data: Data, to_m: complex) -> None:
            shape = table_at(data, place)
            size_m = tidy(math.copysign(max(abs(to_m - centre_m) - beyond_m, 1), given[axis or 0]))
            shape[key] = size_m if axis is None else [*shape[key][:axis], size_m, *shape[key][axis + 1 :]]
            if turns:
                put(data, place, "rotation_deg", tidy(math.degrees(cmath.phase(to_m - centre_m))) or None)

        if axis is None or isinstance(table[key], list):
            yield Handle("size", centre_m + way * (beyond_m + abs(given[axis or 0])), drag)

    if kind in ("ellipse", "lissajous"):
        key = "radii_m" if kind == "ellipse" else "amplitude_m"
        yield from size(key, 0, along, turns=True)
        yield from size(key, 1, along * 1j)
    elif kind == "spline":
        yield from _point_handles(table, place, centre_m, axes=3)
    else:
        yield from size("radius_m", None, along, turns=kind == "trefoil")
        for key in ("lobe_m", "tube_radius_m"):
            yield from size(key, None, along, beyond_m=number(table.get("radius_m")) or 0)
    if table and table.get("points_m") != []:
        yield Handle("move", middle_m, move)


def fence_handles(data: Data, index: int) -> Iterator[Handle]:
    place = ("fence", index)
    table = table_at(data, place)
    yield from _point_handles(table, place, 0, axes=2)
    if (given_m := numbers(table.get("centre_m"), 2)) is not None:
        centre_m = complex(*given_m)

        def resize(data: Data, to_m: complex) -> None:
            put(data, place, "radius_m", max(tidy(abs(to_m - centre_m)), 1))

        yield Handle("size", centre_m + (number(table.get("radius_m")) or 0), resize)
        yield Handle("move", centre_m, lambda data, to_m: put(data, place, "centre_m", pair(to_m)))


def holding_handle(data: Data, index: int, centre_m: tuple[float, ...]) -> Handle:
    """Return the handle of an aircraft's holding circle.

    `centre_m` is where gcs last put the aircraft's holding circle.
    """
    place = ("aircraft", index)
    east_m, north_m, up_m = numbers(table_at(data, place).get("fallback_m"), 3) or centre_m

    def drag(data: Data, to_m: complex) -> None:
        put(data, place, "fallback_m", [*pair(to_m), tidy(up_m, 1)])

    return Handle("move", complex(east_m, north_m), drag)


def pair(place_m: complex) -> list[float]:
    return [tidy(place_m.real), tidy(place_m.imag)]


def _point_handles(table: Data, place: Place, origin_m: complex, axes: int) -> Iterator[Handle]:
    given_m = points(table.get("points_m"), axes)

    def drag(index: int, data: Data, to_m: complex) -> None:
        table_at(data, place)["points_m"][index][:2] = pair(to_m - origin_m)

    def insert(index: int, up_m: list[float], data: Data, to_m: complex) -> None:
        table_at(data, place)["points_m"].insert(index, [*pair(to_m - origin_m), *up_m])

    def remove(index: int, data: Data) -> None:
        del table_at(data, place)["points_m"][index]

    for index, here in enumerate(given_m if len(given_m) <= _MOST_CORNERS else []):
        removal = partial(remove, index) if len(given_m) > 3 else None
        yield Handle("point", origin_m + complex(*here[:2]), partial(drag, index), index, removal)
        half_way = [(a + b) / 2 for a, b in zip(here, given_m[(index + 1) % len(given_m)])]
        if len(given_m) >= 3:
            inserting = partial(insert, index + 1, [tidy(up_m) for up_m in half_way[2:]])
            yield Handle("insert", origin_m + complex(*half_way[:2]), inserting, index + 1)

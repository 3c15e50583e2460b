"""The [shape] table: what each kind takes, and the shape that it makes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SerializeAsAny, model_validator

from gcs.errors import suggest
from gcs.formats.text import plain
from gcs.geo import MAX_DISTANCE_M
from gcs.guidance import harmonic
from gcs.guidance.formula import Formula, FormulaError
from gcs.guidance.route import Route
from gcs.guidance.shape import Shape, ShapeError
from gcs.guidance.spline import Spline
from gcs.guidance.vectors import Vector
from gcs.plan.values import (
    BadValue,
    Choice,
    Metres,
    NotNegative,
    Number,
    OneOrMore,
    Pair,
    Point,
    Size,
    Table,
    Triple,
    Whole,
)
from gcs.wire.formation import MAX_COORDINATES

MAX_SPLINE_POINTS = 500


def _direction(value: int) -> int:
    if value not in (1, -1):
        raise ValueError("must be 1 (towards rising w) or -1")
    return value


class ShapeTable(Table):
    """What every kind of [shape] has."""

    kind: Annotated[str, Choice]
    direction: Annotated[Whole, AfterValidator(_direction)] = 1

    def build(self) -> Shape:
        raise NotImplementedError

    def enlarged(self, times: float) -> dict[str, Any]:
        """Return the keys that make the shape so many times as wide, at the same altitudes. Empty if none can."""
        return {}

    def travel(self) -> Vector:
        """Return the direction of travel in w."""
        return [self.direction * rate for rate in getattr(self, "rates", (1.0,))]

    def route(self, shift_m: Vector = (0, 0, 0)) -> Route:
        return _route(self, tuple(shift_m))


@lru_cache(maxsize=256)
def _shape(table: ShapeTable) -> Shape:
    return table.build()


@lru_cache(maxsize=256)
def _route(table: ShapeTable, shift_m: tuple[float, ...]) -> Route:
    if any(shift_m):
        return _route(table, (0, 0, 0)).shifted(shift_m)
    return Route(_shape(table), table.travel())


def spread_out(points_m: Sequence[Vector], times: float) -> list[list[float]]:
    """Return the points so many times as far from their middle, at the same altitudes."""
    middle_m = [fmean(point[axis] for point in points_m) for axis in (0, 1)]
    return [
        [*(round(middle + times * (each - middle), 1) for each, middle in zip(point, middle_m)), *point[2:]]
        for point in points_m
    ]


def _times(size_m: float, times: float) -> float:
    return float(round(size_m * times))


class CircleTable(ShapeTable):
    centre_m: Point
    radius_m: Size

    def build(self) -> Shape:
        return harmonic.circle(self.centre_m, self.radius_m)

    def enlarged(self, times: float) -> dict[str, Any]:
        return {"radius_m": _times(self.radius_m, times)}


class EllipseTable(ShapeTable):
    centre_m: Point
    radii_m: Pair
    rise_m: Metres = 0.0
    highest_at_deg: Number = 0.0
    rotation_deg: Number = 0.0

    def build(self) -> Shape:
        if min(self.radii_m) <= 0:
            raise BadValue("radii_m", "both must be greater than 0")
        highest_at_rad = math.radians(self.highest_at_deg)
        rotation_rad = math.radians(self.rotation_deg)
        return harmonic.ellipse(self.centre_m, self.radii_m, self.rise_m, highest_at_rad, rotation_rad)

    def enlarged(self, times: float) -> dict[str, Any]:
        return {"radii_m": [_times(each_m, times) for each_m in self.radii_m]}


class LissajousTable(ShapeTable):
    centre_m: Point
    amplitude_m: Point
    frequency: Triple
    phase_deg: Triple = (0.0, 0.0, 0.0)
    rotation_deg: Number = 0.0

    def build(self) -> Shape:
        phases_rad = [math.radians(phase) for phase in self.phase_deg]
        rotation_rad = math.radians(self.rotation_deg)
        return harmonic.lissajous(self.centre_m, self.amplitude_m, self.frequency, phases_rad, rotation_rad)

    def enlarged(self, times: float) -> dict[str, Any]:
        east_m, north_m, up_m = self.amplitude_m
        return {"amplitude_m": [_times(east_m, times), _times(north_m, times), up_m]}


class TrefoilTable(ShapeTable):
    centre_m: Point
    radius_m: Size
    lobe_m: Metres
    frequency: Pair = (2.0, 3.0)
    rise_m: Metres = 0.0
    rotation_deg: Number = 0.0

    def build(self) -> Shape:
        sizes_m = (self.radius_m, self.lobe_m)
        rotation_rad = math.radians(self.rotation_deg)
        return harmonic.trefoil(self.centre_m, *sizes_m, self.frequency, self.rise_m, rotation_rad)

    def enlarged(self, times: float) -> dict[str, Any]:
        return {"radius_m": _times(self.radius_m, times), "lobe_m": _times(self.lobe_m, times)}


class TorusTable(ShapeTable):
    centre_m: Point
    radius_m: Size
    tube_radius_m: Size
    rates: Pair = (1.0, 2.0)

    def build(self) -> Shape:
        return harmonic.torus(self.centre_m, self.radius_m, self.tube_radius_m)

    def enlarged(self, times: float) -> dict[str, Any]:
        return {"radius_m": _times(self.radius_m, times)}


class SphereTable(ShapeTable):
    centre_m: Point
    radius_m: Size
    rates: Pair = (0.0, 1.0)

    def build(self) -> Shape:
        return harmonic.sphere(self.centre_m, self.radius_m)


class SplineTable(ShapeTable):
    points_m: Annotated[tuple[Point, ...], Field(max_length=MAX_SPLINE_POINTS)]
    centre_m: Point = (0.0, 0.0, 0.0)

    def build(self) -> Shape:
        try:
            return Spline([[a + b for a, b in zip(point, self.centre_m)] for point in self.points_m])
        except ShapeError as error:
            raise BadValue("points_m", str(error)) from None

    def enlarged(self, times: float) -> dict[str, Any]:
        return {"points_m": spread_out(self.points_m, times)}


FormulaText = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]


class FormulaTable(ShapeTable):
    x: FormulaText
    y: FormulaText
    z: FormulaText | None = None
    centre_m: Point | None = None
    period: Annotated[tuple[NotNegative, ...], OneOrMore] = (0.0,)
    rates: Annotated[tuple[Number, ...], OneOrMore, Field(min_length=1, max_length=MAX_COORDINATES)] = (1.0,)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.z is None and self.centre_m is None:
            raise BadValue("z", "is missing; give the altitude above the site in metres, as in z = 80")
        if len(self.period) not in (1, len(self.rates)):
            raise BadValue("period", f"needs one value for each of the {len(self.rates)} rates")
        if len(self.rates) == 1 and any("w1" in (text or "").lower() for text in (self.x, self.y, self.z)):
            raise BadValue("rates", "a surface in w1 and w2 needs a rate for each, as in rates = [1, 2]")
        return self

    def build(self) -> Shape:
        periods = [period or None for period in self.period * (len(self.rates) // len(self.period))]
        try:
            shape = Formula([self.x, self.y, self.z or "0"], periods, self.centre_m)
        except FormulaError as error:
            raise BadValue("xyz"[error.axis], str(error)) from None
        for index, period in enumerate(periods):
            for start in (0.0, 0.37, 1.9) if period else ():
                here = [start] * len(periods)
                there = [start + (period or 0) * (index == k) for k in range(len(periods))]
                miss_m = math.dist(shape.jet(here).point, shape.jet(there).point)
                if miss_m > 0.5:
                    problem = f"the shape is {miss_m:.1f} m from closing after this period"
                    raise BadValue("period", f"{problem}; correct it, or omit it for an open curve")
        return shape

    def enlarged(self, times: float) -> dict[str, Any]:
        return {"x": f"{times:g}*({self.x})", "y": f"{times:g}*({self.y})"}


KINDS: dict[str, type[ShapeTable]] = {
    "formula": FormulaTable,
    "circle": CircleTable,
    "ellipse": EllipseTable,
    "lissajous": LissajousTable,
    "trefoil": TrefoilTable,
    "spline": SplineTable,
    "torus": TorusTable,
    "sphere": SphereTable,
}


def _by_kind(given: Any) -> ShapeTable:
    if isinstance(given, ShapeTable):
        return given
    if not isinstance(given, dict):
        raise ValueError('must be a table with a kind, as in kind = "circle"')
    kind = next((plain(value) for key, value in given.items() if plain(key) == "kind"), None)
    if kind is None:
        raise BadValue("kind", f"is missing; use one of: {', '.join(KINDS)}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise BadValue("kind", f"unknown shape {kind!r}; {suggest(str(kind), KINDS)}")
    table = KINDS[kind].model_validate(given)
    # Built and sampled now, so that a shape that cannot be flown is refused before anything relies on it.
    reach_m = abs(table.route().samples.points_m).max()
    if reach_m > MAX_DISTANCE_M:
        raise ValueError(f"reaches {reach_m:.3g} m from the site; the limit is {MAX_DISTANCE_M} m")
    return table


AnyShape = Annotated[ShapeTable, PlainValidator(_by_kind), SerializeAsAny()]

"""One aircraft's part of a plan: all that its companion is told."""

import math
import zlib
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from gcs.errors import InputError
from gcs.guidance.joining import Joiner
from gcs.guidance.route import Route
from gcs.guidance.spacing import CurveRuler, Ruler
from gcs.guidance.speed_gains import MOST_QUICK_MPS
from gcs.guidance.steering import Gains
from gcs.guidance.vectors import Vector, clip
from gcs.plan.airframe import MAX_TRIM_MPS, FlownAirframe
from gcs.plan.error_messages import explain
from gcs.plan.schema import Origin
from gcs.plan.shapes import AnyShape, CircleTable, ShapeTable
from gcs.plan.values import AircraftId, Format, Metres, NotNegative, Number, Point, Positive, Size, Table

MAX_UNPACKED_BYTES = 200_000
_AT_HEIGHT_M = 1.5
_ON_CIRCLE_SHARE = 0.15

Seconds = Annotated[NotNegative, Field(le=600)]


class Transition(Table):
    """The offsets to blend from, and how slowly, for an aircraft that is in formation when this plan takes over."""

    duration_s: Annotated[Positive, Field(le=36_000)]
    offset: tuple[Number, ...]
    neighbours: dict[AircraftId, tuple[Number, ...]]


class ExitSchedule(Table):
    """The timing of the part of an exit that is flown on the shape. With the defaults, it turns away at once."""

    wait_s: Seconds = 0.0  # before its altitude begins to change
    climb_s: Seconds = 0.0  # from the shape's altitude to its holding altitude
    separated_s: Seconds = 0.0  # from the start until every aircraft that left with it is at its holding altitude
    slowing_mps: Annotated[NotNegative, Field(le=MAX_TRIM_MPS)] = 0.0  # to drop back out of a stack
    gate_w: Number | None = None  # it then stays on the curve until it comes to this
    lap_s: Seconds = 0.0  # the longest that it waits for the gate

    @property
    def longest_s(self) -> float:
        """Return the longest that the exit stays on the shape."""
        return self.separated_s + self.lap_s


class Assignment(Table):
    """One aircraft's shape, offsets, limits and exit. Altitudes are above the site."""

    format: Format
    id: AircraftId
    site: Origin
    airframe: FlownAirframe
    shape: AnyShape
    shift_m: Point
    spacing: Literal["w", "metres", "seconds"]
    offset: tuple[Number, ...]  # from the middle of the formation
    neighbours: dict[AircraftId, tuple[Number, ...]]  # D_ij, the wanted lead over each
    gains: tuple[Positive, NotNegative, Positive, Positive]  # in the order of Gains
    airspeed_trim: bool
    quick_trim_mps: Annotated[NotNegative, Field(le=MOST_QUICK_MPS)] = 0.0  # of the trim, for answering gusts
    astern: bool = False  # the fleet is one line, whose short gaps are kept in time
    rate_hz: Annotated[Number, Field(ge=1, le=10)]
    floor_m: Metres  # above the site, whatever the ground does
    ceiling_m: Metres
    fallback_m: Point
    fallback_radius_m: Size
    separation_m: NotNegative  # 0 turns avoidance off
    transition: Transition | None = None
    exit: ExitSchedule = ExitSchedule()
    avoidance_band_m: tuple[Metres, Metres] | None = None  # the altitudes that collision avoidance keeps between
    avoidance_down_m: NotNegative | None = None  # and how far under its shape, where the ground rises into that band

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.shape.travel())
        for part in (self, self.transition or self):
            if any(len(lead) != count for lead in (part.offset, *part.neighbours.values())):
                raise ValueError(f"each offset needs {count} values")
            if part.neighbours.keys() != self.neighbours.keys() or (count > 1 and self.spacing != "w"):
                raise ValueError("the offsets do not suit the shape or the graph")
        if self.astern and self.spacing != "seconds":
            raise ValueError("a line astern needs its spacing in seconds")
        if self.ceiling_m <= self.floor_m:
            raise ValueError("the ceiling must be above the floor")
        if self.exit.gate_w is not None and not (count == 1 and self.route.periods[0]):
            raise ValueError("only a closed curve can have a gate")
        return self

    @property
    def route(self) -> Route:
        return self.shape.route(self.shift_m)

    @property
    def fallback_up_m(self) -> float:
        """Return the holding altitude."""
        return clip(self.fallback_m[2], self.floor_m, self.ceiling_m)

    @property
    def fallback(self) -> tuple[Vector, float]:
        """Return the centre and the radius of the holding circle."""
        return (*self.fallback_m[:2], self.fallback_up_m), self.fallback_radius_m

    def on_its_circle(self, up_m: float, centre_m: Vector = ()) -> "Assignment":
        """Return the assignment with the holding circle, or one like it elsewhere, as its shape. It runs clockwise."""
        circle = CircleTable(kind="circle", centre_m=(0, 0, 0), radius_m=self.fallback_radius_m, direction=-1)
        return self.alone_on(circle, (*(centre_m or self.fallback_m)[:2], up_m))

    def alone_on(self, shape: ShapeTable, shift_m: Vector) -> "Assignment":
        """Return the assignment with another curve as its shape, and no formation."""
        alone: dict[str, object] = {
            "spacing": "w",
            "offset": (0.0,),
            "neighbours": {},
            "astern": False,
            "transition": None,
            "exit": ExitSchedule(),
        }
        return self.model_copy(update={"shape": shape, "shift_m": shift_m, **alone})

    def is_at_altitude(self, up_m: float, slack: float = 1.0) -> bool:
        """Return whether `up_m` is the holding altitude, within `slack` times the usual tolerance."""
        return abs(up_m - self.fallback_up_m) < slack * _AT_HEIGHT_M

    def is_on_circle(self, position_m: Vector, slack: float = 1.0) -> bool:
        """Return whether the aircraft is at its holding altitude, and no further out than its circle."""
        out_m = math.dist(position_m[:2], self.fallback_m[:2]) - self.fallback_radius_m
        return self.is_at_altitude(position_m[2], slack) and out_m < slack * _ON_CIRCLE_SHARE * self.fallback_radius_m

    def is_circling(self, position_m: Vector, velocity_mps: Vector) -> bool:
        """Return whether the aircraft is established on its circle, so that the autopilot can keep its last bank."""
        offset_m = complex(*position_m[:2]) - complex(*self.fallback_m[:2])
        velocity = complex(*velocity_mps[:2])
        clockwise = -(velocity * offset_m.conjugate()).imag > 0.9 * abs(velocity) * self.fallback_radius_m
        return clockwise and self.is_on_circle(position_m)

    @property
    def is_trimmed(self) -> bool:
        """Return whether its speed is trimmed to keep its place, which needs a range of speeds to do it in."""
        return self.airspeed_trim and any(self.airframe.trim_range_mps)

    @property
    def slowing_tas_mps(self) -> float:
        """Return how fast it drops back in its exit."""
        return self.exit.slowing_mps * self.airframe.tas_per_ias

    @property
    def law_gains(self) -> Gains:
        return Gains(*self.gains)

    def ruler(self) -> Ruler:
        return make_ruler(self.route, self.spacing, self.airframe.cruise_tas_mps)

    def joiner(self, position_m: Vector, velocity_mps: Vector) -> Joiner:
        return Joiner(self.route, position_m, velocity_mps, self.airframe.turn_radius_m(self.airframe.max_bank_rad / 2))

    def to_bytes(self) -> bytes:
        return zlib.compress(self.model_dump_json(exclude_none=True).encode(), 9)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Assignment":
        """Unpack an upload, and validate it as strictly as a plan file. Raises InputError."""
        try:
            return cls.model_validate_json(zlib.decompressobj().decompress(data, MAX_UNPACKED_BYTES))
        except zlib.error:
            raise InputError("the upload cannot be unpacked") from None
        except ValidationError as error:
            raise InputError(explain(error)) from None


def make_ruler(route: Route, spacing: str, cruise_mps: float) -> Ruler:
    """Return the measure along a shape for a plan's `spacing`."""
    return Ruler(route) if spacing == "w" else CurveRuler(route, cruise_mps if spacing == "seconds" else None)


def checksum(data: bytes) -> int:
    """Return the CRC-32 of an upload, except that 0 is kept to mean no plan."""
    return zlib.crc32(data) or 1

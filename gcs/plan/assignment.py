"""One aircraft's share of a plan: all that its companion is told."""

import zlib
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from gcs.errors import InputError
from gcs.guidance.joining import Joiner
from gcs.guidance.route import Route
from gcs.guidance.spacing import CurveRuler, Ruler
from gcs.guidance.steering import Gains
from gcs.guidance.vectors import Vector, clip
from gcs.plan.airframe import Airframe
from gcs.plan.error_messages import explain
from gcs.plan.schema import Site
from gcs.plan.shapes import AnyShape
from gcs.plan.values import AircraftId, Format, Metres, NotNegative, Number, Point, Positive, Size, Table

_MAX_UNPACKED_BYTES = 200_000


class Passage(Table):
    """For a companion that is in flight when this plan takes over: where to blend from, and how slowly."""

    duration_s: Annotated[Positive, Field(le=36_000)]
    offset: tuple[Number, ...]
    neighbours: dict[AircraftId, tuple[Number, ...]]


class Assignment(Table):
    format: Format
    id: AircraftId
    site: Site
    airframe: Airframe
    shape: AnyShape
    shift_m: Point
    spacing: Literal["w", "metres", "seconds"]
    offset: tuple[Number, ...]  # from the middle of the formation
    neighbours: dict[AircraftId, tuple[Number, ...]]  # D_ij, the wanted lead over each
    gains: tuple[Positive, NotNegative, Positive, Positive]  # in the order of Gains
    airspeed_trim: bool
    rate_hz: Annotated[Number, Field(ge=1, le=10)]
    floor_m: Metres
    ceiling_m: Metres
    fallback_m: Point
    fallback_radius_m: Size
    separation_m: NotNegative  # 0 turns avoidance off
    passage: Passage | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.shape.travel())
        for part in (self, self.passage or self):
            if any(len(lead) != count for lead in (part.offset, *part.neighbours.values())):
                raise ValueError(f"each offset needs {count} values")
            if part.neighbours.keys() != self.neighbours.keys() or (count > 1 and self.spacing != "w"):
                raise ValueError("the offsets do not suit the shape or the graph")
        if self.ceiling_m <= self.floor_m:
            raise ValueError("the ceiling must be above the floor")
        return self

    @property
    def route(self) -> Route:
        return self.shape.route(self.shift_m)

    @property
    def fallback_up_m(self) -> float:
        return clip(self.fallback_m[2], self.floor_m, self.ceiling_m)

    @property
    def law_gains(self) -> Gains:
        return Gains(*self.gains)

    def ruler(self) -> Ruler:
        return make_ruler(self.route, self.spacing, self.airframe.cruise_mps)

    def joiner(self, position_m: Vector, velocity_mps: Vector) -> Joiner:
        return Joiner(self.route, position_m, velocity_mps, self.airframe.turn_radius_m(self.airframe.max_bank_rad / 2))

    def to_bytes(self) -> bytes:
        return zlib.compress(self.model_dump_json(exclude_none=True).encode(), 9)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Assignment":
        """Checked as strictly as a plan file: the companion does not take the sender's word for it."""
        try:
            return cls.model_validate_json(zlib.decompressobj().decompress(data, _MAX_UNPACKED_BYTES))
        except zlib.error:
            raise InputError("the upload cannot be unpacked") from None
        except ValidationError as error:
            raise InputError(explain(error)) from None


def make_ruler(route: Route, spacing: str, cruise_mps: float) -> Ruler:
    return Ruler(route) if spacing == "w" else CurveRuler(route, cruise_mps if spacing == "seconds" else None)


def checksum(data: bytes) -> int:
    """CRC-32, except that 0 is kept to mean no plan."""
    return zlib.crc32(data) or 1

"""The tables of a plan file, as the user writes them. docs/plans.md explains each key."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from gcs.formats.terrain import Terrain
from gcs.formats.text import beside, plain
from gcs.geo import LocalFrame
from gcs.guidance.fence import Zone
from gcs.links.address import Address
from gcs.plan.autopilot_keys import with_autopilot_keys
from gcs.plan.shapes import AnyShape
from gcs.plan.sitl import AircraftSitl, Sitl
from gcs.plan.values import (
    AircraftId,
    BadValue,
    Choice,
    Format,
    Metres,
    NotNegative,
    Number,
    OneOrMore,
    Pair,
    Point,
    Positive,
    Size,
    Table,
    Tables,
    Velocity,
    degrees,
)

LinkName = Annotated[str, AfterValidator(lambda text: str(Address.parse(text)))]
Spread = Annotated[Literal["offsets", "even"], Choice]
Offset = Annotated[tuple[Annotated[Number, Field(ge=-1e9, le=1e9)], ...], OneOrMore]


class Origin(Table):
    """The part of the site that a companion is told."""

    lat_deg: Annotated[Number, Field(ge=-85, le=85), degrees("NS")]
    lon_deg: Annotated[Number, Field(ge=-180, le=180), degrees("EW")]
    ground_msl_m: Annotated[Number, Field(ge=-500, le=9000)]

    def frame(self) -> LocalFrame:
        return LocalFrame(self.lat_deg, self.lon_deg, self.ground_msl_m)


class Site(Origin):
    """The [site] table."""

    terrain: Path | None = None
    water_msl_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None  # nothing in the terrain is lower

    def read_terrain(self, plan_path: Path) -> Terrain | None:
        if self.terrain is None:
            return None
        return Terrain(beside(plan_path, self.terrain), self.ground_msl_m, self.water_msl_m)

    def origin(self) -> Origin:
        return Origin.model_construct(lat_deg=self.lat_deg, lon_deg=self.lon_deg, ground_msl_m=self.ground_msl_m)


def _graph(given: Any) -> str | tuple[tuple[int, int], ...]:
    if isinstance(given, str):
        return str(plain(given))
    if isinstance(given, list | tuple) and all(
        isinstance(edge, list | tuple) and len(edge) == 2 and all(str(end).strip().isdecimal() for end in edge)
        for edge in given
    ):
        return tuple((int(a), int(b)) for a, b in given)
    raise ValueError('must be "cycle", "line", "star", "complete", or id pairs such as [[1, 2], [2, 3]]')


def _spacing(given: Any) -> Any:
    return "metres" if plain(given) == "meters" else plain(given)


class Formation(Table):
    """The [formation] table."""

    graph: Annotated[Any, PlainValidator(_graph)] = "cycle"
    spacing: Annotated[Literal["w", "metres", "seconds"], BeforeValidator(_spacing)] = "w"
    spread: Spread = "offsets"
    min_separation_m: Annotated[NotNegative, Field(le=1000)] = 0.0
    avoidance: bool = True
    heal: bool = True
    respread: bool = False
    relay: bool = True
    rate_hz: Annotated[Number, Field(ge=1, le=10)] | None = None  # without it, the rates follow each link
    airspeed_trim: bool = True


class GainOverrides(Table):
    """A [gains] table."""

    path_per_m: Annotated[Positive, Field(le=0.5)] | None = None
    coordination_per_m: Annotated[NotNegative, Field(le=0.5)] | None = None
    coordination_limit: Annotated[Positive, Field(le=1)] | None = None
    heading_per_s: Annotated[Positive, Field(le=10)] | None = None


class Limits(Table):
    """The [limits] table."""

    floor_m: Metres = 20.0
    ceiling_m: Metres | None = None
    height_error_m: Annotated[NotNegative, Field(le=50)] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.ceiling_m is not None and self.ceiling_m <= self.floor_m:
            raise BadValue("ceiling_m", f"must be above floor_m, {self.floor_m:g}")
        return self


@with_autopilot_keys
class AircraftEntry(Table):
    """An [[aircraft]] table."""

    id: AircraftId
    airframe: str
    link: LinkName | None = None
    link_bytes_per_s: Annotated[Number, Field(ge=100)] | None = None
    link_frame_bytes: Annotated[NotNegative, Field(le=500)] | None = None
    guidance: Annotated[Literal["onboard", "ground"], Choice] = "onboard"
    offset: Offset = (0.0,)
    shift_m: Point = (0.0, 0.0, 0.0)
    shape: AnyShape | None = None
    gains: GainOverrides = GainOverrides()
    fallback_m: Point | None = None
    fallback_radius_m: Size | None = None
    sitl: AircraftSitl | None = None


class Fence(Table):
    """A polygon, a circle, or the zones in a file."""

    keep: Annotated[Literal["in", "out"], Choice] | None = None
    name: str | None = None
    points_m: Annotated[tuple[Pair, ...], Field(min_length=3, max_length=5000)] | None = None
    centre_m: Pair | None = None
    radius_m: Size | None = None
    file: Path | None = None
    permitted: Annotated[tuple[str, ...], OneOrMore] | None = None  # keep-out zones of that file, by name

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [self.points_m, self.centre_m, self.file]
        if sum(form is not None for form in forms) != 1 or (self.centre_m is None) != (self.radius_m is None):
            raise ValueError("give points_m, or centre_m with radius_m, or a file")
        if self.permitted is not None and self.file is None:
            raise BadValue("permitted", "names zones in a file, and this fence has no file; remove it")
        if self.keep is None and self.file is None:
            raise BadValue("keep", 'is missing; use "in" or "out"')
        return self

    @property
    def zone(self) -> Zone:
        """Return the zone of a fence that has no file."""
        return Zone(self.keep == "in", self.points_m or [self.centre_m or (0, 0)], self.radius_m, self.name or "")


class MissionPhase(Table):
    """A [[phase]]. What it leaves out stays as it was."""

    name: Annotated[str, Field(max_length=200)] = ""
    after_s: Positive | None = None  # in the phase before; without it, the operator steps on
    over_s: Annotated[Positive, Field(le=3600)] | None = None
    shape: AnyShape | None = None
    spread: Spread | None = None
    offsets: tuple[Offset, ...] | None = None
    shifts_m: tuple[Point, ...] | None = None


class MotionTable(Table):
    """The [motion] table."""

    velocity_mps: Velocity | None = None
    follow: AircraftId | None = None
    link: LinkName | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.velocity_mps is None) == (self.follow is None):
            raise ValueError("give either velocity_mps, or the MAVLink id to follow")
        return self


class Coverage(Table):
    """The [coverage] table."""

    swath_m: Annotated[Size, Field(ge=1)]


@with_autopilot_keys
class PlanFile(Table):
    """A whole plan file."""

    format: Format
    name: Annotated[str, Field(max_length=200)] = ""
    site: Site
    shape: AnyShape | None = None
    formation: Formation = Formation()
    gains: GainOverrides = GainOverrides()
    limits: Limits = Limits()
    aircraft: Annotated[tuple[AircraftEntry, ...], Tables, Field(min_length=1, max_length=254)]
    fence: Annotated[tuple[Fence, ...], Tables, Field(max_length=200)] = ()
    phase: Annotated[tuple[MissionPhase, ...], Tables, Field(max_length=50)] = ()
    motion: MotionTable | None = None
    coverage: Coverage | None = None
    sitl: Sitl = Sitl()
    # gcs fills these in from the plan's fence and route files, so that a log has them.
    left_out: tuple[str, ...] | None = None
    overhead_m: Metres | None = None  # the lowest drone zone that the plan flies under

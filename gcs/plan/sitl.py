"""The tables of a plan that only a rehearsal reads: weather, errors, faults and timed commands."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gcs.errors import suggest
from gcs.formats.parameter_files import PARAMETER_NAME
from gcs.plan.values import (
    AircraftId,
    BadValue,
    Choice,
    NotNegative,
    Number,
    OneOrMore,
    Pair,
    Point,
    Positive,
    Table,
    Tables,
    Velocity,
)
from gcs.turbulence import HEAVE_S, LEVELS_MPS

FaultKind = Literal[
    "link", "station", "companion", "gps", "takeover", "reboot",
    "uplink", "downlink", "delay", "engine", "battery", "baro", "height", "airspeed",
]  # fmt: skip
OrderVerb = Literal["hold", "release", "return", "engage", "next"]
Temperature = Annotated[Number, Field(ge=-40, le=55)]
Share = Annotated[Number, Field(ge=0, le=1)]

# The key that says how bad each kind of fault is, and its default.
FAULT_SIZES = {
    "baro": ("rate_mps", 0.1),
    "height": ("error_m", 4.0),
    "airspeed": ("error_mps", 2.0),
    "battery": ("empty_in_s", 120.0),
    "delay": ("delay_s", 1.0),
}


class Fault(Table):
    """A [[sitl.fault]] table."""

    kind: Annotated[FaultKind, Choice]
    aircraft: AircraftId | None = None
    at_s: NotNegative = 0.0
    for_s: Positive | None = None
    rate_mps: Annotated[Number, Field(ge=-5, le=5)] | None = None
    error_m: Annotated[Number, Field(ge=-200, le=200)] | None = None
    error_mps: Annotated[Number, Field(ge=-10, le=10)] | None = None
    empty_in_s: Annotated[Number, Field(ge=1)] | None = None
    delay_s: Annotated[Positive, Field(le=60)] | None = None

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.aircraft is None and self.kind != "station":
            raise BadValue("aircraft", f"is missing; a {self.kind} fault needs the id of an aircraft")
        if self.kind != "height" and "at_s" not in self.model_fields_set:
            raise BadValue("at_s", "is missing, and has no default")
        if self.kind == "height" and (self.at_s or self.for_s):
            problem = 'a height fault is there from arming to the end; remove this, or use kind = "baro"'
            raise BadValue("at_s" if self.at_s else "for_s", problem)
        for kind, (key, _) in FAULT_SIZES.items():
            if getattr(self, key) is not None and kind != self.kind:
                raise BadValue(key, f'belongs to kind = "{kind}", not "{self.kind}"')
        return self

    @property
    def size(self) -> float:
        """Return how bad the fault is, in its kind's own unit."""
        key, default = FAULT_SIZES[self.kind]
        given: float | None = getattr(self, key)
        return default if given is None else given


class Order(Table):
    """A timed operator command. With no aircraft, it is for all."""

    verb: Annotated[OrderVerb, Choice]
    at_s: NotNegative
    aircraft: Annotated[tuple[AircraftId, ...], OneOrMore] = ()

    @model_validator(mode="after")
    def _next_is_for_all(self) -> Self:
        if self.verb == "next" and self.aircraft:
            raise BadValue("aircraft", "the whole fleet moves to the next phase together; remove this")
        return self


def _parameter_name(text: str) -> str:
    name = text.strip().upper()
    if not PARAMETER_NAME.fullmatch(name):
        raise ValueError(f"{text[:40]!r} is not the name of a parameter, such as RTL_ALTITUDE")
    return name


def _named(given: Any) -> Any:
    if not isinstance(given, dict):
        raise ValueError("must be a table of names and values, as in { RTL_ALTITUDE = 120 }")
    values = {_parameter_name(str(name)): value for name, value in given.items()}
    if len(values) < len(given):
        raise ValueError("names a parameter twice; keep one")
    return values


def _command_name(text: str) -> str:
    from gcs.wire.mavlink import mav  # slow to load, and seldom needed here

    known = [each.name.removeprefix("MAV_CMD_") for each in mav.enums["MAV_CMD"].values()]
    name = text.strip().upper().removeprefix("MAV_CMD_")
    if name not in known:
        raise ValueError(f"{text[:40]!r} is no MAVLink command; {suggest(name, ['GUIDED_CHANGE_SPEED'])}")
    return name


def _turbulence(given: Any) -> Any:
    """Accept the name of a level of turbulence, in place of its size."""
    if isinstance(given, str) and (name := given.strip().lower()).isalpha():
        if name not in LEVELS_MPS:
            raise ValueError(f"must be a speed in m/s, or one of {', '.join(LEVELS_MPS)}")
        return LEVELS_MPS[name]
    return given


Parameters = Annotated[dict[str, Annotated[Number, Field(ge=-3e9, le=3e9)]], BeforeValidator(_named)]


class AircraftSitl(Table):
    """How one simulated aircraft is set up. It is best copied from the real one."""

    home_m: Pair | None = None
    rally_m: Annotated[tuple[Point, ...], Field(max_length=10)] = ()  # altitudes are above its home
    parameters: Parameters | None = None
    lacks_commands: Annotated[tuple[Annotated[str, AfterValidator(_command_name)], ...], OneOrMore] = ()
    airspeed_sensor: bool | None = None  # it has one, if not given
    receiver: Annotated[Literal["wired", "expresslrs"], Choice] | None = None  # an ArduPlane's; wired, if not given
    firmware_version: Annotated[Literal["4.5", "4.6", "4.7"], Choice] | None = None  # of our own model of ArduPlane
    barometer_temperature_c: Temperature | None = None  # that it takes the air to have; without it, the standard one


class Sitl(Table):
    """The [sitl] table."""

    wind_mps: Annotated[NotNegative, Field(le=60)] = 0.0
    wind_from_deg: Number = 0.0
    gust_mps: Annotated[NotNegative, Field(le=20)] = 0.0  # each aircraft's own
    turbulence_mps: Annotated[NotNegative, Field(le=10), BeforeValidator(_turbulence)] | None = None  # the fleet's
    temperature_c: Temperature | None = None  # of the air at the site; without it, the standard atmosphere's

    position_noise_m: Annotated[NotNegative, Field(le=100)] = 0.0
    velocity_noise_mps: Annotated[NotNegative, Field(le=10)] = 0.0
    airspeed_spread_mps: Annotated[NotNegative, Field(le=2.5)] = 0.0
    height_spread_m: Annotated[NotNegative, Field(le=50)] = 0.0
    baro_spread_mps: Annotated[NotNegative, Field(le=1)] = 0.0
    gps_wander_m: Annotated[NotNegative, Field(le=20)] = 0.0

    latency_s: Annotated[NotNegative, Field(le=10)] = 0.02
    jitter_s: Annotated[NotNegative, Field(le=10)] = 0.0
    loss: Share = 0.0
    corruption: Share = 0.0
    duplication: Share = 0.0
    reordering: Share = 0.0
    late_s: Annotated[Positive, Field(le=30)] = 0.3  # the most by which a repeated or reordered frame is late
    bytes_per_s: Annotated[Number, Field(ge=100)] | None = None
    turn_s: Annotated[Positive, Field(le=1)] = 0.05  # each aircraft's, on a radio that several share
    multipoint_sik: bool | None = None  # such a radio cuts frames, reports nothing, and carries all to everyone

    start: Annotated[Literal["scattered", "holding"], Choice] | None = None  # scattered, if not given
    resume: bool = True
    parked: bool = False  # disarmed at home, as it came from the factory
    target_velocity_mps: Velocity = (0.0, 0.0)
    parameters: Parameters | None = None  # for every aircraft
    fault: Annotated[tuple[Fault, ...], Tables] = ()
    order: Annotated[tuple[Order, ...], Tables] = ()

    @property
    def heave_m(self) -> float:
        """How far the turbulence and the gusts are allowed to take each aircraft from its altitude."""
        return HEAVE_S * math.hypot(self.turbulence_mps or 0.0, self.gust_mps / 2)

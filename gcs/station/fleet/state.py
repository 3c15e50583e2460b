"""What the station knows about the fleet, in terms that hold for every autopilot."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from enum import StrEnum
from operator import attrgetter
from typing import TypeVar

from gcs.checks.checklist import Checklist
from gcs.checks.findings import Finding
from gcs.geo import Enu
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.station.fleet.status import AircraftStatus

STALE_S = 2.5
FAILSAFE = "failsafe"  # as a fault: it was its autopilot that took the aircraft, and not a person


Placer = Callable[[float, Vector], tuple[Vector, Vector] | None]
"""Gives (w, phi) for a time and a position, where they are known."""


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


class Verb(StrEnum):
    UPLOAD = "upload"
    ENGAGE = "engage"
    HOLD = "hold"
    RELEASE = "release"
    RETURN = "return"
    NEXT = "next"  # on to the plan's next phase


@dataclass(slots=True)
class Action:
    """An operator's command. No ids means the whole fleet."""

    verb: Verb
    aircraft: tuple[int, ...] = ()


@dataclass(slots=True)
class Event:
    t_s: float
    severity: Severity
    topic: str
    text: str
    aircraft: int | None = None
    code: str = ""  # stable, whatever the wording; empty in a log from before there were codes

    def __str__(self) -> str:
        return self.text if self.aircraft is None else f"aircraft {self.aircraft}: {self.text}"


@dataclass(slots=True)
class Alert:
    severity: Severity
    topic: str
    text: str
    aircraft: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"aircraft {' and '.join(map(str, self.aircraft))}: {self.text}" if self.aircraft else self.text


@dataclass(slots=True)
class Sample:
    """One reported position. `t_s` is when it was taken, on the station's clock."""

    t_s: float
    aircraft: int
    lat_deg: float
    lon_deg: float
    position_m: Enu
    velocity_mps: Enu
    w: Vector | None = None
    phi_m: Vector | None = None

    def at(self, t_s: float) -> Enu:
        """Where it would be at `t_s`, flying straight on."""
        east_m, north_m, up_m = self.position_m
        velocity_mps = self.velocity_mps
        age_s = t_s - self.t_s
        return east_m + velocity_mps[0] * age_s, north_m + velocity_mps[1] * age_s, up_m + velocity_mps[2] * age_s


@dataclass(frozen=True, slots=True)
class Signal:
    """How strongly the radio on the ground hears, by its own word."""

    t_s: float
    strength: int
    unit: str  # "%" of the radio's own scale, or "dBm"


@dataclass(slots=True)
class AircraftState:
    """None means not known."""

    id: int
    phase: AircraftStatus = AircraftStatus.STANDBY
    outcome: str = ""  # of the last command, or why steering ended
    fault: str = ""  # why steering ended by itself, until the operator gives a command
    upload: str = "waiting"
    mode: str | None = None
    armed: bool = False
    failsafe: bool = False
    sample: Sample | None = None
    heading_rad: float | None = None  # anticlockwise from east
    bank_rad: float | None = None  # positive to the right
    airspeed_mps: float | None = None
    wind_mps: tuple[float, float] | None = None  # where the air moves to, east and north
    battery_v: float | None = None
    battery_percent: int | None = None
    gps_fix: bool | None = None
    satellites: int | None = None
    return_up_m: float | None = None

    w: TimedW | None = None  # on the station's clock
    wanted_bank_rad: float | None = None
    wanted_climb_mps: float | None = None
    wanted_airspeed_mps: float | None = None
    turn_gain: float | None = None
    neighbours_heard: int = 0
    avoiding: int = 0  # 1 while giving way; 2 when no safe command exists

    heard_at_s: float | None = None
    round_trip_s: float | None = None
    loss: float = 0.0
    bad_messages: int = 0
    height_error_m: float | None = None  # either way, as the check allows for it
    baro_high_m: float | None = None  # its reported height, less that of its GPS
    gps_error_m: float | None = None  # in height, by the receiver's own word
    baro_failed: bool = False
    home_m: tuple[float, float] | None = None  # east and north, as its autopilot says
    battery_left_s: float | None = None  # until empty, at the drain seen while it was armed
    signal: Signal | None = None

    @property
    def corrected_m(self) -> float:
        """Once its barometer has failed, this much is taken off its heights, and added to those sent."""
        return (self.baro_high_m or 0.0) if self.baro_failed else 0.0

    @property
    def height_doubt_m(self) -> float:
        """How far the height that is shown may be from the truth."""
        unsure_m = self.gps_error_m if self.baro_failed else self.baro_high_m
        return max(self.height_error_m or 0.0, abs(unsure_m or 0.0))

    @property
    def takeover(self) -> str:
        """In words, for one that has been taken over."""
        how = "a failsafe changed its mode, and it is" if self.fault == FAILSAFE else "taken over, and"
        return f"{how} now in {self.mode}; gcs is not steering it"

    def silent_for_s(self, now_s: float) -> float:
        return math.inf if self.heard_at_s is None else now_s - self.heard_at_s

    def fresh_w(self, now_s: float) -> TimedW | None:
        return self.w if self.w is not None and now_s - self.w.t_s <= STALE_S else None

    def fresh_sample(self, now_s: float) -> Sample | None:
        return self.sample if self.sample is not None and now_s - self.sample.t_s <= STALE_S else None


@dataclass(slots=True)
class LinkState:
    name: str
    budget_bytes_per_s: float
    up_bytes_per_s: float = 0.0
    down_bytes_per_s: float = 0.0
    noise_bytes: int = 0
    refused_frames: int = 0
    unknown_frames: int = 0  # sound, but of a kind that we have no layout for
    radio_buffer_percent: int | None = None  # free
    problem: str = ""
    signal: Signal | None = None
    given_up: str = ""  # to fit a narrow link, in words


@dataclass(slots=True)
class EdgeError:
    """How far a is ahead of its place beside b, in each coordinate; None while either end is not reporting."""

    a: int
    b: int
    error_w: Vector | None  # w_a - w_b - D_ab
    error_m: Vector | None  # between the aircraft themselves, so with the part of phi that lies along the shape


@dataclass(slots=True)
class Closest:
    distance_m: float
    a: int
    b: int


@dataclass(frozen=True, slots=True)
class Followed:
    """The vehicle that the shape follows, as last heard; east and north."""

    t_s: float
    position_m: tuple[float, float]
    velocity_mps: tuple[float, float]


@dataclass(frozen=True, slots=True)
class CoveredArea:
    """A coarse picture of what has been flown over. It moves with the shapes."""

    corner_m: tuple[float, float]  # the south-west one
    size_m: tuple[float, float]
    cells: tuple[int, int]  # east and north
    bits: str  # one for each cell, going north and then east; deflated, in base 64


@dataclass(slots=True)
class Snapshot:
    """Everything that an operator is shown at one moment. The station never touches it again."""

    t_s: float
    aircraft: list[AircraftState]
    edges: list[EdgeError]
    links: list[LinkState]
    findings: list[Finding]
    closest: Closest | None
    alerts: list[Alert]
    drift_m: Enu = (0.0, 0.0, 0.0)  # how far a moving shape is from where the plan draws it
    coverage: float | None = None  # the share of the area flown over so far, if the plan asks
    stage: str = ""  # which of the plan's phases is being flown, in words
    least_sure: Closest | None = None  # the closest pair, once what is not known of their heights is taken off
    forms_in_s: float | None = None  # at the rate that the errors are closing
    next_stage: str = ""  # the name of the phase after this one
    next_after_s: float | None = None  # how much more formation flight until then; None if it waits for the operator
    followed: Followed | None = None
    covered: CoveredArea | None = None
    checklist: Checklist | None = None  # beside the findings


def fleet_wind_mps(states: Iterable[AircraftState]) -> list[float]:
    """The mean of the estimates of those that are armed."""
    winds = [state.wind_mps for state in states if state.wind_mps is not None and state.armed]
    return [sum(each) / len(each) for each in zip(*winds)] or [0.0, 0.0]


State = TypeVar("State", AircraftState, LinkState)
_FIELDS = {kind: attrgetter(*(each.name for each in fields(kind))) for kind in (AircraftState, LinkState)}


def copied(state: State) -> State:
    """Several times quicker than copy.copy."""
    return type(state)(*_FIELDS[type(state)](state))

"""What the station knows about the fleet, in terms that hold for every autopilot."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from enum import StrEnum
from operator import attrgetter
from typing import TypeVar

from gcs.checks.accuracy import FORMED_WITHIN_M
from gcs.checks.checklist import Checklist
from gcs.checks.findings import Finding, topic_of
from gcs.geo import Enu
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.formation import Approach

STALE_S = 2.5
AIRBORNE_ABOVE_HOME_M = 8.0
FAILSAFE_TAKEOVER = "takeover.failsafe"  # the autopilot took the aircraft, and not its pilot
TOO_LOW = "takeover.too_low"  # nobody took the aircraft: it came down
AFTER_RETURN = "takeover.after_return"  # its pilot has taken it, as is to be expected
_TAKEOVERS = {
    AFTER_RETURN: "taken over from its return, and",
    FAILSAFE_TAKEOVER: "a failsafe changed its mode, and it is",
    TOO_LOW: "too low to be flying, and",
}


Placer = Callable[[float, Vector], tuple[Vector, Vector] | None]
"""Returns (w, phi) for a time and a position, where they are known."""


class Severity(StrEnum):
    """How urgent an event or an alert is."""

    INFO = "info"
    WARNING = "warning"
    ALARM = "alarm"


class Verb(StrEnum):
    """The operator's commands."""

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
    """Something that happened, for the operator and the log."""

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
    """Something that is wrong now."""

    severity: Severity
    topic: str
    text: str
    aircraft: tuple[int, ...] = ()
    code: str = ""  # as an event's

    def __str__(self) -> str:
        return f"aircraft {' and '.join(map(str, self.aircraft))}: {self.text}" if self.aircraft else self.text


def new_event(t_s: float, severity: Severity, code: str, text: str, aircraft: int | None = None) -> Event:
    """Return an event whose topic is that of its code."""
    return Event(t_s, severity, topic_of(code), text, aircraft, code)


def alarm(code: str, text: str, *aircraft: int) -> Alert:
    """Return an alert that the operator must act on now."""
    return Alert(Severity.ALARM, topic_of(code), text, aircraft, code)


def caution(code: str, text: str, *aircraft: int) -> Alert:
    """Return an alert at the level of a warning."""
    return Alert(Severity.WARNING, topic_of(code), text, aircraft, code)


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
        """Return the position at `t_s`, if the aircraft flies straight on."""
        east_m, north_m, up_m = self.position_m
        velocity_mps = self.velocity_mps
        age_s = t_s - self.t_s
        return east_m + velocity_mps[0] * age_s, north_m + velocity_mps[1] * age_s, up_m + velocity_mps[2] * age_s


@dataclass(frozen=True, slots=True)
class Signal:
    """The signal strength that the ground radio reports."""

    t_s: float
    strength: int
    unit: str  # "%" of the radio's own scale, or "dBm"


@dataclass(frozen=True, slots=True)
class ScaleFit:
    """The share of its reported height above home by which one barometer reads too high, by its own GPS."""

    share: float
    doubt: float  # a standard deviation
    above_home_m: float  # at which it was measured


@dataclass(slots=True)
class AircraftState:
    """The latest that is known about one aircraft. None means not known."""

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
    airspeed_mps: float | None = None  # indicated
    wind_mps: tuple[float, float] | None = None  # where the air moves to, east and north
    battery_v: float | None = None
    battery_percent: int | None = None
    gps_fix: bool | None = None
    satellites: int | None = None
    return_up_m: float | None = None

    w: TimedW | None = None  # on the station's clock
    wanted_bank_rad: float | None = None
    wanted_climb_mps: float | None = None
    wanted_airspeed_mps: float | None = None  # indicated
    turn_gain: float | None = None
    neighbours_heard: int = 0
    avoiding: int = 0  # 1 during collision avoidance; 2 when no safe command exists

    heard_at_s: float | None = None
    round_trip_s: float | None = None
    loss: float = 0.0
    bad_messages: int = 0
    height_error_m: float | None = None  # either way, as the check allows for it
    baro_high_m: float | None = None  # its barometric altitude, corrected for scale, less its GPS altitude
    gps_error_m: float | None = None  # vertical, as the receiver reports it
    baro_failed: bool = False
    home_m: tuple[float, float] | None = None  # east and north, as its autopilot says
    battery_left_s: float | None = None  # until empty, at the drain seen while it was armed
    signal: Signal | None = None
    fault_code: str = ""  # of `fault`
    yet_to_arrive: bool = False  # it has not been in its slot since it was last engaged
    approach: Approach | None = None  # that it is flying to its slot, as seen from the shape
    battery_cells: tuple[int, ...] = ()  # the counts that its voltage allows, where its airframe does not say
    must_land: bool = False  # by its battery
    ignores_speed: bool = False  # its autopilot accepts the speeds that it is sent, and cannot fly them
    position_doubt_m: float = 0.0  # how far it may be from where it reports, as seen from above, without GPS
    doubt_growth_mps: float = 0.0
    above_home_m: float | None = None  # by its barometer, when that was last compared
    baro_fit: ScaleFit | None = None
    baro_scale_error: float = 0.0  # the share of that height which is taken off its altitudes, for the day's air
    return_scale_error: float = 0.0  # and which its return altitude allows for

    @property
    def corrected_m(self) -> float:
        """The correction for a failed barometer: taken off reported altitudes, and added to commanded ones."""
        return (self.baro_high_m or 0.0) if self.baro_failed else 0.0

    @property
    def height_doubt_m(self) -> float:
        """How far the altitude that is shown may be from the truth."""
        unsure_m = self.gps_error_m if self.baro_failed else self.baro_high_m
        return max(self.height_error_m or 0.0, abs(unsure_m or 0.0))

    @property
    def takeover(self) -> str:
        """Who has taken the aircraft over, in words."""
        how = _TAKEOVERS.get(self.fault_code, "taken over, and")
        return f"{how} now in {self.mode}; gcs is not steering it"

    @property
    def takeover_code(self) -> str:
        return self.fault_code if self.fault_code in _TAKEOVERS else "takeover.mode_changed"

    def set_fault(self, code: str = "", text: str = "") -> None:
        """Record why steering ended by itself. With no arguments, clear that."""
        self.fault_code = code
        self.fault = text

    def silent_for_s(self, now_s: float) -> float:
        return math.inf if self.heard_at_s is None else now_s - self.heard_at_s

    def fresh_w(self, now_s: float) -> TimedW | None:
        return self.w if self.w is not None and now_s - self.w.t_s <= STALE_S else None

    def fresh_sample(self, now_s: float) -> Sample | None:
        return self.sample if self.sample is not None and now_s - self.sample.t_s <= STALE_S else None


@dataclass(slots=True)
class LinkState:
    """The load and health of one link."""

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
    """The two aircraft that are nearest to each other."""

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
    coverage: float | None = None  # the fraction of the area flown over so far, if the plan asks
    stage: str = ""  # which of the plan's phases is being flown, in words
    least_sure: Closest | None = None  # the closest pair, once their altitude uncertainty is taken off
    forms_in_s: float | None = None  # by the plan of a join or a transition, or else by how the errors close
    next_stage: str = ""  # the name of the phase after this one
    next_after_s: float | None = None  # how much more formation flight until then; None if it waits for the operator
    followed: Followed | None = None
    covered: CoveredArea | None = None
    checklist: Checklist | None = None  # beside the findings
    spacing_error_m: float = 0.0  # that a gap in seconds has beyond its edge's error, at the speed really flown
    formed_within_m: float = FORMED_WITHIN_M  # the error within which an aircraft is in its place, in the day's air


def fleet_wind_mps(states: Iterable[AircraftState]) -> list[float]:
    """Return the mean wind estimate of these aircraft, leaving out any that are disarmed."""
    winds = [state.wind_mps for state in states if state.wind_mps is not None and state.armed]
    return [sum(each) / len(each) for each in zip(*winds)] or [0.0, 0.0]


State = TypeVar("State", AircraftState, LinkState)
_FIELDS = {kind: attrgetter(*(each.name for each in fields(kind))) for kind in (AircraftState, LinkState)}


def copied(state: State) -> State:
    """Return a shallow copy, several times faster than copy.copy does."""
    return type(state)(*_FIELDS[type(state)](state))

"""The seam between the station and an autopilot: a driver for each aircraft."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from typing import ClassVar, NamedTuple, TypeAlias

from gcs.checks.autopilot_fence import AutopilotFence
from gcs.checks.findings import Finding
from gcs.guidance.separation import Other
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.performance import Performance
from gcs.station.fleet.state import AircraftState
from gcs.station.fleet.status import STEERED
from gcs.station.links.network import Network
from gcs.trajectory.approach import Entry
from gcs.trajectory.failsafes import Failsafe
from gcs.wire.formation import Approach, GuidanceCommand
from gcs.wire.segment_kind import SegmentKind

Procedure: TypeAlias = Generator[str | None, None, str]
"""Work that takes several exchanges. It yields to wait a tick, with any news, and returns its outcome in words."""
Steps: TypeAlias = Generator[None, None, None]
"""A part of a procedure. It yields to wait a tick."""

_CONFIRM_WITHIN_S = 15.0


class CommandFailed(Exception):
    """A procedure was refused, or ran out of time."""


def retry(
    context: StationContext,
    send: Callable[[], object],
    done: Callable[[], bool],
    every_s: float,
    timeout_s: float,
    failure: Callable[[], str],
) -> Steps:
    """Call `send` every so often until `done`, which may itself raise CommandFailed. `failure` words a time-out."""
    deadline_s = context.now_s + timeout_s
    again_s = context.now_s
    while not done():
        if context.now_s >= deadline_s:
            raise CommandFailed(failure())
        if context.now_s >= again_s:
            again_s = context.now_s + every_s
            send()
        yield


class Vitals(NamedTuple):
    """What the health watch needs beside the state. None means not known."""

    holds_altitude: bool  # its autopilot is keeping an altitude, so it is not being landed
    throttle_percent: int | None = None
    unhealthy: tuple[str, ...] = ()  # its parts that say so
    home_m: Vector = (0.0, 0.0, 0.0)  # the site, unless it says otherwise
    high_throttle_percent: float = 70.0  # well above what it cruises on
    alarm: str = ""  # of a danger that only its own driver can see
    airspeed_mps: float | None = None  # by its GPS and the wind, where it reports none
    wants_to_climb: bool = False  # as its autopilot itself reports


class SpeedTrim(NamedTuple):
    """How an aircraft's speed is being set."""

    added_mps: float = 0.0  # to its airframe's cruise, as an indicated airspeed
    effort: float | None = None  # from -1 to 1 over the trim's range; None if it is not being trimmed
    range_keys: str = "its airspeed range"  # of its airframe, that set that range
    response_keys: str = "airspeed_lag_s"  # and how it answers
    made_up_mps: float = 0.0  # that the trim adds as well, to bring the aircraft's own speed to its airframe's cruise


class JoinOrder(NamedTuple):
    """A stage of a planned join, and its time: to turn for the holding circle, to arrive, or to merge."""

    command: GuidanceCommand
    at_s: float
    approach: Approach | None = None
    near_w: Vector = ()  # where the approach ends; or, in lining up, the centre of its circle in place
    in_place_s: float = 0.0  # for which it lines up, if the start never comes
    entry: Entry | None = None  # in place of an approach, for a law in the firmware


class Driver(ABC):
    """Keeps `state` true for one aircraft, and carries out the station's commands in its autopilot's terms."""

    module: ClassVar[str] = "station.driver"

    network_kind: ClassVar[type[Network]]

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        """Join `network`, which is a `network_kind`."""
        self.aircraft = aircraft
        self.context = network.context
        self.state = AircraftState(aircraft.id)
        self.flown_segment = SegmentKind.NONE  # at the last step of its guidance, whoever ran it
        self.join: JoinOrder | None = None  # None for a join that is not planned
        self.performance = Performance()  # as measured in this flight

    @abstractmethod
    def tick(self) -> None: ...

    @abstractmethod
    def stage(self, plan: Plan) -> None:
        """Begin to upload. The aircraft goes on flying the plan that it has."""

    @property
    @abstractmethod
    def staged(self) -> bool:
        """Whether the aircraft is confirmed to hold the whole upload."""

    @property
    @abstractmethod
    def refusal(self) -> str | None:
        """Why the aircraft will not take the upload."""

    @abstractmethod
    def commit(self, near_w: Vector) -> None:
        """Make the staged plan the one to fly."""

    @abstractmethod
    def findings(self) -> list[Finding]:
        """Return the live checks before engaging."""

    @property
    @abstractmethod
    def commandable(self) -> bool:
        """Whether, as last heard, the aircraft is in the mode that we steer in."""

    def plan_findings(self, plan: Plan) -> Iterable[Finding]:
        """Return the live checks that depend on the plan, for one that may not be flown yet."""
        return ()

    def failsafe_for(self, plan: Plan) -> Failsafe | None:
        """Return its failsafe as it is really set up; None until that has been read, or if it cannot be."""
        return None

    def fence_for(self, plan: Plan) -> AutopilotFence | None:
        """Return the fence that its autopilot enforces; None until that has been read, or if it cannot be."""
        return None

    @property
    @abstractmethod
    def airborne(self) -> bool: ...

    @property
    def vitals(self) -> Vitals:
        return Vitals(self.commandable)

    @property
    def speed_trim(self) -> SpeedTrim | None:
        """How its speed is being set, or None while nothing says that it should be flying by its airframe."""
        state = self.state
        airframe = self.aircraft.airframe
        low_mps, high_mps = airframe.trim_range_mps
        if state.phase not in STEERED or state.fresh_w(self.context.now_s) is None:
            return None
        if state.ignores_speed or not self.aircraft.assignment.is_trimmed:
            return SpeedTrim()
        if state.wanted_airspeed_mps is None:
            return None
        added_mps = state.wanted_airspeed_mps - airframe.cruise_mps
        return SpeedTrim(added_mps, added_mps / ((high_mps if added_mps > 0 else -low_mps) or math.inf))

    @property
    def position_every_s(self) -> float:
        """The time between positions that has been asked for."""
        return 1 / self.aircraft.assignment.rate_hz

    @property
    def id_clash(self) -> str | None:
        """Why it seems that another aircraft has its id. Nothing that it reports can then be believed."""
        return None

    @property
    def height_error_m(self) -> float:
        """The most that its altitude may be out either way, with a healthy barometer."""
        return self.aircraft.traits.height_error_m

    @property
    def awaits_start(self) -> bool:
        """Whether it is being engaged, and avoids collisions from the moment that its mode changes."""
        return False

    @property
    def leaving(self) -> bool:
        """Whether it is being steered out of the formation, and avoids collisions as it goes."""
        return False

    @property
    def separating(self) -> bool:
        """Whether it is flying its exit, and may still be on its shape."""
        return False

    @property
    def stepped_at_s(self) -> float:
        """When our guidance was last known to steer it."""
        return -math.inf

    @property
    def lining_up(self) -> bool:
        """Whether the station is taking it through a line-up step by step, which it finishes even if it is held."""
        return False

    def must_leave_for(self, plan: Plan) -> bool:
        """Return whether it can take up this plan only by leaving its shape."""
        return False

    @property
    def needs_station(self) -> bool:
        """Whether it is in the middle of an exit that would go wrong if the station stopped now."""
        return False

    @property
    def on_a_mission(self) -> bool:
        """Whether someone else has it flying a mission, which may be its landing."""
        return False

    @abstractmethod
    def trouble(self) -> str | None:
        """Return why steering cannot go on, if it cannot."""

    @abstractmethod
    def give_w(self, sender: int, value: TimedW) -> None:
        """Pass on a neighbour's w, timed on the station's clock."""

    def give_traffic(self, sender: int, other: Other) -> None:  # noqa: B027 (not every autopilot can avoid collisions)
        """Pass on a nearby aircraft."""

    def give_displacement(self, drift: Displacement) -> None:  # noqa: B027 (nor follow a moving shape)
        """Pass on where the shape has moved to."""

    @abstractmethod
    def prepare(self) -> Procedure:
        """Do all that can fail before steering starts."""

    @abstractmethod
    def start(self, near_w: Vector) -> Procedure:
        """Start steering. `near_w` is the aircraft's slot in the formation."""

    def order_join(self, order: JoinOrder | None, routine: bool = False) -> None:
        """Set the stage of its join, before `start` or after it. A `routine` change waits for the next order."""
        self.join = order

    @abstractmethod
    def stop(self) -> None:
        """End steering at once. It needs no answer from the aircraft."""

    def leave(self, at_once: bool = False) -> None:
        """Begin its exit. `at_once` turns it straight for its circle. It needs no answer either."""
        self.stop()

    @abstractmethod
    def hold(self) -> Procedure:
        """Send the aircraft to its holding circle and altitude."""

    def break_off(self) -> Procedure:
        """Hold the aircraft on the station's own judgement."""
        return self.hold()

    @abstractmethod
    def release(self) -> Procedure:
        """Hand a holding aircraft back to its autopilot."""

    @abstractmethod
    def go_home(self) -> Procedure:
        """Return the aircraft, by way of its exit if it is being steered."""

    @property
    def retry_s(self) -> float:
        return max(0.3, 1.2 * (self.state.round_trip_s or 0.3))

    def retry(self, what: str, send: Callable[[], object], done: Callable[[], bool]) -> Steps:
        """Repeat a command at this link's pace until it is confirmed."""
        failure = f"{what} was not confirmed in {_CONFIRM_WITHIN_S:.0f} s"
        return retry(self.context, send, done, self.retry_s, _CONFIRM_WITHIN_S, lambda: failure)

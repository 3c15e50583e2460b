"""The seam between the station and an autopilot: a driver for each aircraft."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from typing import ClassVar, NamedTuple, TypeAlias

from gcs.checks.exit_ways import Failsafe
from gcs.checks.findings import Finding
from gcs.guidance.separation import Other
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.state import AircraftState
from gcs.station.links.network import Network

Procedure: TypeAlias = Generator[str | None, None, str]
"""Work that takes several exchanges. It yields to wait a tick, with any news, and returns its outcome in words."""


class CommandFailed(Exception):
    """A procedure was refused, or ran out of time."""


class Vitals(NamedTuple):
    """What the health watch needs beside the state. None means not known."""

    holds_height: bool  # its autopilot is keeping a height, so it is not being landed
    throttle_percent: int | None = None
    unhealthy: tuple[str, ...] = ()  # its parts that say so
    home_m: Vector = (0.0, 0.0, 0.0)  # the site, unless it says otherwise
    high_throttle_percent: float = 70.0  # well above what it cruises on
    alarm: str = ""  # of a danger that only its own driver can see


class Driver(ABC):
    """Keeps `state` true for one aircraft, and carries out the station's wishes in its autopilot's terms."""

    module: ClassVar[str] = "station.driver"

    network_kind: ClassVar[type[Network]]

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        """`network` is a `network_kind`, which the driver joins."""
        self.aircraft = aircraft
        self.context = network.context
        self.state = AircraftState(aircraft.id)

    @abstractmethod
    def tick(self) -> None: ...

    @abstractmethod
    def stage(self, plan: Plan) -> None:
        """Begin to upload. The aircraft goes on flying the plan that it has."""

    @property
    @abstractmethod
    def staged(self) -> bool:
        """The aircraft is confirmed to hold the whole upload."""

    @property
    @abstractmethod
    def refusal(self) -> str | None:
        """Why the aircraft will not take the upload."""

    @abstractmethod
    def commit(self, near_w: Vector) -> None:
        """Make the staged plan the one to fly."""

    @abstractmethod
    def findings(self) -> list[Finding]:
        """The live checks before engaging."""

    @property
    @abstractmethod
    def commandable(self) -> bool:
        """As last heard, the aircraft is in the mode that we steer in."""

    def plan_findings(self, plan: Plan) -> Iterable[Finding]:
        """Those of the live checks that depend on the plan, for one that may not be flown yet."""
        return ()

    def failsafe_for(self, plan: Plan) -> Failsafe | None:
        """How it is really set up. None until that has been read, and where it can only be as the plan says."""
        return None

    @property
    @abstractmethod
    def airborne(self) -> bool: ...

    @property
    def vitals(self) -> Vitals:
        return Vitals(self.commandable)

    @property
    def position_every_s(self) -> float:
        """As asked for."""
        return 1 / self.aircraft.assignment.rate_hz

    @property
    def id_clash(self) -> str | None:
        """Why it seems that another aircraft has its id. Nothing that it reports can then be believed."""
        return None

    @property
    def height_error_m(self) -> float:
        """Either way, with its barometer behaving."""
        return self.aircraft.traits.height_error_m

    @property
    def awaits_start(self) -> bool:
        """It is being engaged, and gives way from the moment that its mode changes."""
        return False

    @property
    def leaving(self) -> bool:
        """It is being steered out of the formation, and gives way as it goes."""
        return False

    @property
    def separating(self) -> bool:
        """It is leaving, and may still be on its curve."""
        return False

    @property
    def needs_station(self) -> bool:
        """It is in the middle of an exit that would go wrong if the station stopped now."""
        return False

    @property
    def on_a_mission(self) -> bool:
        """Someone else has it flying a mission, which may be its landing."""
        return False

    @abstractmethod
    def trouble(self) -> str | None:
        """Why steering cannot go on."""

    @abstractmethod
    def give_w(self, sender: int, value: TimedW) -> None:
        """Pass on a neighbour's w, timed on the station's clock."""

    def give_traffic(self, sender: int, other: Other) -> None:  # noqa: B027 (not every autopilot can give way)
        """Pass on a nearby aircraft."""

    def give_displacement(self, drift: Displacement) -> None:  # noqa: B027 (nor follow a moving shape)
        """Pass on where the shape has moved to."""

    @abstractmethod
    def prepare(self) -> Procedure:
        """Do all that can fail before steering starts."""

    @abstractmethod
    def start(self, near_w: Vector) -> Procedure:
        """`near_w` is the aircraft's place in the formation."""

    @abstractmethod
    def stop(self) -> None:
        """End steering at once. It needs no answer from the aircraft."""

    def leave(self, at_once: bool = False) -> None:
        """Begin its exit. `at_once` turns it for its circle with no parting. It needs no answer either."""
        self.stop()

    @abstractmethod
    def hold(self) -> Procedure:
        """Send the aircraft to its own circle and height."""

    def break_off(self) -> Procedure:
        """A hold on the station's own judgement."""
        return self.hold()

    @abstractmethod
    def release(self) -> Procedure:
        """From holding, hand the aircraft back to its autopilot."""

    @abstractmethod
    def go_home(self) -> Procedure:
        """By way of its exit, if it is being steered."""

    @property
    def retry_s(self) -> float:
        return max(0.3, 1.2 * (self.state.round_trip_s or 0.3))

    def retry(
        self, what: str, send: Callable[[], None], done: Callable[[], bool], timeout_s: float = 15.0
    ) -> Generator[None, None, None]:
        """Call `send` again and again until `done`, which may raise CommandFailed."""
        deadline_s = self.context.now_s + timeout_s
        while True:
            send()
            again_s = self.context.now_s + self.retry_s
            while self.context.now_s < again_s:
                yield
                if done():
                    return
            if self.context.now_s >= deadline_s:
                raise CommandFailed(f"{what} was not confirmed in {timeout_s:.0f} s")

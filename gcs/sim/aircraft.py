"""One whole simulated aircraft, as its radio sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from gcs.geo import Enu
from gcs.plan.sitl import FaultKind
from gcs.sim.dubins import Dubins
from gcs.sim.setup import Setup


class SimAircraft(ABC):
    """A simulated aircraft, flown by our own model or by SITL firmware."""

    def __init__(self, setup: Setup) -> None:
        self.condition = setup.condition
        self.notes: list[str] = []  # what the plan asks for that it cannot do
        self.send_air_to_air: Callable[[int, object], None] = lambda receiver, message: None

    @property
    @abstractmethod
    def mode(self) -> str: ...

    @property
    @abstractmethod
    def position_m(self) -> Enu:
        """The true position, as of the last step."""

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """Take bytes from the radio, and return the frames sent in answer."""

    def receive_air_to_air(self, message: object, now_s: float) -> None:  # noqa: B027 (few have such a radio)
        """Take a message that has come straight from another aircraft, and not by way of the station."""

    @abstractmethod
    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        """Fly on to `now_s`, and return the frames sent."""

    @abstractmethod
    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        """Begin or end a fault that `condition` does not cover: a takeover, a reboot, or a dead companion."""


class SimulatedAircraft(SimAircraft):
    """A simulated autopilot in a Dubins aircraft."""

    module: ClassVar[str] = "simulated.aircraft"
    body_kind: ClassVar[type[Dubins]] = Dubins

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        atmosphere = setup.plan.atmosphere if setup.aircraft.traits.trims_speed else None
        start = setup.position_m, setup.heading_rad
        self.body = self.body_kind(setup.aircraft.airframe, *start, setup.condition, atmosphere)
        self.body.ground = setup.plan.ground
        # Without terrain, a plan with its floor below the site must be flown over lower ground.
        self.body.ground_m = min(0.0, 2 * setup.plan.floor_m)
        self.body.landed = setup.plan.file.sitl.parked

    @property
    def position_m(self) -> Enu:
        return self.body.position_m

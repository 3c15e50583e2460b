"""One whole simulated aircraft, as its radio sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from random import Random
from typing import ClassVar

from gcs.plan.plan import Aircraft, Plan
from gcs.plan.schema import FaultKind
from gcs.sim.dubins import Dubins
from gcs.wire.signing import Signer


class SimAircraft(ABC):
    module: ClassVar[str] = "twin.aircraft"

    def __init__(self, plan: Plan, aircraft: Aircraft, body: Dubins, random: Random, signer: Signer | None) -> None:
        self.body = body
        self.send_air_to_air: Callable[[int, object], None] = lambda receiver, message: None

    def receive_air_to_air(self, message: object, now_s: float) -> None:  # noqa: B027 (few have such a radio)
        """From another aircraft, and not by way of the station."""

    @property
    @abstractmethod
    def mode(self) -> str: ...

    @abstractmethod
    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """Take bytes from the radio, and return the frames sent in answer."""

    @abstractmethod
    def step(self, now_s: float, dt_s: float) -> list[bytes]:
        """Fly on to `now_s`, and return the frames sent."""

    @abstractmethod
    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None: ...

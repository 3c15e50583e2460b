"""The seam for `gcs setup`: what one aircraft's settings are, what the plan needs, and how to write them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import ClassVar, NamedTuple

from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed
from gcs.station.fleet.context import StationContext
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, is_autopilot_heartbeat, mav

Steps = Generator[None, None, None]

_AGAIN_S = 0.5
_PATIENCE_S = 15.0
_LEAST_ASKS = 10
_ANSWERS_BYTES = 1000  # to one round of questions
_FRESH_S = 3.0  # of a heartbeat, for it to show that the aircraft is disarmed now


class Setting(NamedTuple):
    name: str
    has: str
    needs: str
    right: bool


class Setter(ABC):
    """It sends no heartbeat. An autopilot that had heard one would go into failsafe when they stopped."""

    module: ClassVar[str] = "station.setter"

    def __init__(self, plan: Plan, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext) -> None:
        self.plan = plan
        self.aircraft = aircraft
        self.channel = channel
        self.context = context
        self.armed: bool | None = None
        self._beat_at_s = 0.0
        # Asking again before the answers have had their turn on the radio would only crowd them out.
        self._again_s = max(_AGAIN_S, _ANSWERS_BYTES * len(plan.links[aircraft.link]) / channel.outbox.bytes_per_s)

    @abstractmethod
    def heard(self, frame: Frame) -> None: ...

    @abstractmethod
    def read(self) -> Steps:
        """All of it, afresh. Raises CommandFailed."""

    @abstractmethod
    def settings(self) -> list[Setting]:
        """As last read."""

    @abstractmethod
    def advice(self) -> list[str]:
        """What is wrong, and is the operator's to choose."""

    @abstractmethod
    def backup(self) -> str:
        """The values that `write` would change, as a file that other stations can load."""

    @abstractmethod
    def write(self) -> Steps:
        """Whatever is not right. Raises CommandFailed."""

    def receive(self, frame: Frame, link: str, peer: str) -> None:
        own = frame.component == AUTOPILOT_COMPONENT and link == self.aircraft.link
        if own and self.channel.locate(self.aircraft.id, peer):
            if is_autopilot_heartbeat(frame):
                self.armed = bool(frame.message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
                self._beat_at_s = self.context.now_s
            self.heard(frame)

    @property
    def disarmed(self) -> bool:
        return self.armed is False and self.context.now_s - self._beat_at_s < _FRESH_S

    def send(self, *messages: Message) -> None:
        for message in messages:
            self.channel.send(self.aircraft.id, Priority.HOUSEKEEPING, message, message)

    def send_change(self, message: Message) -> None:
        """Everything that writes goes through here."""
        if self.armed:
            raise CommandFailed("it is armed; land and disarm it first")
        if self.disarmed:
            self.send(message)

    def until(self, failure: Callable[[], str], done: Callable[[], bool], ask: Callable[[], object]) -> Steps:
        deadline_s = self.context.now_s + max(_PATIENCE_S, _LEAST_ASKS * self._again_s)
        again_s = 0.0
        while not done():
            if self.context.now_s > deadline_s:
                raise CommandFailed(failure())
            if self.context.now_s >= again_s:
                again_s = self.context.now_s + self._again_s
                ask()
            yield

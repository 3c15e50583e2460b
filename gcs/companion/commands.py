"""The seam between the guidance loop and an autopilot: neutral demands in, that autopilot's commands out."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from gcs.geo import Enu
from gcs.plan.assignment import Assignment
from gcs.wire.mavlink import Frame, Message

_SLACK_S = 0.03


class Demands(NamedTuple):
    """What is wanted at the moment when a command sent now takes effect. All is within the airframe's limits."""

    t_s: float  # of the fix that they come from, on the autopilot's clock
    position_m: Enu  # in that fix
    course_rad: float  # that it will have by then, anticlockwise from east
    turn_rate_rps: float  # of the course, positive to the left
    bank_rad: float  # the same turn as a bank, positive to the right
    up_m: float  # already led by the airframe's height lag
    climb_mps: float
    airspeed_mps: float


class Schedule:
    """Keeps each of several things to a rate of its own."""

    def __init__(self) -> None:
        self._done_at_s: dict[str, float] = {}

    def due(self, what: str, every_s: float, t_s: float) -> bool:
        if t_s - self._done_at_s.get(what, -math.inf) < every_s - _SLACK_S:
            return False
        self._done_at_s[what] = t_s
        return True


class Commands(ABC):
    """Made anew at each start of steering. A method raises NotFinite rather than send such a number."""

    module: ClassVar[str] = "commands"

    @staticmethod
    @abstractmethod
    def obeyed(beat: Any) -> bool:
        """By this heartbeat, the autopilot is the right one, armed, and in the mode that we steer in."""

    @property
    def speed_refused(self) -> bool:
        """The autopilot keeps answering that it will not change its airspeed."""
        return False

    def heard(self, frame: Frame) -> None:  # noqa: B027 (not every autopilot answers)
        """Any of the autopilot's frames, for its answers to these commands."""

    @abstractmethod
    def steer(self, share: Assignment, demands: Demands, ground_msl_m: float) -> list[Message]:
        """`ground_msl_m` is the site's height as this autopilot would report it."""

    @abstractmethod
    def settle(self, share: Assignment, ground_msl_m: float) -> list[Message]:
        """Sent again and again after steering ends, to leave the aircraft at its own height and at cruise."""

"""The seam between the guidance loop and an autopilot: neutral demands in, that autopilot's commands out."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from gcs.plan.assignment import Assignment
from gcs.wire.mavlink import Frame, Message

_SLACK_S = 0.03
_AIRSPEED_REFRESH_S = 3.0


class Arrival(NamedTuple):
    """The aircraft as it will be when a command sent now reaches its autopilot."""

    after_s: float  # since the fix
    east_m: float
    north_m: float
    east_mps: float  # over the ground
    north_mps: float
    wind_east_mps: float
    wind_north_mps: float


class Demands(NamedTuple):
    """What is wanted at the moment when a command sent now takes effect. All is within the airframe's limits."""

    t_s: float  # of the fix that they come from, on the autopilot's clock
    arrival: Arrival
    bank_rad: float  # positive to the right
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


class AirspeedPace:
    """An airspeed is sent soon if it has changed by over `step_mps`, and otherwise only in case the last was lost."""

    def __init__(self, step_mps: float) -> None:
        self.sent_mps = 0.0
        self._step_mps = step_mps
        self._schedule = Schedule()

    def due(self, assignment: Assignment, demands: Demands, soonest_s: float) -> bool:
        every_s = soonest_s if abs(demands.airspeed_mps - self.sent_mps) > self._step_mps else _AIRSPEED_REFRESH_S
        if due := self._schedule.due("airspeed", every_s, demands.t_s) and any(assignment.airframe.trim_range_mps):
            self.sent_mps = demands.airspeed_mps
        return due


class Commands(ABC):
    """Made anew at each start of steering. A method raises NotFinite rather than send such a number."""

    module: ClassVar[str] = "commands"

    lingers_s: ClassVar[float] = 0.0  # it is steered round its circle for this long, for the station to take it over

    @staticmethod
    @abstractmethod
    def obeyed(beat: Any) -> bool:
        """By this heartbeat, the autopilot is the right one, armed, and in the mode that we steer in."""

    @property
    def speed_refused(self) -> bool:
        """The autopilot keeps answering that it will not change its airspeed."""
        return False

    @property
    def froze(self) -> bool:
        """The autopilot has stopped controlling the aircraft at some time. These commands clear that."""
        return False

    @property
    def broken(self) -> bool:
        """The autopilot may have given the stream up, and so must be sent no more of it."""
        return False

    def heard(self, frame: Frame) -> None:  # noqa: B027 (not every autopilot answers)
        """Any of the autopilot's frames, for its answers to these commands."""

    def rescue(self, assignment: Assignment, frame: Frame) -> list[Message]:
        """What a companion that is not steering must answer to a frame that it has `heard`."""
        return []

    def put_back(self, assignment: Assignment) -> list[Message]:
        """Sent a few times after steering ends, in any mode, to undo a setting that would outlast it."""
        return []

    @abstractmethod
    def steer(self, assignment: Assignment, demands: Demands, ground_msl_m: float) -> list[Message]:
        """`ground_msl_m` is the site's height as this autopilot would report it."""

    @abstractmethod
    def settle(self, assignment: Assignment, ground_msl_m: float) -> list[Message]:
        """Sent again and again after steering ends, to leave the aircraft at its own height and at cruise."""

"""The seam between the guidance loop and an autopilot: neutral demands in, that autopilot's commands out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar, NamedTuple

from gcs.plan.assignment import Assignment
from gcs.wire.mavlink import Frame, Message, mav

# The autopilot's frames that answer steering commands.
ANSWERS = (mav.MAVLINK_MSG_ID_COMMAND_ACK, mav.MAVLINK_MSG_ID_ATTITUDE_TARGET, mav.MAVLINK_MSG_ID_PARAM_VALUE)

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
    up_m: float  # already led by the airframe's altitude lag
    climb_mps: float
    airspeed_mps: float


class Schedule:
    """Keeps each of several things to a rate of its own."""

    def __init__(self) -> None:
        self._done_at_s: dict[Hashable, float] = {}

    def due(self, what: Hashable, every_s: float, t_s: float) -> bool:
        if t_s - self._done_at_s.get(what, -math.inf) < every_s - _SLACK_S:
            return False
        self._done_at_s[what] = t_s
        return True


class AirspeedPace:
    """Paces airspeed commands: soon after a change of over `step_mps`, and otherwise in case the last was lost."""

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
    """One autopilot's steering commands, made anew at each start. A method raises NotFinite rather than send one."""

    module: ClassVar[str] = "commands"

    lingers_s: ClassVar[float] = 0.0  # it is steered round its circle for this long, for the station to take it over

    @staticmethod
    @abstractmethod
    def obeyed(beat: Any) -> bool:
        """Return whether this heartbeat is from the right autopilot, armed, and in the mode that we steer in."""

    @property
    def speed_refused(self) -> bool:
        """Whether the autopilot keeps answering that it will not change its airspeed."""
        return False

    @property
    def froze(self) -> bool:
        """Whether the autopilot has stopped controlling the aircraft at some time. These commands clear that."""
        return False

    @property
    def broken(self) -> bool:
        """Whether the autopilot may have given the stream up, and so must be sent no more of it."""
        return False

    def heard(self, frame: Frame) -> None:  # noqa: B027 (not every autopilot answers)
        """Take in one of the autopilot's ANSWERS."""

    def rescue(self, assignment: Assignment, frame: Frame) -> list[Message]:
        """Return what a companion that is not steering must answer to a frame that it has `heard`."""
        return []

    def put_back(self, assignment: Assignment, now_s: float) -> list[Message] | None:
        """Return what undoes a setting that would outlast steering, in any mode. None once that is confirmed."""
        return None

    @abstractmethod
    def steer(self, assignment: Assignment, demands: Demands, ground_msl_m: float) -> list[Message]:
        """Return the commands for one step. `ground_msl_m` is the site's elevation as this autopilot has it."""

    @abstractmethod
    def settle(self, assignment: Assignment, ground_msl_m: float) -> list[Message]:
        """Return what leaves the aircraft at its holding altitude and at cruise. It is repeated after steering."""

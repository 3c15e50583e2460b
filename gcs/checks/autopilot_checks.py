"""What the pre-flight check asks of each autopilot's folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

from gcs.autopilot_table import find
from gcs.checks.findings import Finding
from gcs.plan.plan import Aircraft, Plan
from gcs.trajectory.failsafes import ExitTrigger, Failsafe
from gcs.trajectory.segments import Trajectory


class Load(NamedTuple):
    """The traffic on a link, each way."""

    up_bytes_per_s: float
    down_bytes_per_s: float
    up_frames_per_s: float = 0.0
    down_frames_per_s: float = 0.0

    def air_bytes_per_s(self, frame_bytes: float) -> tuple[float, float]:
        """Return the bytes per second up and down, including what each frame costs the link."""
        return self[0] + frame_bytes * self[2], self[1] + frame_bytes * self[3]


def total(loads: Iterable[Load]) -> Load:
    return Load(*map(sum, zip(Load(0.0, 0.0), *loads)))


def frames_up(count_per_s: float, size: float) -> Load:
    return Load(count_per_s * size, 0.0, count_per_s, 0.0)


def frames_down(count_per_s: float, size: float) -> Load:
    return Load(0.0, count_per_s * size, 0.0, count_per_s)


class AutopilotChecks(ABC):
    """The checks, exits and link load of one kind of autopilot, for one plan."""

    module: ClassVar[str] = "checks"

    def __init__(self, plan: Plan, signed: bool = False) -> None:
        self.plan = plan
        self.signed = signed  # signatures take room on a link

    def findings(self, fleet: Sequence[Aircraft]) -> Iterator[Finding]:
        """Report what this autopilot cannot fly. `fleet` is the plan's aircraft that have it."""
        return iter(())

    def failsafe(self, aircraft: Aircraft) -> Failsafe | None:
        """Return the failsafe that the plan needs set up, or None if the aircraft is never steered."""
        return None

    def exit_trajectories(self, aircraft: Aircraft, failsafe: Failsafe) -> dict[ExitTrigger, Trajectory]:
        """Return what the aircraft flies after each trigger. One with a failsafe has HOLD, RETURN and SILENCE."""
        return {}

    @abstractmethod
    def aircraft_load(self, aircraft: Aircraft) -> Load:
        """Return what one aircraft adds to its link in steady formation."""

    def peak_load(self, aircraft: Aircraft) -> Load:
        """Return what one aircraft adds while the fleet joins or leaves, when it is told of all traffic nearby."""
        return self.aircraft_load(aircraft)

    def shared_load(self) -> Load:
        """Return what a link carries once, however many aircraft are on it."""
        return Load(0.0, 0.0)


def checks_for(plan: Plan, aircraft: Aircraft, signed: bool = False) -> AutopilotChecks:
    """Return the checks for an aircraft's autopilot."""
    return find(AutopilotChecks, aircraft.airframe.autopilot)(plan, signed)


def autopilot_findings(plan: Plan, signed: bool) -> Iterator[Finding]:
    """Report what each of the plan's autopilots cannot fly."""
    fleets: dict[type[AutopilotChecks], list[Aircraft]] = {}
    for aircraft in plan.aircraft.values():
        fleets.setdefault(find(AutopilotChecks, aircraft.airframe.autopilot), []).append(aircraft)
    for checks, fleet in fleets.items():
        yield from checks(plan, signed).findings(fleet)

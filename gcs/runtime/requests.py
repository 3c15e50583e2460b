"""What a window or a terminal may ask of a session."""

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from gcs.checks.findings import Finding
from gcs.plan.plan import Circles
from gcs.station.commands.results import Result, Status
from gcs.station.fleet.state import Action

STOPPING_WARNING = (
    "Once the station has stopped, the link-loss failsafe takes each ArduPlane or PX4 to its rally point, "
    "even from its safety pilot or from the approach to a landing."
)
STOPPED = Result(Status.FAILED, "command.station_stopped", "the station has stopped")


@dataclass
class SetPace:
    """Change a rehearsal's speed, or pause it."""

    speed: float | None  # times real time; None for as fast as it goes
    paused: bool


@dataclass
class SetWind:
    """Change a rehearsal's wind."""

    speed_mps: float
    from_deg: float


@dataclass
class InjectFault:
    """Begin a simulated fault now."""

    fault: dict[str, Any]  # as in [[sitl.fault]]


@dataclass
class ChangePlan:
    """Check an edited plan, upload it and fly it."""

    plan: dict[str, Any]
    circles: Circles | None = None  # from a preview; without them, the station chooses


@dataclass
class PreviewPlan:
    """Ask whether an edited plan could be flown now, and with which holding circles. It changes nothing."""

    plan: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Preview(Result):
    """The answer to a PreviewPlan. It has succeeded if the edit would be flown."""

    circles: Circles
    findings: list[Finding]  # of the live checks
    written: list[int]  # the aircraft whose return settings would be written first


@dataclass
class Quit:
    """Stop the station. With "stay", the aircraft hold, and it stops only once they are all down."""

    then: Literal["hold", "return", "stay"] = "hold"


Request: TypeAlias = Action | SetPace | SetWind | InjectFault | ChangePlan | PreviewPlan | Quit


def new_future() -> Future[Result]:
    """Return a future for a request's result. It cannot be cancelled, since a command is undone only by another."""
    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()
    return future

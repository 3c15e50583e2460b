"""What a window or a terminal may ask of a running station."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from gcs.station.fleet.state import Action

STOPPING_WARNING = (
    "Once the station has stopped, the link-loss failsafe takes each ArduPlane or PX4 to its rally point, "
    "even from its safety pilot or from the approach to a landing."
)


@dataclass
class SetPace:
    speed: float | None  # times real time; None for as fast as it goes
    paused: bool


@dataclass
class SetWind:
    speed_mps: float
    from_deg: float


@dataclass
class InjectFault:
    fault: dict[str, Any]  # as in [[sitl.fault]]


@dataclass
class ChangePlan:
    plan: dict[str, Any]


@dataclass
class Quit:
    """With "stay", the aircraft hold, and the station stops only once they are all down."""

    then: Literal["hold", "return", "stay"] = "hold"


Request: TypeAlias = Action | SetPace | SetWind | InjectFault | ChangePlan | Quit

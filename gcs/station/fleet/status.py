"""An aircraft's status, and every legal change of it. docs/architecture.md draws this table."""

from enum import IntEnum, StrEnum, auto
from typing import NamedTuple


class AircraftStatus(StrEnum):
    """What the station is doing with an aircraft."""

    STANDBY = "standby"
    ENGAGING = "engaging"
    JOINING = "joining"  # it follows the formation, which does not yet wait for it
    FORMATION = "formation"
    HOLDING = "holding"
    RELEASED = "released"
    RETURNING = "returning"
    TAKEN_OVER = "taken over"  # by the safety pilot or a failsafe


STEERED = frozenset({AircraftStatus.JOINING, AircraftStatus.FORMATION})
ENGAGED = STEERED | {AircraftStatus.ENGAGING}
OURS = ENGAGED | {AircraftStatus.HOLDING}  # it flies as this station told it to


class JoinStage(IntEnum):
    """How far a planned join has got."""

    LINING_UP = auto()  # on its way to its holding altitude, or waiting there for an approach
    APPROACH = auto()
    LEVEL = auto()  # on its shape and in step, but at its holding altitude
    MERGE = auto()
    CLOSING_UP = auto()  # on its slot, after a merge behind it


class Cause(StrEnum):
    """Something that can change an aircraft's status."""

    ENGAGE = "engage"
    CALLED_OFF = "engaging called off"
    STARTED_FIRST = "started, with no formation yet"
    STARTED_LATE = "started, with a formation flying"
    CAUGHT_UP = "caught up"
    HOLD = "hold"
    RELEASE = "release"
    RETURN = "return"
    TROUBLE = "steering cannot go on"
    MODE_CHANGED = "its mode was changed"
    RETURN_ENDED = "it has left its return, or is down"
    TAKEOVER_ACCEPTED = "hold or release, and not ours"
    FAILED_OURS = "command failed, still ours"
    FAILED_NOT_OURS = "command failed, not ours"


class Change(NamedTuple):
    """The statuses that a cause applies in, and the one that it leads to."""

    before: frozenset[AircraftStatus]
    after: AircraftStatus


_LEAVING = frozenset({AircraftStatus.HOLDING, AircraftStatus.RELEASED, AircraftStatus.RETURNING})
_NOT_STEERED = _LEAVING | {AircraftStatus.STANDBY, AircraftStatus.TAKEN_OVER}
_ENGAGING = frozenset({AircraftStatus.ENGAGING})

# A cause does nothing in a status that is not listed for it.
CHANGES = {
    Cause.ENGAGE: Change(_NOT_STEERED, AircraftStatus.ENGAGING),
    Cause.CALLED_OFF: Change(_ENGAGING, AircraftStatus.STANDBY),
    Cause.STARTED_FIRST: Change(_ENGAGING, AircraftStatus.FORMATION),
    Cause.STARTED_LATE: Change(_ENGAGING, AircraftStatus.JOINING),
    Cause.CAUGHT_UP: Change(frozenset({AircraftStatus.JOINING}), AircraftStatus.FORMATION),
    # Each of these three first calls off any engaging.
    Cause.HOLD: Change(STEERED | _NOT_STEERED, AircraftStatus.HOLDING),
    Cause.RELEASE: Change(STEERED | _NOT_STEERED, AircraftStatus.RELEASED),
    Cause.RETURN: Change(STEERED | _NOT_STEERED, AircraftStatus.RETURNING),
    Cause.TROUBLE: Change(STEERED, AircraftStatus.HOLDING),
    Cause.MODE_CHANGED: Change(STEERED | {AircraftStatus.HOLDING}, AircraftStatus.TAKEN_OVER),
    Cause.RETURN_ENDED: Change(frozenset({AircraftStatus.RETURNING}), AircraftStatus.TAKEN_OVER),
    Cause.TAKEOVER_ACCEPTED: Change(frozenset({AircraftStatus.TAKEN_OVER}), AircraftStatus.RELEASED),
    Cause.FAILED_OURS: Change(_LEAVING, AircraftStatus.HOLDING),
    Cause.FAILED_NOT_OURS: Change(_LEAVING, AircraftStatus.STANDBY),
}


def allows(phase: AircraftStatus, cause: Cause) -> bool:
    return phase in CHANGES[cause].before


def status_after(phase: AircraftStatus, cause: Cause) -> AircraftStatus:
    return CHANGES[cause].after if allows(phase, cause) else phase

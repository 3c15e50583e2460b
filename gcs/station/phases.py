"""An aircraft's phases, and every legal change between them. docs/architecture.md draws this table."""

from enum import StrEnum
from typing import NamedTuple


class Phase(StrEnum):
    """What the station is doing with an aircraft."""

    STANDBY = "standby"
    ENGAGING = "engaging"
    JOINING = "joining"  # it follows the formation, which does not yet wait for it
    FORMATION = "formation"
    HOLDING = "holding"
    RELEASED = "released"
    RETURNING = "returning"
    TAKEN_OVER = "taken over"  # by the safety pilot or a failsafe


STEERED = frozenset({Phase.JOINING, Phase.FORMATION})
OURS = STEERED | {Phase.ENGAGING, Phase.HOLDING}  # it flies as this station told it to


class Cause(StrEnum):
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
    TAKEOVER_ACCEPTED = "hold or release, and not ours"
    FAILED_OURS = "command failed, still ours"
    FAILED_NOT_OURS = "command failed, not ours"


class Change(NamedTuple):
    before: frozenset[Phase]
    after: Phase


_LEAVING = frozenset({Phase.HOLDING, Phase.RELEASED, Phase.RETURNING})
_NOT_STEERED = _LEAVING | {Phase.STANDBY, Phase.TAKEN_OVER}
_ENGAGING = frozenset({Phase.ENGAGING})

# A cause does nothing in a phase that is not listed for it.
CHANGES = {
    Cause.ENGAGE: Change(_NOT_STEERED, Phase.ENGAGING),
    Cause.CALLED_OFF: Change(_ENGAGING, Phase.STANDBY),
    Cause.STARTED_FIRST: Change(_ENGAGING, Phase.FORMATION),
    Cause.STARTED_LATE: Change(_ENGAGING, Phase.JOINING),
    Cause.CAUGHT_UP: Change(frozenset({Phase.JOINING}), Phase.FORMATION),
    # Each of these three first calls off any engaging.
    Cause.HOLD: Change(STEERED | _NOT_STEERED, Phase.HOLDING),
    Cause.RELEASE: Change(STEERED | _NOT_STEERED, Phase.RELEASED),
    Cause.RETURN: Change(STEERED | _NOT_STEERED, Phase.RETURNING),
    Cause.TROUBLE: Change(STEERED, Phase.HOLDING),
    Cause.MODE_CHANGED: Change(STEERED | {Phase.HOLDING}, Phase.TAKEN_OVER),
    Cause.TAKEOVER_ACCEPTED: Change(frozenset({Phase.TAKEN_OVER}), Phase.RELEASED),
    Cause.FAILED_OURS: Change(_LEAVING, Phase.HOLDING),
    Cause.FAILED_NOT_OURS: Change(_LEAVING, Phase.STANDBY),
}


def allows(phase: Phase, cause: Cause) -> bool:
    return phase in CHANGES[cause].before


def phase_after(phase: Phase, cause: Cause) -> Phase:
    return CHANGES[cause].after if allows(phase, cause) else phase

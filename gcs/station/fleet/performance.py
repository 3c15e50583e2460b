"""What an aircraft has been seen to do in flight, and where its airframe file says otherwise."""

import math
from typing import NamedTuple

from gcs.plan.airframe import FlownAirframe

SPEED_TOLERANCE = 0.12  # of cruise; an airspeed sensor's error and a hot day stay within it
SHORT_SHARE = 0.7  # of a bank or a climb, under which it has fallen short
_DOUBTS = 1.5
_TURN_TOLERANCE = 0.12


class Performance(NamedTuple):
    """What an aircraft has been seen to do. None means that its flight has not shown it."""

    cruise_tas_mps: float | None = None  # by its GPS, less whatever a trim adds
    speed_doubt: float = 0.0  # as a share of that speed, for gusts and for too few readings
    turn_gain: float | None = None
    turn_doubt: float = 0.0  # as a share of that gain
    # Each of these is known only once it has been asked for much more.
    max_bank_deg: float | None = None
    max_climb_mps: float | None = None
    max_sink_mps: float | None = None


def corrections(airframe: FlownAirframe, seen: Performance) -> dict[str, float]:
    """Return the right value for each of the airframe's keys that is too far from what was measured."""
    right = {}
    tolerance = math.hypot(SPEED_TOLERANCE, _DOUBTS * seen.speed_doubt)
    if seen.cruise_tas_mps and abs(seen.cruise_tas_mps / airframe.cruise_tas_mps - 1) > tolerance:
        right["cruise_mps"] = round(seen.cruise_tas_mps / airframe.tas_per_ias, 1)
    if seen.turn_gain and abs(seen.turn_gain / airframe.turn_gain - 1) > _TURN_TOLERANCE + seen.turn_doubt:
        right["turn_gain"] = round(seen.turn_gain, 2)
    for key, digits in (("max_bank_deg", 0), ("max_climb_mps", 1), ("max_sink_mps", 1)):
        if (most := getattr(seen, key)) is not None and most < SHORT_SHARE * getattr(airframe, key):
            right[key] = round(most, digits)
    return right

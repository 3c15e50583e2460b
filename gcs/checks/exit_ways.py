"""What an aircraft does when the formation ends, in terms that suit any autopilot."""

import math
from enum import StrEnum
from typing import NamedTuple

from gcs.geo import Enu


class ExitTrigger(StrEnum):
    """Each is worded for the one aircraft that it befalls."""

    HOLD = "aircraft {} is held or released"
    RETURN = "aircraft {} is returned"
    SILENCE = "aircraft {} loses its link"  # a dead station is this for every aircraft
    DOWNLINK = "aircraft {} can no longer be heard"
    COMPANION = "the companion computer of aircraft {} dies"


class LevelReturn(NamedTuple):
    """A return that first climbs where it is, and that comes down only on its circle."""

    radius_m: float  # of the circle that it climbs on
    sets_off_within_m: float  # of its height


class Failsafe(NamedTuple):
    """How one aircraft is set up to behave once nobody steers it."""

    return_m: tuple[Enu, ...]  # it returns to the nearest of these
    return_radius_m: float
    release_radius_m: float  # of its circle about wherever it is released; 0 if it stays on its own
    timeout_s: float  # from the station's last heartbeat to the return
    turn_per_s: float  # its rate of turn for each radian that it is off course
    height_error_m: float
    stand_in: bool = False  # its link is good enough for the station to steer it
    level_return: LevelReturn | None = None

    @property
    def settings(self) -> object:
        """The part that `gcs setup` writes."""
        return self.return_m, self.return_radius_m, self.release_radius_m, self.timeout_s, self.level_return


class Way(NamedTuple):
    """One exit. Times count from the command or the failure. It ends on the holding circle, unless it returns."""

    on_curve_s: float = 0.0  # it goes on as before for this long, though nothing keeps it in step
    steered: bool = False  # by its own timetable; otherwise its autopilot turns for the circle
    held_s: float = 0.0  # it first keeps its last bank for this long
    straight_s: float = 0.0  # for the last part of which it has rolled level
    interim_up_m: float | None = None  # the height that it goes to at first; None for the last that it was sent
    height_at_s: float = math.inf  # when it is sent its own height
    return_at_s: float = math.inf
    unaided: bool = False  # its autopilot first takes it to its own height, on the curve
    slow_height_lag_s: float = 0.0  # its autopilot may come to a new height as slowly as this
    astray_mps: float = 0.0  # by which its speed may be off cruise, beyond what holds for any aircraft

    @property
    def parts(self) -> bool:
        return self.steered or self.unaided

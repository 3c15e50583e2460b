"""What an aircraft flies when the formation ends: the triggers, and its autopilot's settings and segments."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from typing import NamedTuple

from gcs.geo import Enu
from gcs.guidance.fence import ESCAPE_BANK_RAD, escape_paths_m
from gcs.guidance.route import Array
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment
from gcs.plan.plan import Aircraft
from gcs.trajectory.segments import After, Level, LevelOff, Path, Segment, ShapeAltitude, Trajectory, exit_, formation
from gcs.wire.rates import LOST_S
from gcs.wire.segment_kind import SegmentKind


class ExitTrigger(StrEnum):
    """What makes an aircraft leave the formation."""

    HOLD = auto()  # or Release
    RETURN = auto()
    SILENCE = auto()  # its link is lost both ways; a dead station is this for every aircraft
    DOWNLINK = auto()  # the station no longer hears it
    COMPANION = auto()  # its companion computer dies


class LevelReturn(NamedTuple):
    """A return that first climbs in place, and that descends only on its circle."""

    radius_m: float  # of the circle that it climbs on
    sets_off_within_m: float  # of its return altitude


class Failsafe(NamedTuple):
    """How one autopilot is set up to behave once nobody steers it, and how accurately it flies."""

    return_m: tuple[Enu, ...]  # it returns to the nearest of these
    return_radius_m: float
    release_radius_m: float  # of its circle about wherever it is released; 0 if it stays on its holding circle
    timeout_s: float  # from the station's last heartbeat to the return
    turn_per_s: float  # its rate of turn for each radian that it is off course
    height_error_m: float
    backup_guidance: bool = False  # its link is good enough for backup guidance
    level_return: LevelReturn | None = None
    speed_error_mps: float = 0.0  # by which it may miss its airspeed, beyond what holds for any aircraft
    wander_m: float = 0.0  # and its shape, if it keeps in step by flying off it
    obeys_speed: bool = True  # or else it accepts a command to change speed, and ignores it

    @property
    def settings(self) -> object:
        """Return the part that `gcs setup` writes."""
        return self.return_m, self.return_radius_m, self.release_radius_m, self.timeout_s, self.level_return


@dataclass(frozen=True)
class AutopilotSegment(Segment):
    """A segment that the autopilot flies by itself. On a return, its altitude is that of the return point."""

    by_autopilot: bool = True
    takes_over_s: float = math.inf  # from the start of the trajectory; it then cuts short whatever comes before it
    speed_error_mps: float = 0.0  # if that is more than usual
    height_lag_s: float = 0.0  # it may reach a new altitude as slowly as this
    early_s: float = 0.0  # its altitude may be commanded this much before the segment begins
    at_tangent: bool = False  # it makes for the tangent of a clockwise circle, as our guidance does, and not the centre


def autopilot_hold(path: Path, up_m: float | None = None, for_s: float = math.inf) -> AutopilotSegment:
    """Return one leg of an autopilot's own way to the holding circle. With no `up_m`, it keeps the last altitude."""
    return AutopilotSegment(SegmentKind.HOLD, path, Level(up_m), After(for_s))


def autopilot_return(takes_over_s: float = math.inf) -> AutopilotSegment:
    """Return the autopilot's flight to its return point. By default it waits for the segment before it to end."""
    return AutopilotSegment(SegmentKind.RETURN, Path.RETURN_CIRCLE, Level(), takes_over_s=takes_over_s)


def turns_away_m(assignment: Assignment, places_m: Array, velocities_mps: Array, wind_mps: Vector) -> Array:
    """Return the turn that takes the aircraft from each place towards its holding circle."""
    frame = assignment.airframe
    turn_rps = frame.cruise_tas_mps / frame.turn_radius_m(min(ESCAPE_BANK_RAD, frame.max_bank_rad))
    return escape_paths_m(places_m, velocities_mps, assignment.fallback_m, turn_rps, wind_mps)


def lost_link(assignment: Assignment) -> Trajectory:
    """Fly on in formation without the neighbours' w until the loss is noticed, and then abort."""
    (formed,) = formation(assignment)
    return replace(formed, consensus=False, end=After(LOST_S)), *formed.abort


def on_shape_unchanged_s(trajectory: Trajectory) -> float:
    """Return for how long the trajectory is sure to keep to its shape, in altitude too."""
    for_s = 0.0
    for segment in trajectory:
        if segment.path is not Path.SHAPE or not isinstance(segment.end, After):
            break
        if not isinstance(segment.altitude, ShapeAltitude):
            for_s += segment.altitude.delay_s if isinstance(segment.altitude, LevelOff) else 0.0
            break
        for_s += segment.end.longest_s
    return min([for_s, *(each.takes_over_s for each in trajectory if isinstance(each, AutopilotSegment))])


def guided_exits(
    aircraft: Aircraft, failsafe: Failsafe, unsteered: Trajectory, unreachable: Trajectory, returns_at_s: float
) -> dict[ExitTrigger, Trajectory]:
    """Return the exits of an aircraft that our guidance steers.

    Without guidance, its autopilot flies `unsteered` while the station's commands reach it, or else `unreachable`.
    """
    ordered = exit_(aircraft.assignment)
    exits = {ExitTrigger.HOLD: ordered, ExitTrigger.RETURN: ordered}
    if not aircraft.traits.has_companion:
        return exits | {ExitTrigger.SILENCE: unreachable, ExitTrigger.DOWNLINK: unsteered}
    noticed = lost_link(aircraft.assignment)
    return exits | {
        ExitTrigger.SILENCE: (*noticed, autopilot_return(returns_at_s)),
        ExitTrigger.COMPANION: noticed if failsafe.backup_guidance else unsteered,
        ExitTrigger.DOWNLINK: noticed,
    }

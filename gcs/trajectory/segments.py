"""Segments, and the trajectory that an aircraft flies for its assignment.

A trajectory is a sequence of segments that ends on a circle. The sequencer flies one, and the predictor turns the
same segments into an envelope, so what is checked is what is flown.
"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TypeAlias

from gcs.guidance.transition import RAMP_PEAK, Ramp
from gcs.plan.assignment import Assignment
from gcs.wire.segment_kind import SegmentKind

_LONGEST_HOLD_S = 300.0  # if guidance has not reached the circle by then, the autopilot can do as well
_CLIMB_SHARE = 0.7  # of the airframe's limit, which even a sluggish aircraft makes
_SETTLES_S = 4.0  # on a new altitude
_GAP_SETTLES_S = 15.0  # consensus lags a slot that moves


class Path(Enum):
    """What a segment follows, seen from above."""

    SHAPE = auto()
    HOLDING_CIRCLE = auto()
    IN_PLACE = auto()  # a circle like that one, wherever the aircraft is
    APPROACH = auto()
    LAST_TURN = auto()  # the autopilot keeps the last bank that it was sent
    STRAIGHT = auto()
    RETURN_CIRCLE = auto()  # the nearest of the autopilot's own return points


@dataclass(frozen=True)
class ShapeAltitude:
    """Follow the altitude of the shape."""


@dataclass(frozen=True)
class LevelOff:
    """Wait for `delay_s`, and then blend between the altitude of the shape and `up_m` over `duration_s`."""

    up_m: float
    delay_s: float = 0.0
    duration_s: float = 0.0
    first: float = 0.0  # the fraction of the way to `up_m` at which it begins,
    last: float = 1.0  # and ends

    def progress(self, elapsed_s: float) -> tuple[float, float]:
        """Return the fraction of the way from the shape's altitude to `up_m`, and its rate of change."""
        left, rate = Ramp(self.delay_s, self.duration_s).left(elapsed_s)
        return self.last + left * (self.first - self.last), rate * (self.first - self.last)


@dataclass(frozen=True)
class Level:
    """Go to `up_m` at the airframe's own rate. With None, keep the altitude that was last commanded."""

    up_m: float | None = None


Altitude: TypeAlias = ShapeAltitude | LevelOff | Level


@dataclass(frozen=True)
class After:
    """End after a fixed time. With the default, only a command or a failure ends the segment."""

    longest_s: float = math.inf


@dataclass(frozen=True)
class AtGate:
    """End when the aircraft next passes `w` on its shape. `lap_w` is one lap, signed like the direction of travel."""

    w: float
    lap_w: float
    longest_s: float

    def laps(self, w: float) -> float:
        """Count laps so that the count goes up by one at the gate. `w` may also be an array."""
        return (w - self.w) // self.lap_w


@dataclass(frozen=True)
class OnCircle:
    """End once the aircraft is established on its holding circle."""

    longest_s: float = _LONGEST_HOLD_S


End: TypeAlias = After | AtGate | OnCircle


@dataclass(frozen=True)
class Segment:
    """One leg of a trajectory. The shape, and the aircraft's offset along it, are those of its assignment."""

    kind: SegmentKind
    path: Path
    altitude: Altitude = ShapeAltitude()
    end: End = After()
    speed_change_mps: float = 0.0  # from cruise
    consensus: bool = False  # the aircraft keeps in step with its neighbours' w
    by_autopilot: bool = False  # the autopilot flies it without our guidance, so its envelope is wider
    abort: "Trajectory" = ()  # flown instead of the rest if it is ordered out or hears nothing; empty to carry on


Trajectory: TypeAlias = tuple[Segment, ...]


def hold(assignment: Assignment) -> Trajectory:
    """Fly straight to the holding circle."""
    return (Segment(SegmentKind.HOLD, Path.HOLDING_CIRCLE, Level(assignment.fallback_up_m), OnCircle()),)


def lining_up_s(assignment: Assignment, from_m: float) -> float:
    """Return the longest that it takes to reach the holding altitude from another."""
    rise_m = assignment.fallback_up_m - from_m
    rate_mps = assignment.airframe.max_climb_mps if rise_m > 0 else assignment.airframe.max_sink_mps
    return 0.0 if assignment.is_at_altitude(from_m, 2) else abs(rise_m) / (_CLIMB_SHARE * rate_mps) + _SETTLES_S


def wait(assignment: Assignment, up_m: float, in_place_s: float = 0.0) -> Trajectory:
    """Wait for the start, circling in place at `up_m`. If there is none, it lines up for `in_place_s`, and holds."""
    abort = line_up(assignment, in_place_s)[0].abort
    return (Segment(SegmentKind.WAIT, Path.IN_PLACE, Level(up_m), abort=abort),)


def line_up(assignment: Assignment, in_place_s: float) -> Trajectory:
    """Go to the holding altitude while circling in place, and then wait for an approach on the holding circle."""
    level = Level(assignment.fallback_up_m)
    climb = Segment(SegmentKind.WAIT, Path.IN_PLACE, level, After(max(in_place_s, 0.0)))
    abort = (replace(climb, kind=SegmentKind.HOLD), *hold(assignment))
    return replace(climb, abort=abort), Segment(SegmentKind.WAIT, Path.HOLDING_CIRCLE, level, abort=hold(assignment))


def approach(assignment: Assignment) -> Trajectory:
    """Fly the approach. Its abort is like an exit: it turns back only once the others have had time to separate."""
    flown = Segment(SegmentKind.APPROACH, Path.APPROACH, Level(assignment.fallback_up_m))
    return (replace(flown, abort=(replace(flown, end=After(assignment.exit.separated_s)), *hold(assignment))),)


def level(assignment: Assignment) -> Trajectory:
    """Fly the shape in step with the others, at the holding altitude."""
    altitude = LevelOff(assignment.fallback_up_m, first=1.0)
    return (Segment(SegmentKind.TRANSITION, Path.SHAPE, altitude, consensus=True, abort=exit_(assignment, 1.0)),)


def merging_s(assignment: Assignment) -> float:
    """Return the time for a merge. It is that of the exit's climb, if the exit has one."""
    airframe = assignment.airframe
    rise_m = max(abs(up_m - assignment.fallback_up_m) for up_m in assignment.route.height_range_m)
    rate_mps = _CLIMB_SHARE * min(airframe.max_climb_mps, airframe.max_sink_mps)
    return assignment.exit.climb_s or RAMP_PEAK * rise_m / rate_mps


def closing_up_s(assignment: Assignment) -> float:
    """Return the time from the end of a merge behind its slot until it is in that slot."""
    return assignment.exit.wait_s + _GAP_SETTLES_S if assignment.exit.slowing_mps else 0.0


def merge_altitude(assignment: Assignment, delay_s: float = 0.0) -> LevelOff:
    """Return the altitude of an aircraft that begins its merge after `delay_s`."""
    return LevelOff(assignment.fallback_up_m, delay_s, merging_s(assignment), first=1.0, last=0.0)


def merge(assignment: Assignment) -> Trajectory:
    """Go from the holding altitude to that of the shape, in step with the others, and fly the formation."""
    blend = merge_altitude(assignment)
    return replace(level(assignment)[0], altitude=blend, end=After(blend.duration_s)), *formation(assignment)


def exit_(assignment: Assignment, separated: float = 0.0) -> Trajectory:
    """Leave the formation: separate in altitude on the shape, fly on to the gate if there is one, and then hold.

    One that has not merged is `separated` by that fraction already, and goes straight back to its holding altitude.
    """
    schedule = assignment.exit
    up_m = assignment.fallback_up_m
    climb = LevelOff(up_m, schedule.wait_s, schedule.climb_s) if schedule.climb_s else ShapeAltitude()
    if separated:
        climb = LevelOff(up_m, 0.0, max((1 - separated) * merging_s(assignment), _SETTLES_S), first=separated)
    slowing_mps = 0.0 if separated else schedule.slowing_mps
    segments = [Segment(SegmentKind.EXIT, Path.SHAPE, climb, After(schedule.separated_s), -slowing_mps)]
    if schedule.gate_w is not None:
        route = assignment.route
        gate = AtGate(schedule.gate_w, math.copysign(route.spans[0], route.u[0]), schedule.lap_s)
        there = LevelOff(up_m) if isinstance(climb, LevelOff) else climb
        segments.append(Segment(SegmentKind.EXIT, Path.SHAPE, there, gate))
    return (*segments, *hold(assignment))


def formation(assignment: Assignment, in_flight: bool = False) -> Trajectory:
    """Fly the shape in step with the others. An assignment that takes over `in_flight` begins with its transition."""
    abort = exit_(assignment)
    formed = Segment(SegmentKind.FORMATION, Path.SHAPE, consensus=True, abort=abort)
    if not in_flight or assignment.transition is None:
        return (formed,)
    end = After(assignment.transition.duration_s)
    return Segment(SegmentKind.TRANSITION, Path.SHAPE, end=end, consensus=True, abort=abort), formed


def longest_on_shape_s(trajectory: Trajectory) -> float:
    """Return the longest that the trajectory can keep the aircraft on its shape."""
    return sum(segment.end.longest_s for segment in trajectory if segment.path is Path.SHAPE)

"""Segments, and the trajectory that an aircraft flies for its assignment.

A trajectory is a sequence of segments that ends on a circle. The sequencer flies one, and the predictor turns the
same segments into an envelope, so what is checked is what is flown.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from gcs.guidance.transition import Ramp
from gcs.plan.assignment import Assignment
from gcs.wire.segment_kind import SegmentKind

_LONGEST_HOLD_S = 300.0  # if guidance has not reached the circle by then, the autopilot can do as well


class Path(Enum):
    """What a segment follows, seen from above."""

    SHAPE = auto()
    HOLDING_CIRCLE = auto()
    LAST_TURN = auto()  # the autopilot keeps the last bank that it was sent
    STRAIGHT = auto()
    RETURN_CIRCLE = auto()  # the nearest of the autopilot's own return points


@dataclass(frozen=True)
class ShapeAltitude:
    """Follow the altitude of the shape."""


@dataclass(frozen=True)
class LevelOff:
    """Follow the altitude of the shape for `delay_s`, and then blend into `up_m` over `duration_s`."""

    up_m: float
    delay_s: float = 0.0
    duration_s: float = 0.0

    def progress(self, elapsed_s: float) -> tuple[float, float]:
        """Return the fraction of the way from the shape's altitude to `up_m`, and its rate of change."""
        left, rate = Ramp(self.delay_s, self.duration_s).left(elapsed_s)
        return 1 - left, -rate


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


def wait(assignment: Assignment, up_m: float) -> Trajectory:
    """Wait for the start over the holding circle, at `up_m`. The ground below that altitude may be unchecked."""
    return (Segment(SegmentKind.WAIT, Path.HOLDING_CIRCLE, Level(up_m), abort=hold(assignment)),)


def exit_(assignment: Assignment) -> Trajectory:
    """Leave the formation: separate in altitude on the shape, fly on to the gate if there is one, and then hold."""
    schedule = assignment.exit
    up_m = assignment.fallback_up_m
    climb = LevelOff(up_m, schedule.wait_s, schedule.climb_s) if schedule.climb_s else ShapeAltitude()
    segments = [Segment(SegmentKind.EXIT, Path.SHAPE, climb, After(schedule.separated_s), -schedule.slowing_mps)]
    if schedule.gate_w is not None:
        route = assignment.route
        gate = AtGate(schedule.gate_w, math.copysign(route.spans[0], route.u[0]), schedule.lap_s)
        segments.append(Segment(SegmentKind.EXIT, Path.SHAPE, LevelOff(up_m) if schedule.climb_s else climb, gate))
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

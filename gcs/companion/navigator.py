"""Flies one trajectory, from the wait or the formation to the holding circle."""

import math
from typing import NamedTuple

from gcs.autopilot_table import find
from gcs.companion.commands import Commands
from gcs.companion.guide import Guide, Surroundings
from gcs.guidance.shape import ShapeError
from gcs.guidance.transition import UNMOVED
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment
from gcs.trajectory import segments
from gcs.trajectory.segments import Level, Path, Segment, Trajectory
from gcs.trajectory.sequencer import Sequencer
from gcs.wire.commands import NotFinite
from gcs.wire.formation import LARGEST_NUMBER, Progress, Setpoints, StateReport
from gcs.wire.mavlink import Message, clock_ms
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import Fix

LAW_ERRORS = (ShapeError, NotFinite, ArithmeticError)


class Step(NamedTuple):
    commands: list[Message]  # for the autopilot
    report: StateReport  # for the station


class Navigator:
    """Gives the guide the path of each segment in turn, and turns its demands into the autopilot's commands."""

    def __init__(self, guide: Guide, trajectory: Trajectory, t_s: float) -> None:
        assignment = guide.assignment
        self.commands = find(Commands, assignment.airframe.autopilot)()
        self.sequencer = Sequencer(trajectory, t_s, self.commands.lingers_s)
        self.guide = guide
        self._assignment = assignment  # the newest; an exit on the shape keeps the guide of the one before
        self._circling: Segment | None = None  # the segment whose circle the guide has for its shape

    @property
    def kind(self) -> SegmentKind:
        return self.sequencer.segment.kind

    def change_plan(self, assignment: Assignment, near_w: Vector, t_s: float) -> None:
        """Take up a new plan. An exit is finished by the old one, and then goes to the new plan's circle."""
        moved = assignment.fallback != self._assignment.fallback
        self._assignment = assignment
        altitude = self.sequencer.segment.altitude
        if self.kind.in_formation:
            self.guide = self.guide.for_plan(assignment, near_w)
            self.sequencer.begin(segments.formation(assignment, in_flight=True), t_s)
        elif self.kind is SegmentKind.EXIT:
            self.sequencer.end_with(segments.hold(assignment))
        elif moved and self.kind is SegmentKind.HOLD:
            self.sequencer.begin(segments.hold(assignment), t_s)
        elif moved and isinstance(altitude, Level) and altitude.up_m is not None:
            self.sequencer.begin(segments.wait(assignment, altitude.up_m), t_s)

    def hold(self, t_s: float) -> None:
        """Turn straight for the holding circle."""
        if self.kind is not SegmentKind.HOLD:
            self.sequencer.begin(segments.hold(self._assignment), t_s)

    def step(self, fix: Fix, around: Surroundings, ground_msl_m: float, tag: int) -> Step:
        """Steer by one position. Raises one of LAW_ERRORS."""
        sequencer = self.sequencer
        on_circle = self._circling is not None and self._assignment.is_circling(fix.position_m, fix.velocity_mps)
        sequencer.advance(fix.t_s, self.guide.w, on_circle)
        segment = sequencer.segment
        if segment.path is Path.HOLDING_CIRCLE:
            around = around._replace(displacement=UNMOVED)
            if segment is not self._circling:
                assert isinstance(segment.altitude, Level)
                assert segment.altitude.up_m is not None
                self.guide = self.guide.successor(self._assignment.on_its_circle(segment.altitude.up_m))
                self._circling = segment
        demands, (phi_m, w, w_rate, avoiding) = self.guide.step(fix, around, segment, sequencer.elapsed_s(fix.t_s))
        if not math.hypot(*demands.arrival, *demands[2:], *phi_m, *w, *w_rate) < LARGEST_NUMBER:
            raise NotFinite
        setpoints = Setpoints(demands.bank_rad, demands.climb_mps, demands.airspeed_mps)
        report = StateReport(
            clock_ms(fix.t_s), segment.kind, avoiding, None, Progress(tag, w, w_rate), setpoints, phi_m
        )
        return Step(self.commands.steer(self._assignment, demands, ground_msl_m), report)

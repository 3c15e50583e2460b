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
from gcs.trajectory.approach import BEGINS_WITHIN_M, Timetable
from gcs.trajectory.segments import Level, LevelOff, Path, Segment, Trajectory
from gcs.trajectory.sequencer import Sequencer
from gcs.wire.commands import NotFinite
from gcs.wire.formation import LARGEST_NUMBER, Approach, Progress, Setpoints, StateReport
from gcs.wire.mavlink import Message, clock_ms
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import Fix

LAW_ERRORS = (ShapeError, NotFinite, ArithmeticError)

_CATCH_UP_PER_S = 0.25  # of each metre that it is behind its timetable


class Step(NamedTuple):
    commands: list[Message]  # for the autopilot
    report: StateReport  # for the station


class _Appointment(NamedTuple):
    """An approach, and where on the shape it ends."""

    timetable: Timetable
    w: Vector


class Navigator:
    """Gives the guide the path of each segment in turn, and turns its demands into the autopilot's commands."""

    def __init__(self, guide: Guide, trajectory: Trajectory, t_s: float) -> None:
        assignment = guide.assignment
        self.commands = find(Commands, assignment.airframe.autopilot)()
        self.sequencer = Sequencer(trajectory, t_s, self.commands.lingers_s)
        self.guide = guide
        self._assignment = assignment  # the newest; an exit on the shape keeps the guide of the one before
        self._circling: Segment | None = None  # the segment whose circle the guide has for its shape
        self.centre_m: Vector = ()  # of its circle in place; by default, that of its holding circle
        self._offered: _Appointment | None = None  # until the next position shows whether it can be kept
        self._appointment: _Appointment | None = None
        self._arrives_at_s = math.inf
        self._aborted = False

    @property
    def kind(self) -> SegmentKind:
        return self.sequencer.segment.kind

    @property
    def _blend(self) -> LevelOff | None:
        """Return its altitude, if it is on its shape in a join and has yet to finish its merge."""
        altitude = self.sequencer.segment.altitude
        return altitude if self.kind is SegmentKind.TRANSITION and isinstance(altitude, LevelOff) else None

    def change_plan(self, assignment: Assignment, near_w: Vector, t_s: float) -> None:
        """Take up a new plan. An exit is finished by the old one, and then goes to the new plan's circle."""
        moved = assignment.fallback != self._assignment.fallback
        self._assignment = assignment
        segment = self.sequencer.segment
        if self.kind.in_formation:
            self.guide = self.guide.for_plan(assignment, near_w)
            if self._blend is None:
                self.sequencer.begin(segments.formation(assignment, in_flight=True), t_s)
        elif self.kind is SegmentKind.EXIT:
            self.sequencer.end_with(segments.hold(assignment))
        elif moved and self.kind is SegmentKind.WAIT and isinstance(segment.altitude, Level):
            up_m = segment.altitude.up_m or 0.0
            started = segment.path is Path.HOLDING_CIRCLE or segment.end.longest_s < math.inf
            in_place_s = segment.end.longest_s - self.sequencer.elapsed_s(t_s) if segment.path is Path.IN_PLACE else 0.0
            self.sequencer.begin(
                segments.line_up(assignment, in_place_s)
                if started
                else segments.wait(assignment, up_m, segment.abort[0].end.longest_s),
                t_s,
            )
        elif moved:
            self.sequencer.begin(segments.hold(assignment), t_s)

    def line_up(self, centre_m: Vector, turns_at_s: float, t_s: float) -> None:
        """Give up any approach, or the wait for the start, and line up."""
        self.centre_m = centre_m
        self._offered = None
        self._aborted = False
        self.sequencer.begin(segments.line_up(self._assignment, turns_at_s - t_s), t_s)

    def join(self, approach: Approach | None, near_w: Vector, arrives_at_s: float, begun: bool = False) -> None:
        """Take an approach if it is waiting for one, and a new time of arrival. Another may have `begun` it."""
        self._arrives_at_s = arrives_at_s
        if approach is not None and self.kind is SegmentKind.WAIT and len(near_w) == len(self._assignment.offset):
            self._offered = _Appointment(Timetable(approach, self._assignment.airframe.cruise_tas_mps), near_w)
            if begun:
                self.sequencer.begin(segments.approach(self._assignment), arrives_at_s)

    def merge(self, at_s: float) -> None:
        """Merge at this time, if it is level on its shape."""
        if (blend := self._blend) is not None and blend.last:
            self.sequencer.begin(segments.merge(self._assignment), at_s)

    def abort(self, t_s: float) -> None:
        """Fly the present segment's abort. A merge turns back from where it is, and a climb in place goes on."""
        sequencer = self.sequencer
        self._aborted = True
        if (blend := self._blend) is not None:
            sequencer.begin(segments.exit_(self._assignment, blend.progress(sequencer.elapsed_s(t_s))[0]), t_s)
        elif sequencer.segment.path is Path.IN_PLACE and sequencer.segment.end.longest_s < math.inf:
            sequencer.abort(t_s - sequencer.elapsed_s(t_s))
        else:
            sequencer.abort(t_s)

    def hold(self, t_s: float) -> None:
        """Turn straight for the holding circle."""
        self._aborted = True
        if (self.kind, self.sequencer.segment.path) != (SegmentKind.HOLD, Path.HOLDING_CIRCLE):
            self.sequencer.begin(segments.hold(self._assignment), t_s)

    def step(self, fix: Fix, around: Surroundings, ground_msl_m: float, tag: int) -> Step:
        """Steer by one position. Raises one of LAW_ERRORS."""
        sequencer = self.sequencer
        on_circle = self._circling is not None and self._assignment.is_circling(fix.position_m, fix.velocity_mps)
        sequencer.advance(fix.t_s, self.guide.w, on_circle)
        if self._offered is not None:
            self._take_approach(self._offered, fix, around)
        late_mps = self._keep_appointment(fix) if sequencer.segment.path is Path.APPROACH else 0.0
        segment = sequencer.segment
        if segment.path in (Path.HOLDING_CIRCLE, Path.IN_PLACE):
            around = around._replace(displacement=UNMOVED)
            if segment is not self._circling:
                self._circle(segment)
        elapsed_s = sequencer.elapsed_s(fix.t_s)
        demands, (phi_m, w, w_rate, avoiding) = self.guide.step(fix, around, segment, elapsed_s, late_mps)
        if not math.hypot(*demands.arrival, *demands[2:], *phi_m, *w, *w_rate) < LARGEST_NUMBER:
            raise NotFinite
        setpoints = Setpoints(demands.bank_rad, demands.climb_mps, demands.airspeed_mps)
        report = StateReport(
            clock_ms(fix.t_s), segment.kind, avoiding, None, Progress(tag, w, w_rate), setpoints, phi_m
        )
        return Step(self.commands.steer(self._assignment, demands, ground_msl_m), report)

    def _circle(self, segment: Segment) -> None:
        assert isinstance(segment.altitude, Level)
        assert segment.altitude.up_m is not None
        centre_m = self.centre_m if segment.path is Path.IN_PLACE else ()
        self.guide = self.guide.successor(self._assignment.on_its_circle(segment.altitude.up_m, centre_m))
        self._circling = segment

    def _take_approach(self, offered: _Appointment, fix: Fix, around: Surroundings) -> None:
        """Begin the approach, unless the aircraft is not where the station checked it from."""
        self._offered = None
        timetable = offered.timetable
        along_m = float(timetable.along_m(self._arrives_at_s - fix.t_s))
        point_m, (tangent,), _ = timetable.arcs.jet([along_m])
        off_m = complex(*fix.position_m[:2]) - complex(*around.displacement.at(fix.t_s)) - complex(*point_m[:2])
        if self.kind is SegmentKind.WAIT and not self._aborted and abs(off_m) < BEGINS_WITHIN_M:
            self.sequencer.begin(segments.approach(self._assignment), fix.t_s)
        if self.kind is SegmentKind.APPROACH:
            self._appointment = offered
            self._circling = None
            along_m += (off_m / complex(*tangent[:2])).real
            self.guide = self.guide.successor(timetable.as_shape_of(self._assignment), [along_m], placed=True)

    def _keep_appointment(self, fix: Fix) -> float:
        """Return the extra speed that keeps it on time. At the end of its approach, go on to its shape."""
        assert self._appointment is not None
        timetable, w = self._appointment
        assignment = self._assignment
        speed_mps = math.hypot(*fix.velocity_mps[:2])
        along_m = self.guide.w[0] + speed_mps * self.guide.age_s(fix.t_s)
        if along_m < timetable.arcs.length_m:
            late_s = timetable.to_go_s(along_m) - (self._arrives_at_s - fix.t_s)
            return _CATCH_UP_PER_S * late_s * speed_mps * assignment.airspeed_trim
        self.guide = self.guide.successor(assignment, w, placed=True)
        if self._aborted:
            self.sequencer.begin(segments.exit_(assignment, 1.0), fix.t_s - self.sequencer.elapsed_s(fix.t_s))
        else:
            self.sequencer.begin(segments.level(assignment), fix.t_s)
        return 0.0

"""The guidance loop: decides whether to steer one aircraft, and by which trajectory.

A companion hosts one. So does the station, for ground guidance and as the backup for a companion that has failed.
Once the aircraft has left the formation it stays out: each of the station's engagements is good for one start.
"""

import math

from gcs.autopilot_table import find
from gcs.companion.commands import Commands, Schedule
from gcs.companion.guide import STEP_S, Guide
from gcs.companion.navigator import LAW_ERRORS, Navigator
from gcs.companion.traffic import TrafficTable
from gcs.companion.turn_model import TurnModel
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment
from gcs.trajectory import segments
from gcs.trajectory.segments import Trajectory
from gcs.wire.formation import (
    ENGAGING_COMMANDS,
    GuidanceCommand,
    NeighbourW,
    News,
    Order,
    StateReport,
    Status,
    Stop,
    tag_of,
)
from gcs.wire.mavlink import Frame, Message
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.telemetry import Fix
from gcs.wire.vehicle import Vehicle

POSITION_TIMEOUT_S = 2.0  # under the 3 s for which an autopilot may hold the last turn
_HEARTBEAT_TIMEOUT_S = 12.0
_SETTLE_EVERY_S = 0.4
_LEAST_SETTLES = 6  # since nothing shows that the airspeed was taken


class _Plan:
    """An assignment, with what a loop needs to fly it."""

    def __init__(self, assignment: Assignment, checksum: int) -> None:
        self.assignment = assignment
        self.checksum = checksum
        self.frame = assignment.site.frame()
        self.commands = find(Commands, assignment.airframe.autopilot)()  # for when nobody is steering


def _centre_m(order: Order) -> Vector:
    """Return the centre of the circle that an order to wait or to line up names, if it does."""
    names_one = order.command in (GuidanceCommand.WAIT, GuidanceCommand.LINE_UP) and len(order.near_w) == 2
    return order.near_w if names_one else ()


class GuidanceLoop:
    """Steers one aircraft. Its host updates `vehicle` and empties `to_autopilot`; `boot` tells this run from others."""

    def __init__(self, vehicle: Vehicle, boot: int) -> None:
        self.to_autopilot: list[Message] = []
        self.link_delay_s = 0.0
        self.position_timeout_s = POSITION_TIMEOUT_S
        self.station_until_s = math.inf  # after this, it takes the station to be lost
        self.stop = Stop.NOT_ENGAGED
        self.crowded = False  # at the latest step, it had to watch for another aircraft
        self._vehicle = vehicle
        self._boot = boot
        self._staged: _Plan | None = None
        self._plan: _Plan | None = None
        self._engagement = 0
        self._clock_ahead_ms = 0
        self._traffic = TrafficTable()
        self._turning = TurnModel(0.0)  # what has been learned of the aircraft outlasts each engagement
        self._schedule = Schedule()
        self._navigator: Navigator | None = None
        self._centre_m: Vector = ()  # of the circle on which it is to wait
        self._in_place_s = 0.0  # for which it lines up there, if the start never comes
        self._may_wait = False  # once, when its autopilot obeys
        self._seen = (-math.inf, -math.inf, 0)  # the last position's time, its arrival, and the restarts before it
        self._arrived = False
        self._settles_left: int | None = None  # None once there is no more need
        self._to_put_back: Commands | None = None  # those of the steering that has ended

    @property
    def segment(self) -> SegmentKind:
        return self._navigator.kind if self._navigator else SegmentKind.NONE

    @property
    def flying(self) -> bool:
        """Whether it is steering the aircraft, along any segment."""
        return self._navigator is not None

    @property
    def obeyed(self) -> bool:
        """Whether the autopilot is armed, and in the mode that we steer in."""
        heartbeat = self._vehicle.heartbeat
        return self._plan is not None and heartbeat is not None and self._plan.commands.obeyed(heartbeat)

    def status(self, station: int = 0) -> Status:
        staged = self._staged.checksum if self._staged else 0
        active = self._plan.checksum if self._plan else 0
        navigator = self._navigator
        neighbours = len(navigator.guide.slot.fresh(self._vehicle.t_s)) if navigator else 0
        refused = navigator is not None and navigator.commands.speed_refused
        gain = self._turning.gain
        return Status(self._boot, staged, active, self._engagement, self.stop, neighbours, gain, station, refused)

    def stage(self, assignment: Assignment, checksum: int) -> None:
        """Keep a plan until an order names it."""
        if self._staged is None or checksum != self._staged.checksum:
            self._staged = _Plan(assignment, checksum)

    def follow_link(self, order: Order) -> None:
        """Take from an order what is needed to read the station's news."""
        self._clock_ahead_ms = order.clock_ahead_ms
        self._traffic.later_s = order.pace.later_s

    def load(self, checksum: int, near_w: Vector) -> None:
        """Switch to the staged plan, if it has this checksum."""
        staged = self._staged
        if staged is not None and staged.checksum == checksum and not self._has_plan(checksum):
            self._plan = staged
            if self._navigator is None:
                self._turning = TurnModel(staged.assignment.airframe.turn_gain)
            else:
                self._navigator.change_plan(staged.assignment, near_w, self._vehicle.t_s)

    def obey(self, order: Order, now_s: float) -> None:
        """Bring the loop to the state that the order asks for."""
        self.follow_link(order)
        if order.boot != self._boot:
            return
        self._vehicle.datum.baro_error_m = order.baro_error_m
        self._vehicle.datum.scale_error = order.baro_scale_error
        self.load(order.checksum, order.near_w)
        command = order.command
        newer = 0 < (order.engagement - self._engagement) % 65536 < 32768
        if newer:
            self._engagement = order.engagement
            self._centre_m = _centre_m(order)
            self._in_place_s = 0.0 if order.at_ms is None else self._own_time_s(order.at_ms) - self._vehicle.t_s
            self._may_wait = command == GuidanceCommand.WAIT and self._has_plan(order.checksum) and not self.flying
        if command in ENGAGING_COMMANDS:
            if newer and self.stop is not Stop.NONE:
                # If it cannot start, an exit that it is flying goes on.
                has_plan = self._has_plan(order.checksum)
                self.stop = (self._obstacle(now_s) or self._reason_to_leave(now_s)) if has_plan else Stop.NO_PLAN
                if self.stop is Stop.NONE:
                    self.start(order)
            elif order.engagement == self._engagement:
                self.follow_join(order)
        elif command == GuidanceCommand.WAIT and self.stop is not Stop.NONE:
            return  # an exit that it is flying goes on
        elif order.engagement == self._engagement:
            if command == GuidanceCommand.STOP:
                self.halt(Stop.ORDERED, now_s)
            else:
                self.leave(Stop.ORDERED, at_once=command == GuidanceCommand.HOLD)

    def follow_join(self, order: Order) -> None:
        """Go on to the stage of its join that the order asks for. A late order cannot undo its arrival."""
        navigator = self._navigator
        if navigator is None or order.at_ms is None or self.stop is not Stop.NONE:
            return
        at_s = self._own_time_s(order.at_ms)
        if order.command == GuidanceCommand.STEER:
            navigator.merge(at_s)
        elif order.command == GuidanceCommand.JOIN:
            navigator.join(order.approach, order.near_w, at_s)
        elif order.command == GuidanceCommand.LINE_UP and navigator.kind is SegmentKind.APPROACH:
            navigator.line_up((), at_s, self._vehicle.t_s)

    def hear(self, news: News) -> None:
        """Take in news from the station. A neighbour's w counts only if it is for the plan that is being flown."""
        t_s = self._own_time_s(news.time_ms)
        if not isinstance(news, NeighbourW):
            self._traffic.hear(news, t_s)
        elif self._navigator is not None and self._plan is not None and news.tag == tag_of(self._plan.checksum):
            value = TimedW(t_s, news.w, news.w_rate, news.trim_mps)
            self._navigator.guide.slot.hear(news.sender, value, self._vehicle.t_s)

    def hear_answer(self, frame: Frame, rescue: bool = False) -> None:
        """Take in the autopilot's answer to a command. With `rescue`, also look after one that nobody is steering."""
        if self._plan is not None:
            self._plan.commands.heard(frame)
            if self._to_put_back is not None:
                self._to_put_back.heard(frame)
            if self._navigator is not None:
                self._navigator.commands.heard(frame)
            elif rescue:
                self.to_autopilot += self._plan.commands.rescue(self._plan.assignment, frame)

    def start(self, order: Order) -> None:
        """Fly the formation from the lap that the order's `near_w` is on, or else its stage of a join.

        Only backup guidance starts in a later stage than lining up.
        """
        plan = self._plan
        assert plan is not None
        self.stop = Stop.NONE
        if order.at_ms is None:
            self._fly(plan, segments.formation(plan.assignment), order.near_w)
        elif order.command == GuidanceCommand.LINE_UP or order.approach is not None:
            navigator = self._navigator
            if navigator is None or navigator.kind not in (SegmentKind.WAIT, SegmentKind.HOLD):
                navigator = self._fly(plan, segments.hold(plan.assignment), ())
            navigator.line_up(_centre_m(order), self._own_time_s(order.at_ms), self._vehicle.t_s)
            navigator.join(order.approach, order.near_w, self._own_time_s(order.at_ms), begun=True)
        else:
            self._fly(plan, segments.level(plan.assignment), order.near_w)
            self.follow_join(order)

    def leave(self, why: Stop, at_once: bool = False, since_s: float = 0.0) -> None:
        """Fly the present segment's abort, as if it had begun `since_s` ago; or turn `at_once` for the circle."""
        self._may_wait = False
        if self._navigator is not None:
            if at_once:
                self._navigator.hold(self._vehicle.t_s)
            else:
                self._navigator.abort(self._vehicle.t_s - since_s)
            self.stop = self.stop or why

    def halt(self, why: Stop, now_s: float) -> None:
        """Stop steering at once. The autopilot then flies to its circle, unless backup guidance takes over."""
        self._may_wait = False
        if self._navigator is not None:
            self._arrived = self._navigator.sequencer.finished
            self._to_put_back = self._navigator.commands
            self._navigator = None
            self.stop = why
            self._settles_left = _LEAST_SETTLES
            self._schedule = Schedule()
            self._tidy_up(now_s)

    def stand_down(self) -> None:
        """Stop without a further command, because someone else now has the aircraft."""
        self._navigator = self._settles_left = self._to_put_back = None

    def tick(self, now_s: float) -> None:
        """Look for a reason to stop or to leave. Call it at least ten times a second, and after each heartbeat."""
        if self._navigator is not None and (why := self._obstacle(now_s)):
            self.halt(why, now_s)
        elif why := self._reason_to_leave(now_s):
            self.leave(why)
        if self._to_put_back is not None or self._settles_left is not None:
            self._tidy_up(now_s)

    def step(self, now_s: float) -> StateReport | None:
        """Steer by the vehicle's newest position, and return the report of that step if there was one."""
        vehicle = self._vehicle
        last_t_s, last_at_s, restarts = self._seen
        self._seen = (vehicle.t_s, vehicle.position_at_s, vehicle.clock.restarts)
        if vehicle.clock.restarts != restarts:
            self.halt(Stop.REBOOTED, now_s)
        elif max(vehicle.t_s - last_t_s - 1, vehicle.position_at_s - last_at_s) > self.position_timeout_s:
            # After a stall of our own, the positions that have been waiting show no gap in their own times.
            self.halt(Stop.NO_POSITION, now_s)
        self.tick(now_s)
        plan = self._plan
        if plan is None or vehicle.position is None or not (self._navigator or self._may_wait):
            return None
        fix = vehicle.fix(vehicle.position, plan.frame)
        if self._may_wait and not self._obstacle(now_s):
            self.stop = Stop.ORDERED
            navigator = self._fly(plan, segments.wait(plan.assignment, fix.position_m[2], self._in_place_s), ())
            navigator.centre_m = self._centre_m
        if self._navigator is None or not self._schedule.due("step", STEP_S / 2, fix.t_s):
            return None
        try:
            return self._steer(plan, self._navigator, fix, now_s)
        except LAW_ERRORS:
            if self.segment in (SegmentKind.HOLD, SegmentKind.WAIT):
                self.halt(Stop.LAW_FAILED, now_s)
            self.leave(Stop.LAW_FAILED, at_once=True)
            return None

    def _has_plan(self, checksum: int) -> bool:
        return self._plan is not None and self._plan.checksum == checksum

    def _own_time_s(self, station_ms: int) -> float:
        return self._vehicle.clock.read((station_ms + self._clock_ahead_ms) % 2**32)

    def _fly(self, plan: _Plan, trajectory: Trajectory, near_w: Vector) -> Navigator:
        vehicle = self._vehicle
        self.stand_down()
        self._navigator = Navigator(
            Guide(plan.assignment, self._turning, vehicle.bank_rad, near_w), trajectory, vehicle.t_s
        )
        self._may_wait = False
        self._schedule = Schedule()
        self._seen = (vehicle.t_s, vehicle.position_at_s, vehicle.clock.restarts)
        return self._navigator

    def _obstacle(self, now_s: float) -> Stop:
        """Return why it cannot steer at all."""
        if not self.obeyed:
            return Stop.LEFT_MODE
        vehicle = self._vehicle
        if (
            now_s - vehicle.position_at_s > self.position_timeout_s
            or now_s - vehicle.heartbeat_at_s > _HEARTBEAT_TIMEOUT_S
        ):
            return Stop.NO_POSITION
        return Stop.NONE

    def _reason_to_leave(self, now_s: float) -> Stop:
        """Return why it must fly its exit. Without GPS, the autopilot's dead reckoning is the best that there is."""
        if now_s > self.station_until_s:
            return Stop.NO_STATION
        return Stop.NONE if self._vehicle.has_gps else Stop.NO_POSITION

    def _steer(self, plan: _Plan, navigator: Navigator, fix: Fix, now_s: float) -> StateReport:
        around = self._traffic.surroundings(self.link_delay_s, self._vehicle.wind_mps, fix.t_s)
        commands, report = navigator.step(
            fix, around, self._ground_msl_m(plan, fix.position_m[2]), tag_of(plan.checksum)
        )
        self.to_autopilot += commands
        self.crowded = bool(report.avoiding) or not all(each.in_step for each in around.others)
        if navigator.commands.broken:
            self.halt(Stop.UNANSWERED, now_s)
        elif navigator.sequencer.finished:
            self.halt(self.stop, now_s)
        elif navigator.commands.froze:
            self.leave(Stop.FROZE)
            self.stop = Stop.FROZE  # even if it was leaving already
        return report

    def _ground_msl_m(self, plan: _Plan, up_m: float) -> float:
        """Return what to add to an altitude near `up_m`, for the autopilot to fly it."""
        return self._vehicle.datum.as_reported_m(plan.frame.ground_msl_m, up_m) - up_m

    def _tidy_up(self, now_s: float) -> None:
        """Undo steering's settings, and repeat the holding altitude and cruise until the aircraft is there.

        A station that is still there sees to an exit that was broken off.
        """
        plan = self._plan
        vehicle = self._vehicle
        if plan is None or vehicle.position is None or not self._schedule.due("settle", _SETTLE_EVERY_S, now_s):
            return
        if self._to_put_back is not None:
            if (messages := self._to_put_back.put_back(plan.assignment, now_s)) is None:
                self._to_put_back = None
            self.to_autopilot += messages or []
        if self._settles_left is None or not self.obeyed:
            self._settles_left = None
        elif self._arrived or now_s > self.station_until_s:
            ground_msl_m = self._ground_msl_m(plan, plan.assignment.fallback_up_m)
            self.to_autopilot += plan.commands.settle(plan.assignment, ground_msl_m)
            self._settles_left -= 1
            if self._settles_left <= 0 and plan.assignment.is_at_altitude(vehicle.position.msl_m - ground_msl_m):
                self._settles_left = None

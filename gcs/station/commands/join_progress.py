"""Orders the stages of a join that have been cleared, and follows each aircraft through them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from gcs.guidance.transition import Ramp
from gcs.guidance.vectors import Vector
from gcs.station.driver import Driver, JoinOrder
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.status import ENGAGED, STEERED, JoinStage
from gcs.trajectory import segments
from gcs.trajectory.approach import BEGINS_WITHIN_M, Entry, Timetable
from gcs.trajectory.formation_track import FormationTrack
from gcs.trajectory.join_planner import Appointment
from gcs.wire.formation import GuidanceCommand
from gcs.wire.rates import ORDER_HZ
from gcs.wire.segment_kind import SegmentKind

PLANNING_S = 1.0  # from reading an aircraft's position to ordering its approach

_ORDERED_AHEAD_S = 8.0  # at most, for an entry: for so long, its place on its circle can be foreseen
_CLOSER_M = 5.0  # by which the gaps must close, for a join to count as getting further
_ON_PLAN_M = 3.0  # in altitude
_OVERDUE_S = 60.0  # beyond the time at which it should be at its altitude, or on its shape
_MOST_RECALLS = 5


@dataclass
class Join:
    """One aircraft's join. Only JoinProgress changes it."""

    stage: JoinStage
    at_s: float  # when it turns for its circle, arrives, or merges
    since_s: float  # when it was last given an order, or last saw the join get further
    centre_m: complex | None = None  # of its circle in place
    ready_s: float = 0.0  # for an approach; or, on one, the last moment for it to have begun
    recalls: int = 0  # from approaches that it did not begin
    unready_s: float = 0.0  # for which it has been off its holding altitude, when it should have been there
    least_error_m: float = math.inf  # of the fleet, while it has waited to merge
    merging_s: float = 0.0
    appointment: Appointment | None = None  # while it lines up, an entry that it is too soon to order
    track: FormationTrack | None = None
    track_s: float = 0.0  # the time at which the track begins, as the formation really flies

    @property
    def arrives_s(self) -> float | None:
        """When it is to reach its shape, if it has an appointment."""
        return None if self.appointment is None else self.track_s + self.appointment.arrives_s


class JoinProgress:
    """The joins under way.

    `give_up` is called with an aircraft, a text and a code when its join is stuck. `awaits_plan` is called when one
    reaches a stage that it stays in until the next is cleared.
    """

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        context: StationContext,
        give_up: Callable[[int, str, str], None],
        awaits_plan: Callable[[], None],
    ) -> None:
        self._drivers = drivers
        self._context = context
        self._give_up = give_up
        self._awaits_plan = awaits_plan
        self._joins: dict[int, Join] = {}
        self._checked = True  # no join under way has been flown in spite of a conflict

    @property
    def joins(self) -> Mapping[int, Join]:
        return self._joins

    @property
    def forms_in_s(self) -> float | None:
        """The time until the last aircraft is in its slot, once every one of them has its approach."""
        now_s = self._context.now_s
        joins = self._joins
        if not joins or any(join.stage is JoinStage.LINING_UP and join.appointment is None for join in joins.values()):
            return None
        arrives_s = max([now_s, *(join.arrives_s for join in joins.values() if join.arrives_s is not None)])
        ends_s = []
        for id_, join in joins.items():
            driver = self._drivers[id_]
            merges_s = join.at_s if join.stage >= JoinStage.MERGE else arrives_s + order_lead_s(driver)
            ends_s.append(max(merges_s + join.merging_s + segments.closing_up_s(driver.aircraft.assignment), now_s))
        return max(ends_s) - now_s

    def awaits_approach(self, id_: int) -> bool:
        join = self._joins[id_]
        return join.stage is JoinStage.LINING_UP and self._context.now_s > join.ready_s and self._is_lined_up(id_)

    # Ordering a stage.

    def line_up(self, id_: int, order: JoinOrder) -> None:
        """Begin a join."""
        turns_s = self._context.now_s + order.in_place_s
        centre_m = complex(*order.near_w) if order.near_w else None
        self._joins[id_] = Join(JoinStage.LINING_UP, turns_s, turns_s, centre_m)
        self._context.join_stages[id_] = JoinStage.LINING_UP
        self._drivers[id_].order_join(order._replace(at_s=turns_s))

    def approach(
        self, id_: int, appointment: Appointment, track: FormationTrack, track_s: float, merging_s: float
    ) -> None:
        """Order an approach. An entry that is still far off is only noted, and is asked for again nearer the time."""
        now_s = self._context.now_s
        join = self._joins[id_]
        join.appointment = appointment
        join.track = track
        join.track_s = track_s
        join.merging_s = merging_s
        arrives_s = track_s + appointment.arrives_s
        timetable = appointment.timetable
        if isinstance(timetable, Entry) and (wait_s := arrives_s - timetable.duration_s - now_s) > _ORDERED_AHEAD_S:
            join.ready_s = now_s + min(wait_s / 2, wait_s - _ORDERED_AHEAD_S)
            return
        join.ready_s = now_s + 3 * self._drivers[id_].retry_s + PLANNING_S
        self._set_stage(id_, JoinStage.APPROACH, arrives_s)
        self._follow_approach(id_, join, None)

    def drop_entry(self, id_: int) -> None:
        """Forget an entry that has not been ordered, if it has one."""
        join = self._joins[id_]
        if join.stage is JoinStage.LINING_UP and join.appointment is not None:
            join.appointment = join.track = None
            join.ready_s = self._context.now_s

    def merge(self, id_: int, at_s: float) -> None:
        self._set_stage(id_, JoinStage.MERGE, at_s)
        self._drivers[id_].order_join(JoinOrder(GuidanceCommand.STEER, at_s))

    def note_error(self, ids: Iterable[int], error_m: float) -> None:
        """Note the fleet's worst error while these wait to merge. Their patience lasts for as long as it shrinks."""
        for join in (self._joins[id_] for id_ in ids):
            if error_m < join.least_error_m - _CLOSER_M:
                join.least_error_m = error_m
                join.since_s = max(join.since_s, self._context.now_s)

    def note_unchecked(self) -> None:
        """Note that a join is flown in spite of a conflict, so that collision avoidance trusts none of them."""
        self._checked = False

    def end(self, ids: Iterable[int]) -> None:
        for id_ in ids:
            del self._joins[id_], self._context.join_stages[id_]
            self._context.trails_m.pop(id_, None)
            self._context.on_plan.discard(id_)
            self._checked |= not self._joins
            self._drivers[id_].state.approach = None

    # Following each aircraft through the stage that it has been given.

    def over(self) -> list[int]:
        """Return the aircraft that are in their slots, or are no longer engaged."""

        def is_over(driver: Driver, join: Join) -> bool:
            ends_s = join.at_s + join.merging_s + segments.closing_up_s(driver.aircraft.assignment)
            closed_up = join.stage is JoinStage.CLOSING_UP and self._context.now_s >= ends_s
            return closed_up or driver.state.phase not in ENGAGED

        return [id_ for id_, join in self._joins.items() if is_over(self._drivers[id_], join)]

    def follow(self, formation_w: Vector | None, dt_s: float) -> None:
        context = self._context
        now_s = context.now_s
        for id_, join in self._joins.items():
            driver = self._drivers[id_]
            if why := self._stuck(id_, join, dt_s):
                self._give_up(id_, f"{why}, so it is held and the rest join without it", "steering.join_failed")
            elif join.stage is JoinStage.APPROACH:
                self._follow_approach(id_, join, formation_w)
            elif join.stage is JoinStage.MERGE and now_s < join.at_s:
                driver.order_join(driver.join)
            elif join.stage is JoinStage.MERGE and driver.flown_segment is SegmentKind.FORMATION:
                self._set_stage(id_, JoinStage.CLOSING_UP, join.at_s)
                driver.order_join(None)
            if join.stage is JoinStage.CLOSING_UP:
                closed_m = driver.aircraft.assignment.slowing_tas_mps * dt_s
                context.trails_m[id_] = max(context.trails_m.get(id_, 0.0) - closed_m, 0.0)
        context.on_plan = {id_ for id_, join in self._joins.items() if self._checked and self._is_on_plan(id_, join)}

    def _stuck(self, id_: int, join: Join, dt_s: float) -> str | None:
        """Return why its join will get no further, if it will not. The others cannot merge until it has arrived."""
        now_s = self._context.now_s
        if self._drivers[id_].state.phase not in STEERED or now_s < join.at_s:
            return None
        if join.recalls > _MOST_RECALLS:
            return "it does not take the approaches that it is sent"
        if join.stage is JoinStage.APPROACH and now_s > join.at_s + _OVERDUE_S:
            return "it has not reached its shape"
        lacking = join.stage is JoinStage.LINING_UP and not self._is_lined_up(id_)
        join.unready_s = (join.unready_s + dt_s) * lacking
        return "it has not reached its holding altitude" if join.unready_s > _OVERDUE_S else None

    def _is_lined_up(self, id_: int) -> bool:
        driver = self._drivers[id_]
        now_s = self._context.now_s
        sample = driver.state.fresh_sample(now_s)
        slack = 1 if now_s < self._joins[id_].at_s else 2
        return (
            driver.flown_segment is SegmentKind.WAIT
            and sample is not None
            and driver.aircraft.assignment.is_at_altitude(sample.position_m[2], slack)
        )

    def _is_on_plan(self, id_: int, join: Join) -> bool:
        """Return whether our guidance has it where its claim does. Collision avoidance then leaves it to the plan."""
        driver = self._drivers[id_]
        assignment = driver.aircraft.assignment
        now_s = self._context.now_s
        sample = driver.state.fresh_sample(now_s)
        if sample is None or driver.state.avoiding or now_s - driver.stepped_at_s > 3 * driver.position_every_s + 0.1:
            return False
        place_m = complex(*sample.position_m[:2])
        share = 1.0
        off_m = 0.0
        if join.centre_m is not None and now_s < join.at_s:
            return abs(place_m - join.centre_m) < assignment.fallback_radius_m + BEGINS_WITHIN_M
        if join.appointment is not None and isinstance(timetable := join.appointment.timetable, Timetable):
            due_m = timetable.arcs.jet([float(timetable.along_m(join.at_s - sample.t_s))]).point
            off_m = abs(place_m - complex(*self._context.displacement.at(sample.t_s)) - complex(*due_m[:2]))
        elif join.stage >= JoinStage.MERGE:
            share = Ramp(join.at_s, join.merging_s).left(sample.t_s)[0]
        shape_m = sample.position_m[2] - sample.phi_m[2] if sample.phi_m else assignment.fallback_up_m
        if join.stage >= JoinStage.LEVEL:
            off_m = 2 * math.hypot(*sample.phi_m[:2]) if sample.phi_m else 0.0
        up_m = shape_m + share * (assignment.fallback_up_m - shape_m)
        return off_m < BEGINS_WITHIN_M and abs(sample.position_m[2] - up_m) < _ON_PLAN_M

    def _follow_approach(self, id_: int, join: Join, formation_w: Vector | None) -> None:
        """Keep its time of arrival true to the formation. Call it back if it has not begun."""
        assert join.appointment is not None
        assert join.track is not None
        driver = self._drivers[id_]
        now_s = self._context.now_s
        waiting = driver.flown_segment is SegmentKind.WAIT
        if driver.flown_segment.in_formation:
            self._set_stage(id_, JoinStage.LEVEL, join.at_s)
        elif waiting and now_s > join.ready_s:
            self._set_stage(id_, JoinStage.LINING_UP, now_s)
            join.ready_s = now_s + 2 * driver.retry_s
            join.recalls += 1
            driver.order_join(JoinOrder(GuidanceCommand.LINE_UP, now_s))
        else:
            if formation_w is not None:
                join.track_s = now_s - join.track.time_s(formation_w, now_s - join.track_s)
            join.at_s = join.track_s + join.appointment.arrives_s
            timetable = join.appointment.timetable
            entry = timetable if isinstance(timetable, Entry) else None
            order = JoinOrder(GuidanceCommand.JOIN, join.at_s, driver.state.approach, join.appointment.w, entry=entry)
            driver.order_join(order, routine=not waiting)

    def _set_stage(self, id_: int, stage: JoinStage, at_s: float) -> None:
        """Note a new stage. The others' patience begins again, since this one may have been in their way."""
        join = self._joins[id_]
        for each in self._joins.values() if stage > join.stage else ():
            each.since_s = max(each.since_s, at_s)
        join.stage = self._context.join_stages[id_] = stage
        join.at_s = at_s
        join.centre_m = None
        if stage is not JoinStage.APPROACH:
            join.appointment = join.track = None
            self._awaits_plan()
        timetable = join.appointment.timetable if join.appointment else None
        self._drivers[id_].state.approach = timetable.approach if isinstance(timetable, Timetable) else None


def order_lead_s(driver: Driver) -> float:
    """Return how far ahead to order something, so that the order may be lost once."""
    return driver.retry_s + 1 / ORDER_HZ

"""Takes each engaged aircraft through the stages of its join. Each is ordered only once it passes the conflict test.

An aircraft lines up at its holding altitude, flies an approach to above or below its slot, and then merges. While a
stage is not clear, the aircraft stays in the one before, where it is safe to stay.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from gcs.checks.findings import Finding, Level, verdict
from gcs.checks.joins import conflict_words, patience_s, plans_joins
from gcs.checks.wind import wind_no_gos
from gcs.guidance.shape import ShapeError
from gcs.guidance.transition import Ramp
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.commands import line_up
from gcs.station.commands.plan_changes import PlanChanges
from gcs.station.driver import Driver, JoinOrder
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import ENGAGED, STEERED, AircraftStatus, JoinStage
from gcs.station.formation.fleet_claims import FleetClaims, formation_ws, mean_w, pose_at
from gcs.trajectory import segments
from gcs.trajectory.approach import BEGINS_WITHIN_M
from gcs.trajectory.claims import Part
from gcs.trajectory.conflicts import Conflict, Limit
from gcs.trajectory.formation_track import FormationTrack
from gcs.trajectory.join_claims import LineUpTimes
from gcs.trajectory.join_planner import Appointment, OnShape, Pieces, Work, staying
from gcs.wire.formation import GuidanceCommand
from gcs.wire.rates import ORDER_HZ
from gcs.wire.segment_kind import SegmentKind

_FOLLOW_EVERY_S = 0.25
_RETRY_S = 1.5
_PLANNING_S = 1.0  # from reading an aircraft's position to ordering its approach
_LONGEST_ROUND_S = 20.0
_SLIPPED_S = 0.3
_CLOSER_M = 5.0  # by which the gaps must close, for a join to count as getting further
_ON_PLAN_M = 3.0  # in altitude
_OVERDUE_S = 60.0  # beyond the time at which it should be at its altitude, or on its shape
_MOST_RECALLS = 5


@dataclass
class _Join:
    stage: JoinStage
    at_s: float  # when it turns for its circle, arrives, or merges
    since_s: float  # when it was last given an order, or last saw the join get further
    centre_m: complex | None = None  # of its circle in place
    ready_s: float = 0.0  # for an approach; or, on one, the last moment for it to have begun
    recalls: int = 0  # from approaches that it did not begin
    unready_s: float = 0.0  # for which it has been off its holding altitude, when it should have been there
    least_error_m: float = math.inf  # of the fleet, while it has waited to merge
    appointment: Appointment | None = None
    track: FormationTrack | None = None
    track_s: float = 0.0  # the time at which the track begins, as the formation really flies
    claimed_s: float = 0.0  # and as the appointment's claim has it


class Joins:
    """The joins under way. `give_up` is called with an aircraft, a text and a code, when it has no safe way in."""

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        context: StationContext,
        plans: PlanChanges,
        rehearsal: bool,
        give_up: Callable[[int, str, str], None],
    ) -> None:
        self._drivers = dict(drivers)
        self._context = context
        self._plans = plans
        self._rehearsal = rehearsal
        self._give_up = give_up
        self._joins: dict[int, _Join] = {}
        self._pieces = Pieces()
        self._judging = Pieces(per_tick=3)
        self._judged: tuple[object, bool] = (None, False)  # a plan's file, and whether it is a no-go
        self._checked = True  # no join under way has been flown in spite of a conflict
        self._round_at_s = self._followed_at_s = -math.inf

    @property
    def forms_in_s(self) -> float | None:
        """The time until the last aircraft is in its slot, once every one of them has its approach."""
        now_s = self._context.now_s
        joins = self._joins
        if not joins or any(join.stage is JoinStage.LINING_UP for join in joins.values()):
            return None
        arrives_s = max([now_s, *(join.at_s for join in joins.values() if join.stage is JoinStage.APPROACH)])
        ends_s = []
        for id_, join in joins.items():
            assignment = self._drivers[id_].aircraft.assignment
            merges_s = join.at_s if join.stage >= JoinStage.MERGE else arrives_s + _lead_s(self._drivers[id_])
            ends_s.append(max(merges_s + segments.merging_s(assignment) + segments.closing_up_s(assignment), now_s))
        return max(ends_s) - now_s

    def prepare(self, ids: Sequence[int]) -> list[Finding]:
        """Choose where each of these aircraft is to line up, and return a no-go if it cannot. A rehearsal is warned."""
        drivers = [self._drivers[id_] for id_ in ids if plans_joins(self._plans.plan)]
        planned = {driver.state.id: driver for driver in drivers if driver.aircraft.traits.runs_our_law}
        centres_m = line_up.centres_in_place_m(planned.values())
        for id_ in self._joins.keys() & set(ids):
            self._end(id_)  # it was held, and is engaged again, within one tick
        if drivers and (refusal := self._line_up_refusal(drivers)):
            if not self._rehearsal:
                return [refusal]
            self._warn(refusal.aircraft[0], refusal.text)
        self._pieces.cancel()  # it knows nothing of these
        in_place_s = line_up.in_place_s(planned.values(), centres_m)
        for id_ in ids:
            order = JoinOrder(GuidanceCommand.LINE_UP, self._context.now_s)
            if id_ in centres_m:
                order = order._replace(near_w=(centres_m[id_].real, centres_m[id_].imag), in_place_s=in_place_s)
            self._drivers[id_].order_join(order if id_ in planned else None)
        return []

    def begin(self, ids: Sequence[int]) -> Mapping[int, Vector]:
        """Set the time for which these aircraft line up once they start. Return where any other is to start."""
        context = self._context
        orders = {id_: order for id_ in ids if (order := self._drivers[id_].join)}
        for id_, order in orders.items():
            turns_s = context.now_s + order.in_place_s
            centre_m = complex(*order.near_w) if order.near_w else None
            join = self._joins[id_] = _Join(JoinStage.LINING_UP, turns_s, turns_s, centre_m)
            context.join_stages[id_] = join.stage
            self._drivers[id_].order_join(order._replace(at_s=join.at_s))
        states = {id_: driver.state for id_, driver in self._drivers.items()}
        return self._plans.slots.starts(states, ids, context.now_s, context.displacement_m)

    def _line_up_refusal(self, engaging: Collection[Driver]) -> Finding | None:
        fleet = self._fleet()
        return line_up.refusal(self._plans.plan, fleet, engaging, partial(self._claim, fleet))

    def jobs(self) -> Iterator[Callable[[], None]]:
        if self._joins:
            yield self._tick
        yield from self._pieces.jobs()
        yield from self._judging.jobs() if self._joins else ()

    def follow_plan(self) -> None:
        """Drop any planning that was for the plan before."""
        self._pieces.cancel()

    def _tick(self) -> None:
        now_s = self._context.now_s
        for id_ in [id_ for id_ in self._joins if self._drivers[id_].state.phase not in ENGAGED]:
            self._end(id_)
        if not self._joins:
            return
        if now_s - self._followed_at_s >= _FOLLOW_EVERY_S:
            self._follow(min(now_s - self._followed_at_s, 1.0))
            self._followed_at_s = now_s
        if not self._pieces.busy and now_s >= self._round_at_s and self._may_plan():
            self._pieces.begin(self._round())

    # Following each aircraft through the stage that it has been given.

    def _follow(self, dt_s: float) -> None:
        context = self._context
        now_s = context.now_s
        formation_w = mean_w(formation_ws(self._plans.slots, self._drivers, context, now_s), self._drivers)
        for id_, join in list(self._joins.items()):
            driver = self._drivers[id_]
            assignment = driver.aircraft.assignment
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
                context.trails_m[id_] = max(context.trails_m.get(id_, 0.0) - assignment.exit.slowing_mps * dt_s, 0.0)
                if now_s >= join.at_s + segments.merging_s(assignment) + segments.closing_up_s(assignment):
                    self._end(id_)
        context.on_plan = {id_ for id_, join in self._joins.items() if self._checked and self._is_on_plan(id_, join)}

    def _stuck(self, id_: int, join: _Join, dt_s: float) -> str | None:
        """Return why its join will get no further, if it will not. The others cannot merge until it has arrived."""
        driver = self._drivers[id_]
        now_s = self._context.now_s
        if driver.state.phase not in STEERED or now_s < join.at_s:
            return None
        if join.recalls > _MOST_RECALLS:
            return "it does not take the approaches that it is sent"
        if join.stage is JoinStage.APPROACH and now_s > join.at_s + _OVERDUE_S:
            return "it has not reached its shape"
        lacking = join.stage is JoinStage.LINING_UP and not self._awaits_approach(id_)
        join.unready_s = (join.unready_s + dt_s) * lacking
        return "it has not reached its holding altitude" if join.unready_s > _OVERDUE_S else None

    def _is_on_plan(self, id_: int, join: _Join) -> bool:
        """Return whether it is where its claim has it. Collision avoidance then leaves it to the plan."""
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
        if join.appointment is not None:
            timetable = join.appointment.timetable
            due_m = timetable.arcs.jet([float(timetable.along_m(join.at_s - sample.t_s))]).point
            off_m = abs(place_m - complex(*self._context.displacement.at(sample.t_s)) - complex(*due_m[:2]))
        elif join.stage >= JoinStage.MERGE:
            share = Ramp(join.at_s, segments.merging_s(assignment)).left(sample.t_s)[0]
        shape_m = sample.position_m[2] - sample.phi_m[2] if sample.phi_m else assignment.fallback_up_m
        if join.stage >= JoinStage.LEVEL:
            off_m = 2 * math.hypot(*sample.phi_m[:2]) if sample.phi_m else 0.0
        up_m = shape_m + share * (assignment.fallback_up_m - shape_m)
        return off_m < BEGINS_WITHIN_M and abs(sample.position_m[2] - up_m) < _ON_PLAN_M

    def _follow_approach(self, id_: int, join: _Join, formation_w: Vector | None) -> None:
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
            order = JoinOrder(GuidanceCommand.JOIN, join.at_s, join.appointment.timetable.approach, join.appointment.w)
            driver.order_join(order, routine=not waiting)

    def _set_stage(self, id_: int, stage: JoinStage, at_s: float) -> None:
        """Note a new stage. The others' patience begins again, since this one may have been in their way."""
        join = self._joins[id_]
        for each in self._joins.values() if stage > join.stage else ():
            each.since_s = max(each.since_s, at_s)
        join.stage = self._context.join_stages[id_] = stage
        join.at_s = at_s
        join.centre_m = None
        self._drivers[id_].state.approach = join.appointment.timetable.approach if join.appointment else None
        if stage is not JoinStage.APPROACH:
            join.appointment = join.track = self._drivers[id_].state.approach = None
            self._round_at_s = -math.inf

    def _end(self, id_: int) -> None:
        del self._joins[id_], self._context.join_stages[id_]
        self._context.trails_m.pop(id_, None)
        self._context.on_plan.discard(id_)
        self._checked |= not self._joins
        self._drivers[id_].state.approach = None
        self._pieces.cancel()  # what it was planned against has changed

    # Planning the next stages.

    def _may_plan(self) -> bool:
        """Return whether the slots will stay where they are, and nobody is still being engaged."""
        plans = self._plans
        if any(driver.state.phase is AircraftStatus.ENGAGING for driver in self._drivers.values()):
            self._round_at_s = self._context.now_s + _FOLLOW_EVERY_S  # by when a new spread has been asked for
            return False
        committed = any(join.stage is not JoinStage.LINING_UP for join in self._joins.values())
        return committed or not (plans.busy or plans.manager.changing or plans.slots.moving(self._context.now_s))

    def _round(self) -> Work[None]:
        """Give an approach to each aircraft that waits for one. Once all have arrived, merge those that can."""
        self._round_at_s = self._context.now_s + _FOLLOW_EVERY_S
        waiting = [id_ for id_ in self._joins if self._awaits_approach(id_)]
        level = [id_ for id_, join in self._joins.items() if join.stage is JoinStage.LEVEL]
        arrived = all(join.stage >= JoinStage.LEVEL for join in self._joins.values())
        if not (waiting or (level and arrived)) or not (fleet := self._fleet()).known:
            return
        try:
            yield from self._give_approaches(fleet, waiting) if waiting else self._merge(fleet, level)
            self._round_at_s = self._context.now_s + _RETRY_S
        except ShapeError as error:
            for id_ in list(self._joins):
                self._give_up(id_, f"its join cannot be planned: {error}", "steering.no_safe_join")

    def _give_approaches(self, fleet: FleetClaims, waiting: Sequence[int]) -> Work[None]:
        context = self._context
        for id_ in waiting:
            context.trails_m[id_] = fleet.flyers[id_].trail_m
        if fleet.formation_w is None:
            fleet.formation_w = yield from self._planned_w(fleet, waiting)
        claims = {}
        for id_ in self._drivers:
            claims[id_] = self._claim(fleet, id_)
            yield
        for id_ in waiting:
            driver = self._drivers[id_]
            second = math.floor(context.now_s)
            if second - fleet.second > _LONGEST_ROUND_S or not self._awaits_approach(id_):
                continue
            assert driver.state.sample is not None
            track = fleet.track.later(second - fleet.second)
            pose = pose_at(driver.state, driver.state.sample, second)
            lead_s = context.now_s - second + _PLANNING_S + driver.retry_s
            others = [each for other, claim in claims.items() if other != id_ for each in claim]
            found = yield from fleet.planner_at(second).approach(id_, pose, lead_s, track, others)
            if self._goes_ahead(id_, found is not None and found.conflict is None, found and found.conflict) and found:
                join = self._joins[id_]
                join.appointment, join.track = found, track
                join.track_s = join.claimed_s = second
                join.ready_s = context.now_s + 3 * driver.retry_s + _PLANNING_S
                claims[id_] = found.claim
                self._set_stage(id_, JoinStage.APPROACH, second + found.arrives_s)
                self._follow_approach(id_, join, None)

    def _planned_w(self, fleet: FleetClaims, waiting: Sequence[int]) -> Work[Vector]:
        """Return the formation's w while nobody is on the shape: that of the approaches so far, or else the best."""
        for join in self._joins.values():
            if join.track is not None:
                return join.track.formation_w(fleet.second - join.track_s)
        states = {id_: self._drivers[id_].state for id_ in self._joins}
        poses = {id_: pose_at(each, each.sample, fleet.second) for id_, each in states.items() if each.sample}
        return (
            yield from fleet.planner.where_to_form(
                poses, 2 * _PLANNING_S + max(_lead_s(self._drivers[id_]) for id_ in waiting)
            )
        )

    def _merge(self, fleet: FleetClaims, level: Sequence[int]) -> Work[None]:
        context = self._context
        on_shape = {}
        for id_ in fleet.on_shape:
            flyer = fleet.flyers[id_]
            least, most = fleet.shares(id_)
            if least == most:
                blend = staying(flyer, most)
            elif id_ in self._joins:
                blend = segments.merge_altitude(flyer.assignment, self._joins[id_].at_s - fleet.second)
            else:
                return  # one that merges by itself goes first
            on_shape[id_] = OnShape(blend, fleet.error_m(id_))
        others = [each for id_ in self._drivers if id_ not in on_shape for each in self._claim(fleet, id_)]
        lead_s = context.now_s - fleet.second + max(_lead_s(self._drivers[id_]) for id_ in level)
        going, conflict = yield from fleet.planner.merges(level, lead_s, fleet.track, on_shape, others)
        at_s = max(fleet.second + lead_s, context.now_s + max(self._drivers[id_].retry_s for id_ in level))
        error_m = max(each.error_m for each in on_shape.values())
        for join in (self._joins[id_] for id_ in level if error_m < self._joins[id_].least_error_m - _CLOSER_M):
            join.least_error_m = error_m
            join.since_s = max(join.since_s, context.now_s)
        for id_ in [id_ for id_ in level if self._goes_ahead(id_, id_ in going, conflict)]:
            self._set_stage(id_, JoinStage.MERGE, at_s)
            self._drivers[id_].order_join(JoinOrder(GuidanceCommand.STEER, at_s))

    def _goes_ahead(self, id_: int, clear: bool, conflict: Conflict | None) -> bool:
        """Return whether to order the next stage. After a lap with no way in, hold it; a rehearsal is only warned."""
        plan = self._plans.plan
        join = self._joins[id_]
        # A rehearsal of a no-go is not kept waiting for a join that is clear.
        hopeless = conflict is not None and self._rehearsal and self._is_no_go()
        if clear or (self._context.now_s < join.since_s + patience_s(plan, id_) and not hopeless):
            return clear
        what = "merge" if join.stage is JoinStage.LEVEL else "approach"
        why = conflict_words(plan, conflict) if conflict else "its slot never comes within reach"
        text = f"it has no safe {what}: {why}; {self._remedy(id_, conflict)}"
        if self._rehearsal and conflict:
            self._warn(id_, text)
            return True
        self._give_up(id_, text, "steering.no_safe_join")
        return False

    def _is_no_go(self) -> bool:
        """Return whether the plan is known to fail its check. If nobody has run that, begin it."""
        plan = self._plans.plan
        if self._plans.findings:
            return verdict(self._plans.findings) is Level.NO_GO
        if self._judged[0] is not plan.file:
            self._judged = (plan.file, False)
            self._judging.begin(self._judge(plan))
        return self._judged[1]

    def _judge(self, plan: Plan) -> Work[None]:
        sitl = plan.file.sitl
        for finding in wind_no_gos(plan, sitl.wind_mps, sitl.wind_from_deg, self._plans.exits.failsafes):
            if finding is not None:
                self._judged = (plan.file, True)
                return
            yield

    def _remedy(self, id_: int, conflict: Conflict | None) -> str:
        if conflict is not None and conflict.code is not Limit.SEPARATION:
            return "give it a holding circle with a clear way to its shape"
        other = next((each for each in conflict.aircraft if each != id_), id_) if conflict else id_
        if other != id_ and self._drivers[other].state.phase not in STEERED:
            return f"have aircraft {other} taken to its holding circle, and engage again"
        return "hold the whole fleet, and engage them together"

    def _warn(self, id_: int, text: str) -> None:
        self._checked = False
        self._context.say(Severity.WARNING, "join.unsafe", f"a flight would refuse this join: {text}", id_)

    # What is known of each aircraft.

    def _fleet(self) -> FleetClaims:
        plans = self._plans
        return FleetClaims(plans.plan, plans.slots, plans.exits.failsafes, self._drivers, self._context)

    def _claim(self, fleet: FleetClaims, id_: int) -> list[Part]:
        join = self._joins.get(id_)
        if join is not None and join.appointment is not None and join.track is not None:
            if abs(join.track_s - join.claimed_s) > _SLIPPED_S:
                track = join.track.later(fleet.second - join.track_s)
                claim = fleet.planner.claim(id_, join.appointment.timetable, join.at_s - fleet.second, track)
                join.appointment, join.claimed_s = join.appointment._replace(claim=claim), join.track_s
            return join.appointment.claim
        if join is not None and join.centre_m is not None and join.at_s > fleet.second:
            turns_s = join.at_s - fleet.second
            return fleet.lining_up(id_, join.centre_m, 0.0, LineUpTimes(0.0, turns_s, turns_s))
        return fleet.claim(id_)

    def _awaits_approach(self, id_: int) -> bool:
        join = self._joins[id_]
        driver = self._drivers[id_]
        now_s = self._context.now_s
        sample = driver.state.fresh_sample(now_s)
        return (
            (join.stage, driver.flown_segment) == (JoinStage.LINING_UP, SegmentKind.WAIT)
            and now_s > join.ready_s
            and sample is not None
            and driver.aircraft.assignment.is_at_altitude(sample.position_m[2], 1 if now_s < join.at_s else 2)
        )


def _lead_s(driver: Driver) -> float:
    """Return how far ahead to order something, so that the order may be lost once."""
    return driver.retry_s + 1 / ORDER_HZ

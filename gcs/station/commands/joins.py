"""Plans the stages of each engaged aircraft's join, and has each ordered only once it passes the conflict test.

An aircraft lines up at its holding altitude, flies an approach to above or below its slot, and then merges. While a
stage is not clear, the aircraft stays in the one before, where it is safe to stay.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial

from gcs.checks.findings import Finding, Level, verdict
from gcs.checks.joins import conflict_words, patience_s, plans_joins
from gcs.checks.wind import wind_no_gos
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.commands.join_progress import PLANNING_S, JoinProgress, order_lead_s
from gcs.station.commands.line_up import plan_line_up
from gcs.station.commands.plan_changes import PlanChanges
from gcs.station.driver import Driver, JoinOrder
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import STEERED, AircraftStatus, JoinStage
from gcs.station.formation.fleet_claims import FleetClaims, formation_ws, mean_w, pose_at
from gcs.trajectory.claims import Part
from gcs.trajectory.conflicts import Conflict, Limit
from gcs.trajectory.join_claims import LineUpTimes
from gcs.trajectory.join_planner import OnShape, Pieces, Work, staying
from gcs.wire.formation import GuidanceCommand

_FOLLOW_EVERY_S = 0.25
_RETRY_S = 1.5
_LONGEST_ROUND_S = 20.0
_SLIPPED_S = 0.3


class Joins:
    """Plans the joins. `give_up` is called with an aircraft, a text and a code, when it has no safe way in."""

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
        self._progress = JoinProgress(self._drivers, context, give_up, self._plan_soon)
        self._joins = self._progress.joins
        self._approach_claims: dict[int, tuple[float, list[Part]]] = {}  # each with the start of its track
        self._pieces = Pieces()
        self._judging = Pieces(per_tick=3)
        self._judged: tuple[object, bool] = (None, False)  # a plan's file, and whether it is a no-go
        self._round_at_s = self._followed_at_s = -math.inf

    @property
    def forms_in_s(self) -> float | None:
        """The time until the last aircraft is in its slot, once every one of them has its approach."""
        return self._progress.forms_in_s

    def prepare(self, ids: Sequence[int]) -> list[Finding]:
        """Choose where each of these aircraft is to line up, and return a no-go if it cannot. A rehearsal is warned."""
        plan = self._plans.plan
        self._end(self._joins.keys() & set(ids))  # they were held, and are engaged again, within one tick
        drivers = [self._drivers[id_] for id_ in ids]
        if not plans_joins(plan):
            for driver in drivers:
                driver.order_join(None)
            return []
        fleet = self._fleet()
        centres_m, in_place_s, refusal = plan_line_up(plan, fleet, drivers, partial(self._claim, fleet))
        if refusal:
            if not self._rehearsal:
                return [refusal]
            self._warn(refusal.aircraft[0], refusal.text)
        self._pieces.cancel()  # it knows nothing of these
        for driver in drivers:
            order = JoinOrder(GuidanceCommand.LINE_UP, self._context.now_s)
            if (centre_m := centres_m.get(driver.state.id)) is not None:
                timed_s = in_place_s * driver.aircraft.traits.runs_our_law  # any other has lined up before its start
                order = order._replace(near_w=(centre_m.real, centre_m.imag), in_place_s=timed_s)
            driver.order_join(order)
        return []

    def begin(self, ids: Sequence[int]) -> Mapping[int, Vector]:
        """Set the time for which these aircraft line up once they start. Return where any other is to start."""
        for id_ in ids:
            if order := self._drivers[id_].join:
                self._progress.line_up(id_, order)
        states = {id_: driver.state for id_, driver in self._drivers.items()}
        return self._plans.slots.starts(states, ids, self._context.now_s, self._context.displacement_m)

    def jobs(self) -> Iterator[Callable[[], None]]:
        if self._joins:
            yield self._tick
        yield from self._pieces.jobs()
        yield from self._judging.jobs() if self._joins else ()

    def follow_plan(self) -> None:
        """Drop any planning that was for the plan before."""
        self._pieces.cancel()
        for id_ in self._joins:
            self._progress.drop_entry(id_)

    def _tick(self) -> None:
        context = self._context
        now_s = context.now_s
        self._end(self._progress.over())
        if not self._joins:
            return
        if now_s - self._followed_at_s >= _FOLLOW_EVERY_S:
            formation_w = mean_w(formation_ws(self._plans.slots, self._drivers, context, now_s), self._drivers)
            self._progress.follow(formation_w, min(now_s - self._followed_at_s, 1.0))
            self._followed_at_s = now_s
        if not self._pieces.busy and now_s >= self._round_at_s and self._may_plan():
            self._pieces.begin(self._round())

    def _end(self, ids: Collection[int]) -> None:
        if ids:
            self._progress.end(ids)
            self._pieces.cancel()  # what it was planned against has changed

    def _plan_soon(self) -> None:
        self._round_at_s = -math.inf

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
        waiting = [id_ for id_ in self._joins if self._progress.awaits_approach(id_)]
        level = [id_ for id_, join in self._joins.items() if join.stage is JoinStage.LEVEL]
        level = [id_ for id_ in level if id_ not in self._context.waiting_to_leave]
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
            if second - fleet.second > _LONGEST_ROUND_S or not self._progress.awaits_approach(id_):
                continue
            assert driver.state.sample is not None
            track = fleet.track.later(second - fleet.second)
            pose = pose_at(driver.state, driver.state.sample, second)
            lead_s = context.now_s - second + PLANNING_S + driver.retry_s
            others = [each for other, claim in claims.items() if other != id_ for each in claim]
            found = yield from fleet.planner_at(second).approach(id_, pose, lead_s, track, others)
            if self._goes_ahead(id_, found is not None and found.conflict is None, found and found.conflict) and found:
                claims[id_] = found.claim
                self._approach_claims[id_] = (second, found.claim)
                self._progress.approach(id_, found, track, second, fleet.flyers[id_].merging_s)
            else:
                self._progress.drop_entry(id_)

    def _planned_w(self, fleet: FleetClaims, waiting: Sequence[int]) -> Work[Vector]:
        """Return the formation's w while nobody is on the shape: that of the approaches so far, or else the best."""
        for join in self._joins.values():
            if join.track is not None:
                return join.track.formation_w(fleet.second - join.track_s)
        states = {id_: self._drivers[id_].state for id_ in self._joins}
        poses = {id_: pose_at(each, each.sample, fleet.second) for id_, each in states.items() if each.sample}
        lead_s = 2 * PLANNING_S + max(order_lead_s(self._drivers[id_]) for id_ in waiting)
        return (yield from fleet.planner.where_to_form(poses, lead_s))

    def _merge(self, fleet: FleetClaims, level: Sequence[int]) -> Work[None]:
        context = self._context
        on_shape = {}
        for id_ in fleet.on_shape:
            flyer = fleet.flyers[id_]
            least, most = fleet.shares(id_)
            blend = (
                staying(flyer, most) if least == most else flyer.merge_altitude(self._joins[id_].at_s - fleet.second)
            )
            on_shape[id_] = OnShape(blend, fleet.error_m(id_))
        others = [each for id_ in self._drivers if id_ not in on_shape for each in self._claim(fleet, id_)]
        lead_s = context.now_s - fleet.second + max(order_lead_s(self._drivers[id_]) for id_ in level)
        going, conflict = yield from fleet.planner.merges(level, lead_s, fleet.track, on_shape, others)
        at_s = max(fleet.second + lead_s, context.now_s + max(self._drivers[id_].retry_s for id_ in level))
        self._progress.note_error(level, max(each.error_m for each in on_shape.values()))
        staying_in = [id_ for id_ in level if id_ not in context.waiting_to_leave]
        for id_ in [id_ for id_ in staying_in if self._goes_ahead(id_, id_ in going, conflict)]:
            self._progress.merge(id_, at_s)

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
        self._progress.note_unchecked()
        self._context.say(Severity.WARNING, "join.unsafe", f"a flight would refuse this join: {text}", id_)

    # What is known of each aircraft.

    def _fleet(self) -> FleetClaims:
        plans = self._plans
        return FleetClaims(plans.plan, plans.slots, plans.exits.failsafes, self._drivers, self._context)

    def _claim(self, fleet: FleetClaims, id_: int) -> list[Part]:
        join = self._joins.get(id_)
        if join is not None and join.appointment is not None and join.track is not None:
            if abs(join.track_s - self._approach_claims[id_][0]) > _SLIPPED_S:
                track = join.track.later(fleet.second - join.track_s)
                claim = fleet.planner.claim(id_, join.appointment.timetable, join.at_s - fleet.second, track)
                self._approach_claims[id_] = (join.track_s, claim)
            return self._approach_claims[id_][1]
        if join is not None and join.centre_m is not None and join.at_s > fleet.second:
            turns_s = join.at_s - fleet.second
            return fleet.lining_up(id_, join.centre_m, 0.0, LineUpTimes(0.0, turns_s, turns_s))
        return fleet.claim(id_)

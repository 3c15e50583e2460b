"""Keeps each aircraft that has been ordered out in the formation until its exit passes the conflict test."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gcs.checks.joins import conflict_words
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.plan.assignment import Assignment
from gcs.station.commands.plan_changes import PlanChanges
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity, Verb
from gcs.station.fleet.status import STEERED, JoinStage
from gcs.station.formation.fleet_claims import FleetClaims, formation_ws, mean_w
from gcs.station.monitors.airspace import is_monitored
from gcs.trajectory import segments
from gcs.trajectory.claims import AFTER_A_PREDICTION
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.exit_planner import (
    Clearance,
    ExitPlanner,
    Flights,
    exit_under_way,
    longest_wait_s,
    passes_holding_altitude,
)
from gcs.trajectory.failsafes import ExitTrigger
from gcs.trajectory.formation_track import FormationTrack
from gcs.trajectory.join_planner import Pieces, Work
from gcs.trajectory.segments import Trajectory

_ON_ITS_CIRCLE_S = 120.0  # after the longest that its exit stays on the shape


class _LastSeen(NamedTuple):
    """An aircraft as it last was on its shape."""

    w: TimedW
    assignment: Assignment


class _Turn(NamedTuple):
    """Some aircraft that are to leave together, at a time on a track that began at `second`."""

    ids: list[int]
    clearance: Clearance = Clearance(0)
    track: FormationTrack | None = None
    second: int = 0


class ExitQueue:
    """Gives each ordered exit its moment. Without `checks`, each begins at once."""

    def __init__(self, drivers: Mapping[int, Driver], context: StationContext, plans: PlanChanges) -> None:
        self.checks = True
        self._drivers = dict(drivers)
        self._context = context
        self._plans = plans
        self._last_seen: dict[int, _LastSeen] = {}
        self._pieces = Pieces()
        self._planned_for: object = None
        self._turns: list[_Turn] = []

    def jobs(self) -> Iterator[Callable[[], None]]:
        yield self._remember
        yield from self._pieces.jobs()

    def may_leave(self, ordered: Mapping[int, Verb]) -> list[int]:
        """Return those of `ordered` that are to begin their exits now."""
        leaving = self._cleared(ordered)
        self._context.waiting_to_leave = ordered.keys() - leaving
        return leaving

    def _cleared(self, ordered: Mapping[int, Verb]) -> list[int]:
        checked = ordered and self.checks and self._plans.plan.file.formation.min_separation_m
        in_step = self._in_step() if checked else []
        # A battery that is running out is the one failure, and cannot wait.
        if urgent := [id_ for id_ in ordered if self._drivers[id_].state.must_land]:
            return urgent + self._cleared({id_: verb for id_, verb in ordered.items() if id_ not in urgent})
        waiting = {id_: verb for id_, verb in ordered.items() if id_ in in_step}
        staying = [id_ for id_ in in_step if id_ not in waiting]
        leaving = [id_ for id_ in ordered if id_ not in waiting and not self._flies_on(id_, staying)]
        if not waiting:
            self._planned_for = None
            self._pieces.cancel()
            return leaving
        if self._planned_for != self._situation(waiting, in_step):
            self._planned_for = self._situation(waiting, in_step)
            self._turns = []
            self._pieces.begin(self._plan(waiting, in_step))
            for job in self._pieces.jobs():  # so that most exits begin with the command
                job()
        for turn in self._due():
            self._turns.remove(turn)
            leaving += turn.ids
            if conflict := turn.clearance.conflict:
                text = f"if anything fails while it is leaving, {conflict_words(self._plans.plan, conflict)}"
                self._context.say(Severity.WARNING, "exit.not_clear", text, turn.ids[0])
                break  # the others' moments were not chosen with this in mind
            self._planned_for = self._situation(waiting, [id_ for id_ in in_step if id_ not in leaving])
        return leaving

    def _flies_on(self, id_: int, staying: list[int]) -> bool:
        """Return whether it must wait until it is in step on its shape, since its way back could meet an exit.

        It is on its approach, or has yet to report its place after arriving or after a change of plan.
        """
        plan = self._plans.plan
        driver = self._drivers[id_]
        stages = self._context.join_stages
        heard = driver.state.fresh_sample(self._context.now_s) is not None
        if driver.state.phase not in STEERED or stages.get(id_) is JoinStage.LINING_UP or not heard:
            return False
        merged = (plan.aircraft[each].assignment for each in staying if stages.get(each) is not JoinStage.LEVEL)
        if not any(passes_holding_altitude(each, driver.aircraft.assignment, plan.fleet.gap_m) for each in merged):
            return False
        if stages.get(id_) is JoinStage.APPROACH:
            text = driver.state.outcome = "it flies on to its shape, and leaves from there once its way out is clear"
            self._context.mention(Severity.INFO, "exit.waiting", text, id_)
        return True

    def _situation(self, waiting: Mapping[int, Verb], in_step: list[int]) -> object:
        """Return all that the moments were chosen for."""
        moving = self._plans.slots.moving(self._context.now_s)
        return {id_: waiting.get(id_) for id_ in in_step}, id(self._plans.plan), moving

    def _in_step(self) -> list[int]:
        context = self._context
        return [
            id_
            for id_, driver in self._drivers.items()
            if driver.state.phase in STEERED
            and context.join_stages.get(id_, JoinStage.LEVEL) >= JoinStage.LEVEL
            and driver.state.fresh_w(context.now_s)
            and (sample := driver.state.fresh_sample(context.now_s))
            and sample.phi_m
        ]

    def _remember(self) -> None:
        for id_, driver in self._drivers.items():
            if driver.state.w is not None:
                self._last_seen[id_] = _LastSeen(driver.state.w, driver.aircraft.assignment)

    def _due(self) -> list[_Turn]:
        """Return the turns that have come. They go by the formation's progress, which may be early or late."""
        context = self._context
        formation_w = mean_w(formation_ws(self._plans.slots, self._drivers, context, context.now_s), self._drivers)

        def flown_s(turn: _Turn) -> float:
            t_s = context.now_s - turn.second
            return t_s if turn.track is None or formation_w is None else turn.track.time_s(formation_w, t_s)

        return [turn for turn in self._turns if not turn.clearance.wait_s or flown_s(turn) >= turn.clearance.wait_s]

    def _plan(self, verbs: Mapping[int, Verb], in_step: list[int]) -> Work[None]:
        """Choose each one's moment. If none is to stay, they leave together, as the plan's check has flown them."""
        plans = self._plans
        groups = [list(verbs)] if len(verbs) == len(in_step) else [[id_] for id_ in verbs]
        fleet = FleetClaims(plans.plan, plans.slots, plans.exits.failsafes, self._drivers, self._context)
        exits = {id_: self._exit(fleet, id_, verb) for id_, verb in verbs.items() if id_ in fleet.flyers}
        with suppress(ShapeError):  # nothing can be predicted, so nothing is gained by waiting
            begun = []
            for id_ in fleet.flyers.keys() - in_step:
                for flights in self._under_way(fleet, id_):
                    begun.append(flights)
                    yield from AFTER_A_PREDICTION
            if fleet.formation_w is not None and exits.keys() == verbs.keys() and (begun or len(verbs) < len(in_step)):
                planner = self._planner(fleet, in_step, begun)
                while groups:
                    own = {id_: exits[id_] for id_ in groups[0]}
                    clearance = yield from planner.clearance(own, begun, lambda: self._context.now_s - fleet.second)
                    self._queue(_Turn(groups.pop(0), clearance, planner.track, fleet.second), verbs)
        self._turns += map(_Turn, groups)

    def _queue(self, turn: _Turn, verbs: Mapping[int, Verb]) -> None:
        context = self._context
        ramp = self._plans.slots.ramp
        wait_s = turn.second + turn.clearance.wait_s - context.now_s
        moving_s = ramp.start_s + ramp.duration_s - context.now_s
        if turn.clearance.conflict and 0 < moving_s < longest_wait_s(self._plans.plan):
            wait_s = moving_s  # it is planned again once the slots have stopped
        else:
            self._turns.append(turn)
        for id_ in turn.ids if wait_s > 0 else ():
            text = f"{verbs[id_]}: it stays in formation for about {math.ceil(wait_s)} s, until its way out is clear"
            self._drivers[id_].state.outcome = text
            context.say(Severity.INFO, "exit.waiting", text, id_)

    def _planner(self, fleet: FleetClaims, in_step: list[int], begun: list[Flights]) -> ExitPlanner:
        assert fleet.formation_w is not None
        plan = self._plans.plan
        slots = self._plans.slots
        trails_m = dict(self._context.trails_m)
        per_m = np.array(slots.ruler.of_metres(1.0))

        def behind_m(id_: int, t_s: float) -> float:
            short = np.subtract(plan.aircraft[id_].assignment.offset, slots.offset(id_, fleet.second + t_s))
            return trails_m.get(id_, 0.0) + float(short @ per_m / (per_m @ per_m))

        within_s = max([longest_wait_s(plan), *(each.begins_s[0] + each.envelope.seconds for each in begun)])
        errors_m = {id_: fleet.error_m(id_) for id_ in in_step if id_ in fleet.flyers}
        least_m = plan.file.formation.min_separation_m
        return ExitPlanner(fleet.flyers, errors_m, fleet.formation_w, least_m, within_s, behind_m, self._moved_m)

    @property
    def _moved_m(self) -> complex:
        return complex(*self._context.displacement_m[:2])

    def _exit(self, fleet: FleetClaims, id_: int, verb: Verb) -> Trajectory:
        flyer = fleet.flyers[id_]
        share = sum(fleet.shares(id_)) / 2
        if share and self._drivers[id_].aircraft.traits.runs_our_law:
            return segments.exit_(flyer.assignment, share)
        return flyer.exits[ExitTrigger.RETURN if verb is Verb.RETURN else ExitTrigger.HOLD]

    def _under_way(self, fleet: FleetClaims, id_: int) -> Iterator[Flights]:
        """Yield each flight that an aircraft which has left may be making to its circle."""
        driver = self._drivers[id_]
        flyer = fleet.flyers[id_]
        heard = driver.state.fresh_sample(self._context.now_s) is not None
        if self._context.join_stages.get(id_, JoinStage.LEVEL) < JoinStage.LEVEL:
            return  # its join has been checked against every exit
        if heard and not driver.separating and driver.state.phase not in STEERED:
            for envelope in (each.space for each in fleet.claim(id_) if isinstance(each.space, Envelope)):
                from_shape = envelope._replace(places_m=envelope.places_m - self._moved_m)
                yield Flights(flyer, from_shape, np.zeros(1, int), under_way=True)
        elif (last := self._last_seen.get(id_)) and last.assignment.shape == flyer.assignment.shape:
            left_s = min(round(last.w.t_s), fleet.second)
            if is_monitored(driver) and fleet.second - left_s < flyer.assignment.exit.longest_s + _ON_ITS_CIRCLE_S:
                ways = [flyer.exits[ExitTrigger.HOLD]] if heard and driver.leaving else flyer.exits.values()
                for way in dict.fromkeys(ways):
                    yield exit_under_way(flyer, way, last.w.at(left_s), fleet.second - left_s, self._moved_m)

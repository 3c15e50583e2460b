"""Decides how the fleet goes from one plan to the next: directly if that is clear, or else by its holding altitudes.

The second way is an exit and a new join, and both of those are checked.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from gcs.checks.findings import Finding, Level, aircraft_words
from gcs.checks.joins import conflict_words, flyers_of, plans_joins
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.commands.commander import Commander
from gcs.station.commands.plan_changes import PlanChanges
from gcs.station.commands.results import Command
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Severity
from gcs.station.fleet.status import ENGAGED, STEERED, AircraftStatus, JoinStage
from gcs.station.formation.fleet_claims import FleetClaims
from gcs.station.formation.slots import FormationSlots
from gcs.trajectory.formation_track import FormationTrack
from gcs.trajectory.join_planner import Pieces, Work, first_conflict
from gcs.trajectory.transitions import Switch, cannot_slide, moves, transition_conflicts
from gcs.wire.rates import LOST_S

_CHECK_S_PER_AIRCRAFT = 0.05
_LATE_S = 1.0  # by which the switch may miss the moment that was checked
_ENGAGE_EVERY_S = 0.5
_ENGAGE_WITHIN_S = 20.0  # once the plan has been uploaded and checked
_STILL_WORKING = ("upload.in_progress", "upload.changing_plan", "exit_check.pending", "wind.check_pending")


class Transitions:
    """Clears each switch of plan. `findings` runs the live checks, and `engage` engages aircraft that pass them."""

    def __init__(
        self,
        drivers: Mapping[int, Driver],
        context: StationContext,
        plans: PlanChanges,
        commander: Commander,
        findings: Callable[[], Sequence[Finding]],
        engage: Callable[[Sequence[int], Command], None],
    ) -> None:
        self._drivers = dict(drivers)
        self._states = {id_: driver.state for id_, driver in drivers.items()}
        self._context = context
        self._plans = plans
        self._commander = commander
        self._findings = findings
        self._engage = engage
        self._pieces = Pieces()
        self._checking: Plan | None = None
        self._on_shape: list[int] = []  # as they were when the check began
        self._allowed_s = 0.0  # for the check
        self._cleared: tuple[float, dict[int, Vector]] | None = None  # when to switch, and each aircraft's near_w
        self.rejoining: set[int] = set()
        self._tried_at_s = self._ready_at_s = -math.inf

    def near_ws(self, plan: Plan) -> dict[int, Vector] | None:
        """Return where each engaged aircraft is to take up `plan`, if the fleet may switch to it now."""
        context = self._context
        old = self._plans.plan
        states = self._states
        if self._commander.waiting_to_leave:
            return None  # their moments were chosen for the plan in use
        engaged = [id_ for id_, state in states.items() if state.phase in ENGAGED]
        stages = context.join_stages
        committed = [id_ for id_, stage in stages.items() if stage is not JoinStage.LINING_UP]
        on_shape = [id_ for id_ in engaged if states[id_].phase in STEERED and id_ not in stages]
        pairs = {id_: (old.aircraft[id_].assignment, plan.aircraft[id_].assignment) for id_ in (*on_shape, *committed)}
        leaving = [id_ for id_ in pairs if (committed or plans_joins(plan)) and self._drivers[id_].must_leave_for(plan)]
        moving = bool(leaving or (any(moves(*pair) for pair in pairs.values()) and (plans_joins(plan) or plan.ground)))
        if any(driver.separating for id_, driver in self._drivers.items() if moving or id_ in self.rejoining):
            return None
        if committed and (moving or any(pairs[id_][0].fallback != pairs[id_][1].fallback for id_ in committed)):
            self._go_round(f"{aircraft_words(committed)} would lose the join that was checked")
            return None
        if moving and (ids := leaving or cannot_slide(old, plan, on_shape)):
            self._go_round(f"{aircraft_words(ids)} cannot change curves without leaving")
            return None
        failsafes = self._plans.exits.failsafes
        if moving and (ids := [id_ for id_ in on_shape if not failsafes[id_].obeys_speed]):
            self._go_round(f"{aircraft_words(ids)} cannot change speed to follow a transition")
            return None
        if not moving:
            slots = FormationSlots(plan, context.now_s + context.one_way_s)
            return slots.starts(states, engaged, context.now_s, context.displacement_m)
        if not all(_is_placed(states[id_], context.now_s) for id_ in on_shape):
            return None
        if (self._checking, self._on_shape) != (plan, on_shape):
            self._allowed_s = _CHECK_S_PER_AIRCRAFT * len(on_shape)
        elif self._pieces.busy or (self._cleared and context.now_s < self._cleared[0]):
            return None
        elif self._cleared and context.now_s < self._cleared[0] + _LATE_S:
            return self._cleared[1]
        elif self._cleared:
            self._allowed_s = 2 * self._allowed_s + _LATE_S
        self._checking, self._on_shape, self._cleared = plan, on_shape, None
        self._pieces.begin(self._check(plan))
        return None

    def leave_out(self, ids: Collection[int]) -> None:
        """Do not engage these aircraft again, since the operator has given them another command."""
        self.rejoining -= set(ids)

    def jobs(self) -> Iterator[Callable[[], None]]:
        if not self._plans.busy:
            self._checking = self._cleared = None
            self._pieces.cancel()
        yield from self._pieces.jobs()
        if self.rejoining:
            yield self._rejoin

    def _check(self, plan: Plan) -> Work[None]:
        context = self._context
        plans = self._plans
        second = math.ceil(context.now_s + context.one_way_s + self._allowed_s)
        fleet = FleetClaims(plans.plan, plans.slots, plans.exits.failsafes, self._drivers, context)
        if fleet.on_shape != self._on_shape or not all(
            _is_placed(self._drivers[id_].state, context.now_s) for id_ in fleet.on_shape
        ):
            return  # it is begun again
        states = self._states
        others = [each for id_ in states if id_ not in fleet.on_shape for each in fleet.claim(id_)]
        try:
            switches = self._switches(plan, fleet, second)
            flyers = flyers_of(plan, plans.exits.failsafes, fleet.wind_mps, fleet.shape_mps)
            others += [each for id_ in flyers.keys() - fleet.on_shape for each in fleet.moving_to(flyers[id_])]
            moved_m = complex(*context.displacement.at(second))
            conflict = yield from first_conflict(transition_conflicts(plan, flyers, switches, others, second, moved_m))
        except ShapeError as error:
            self._go_round(str(error))
            return
        if conflict is None:
            self._cleared = (second - context.one_way_s, {id_: each.near_w for id_, each in switches.items()})
        elif self._checking is plan:
            self._go_round(f"on the direct way, {conflict_words(plan, conflict)}")

    def _switches(self, plan: Plan, fleet: FleetClaims, second: int) -> dict[int, Switch]:
        """Return each aircraft that is on its shape, as it will be at `second`."""
        context = self._context
        states = self._states
        slots = FormationSlots(plan, context.now_s)
        slots.set_wind(context.wind_mps)
        first = fleet.on_shape[0]
        near_w = slots.starts(states, fleet.on_shape, context.now_s, context.displacement_m)[first]
        formation_w = slots.ruler.advance(near_w, [-each for each in slots.offset(first, context.now_s)])
        assignments = {id_: plan.aircraft[id_].assignment for id_ in fleet.on_shape}
        ahead_s = second - context.now_s
        formation_w = FormationTrack(assignments, formation_w, ahead_s, complex(*context.wind_mps)).formation_w(ahead_s)
        switches = {}
        for id_ in fleet.on_shape:
            value, sample = states[id_].w, states[id_].sample
            assert value is not None
            assert sample is not None
            near_w = slots.ruler.advance(formation_w, slots.offset(id_, context.now_s))
            slid_m = sample.phi_m if sample.phi_m and self._plans.slots.moving(context.now_s) else (0.0, 0.0, 0.0)
            switches[id_] = Switch(fleet.flyers[id_], value.at(second), near_w, slid_m)
        return switches

    def _go_round(self, why: str) -> None:
        """Hold every engaged aircraft, to engage it again once the plan has changed."""
        ids = [id_ for id_, driver in self._drivers.items() if driver.state.phase in STEERED]
        text = f"the fleet will change by way of its holding altitudes, and then join again; {why}"
        self._context.say(Severity.INFO, "transition.by_holding_altitudes", text)
        self.rejoining |= set(ids)
        self._checking = self._cleared = None
        self._commander.hold(ids, Command())
        self._plans.upload_again()

    def _rejoin(self) -> None:
        """Engage again those that left for a change of plan. One that has had any trouble meanwhile stays out."""
        now_s = self._context.now_s
        for id_ in list(self.rejoining):
            state = self._drivers[id_].state
            if id_ in self._commander.waiting_to_leave:
                continue
            if state.phase in ENGAGED:
                self.rejoining.remove(id_)
            elif state.phase is not AircraftStatus.HOLDING or state.fault or state.silent_for_s(now_s) > LOST_S:
                self._stays_out(id_, "it has had trouble on the way")
        leaving = self._commander.waiting_to_leave or any(self._drivers[id_].separating for id_ in self.rejoining)
        if self._plans.busy or self._commander.engaging or leaving:
            self._ready_at_s = now_s
        elif self.rejoining and now_s - self._tried_at_s >= _ENGAGE_EVERY_S:
            self._tried_at_s = now_s
            no_gos = [each for each in self._findings() if each.level is Level.NO_GO]
            bars = {id_: [each for each in no_gos if id_ in (each.aircraft or [id_])] for id_ in self.rejoining}
            if any(each.code in _STILL_WORKING for own in bars.values() for each in own):
                self._ready_at_s = now_s
            elif not any(bars.values()) or now_s - self._ready_at_s > _ENGAGE_WITHIN_S:
                for id_ in (id_ for id_, own in bars.items() if own):
                    self._stays_out(id_, bars[id_][0].text)
                ids, self.rejoining = sorted(self.rejoining), set()
                if ids:
                    self._engage(ids, Command())

    def _stays_out(self, id_: int, why: str) -> None:
        self.rejoining.remove(id_)
        self._context.say(
            Severity.WARNING, "transition.not_rejoined", f"it will not join again until you engage it: {why}", id_
        )


def _is_placed(state: AircraftState, now_s: float) -> bool:
    sample = state.fresh_sample(now_s)
    return state.fresh_w(now_s) is not None and sample is not None and sample.phi_m is not None

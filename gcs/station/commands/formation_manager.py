"""Decides which variant of the plan to fly: its phase, and a graph and spread that suit who is there."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise

from gcs.guidance.graph import Graph
from gcs.guidance.vectors import Vector
from gcs.plan.phases import Variant
from gcs.plan.plan import Plan
from gcs.station.commands.results import Command, Status
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Severity
from gcs.station.fleet.status import STEERED, AircraftStatus, JoinStage
from gcs.station.formation.slots import FormationSlots
from gcs.trajectory.transitions import SHORTEST_TRANSITION_S, shortest_transition_s

_SETTLE_S = 2.0  # so that a hold of the whole fleet is not taken for several departures
_WIND_STEP_MPS = 0.4


class FormationManager:
    """Keeps the mission phase that has been ordered, which runs ahead of the plan in use until that is switched."""

    def __init__(self, states: Mapping[int, AircraftState], context: StationContext, stage: int = 0) -> None:
        self._states = states
        self._context = context
        self._stage = stage
        self._orders: list[tuple[int, Command]] = []  # phases that are not flown yet
        self._stage_since_s: float | None = None
        self._candidate: tuple[Variant, float] | None = None

    @property
    def changing(self) -> bool:
        """Whether another variant is called for, and has not been switched to yet."""
        return self._candidate is not None

    def describe(self, plan: Plan) -> str:
        """Name the phase being flown, if the plan has several."""
        return f"{plan.variant.stage + 1} of {len(plan.phases)}: {plan.phase.name}" if len(plan.phases) > 1 else ""

    def coming(self, plan: Plan) -> tuple[str, float | None]:
        """Return the next phase, if any, and the seconds of formation flight until it begins, if it is timed."""
        if plan.variant.stage + 1 >= len(plan.phases):
            return "", None
        stage = plan.phases[plan.variant.stage + 1]
        if self._stage > plan.variant.stage:  # it is being uploaded
            return plan.phases[min(self._stage, len(plan.phases) - 1)].name, 0.0
        flown_s = 0.0 if self._stage_since_s is None else self._context.now_s - self._stage_since_s
        return stage.name, None if stage.after_s is None else max(stage.after_s - flown_s, 0.0)

    def step_on(self, plan: Plan, command: Command | None = None) -> None:
        """Order the next phase. The command succeeds once the fleet has switched to it."""
        command = command or Command()
        if self._stage + 1 < len(plan.phases):
            self._stage += 1
            self._stage_since_s = None
            command.expect(self._states)
            self._orders.append((self._stage, command))
            self._context.say(Severity.INFO, "phase.ordered", f"going on to the phase {plan.phases[self._stage].name}")
        else:
            text = "the plan has no further phase"
            self._context.say(Severity.INFO, "phase.none_left", text)
            command.finish(Status.REFUSED, "phase.none_left", text)

    def in_ordered_phase(self, edit: Plan) -> Plan:
        """Return an edited plan in the phase last ordered, which its author may not have seen yet."""
        stage = min(self._stage, len(edit.phases) - 1)
        return edit.varied(edit.variant.model_copy(update={"stage": stage})) if stage > edit.variant.stage else edit

    def adopt(self, plan: Plan) -> None:
        """Settle the phase orders that the plan now in use has met, or has no phase for."""
        self._stage = min(max(self._stage, plan.variant.stage), len(plan.phases) - 1)
        for stage, command in self._orders:
            if stage <= plan.variant.stage:
                command.finish(Status.SUCCEEDED, "phase.begun", f"now flying the phase {plan.phase.name}")
            elif stage > self._stage:
                text = "the phase change was cancelled, because the new plan has no such phase"
                self._context.say(Severity.WARNING, "phase.removed", text)
                command.finish(Status.SUPERSEDED, "phase.removed", text)
        self._orders = [(stage, command) for stage, command in self._orders if command.result is None]

    def cancel_phase_change(self, plan: Plan, why: str) -> None:
        """Stay in the phase being flown, because an aircraft has rejected the upload of the next."""
        self._stage = plan.variant.stage
        for _, command in self._orders:
            command.finish(Status.FAILED, "upload.rejected", why)
        self._orders = []

    def wanted(self, plan: Plan, wind_mps: Vector, separating: Collection[int]) -> Plan | None:
        """Return a variant to change to, if one is needed. Nobody closes up on an aircraft that is `separating`."""
        now_s = self._context.now_s
        formation = plan.file.formation
        present = plan.variant
        phases = {id_: state.phase for id_, state in self._states.items()}
        formed = [id_ for id_, phase in phases.items() if phase is AircraftStatus.FORMATION]
        if AircraftStatus.ENGAGING in phases.values():
            return None
        stages = self._context.join_stages
        self._time_stage(plan, bool(set(formed) - stages.keys()))
        if (
            len(formed) == len(phases)
            and self._stage == present.stage
            and not (present.bridges or present.absent or plan.phase.even)
        ):
            self._candidate = None
            return None
        adapts = bool(formed) and plan.graph_can_change
        timed_laps = formation.spacing == "seconds" and plan.phase.even
        windy = timed_laps and math.dist(wind_mps, present.wind_mps) > _WIND_STEP_MPS
        wanted = Variant.model_construct(
            stage=self._stage,
            bridges=bridges(plan.own_graph, formed) if adapts and formation.heal else (),
            absent=tuple(
                id_
                for id_, phase in phases.items()
                if phase not in STEERED and id_ not in separating and adapts and formation.respread
            ),
            wind_mps=present.wind_mps,
        )
        if max(stages.values(), default=JoinStage.LINING_UP) > JoinStage.LINING_UP:
            # A new spread can wait for those that are on their way to their slots.
            wanted = wanted.model_copy(update={"absent": present.absent})
            windy = False
        if not windy and (wanted.stage, wanted.bridges, wanted.absent) == (
            present.stage,
            present.bridges,
            present.absent,
        ):
            self._candidate = None
            return None
        if self._candidate is None or self._candidate[0] != wanted:
            self._candidate = (wanted, now_s)
        if wanted.stage == present.stage and now_s - self._candidate[1] < _SETTLE_S:
            return None
        for a, b in sorted(set(wanted.bridges) - set(present.bridges)):
            self._context.say(
                Severity.INFO,
                "graph.bridged",
                f"linking aircraft {a} to {b} in the graph, since the aircraft between them has left",
            )
        return plan.varied(wanted.model_copy(update={"wind_mps": tuple(wind_mps)} if windy else {}))

    def with_transition(self, old: Plan, slots: FormationSlots, new: Plan) -> Plan:
        """Return `new` with a transition from `old` that is slow enough for every aircraft in flight."""
        now_s = self._context.now_s
        lining_up = [id_ for id_, stage in self._context.join_stages.items() if stage is JoinStage.LINING_UP]
        flying = [id_ for id_, state in self._states.items() if state.phase in STEERED and id_ not in lining_up]
        new = new.varied(new.variant.model_copy(update={"transition_s": 0.0, "earlier_offsets": None}))
        if not flying:
            return new
        same = old.file.formation.spacing == new.file.formation.spacing and old.phase.shapes == new.phase.shapes
        earlier = {id_: tuple(slots.offset(id_, now_s)) for id_ in old.aircraft} if same else None
        fresh = FormationSlots(new.varied(new.variant.model_copy(update={"transition_s": SHORTEST_TRANSITION_S})))
        starts = {} if same else fresh.starts(self._states, flying, now_s, self._context.displacement_m)
        needs_s = []
        for id_ in flying:
            assignment = new.aircraft[id_].assignment
            sample = self._states[id_].sample
            slide_m = math.dist(assignment.shift_m, old.aircraft[id_].assignment.shift_m)
            if earlier is None and sample is not None:
                target_m = [
                    a + b for a, b in zip(assignment.route.jet(starts[id_]).point, self._context.displacement_m)
                ]
                slide_m = math.dist(target_m, sample.position_m)
            needs_s.append(shortest_transition_s(assignment, earlier[id_] if earlier else assignment.offset, slide_m))
        chosen_s = new.phase.over_s if new.variant.stage != old.variant.stage else None
        transition_s = float(chosen_s or min(math.ceil(max(needs_s)), 3600))
        return new.varied(new.variant.model_copy(update={"transition_s": transition_s, "earlier_offsets": earlier}))

    def _time_stage(self, plan: Plan, flying: bool) -> None:
        if not flying or self._stage != plan.variant.stage:
            self._stage_since_s = None
        elif self._stage_since_s is None:
            self._stage_since_s = self._context.now_s
        elif self._stage + 1 < len(plan.phases):
            after_s = plan.phases[self._stage + 1].after_s
            if after_s is not None and self._context.now_s - self._stage_since_s >= after_s:
                self.step_on(plan)


def bridges(graph: Graph, present: list[int]) -> tuple[tuple[int, int], ...]:
    """Return the fewest edges that reconnect the graph, each between two neighbours of aircraft that have left."""
    added: list[tuple[int, int]] = []
    if len(present) == len(graph.nodes):
        return ()
    group_of = {id_: n for n, group in enumerate(graph.groups(present)) for id_ in group}
    for gone in graph.groups(id_ for id_ in graph.nodes if id_ not in group_of):
        rim = [id_ for id_ in present if any(other in gone for other in graph.neighbours[id_])]
        for a, b in pairwise(rim):
            if (keep := group_of[a]) != (merge := group_of[b]):
                added.append((a, b))
                group_of = {id_: keep if n == merge else n for id_, n in group_of.items()}
    return tuple(added)

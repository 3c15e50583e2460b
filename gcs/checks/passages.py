"""Flies a plan's joins from the holding circles, and its changes of phase, with the planners that the station uses."""

import cmath
import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gcs.checks.findings import Finding, no_go
from gcs.checks.joins import conflict_words, flyers_of, patience_s, plans_joins
from gcs.checks.track import phase_plans, plan_wind_mps, shape_velocity_mps
from gcs.guidance.joining import formation_start
from gcs.plan.plan import Plan
from gcs.trajectory import join_claims, segments
from gcs.trajectory.approach import Pose
from gcs.trajectory.claims import Flyer, Part
from gcs.trajectory.conflicts import Conflict, Limit
from gcs.trajectory.failsafes import Failsafe
from gcs.trajectory.formation_track import FormationTrack
from gcs.trajectory.join_claims import HORIZON_S
from gcs.trajectory.join_planner import JoinPlanner, OnShape, Work, staying
from gcs.trajectory.transitions import Switch, cannot_slide, shortest_transition_s, transition_conflicts

SWITCHES = 4  # moments round a lap, at which a change of phase is tried

_LEAD_S = 2.0
_RETRY_S = 7


class Join(NamedTuple):
    """How the whole fleet forms one phase from its holding circles."""

    phase: str
    takes_s: float | None  # None if it cannot
    no_go: Finding | None = None


class PhaseChange(NamedTuple):
    """How the fleet goes on to a phase."""

    phase: str
    direct: int  # from so many of SWITCHES; from the rest it goes by its holding altitudes


def joins(plan: Plan, failsafes: Mapping[int, Failsafe]) -> Iterator[Join | None]:
    """Yield each phase's join, and None between pieces of the work."""
    for flown in phase_plans(plan) if failsafes and plans_joins(plan) else ():
        yield (yield from _DryJoin(flown, _flyers(flown, failsafes)).fly())


def phase_changes(plan: Plan, failsafes: Mapping[int, Failsafe]) -> list[PhaseChange]:
    """Return how each phase after the first is reached."""
    changes = []
    for old, new in pairwise(phase_plans(plan) if failsafes and (plans_joins(plan) or plan.ground) else ()):
        lap_s = min(plan.fleet.lap_s(old.phase, next(iter(failsafes))), HORIZON_S)
        track = JoinPlanner(old, _flyers(old, failsafes), 0).track([0.0] * old.coordinates, {})
        moments_s = np.linspace(0, lap_s, SWITCHES, endpoint=False).tolist()
        direct = sum(_is_direct(old, new, failsafes, track, at_s) for at_s in moments_s)
        changes.append(PhaseChange(new.phase.name, direct))
    return changes


def _flyers(plan: Plan, failsafes: Mapping[int, Failsafe]) -> dict[int, Flyer]:
    return flyers_of(plan, failsafes, complex(*plan_wind_mps(plan)), complex(*shape_velocity_mps(plan)))


def _is_direct(old: Plan, new: Plan, failsafes: Mapping[int, Failsafe], track: FormationTrack, at_s: float) -> bool:
    if cannot_slide(old, new, failsafes):
        return False
    before, after = ({id_: each.aircraft[id_].assignment for id_ in failsafes} for each in (old, new))
    flyers = _flyers(old, failsafes)
    same = old.phase.shapes == new.phase.shapes
    places_m, joiners, slots = {}, [], {}
    for id_, assignment in after.items():
        place_m, up_m, course_rad, _ = track.slots(id_, np.array(at_s))
        places_m[id_] = (float(place_m.real), float(place_m.imag), float(up_m))
        joiners.append(assignment.joiner(places_m[id_], (math.cos(course_rad), math.sin(course_rad))))
        slots[id_] = partial(assignment.ruler().advance, by=assignment.offset)
    formation_w = formation_start(joiners, list(slots.values()), in_flight=True)
    switches = {id_: Switch(flyers[id_], track.w(id_, at_s), slot(formation_w)) for id_, slot in slots.items()}
    needs_s = [
        shortest_transition_s(each, before[id_].offset, math.dist(each.shift_m, before[id_].shift_m))
        if same
        else shortest_transition_s(
            each, each.offset, math.dist(each.route.jet(switches[id_].near_w).point, places_m[id_])
        )
        for id_, each in after.items()
    ]
    earlier = {id_: each.assignment.offset for id_, each in old.aircraft.items()} if same else None
    timed = {"transition_s": new.phase.over_s or max(needs_s), "earlier_offsets": earlier}
    new = new.varied(new.variant.model_copy(update=timed))
    return not any(transition_conflicts(new, _flyers(new, failsafes), switches, (), 0))


class _DryJoin:
    """One join, in which each aircraft flies just as it is planned to."""

    def __init__(self, plan: Plan, flyers: Mapping[int, Flyer]) -> None:
        self._plan = plan
        self._flyers = flyers
        self._ids = list(flyers)
        self._trails_m = {id_: flyer.trail_m for id_, flyer in flyers.items()}
        self._second = 0
        self._formation_w: list[float] = []

    def fly(self) -> Work[Join]:
        planner = JoinPlanner(self._plan, self._flyers, 0)
        self._formation_w = list(
            (yield from planner.where_to_form({id_: self._pose(id_) for id_ in self._ids}, _LEAD_S))
        )
        name = self._plan.phase.name
        for what, stage in (("approach", self._approaches), ("merge", self._merges)):
            if stuck := (yield from stage()):
                return Join(name, None, self._no_go(what, *stuck))
        closing_s = max(segments.closing_up_s(self._flyers[id_].assignment) for id_ in self._ids)
        return Join(name, self._second + closing_s)

    def _approaches(self) -> Work[tuple[int, Conflict | None] | None]:
        """Give each an approach, and wait for the last to arrive. Return one that has none, with its conflict."""
        claims: dict[int, list[Part]] = {id_: [join_claims.on_its_circle(each)] for id_, each in self._flyers.items()}
        arrivals_s: dict[int, float] = {}
        since_s = 0
        while waiting := [id_ for id_ in self._ids if id_ not in arrivals_s]:
            planner, track = self._now()
            for id_ in (id_ for id_, at_s in arrivals_s.items() if at_s < self._second):
                slots = planner.slots(track, id_, np.arange(HORIZON_S))
                claims[id_] = join_claims.on_shape(self._flyers[id_], slots, (1.0,), 0.0, self._second)
            for id_ in waiting:
                others = [each for other, claim in claims.items() if other != id_ for each in claim]
                found = yield from planner.approach(id_, self._pose(id_), _LEAD_S, track, others)
                if found is not None and found.conflict is None:
                    claims[id_] = found.claim
                    arrivals_s[id_] = self._second + found.arrives_s
                    since_s = math.ceil(max(arrivals_s.values()))
                elif self._second > since_s + patience_s(self._plan, id_):
                    return id_, found and found.conflict
            self._wait(since_s - self._second if len(arrivals_s) == len(self._ids) else _RETRY_S)
        return None

    def _merges(self) -> Work[tuple[int, Conflict | None] | None]:
        level = list(self._ids)
        since_s = self._second
        while level:
            planner, track = self._now()
            on_shape = {id_: OnShape(staying(self._flyers[id_], id_ in level), 0.0) for id_ in self._ids}
            going, conflict = yield from planner.merges(level, _LEAD_S, track, on_shape, ())
            level = [id_ for id_ in level if id_ not in going]
            if not going and self._second > since_s + patience_s(self._plan, level[0]):
                return level[0], conflict
            merges_s = [_LEAD_S + self._flyers[id_].merging_s for id_ in going]
            self._wait(math.ceil(max(merges_s, default=_RETRY_S)))
            since_s = self._second if going else since_s
        return None

    def _now(self) -> tuple[JoinPlanner, FormationTrack]:
        moved_m = self._second * complex(*shape_velocity_mps(self._plan))
        planner = JoinPlanner(self._plan, self._flyers, self._second, moved_m)
        self._track = planner.track(self._formation_w, self._trails_m)
        return planner, self._track

    def _wait(self, for_s: int) -> None:
        self._formation_w = self._track.formation_w(for_s)
        self._second += for_s

    def _pose(self, id_: int) -> Pose:
        assignment = self._flyers[id_].assignment
        turn_rps = -assignment.airframe.cruise_tas_mps / assignment.fallback_radius_m
        outward_m = cmath.rect(assignment.fallback_radius_m, id_ + turn_rps * self._second)
        velocity_mps = 1j * turn_rps * outward_m
        if self._flyers[id_].law:  # whose airspeed is read from its pose
            velocity_mps += self._flyers[id_].air.wind_mps
        return Pose(complex(*assignment.fallback_m[:2]) + outward_m, velocity_mps, turn_rps)

    def _no_go(self, what: str, id_: int, conflict: Conflict | None) -> Finding:
        plan = self._plan
        phase = f"in {plan.phase.name}, " * bool(plan.variant.stage)
        text = f"{phase}it has no safe {what} from its holding circle: "
        if conflict is None:
            return no_go(
                "join.none", f"{text}its slot never comes within reach; put its circle nearer to its shape", id_
            )
        remedy = (
            "widen the spacing" if conflict.code is Limit.SEPARATION else "give its circle a clear way to its shape"
        )
        return no_go("join.none", f"{text}{conflict_words(plan, conflict)}; {remedy}", id_).at(conflict.place_m)

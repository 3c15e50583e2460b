"""Puts the direct transition from one plan to another through the conflict test, with an abort at each part of it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, permutations, takewhile
from typing import NamedTuple

import numpy as np

from gcs.guidance.transition import RAMP_PEAK
from gcs.guidance.vectors import Vector, combine
from gcs.plan.assignment import Assignment
from gcs.plan.exits.layers import has_own_layer
from gcs.plan.plan import Plan
from gcs.trajectory import segments
from gcs.trajectory.claims import AFTER_A_PREDICTION, Flyer, Part, Role, ground_conflicts, pair_conflicts, part
from gcs.trajectory.conflicts import Activity, Claim, Conflict, separation_conflict
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.failsafes import AutopilotSegment, ExitTrigger
from gcs.trajectory.formation_track import FormationTrack, apart_m
from gcs.trajectory.predictor import OnShape, predict, predicted_on_shape_s
from gcs.trajectory.sampled_shape import shape_ahead
from gcs.trajectory.segments import After, Path, Trajectory
from gcs.wire.rates import LOST_S

SHORTEST_TRANSITION_S = 6.0

_SLIDE_SHARE = 0.2  # of cruise: how fast a new shape slides into place
_TRIM_SHARE = 0.75  # of the trim; the rest is kept for closing errors
_SMALL_MOVE_M = 3.0  # that is no more than the usual error in formation
_SETTLES_S = 20.0
_ABORT_EVERY_S = 4.0
_MOST_ABORTS = 12
_GROUND_EVERY = 3  # of the aborts, whose ways to the circles are compared with the fence and the terrain
_JUMP_MPS = 1.0  # at which an aircraft with no transition goes to its new slot
_LONGEST_S = 900.0


class Switch(NamedTuple):
    """One aircraft as the plan changes."""

    before: Flyer
    w: Vector  # on its old shape
    near_w: Vector  # on its new one, if that is another
    slid_m: Vector = (0.0, 0.0, 0.0)  # how far out of place its old shape still is, in an earlier transition


def moves(before: Assignment, after: Assignment) -> bool:
    """Return whether a change of plan takes an aircraft anywhere."""
    if (before.shape, before.spacing) != (after.shape, after.spacing):
        return True
    along_m = math.hypot(*np.subtract(before.offset, after.offset) * before.ruler().metres)
    return along_m + math.dist(before.shift_m, after.shift_m) > _SMALL_MOVE_M


def shortest_transition_s(assignment: Assignment, earlier_offset: Vector, slide_m: float) -> float:
    """Return how long an aircraft needs to change its offset, and to follow a shape that slides this far."""
    airframe = assignment.airframe
    along_m = math.hypot(*np.subtract(assignment.offset, earlier_offset) * assignment.ruler().metres)
    trim_mps = max(min(map(abs, airframe.trim_range_mps)) * assignment.airspeed_trim, 0.5)
    needs_s = (along_m / (_TRIM_SHARE * trim_mps), slide_m / (_SLIDE_SHARE * airframe.cruise_tas_mps))
    return max(RAMP_PEAK * max(needs_s), SHORTEST_TRANSITION_S)


def cannot_slide(before: Plan, after: Plan, ids: Iterable[int]) -> list[int]:
    """Return the aircraft whose curves move, and whose firmware must leave one curve before it takes another."""
    curves = [
        {id_: (each.phase.shapes[id_], each.phase.shifts_m[id_]) for id_ in each.aircraft} for each in (before, after)
    ]
    return [id_ for id_ in ids if curves[0][id_] != curves[1][id_] and not after.aircraft[id_].traits.runs_our_law]


class _Abort(NamedTuple):
    envelope: Envelope
    whole: bool  # or else it ends as the aircraft turns off its shape, at an altitude of its own


def transition_conflicts(
    plan: Plan,
    flyers: Mapping[int, Flyer],
    switches: Mapping[int, Switch],
    others: Sequence[Part],
    second: int,
    moved_m: complex = 0j,
) -> Iterator[Conflict | None]:
    """Yield the conflicts of a switch to `plan` at `second`, and None between pieces of the work. Raises ShapeError.

    `flyers` are those of the new plan. `others` are the claims of the aircraft that are not on their shapes.
    """
    least_m = plan.file.formation.min_separation_m
    fleet = _movers(plan, flyers, switches, moved_m)
    for mover in fleet:
        own = [part(mover.flyer, Role.OFF_SHAPE, second, mover.flown)]
        yield from pair_conflicts(own, others, least_m, second)
        yield from ground_conflicts(own, plan)
        yield from AFTER_A_PREDICTION
    for a, b in combinations(fleet, 2) if least_m else ():
        yield separation_conflict(a.claim(a.flown), b.claim(b.flown), least_m)
    for mover in fleet if least_m else ():
        missed = mover.unswitched(switches[mover.flyer.assignment.id])
        for other in fleet:
            if other is not mover:
                yield _compare(mover, missed, other, _Abort(other.flown, False), least_m)
        yield from AFTER_A_PREDICTION
    duration_s = max(each.duration_s for each in fleet)
    for number, at_s in enumerate(
        np.linspace(0, duration_s, min(math.ceil(duration_s / _ABORT_EVERY_S), _MOST_ABORTS) + 1)
    ):
        grounded = bool(plan.fence or plan.ground) and number % _GROUND_EVERY == 1
        aborts: dict[_Mover, dict[ExitTrigger, _Abort]] = {}
        for mover in fleet:
            aborts[mover] = {}
            for trigger in mover.triggers:
                aborts[mover][trigger] = abort = mover.abort(trigger, float(at_s), grounded)
                own = [part(mover.flyer, Role.WAY_BACK, second, abort.envelope)]
                yield from ground_conflicts(own, plan) if grounded else ()
                yield from AFTER_A_PREDICTION
        for a, b in combinations(fleet, 2) if least_m else ():
            if np.abs(a.flown.places_m - b.flown.places_m).min() > least_m + sum(
                _reach_m(each, aborts[each]) for each in (a, b)
            ):
                continue
            for trigger in aborts[a].keys() & aborts[b].keys() & {ExitTrigger.SILENCE, ExitTrigger.HOLD}:
                yield _compare(a, aborts[a][trigger], b, aborts[b][trigger], least_m)
            for own_mover, other in permutations((a, b)):
                for abort in aborts[own_mover].values():
                    yield _compare(own_mover, abort, other, _Abort(other.flown, False), least_m)


def _reach_m(mover: "_Mover", aborts: Mapping[ExitTrigger, _Abort]) -> float:
    """Return the furthest that any of its aborts takes it from where it would have been."""
    reaches_m = []
    for envelope, whole in aborts.values():
        seconds = min(envelope.seconds, mover.flown.seconds)
        astray_m = np.abs(envelope.places_m[:, :seconds] - mover.flown.places_m[:, :seconds])
        reaches_m.append(math.inf if whole else astray_m.max() + envelope.off_time_m.max())
    return float(max(reaches_m))


def _compare(a: "_Mover", one: _Abort, b: "_Mover", other: _Abort, least_m: float) -> Conflict | None:
    seconds = min((each.envelope.seconds for each in (one, other) if not each.whole), default=round(2 * _LONGEST_S))
    return separation_conflict(a.claim(one.envelope.until(seconds)), b.claim(other.envelope.until(seconds)), least_m)


class _Mover:
    """One aircraft's flight through a transition. One whose firmware has none is anywhere between its two slots."""

    def __init__(self, plan: Plan, flyer: Flyer, starts: OnShape, error_m: float, duration_s: float) -> None:
        assignment = flyer.assignment
        layers_m = {id_: each.assignment.fallback_up_m for id_, each in plan.aircraft.items()}
        self.flyer = flyer
        self.duration_s = duration_s
        # A command does no worse than a lost link, unless the aircraft then turns at once.
        firsts = {each: trigger for trigger, each in [*flyer.exits.items()][::-1] if each in flyer.unsteered}
        commanded = [ExitTrigger.HOLD] * (flyer.exits[ExitTrigger.SILENCE] in flyer.unsteered)
        self.triggers = list(dict.fromkeys([ExitTrigger.SILENCE, *firsts.values(), *commanded]))
        self._starts = starts
        self._error_m = error_m
        self._own_layer = has_own_layer(plan.fleet, layers_m, assignment.id)
        self._trajectory = segments.formation(assignment, plan.aircraft[assignment.id].traits.runs_our_law)
        self.flown = self._predict(self._trajectory)

    def claim(self, envelope: Envelope) -> Claim:
        return Claim(self.flyer.assignment.id, Activity.IN_FORMATION, envelope, self.flyer.failsafe.height_error_m)

    def abort(self, trigger: ExitTrigger, at_s: float, grounded: bool) -> _Abort:
        exit_ = [
            replace(each, takes_over_s=each.takes_over_s + at_s) if isinstance(each, AutopilotSegment) else each
            for each in self.flyer.exits[trigger]
        ]
        on_shape = list(takewhile(lambda segment: segment.path is Path.SHAPE, exit_))
        whole = grounded or not (self._own_layer and on_shape)
        begun = replace(self._trajectory[0], end=After(at_s))
        envelope = self._predict((begun, *(exit_ if whole else on_shape)))
        return _Abort(envelope if whole else envelope.until(envelope.seconds - 2), whole and len(on_shape) < len(exit_))

    def unswitched(self, switch: Switch) -> _Abort:
        """Return its exit from the old plan, which it flies if its link is lost just before the switch."""
        assignment, failsafe, exits, *_ = switch.before
        air = switch.before.air_from_shape
        exit_ = exits[ExitTrigger.SILENCE]
        on_shape = tuple(takewhile(lambda segment: segment.path is Path.SHAPE, exit_))
        whole = not (self._own_layer and on_shape)
        shape = shape_ahead(assignment, switch.w, predicted_on_shape_s(exit_), self._starts.shape.wind_mps.tolist())
        shape.points_m += switch.slid_m
        starts = OnShape(shape, np.zeros(1), moved_m=self._starts.moved_m)
        envelope = predict(exit_ if whole else on_shape, assignment, failsafe, air, starts)
        envelope = envelope._replace(places_m=envelope.places_m + starts.moved_m)
        return _Abort(envelope if whole else envelope.until(envelope.seconds - 2), whole and on_shape != exit_)

    def _predict(self, trajectory: Trajectory) -> Envelope:
        assignment, failsafe, *_ = self.flyer
        air = self.flyer.air_from_shape
        envelope = predict(trajectory, assignment, failsafe, air, self._starts, _horizon_s(assignment, self.duration_s))
        on_shape_m = self._error_m * ~envelope.circling
        return envelope._replace(
            places_m=envelope.places_m + self._starts.moved_m,
            off_time_m=envelope.off_time_m + on_shape_m,
        )


def _horizon_s(assignment: Assignment, duration_s: float) -> float:
    return duration_s + _SETTLES_S + LOST_S + assignment.exit.longest_s


def _movers(plan: Plan, flyers: Mapping[int, Flyer], switches: Mapping[int, Switch], moved_m: complex) -> list[_Mover]:
    assignments = {id_: flyers[id_].assignment for id_ in switches}
    first = next(iter(assignments.values()))
    wind_mps = flyers[first.id].air_from_shape.wind_mps
    ruler = first.ruler()
    ruler.set_wind((wind_mps.real, wind_mps.imag))
    # On the same shape, guidance keeps its w.
    ws = {
        id_: each.w if each.before.assignment.shape == assignments[id_].shape else each.near_w
        for id_, each in switches.items()
    }
    blends = {
        id_: each.transition if plan.aircraft[id_].traits.runs_our_law else None for id_, each in assignments.items()
    }
    own_ws = {
        id_: ruler.advance(w, [-each for each in (blends[id_] or assignments[id_]).offset]) for id_, w in ws.items()
    }
    ahead_m = {id_: apart_m(first.route, w, own_ws[first.id]) for id_, w in own_ws.items()}
    mean_m = np.mean(list(ahead_m.values()), axis=0)
    errors_m = {id_: flyers[id_].beyond_m(math.dist(each_m, mean_m)) for id_, each_m in ahead_m.items()}
    duration_s = min(max(plan.variant.transition_s, max(errors_m.values()) / _JUMP_MPS), _LONGEST_S)
    for_s = max(_horizon_s(each, duration_s) for each in assignments.values()) + _SETTLES_S
    track = FormationTrack(assignments, own_ws[first.id] + mean_m / first.route.scales_m, for_s, wind_mps)
    fleet = []
    for id_, ((before, *_), w, _, slid_m) in switches.items():
        old, new = before.route.jet(w), assignments[id_].route.jet(ws[id_])
        old_way, new_way = (
            complex(*combine(jet.tangents, route.u)[:2])
            for jet, route in ((old, before.route), (new, assignments[id_].route))
        )
        displaced_m = (np.subtract(old.point, new.point) + slid_m).tolist()
        corner_rad = float(np.angle(new_way * old_way.conjugate()))
        starts = OnShape(track.shape(assignments[id_]), np.zeros(1), track.steps_s, moved_m, displaced_m, corner_rad)
        fleet.append(_Mover(plan, flyers[id_], starts, errors_m[id_], duration_s))
    return fleet

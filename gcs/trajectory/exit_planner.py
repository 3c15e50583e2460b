"""Chooses when an ordered exit begins.

The plan's check has flown exits that begin together, or alone. One that begins later may climb through the altitude at
which an earlier one is crossing to its circle. So an ordered exit waits, in formation, until it is clear of every exit
that is under way, and of every exit that a later failure could begin.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import permutations, takewhile
from typing import NamedTuple

import numpy as np

from gcs.guidance.shape import AnyArray
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment
from gcs.plan.plan import Plan
from gcs.trajectory.claims import ABSENT_M, AFTER_A_PREDICTION, Flyer
from gcs.trajectory.conflicts import Activity, Claim, Conflict, separation_conflict
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.failsafes import ExitTrigger
from gcs.trajectory.formation_track import FormationTrack
from gcs.trajectory.join_planner import Work, first_conflict
from gcs.trajectory.predictor import HORIZON_S, OnShape, predict, predicted_on_shape_s
from gcs.trajectory.sampled_shape import shape_ahead
from gcs.trajectory.segments import AtGate, Path, Trajectory, longest_on_shape_s
from gcs.wire.rates import LOST_S
from gcs.wire.segment_kind import SegmentKind

_STEP_S = 2  # between the moments that are tried
_LATE_S = 0.5  # by which an exit may begin after it is ordered
_SLOW_LAP = 1.2  # of a lap in still air
_LONGEST_WAIT_S = 400.0
_FAILURES = (ExitTrigger.SILENCE, ExitTrigger.DOWNLINK, ExitTrigger.COMPANION)


class Flights(NamedTuple):
    """Flights of one aircraft, of which it makes one. Each row of the envelope begins at its own second."""

    flyer: Flyer
    envelope: Envelope
    begins_s: AnyArray
    under_way: bool = False


class Clearance(NamedTuple):
    """When an exit is to begin."""

    wait_s: int
    conflict: Conflict | None = None  # with the exit after a later failure, if no moment is clear of all those


def longest_wait_s(plan: Plan) -> float:
    """Return how far ahead to look for a clear moment. In a lap, the formation has been everywhere."""
    lap_s = max(plan.fleet.lap_s(plan.phase, id_) for id_ in plan.aircraft)
    return _SLOW_LAP * lap_s if _SLOW_LAP * lap_s < _LONGEST_WAIT_S else HORIZON_S


def passes_holding_altitude(leaving: Assignment, other: Assignment, within_m: float) -> bool:
    """Return whether an aircraft's exit comes near another's holding altitude."""
    passed_m = (*leaving.route.height_range_m, leaving.fallback_up_m)
    return min(passed_m) - within_m < other.fallback_up_m < max(passed_m) + within_m


def exit_under_way(flyer: Flyer, trajectory: Trajectory, w: Vector, since_s: int, moved_m: complex) -> Flights:
    """Return an exit that began at `w`, `since_s` ago. Raises ShapeError."""
    air = flyer.air_from_shape
    shape = shape_ahead(flyer.assignment, w, predicted_on_shape_s(trajectory), (air.wind_mps.real, air.wind_mps.imag))
    envelope = predict(trajectory, flyer.assignment, flyer.failsafe, air, OnShape(shape, np.zeros(1), moved_m=moved_m))
    return Flights(flyer, envelope, np.array([-since_s]), under_way=True)


class ExitPlanner:
    """Plans from now, up to `within_s` ahead. All places are as seen from the shape. Raises ShapeError.

    `errors_m` has each aircraft that is in step on its shape, and how far it is from where it should be. That is
    `behind_m` behind its slot, for an id and a time.
    """

    def __init__(
        self,
        flyers: Mapping[int, Flyer],
        errors_m: Mapping[int, float],
        formation_w: Vector,
        least_m: float,
        within_s: float,
        behind_m: Callable[[int, float], float] = lambda id_, t_s: 0.0,
        moved_m: complex = 0j,
    ) -> None:
        self._flyers = flyers
        self._errors_m = errors_m
        self._least_m = least_m
        self._behind_m = behind_m
        self._moved_m = moved_m
        self._waits_s = np.arange(0, max(within_s, 0) + 2 * _STEP_S, _STEP_S).astype(int)
        assignments = {id_: flyers[id_].assignment for id_ in errors_m}
        exit_s = max(each.exit.longest_s for each in assignments.values())
        self._last_failure_s = self._waits_s[-1] + exit_s + HORIZON_S
        wind_mps = next(iter(flyers.values())).air_from_shape.wind_mps
        for_s = self._last_failure_s + exit_s + 2 * LOST_S
        trails_m = {id_: behind_m(id_, 0.0) for id_ in errors_m}
        self.track = FormationTrack(assignments, formation_w, for_s, wind_mps, trails_m)
        self._failure = cache(self._predict_failure)

    def clearance(
        self, exits: Mapping[int, Trajectory], begun: Sequence[Flights], now_s: Callable[[], float] = float
    ) -> Work[Clearance]:
        """Return the first moment at which these aircraft can leave together, while `begun` are on their way out.

        If no moment is clear of every later failure, it is the first at which their ways to their circles are, or else
        the first that is clear of `begun`. `now_s` gives the time, which goes on while this is worked out.
        """
        staying = [id_ for id_ in self._errors_m if id_ not in exits]
        certain: list[tuple[Flights, Flights]] = []
        possible: list[tuple[Flights, Flights]] = []
        for id_, trajectory in exits.items():
            near = [each for each in begun if self._cross(id_, each.flyer)]
            rivals = [other for other in staying if self._cross(id_, self._flyers[other])]
            if near or rivals:
                own = self._predict(id_, trajectory, self._waits_s)
                certain += [(own, each) for each in near]
                yield from AFTER_A_PREDICTION
            for other in rivals:
                for failure in _failures(self._flyers[other]):
                    possible.append((own, self._failure(other, failure)))
                    yield
        found = None
        for pairs in (possible, [(_once_turned(own), other) for own, other in possible], []):
            wait_s, conflict = yield from self._first_clear([*pairs, *certain], now_s)
            if wait_s is not None:
                return Clearance(wait_s, found)
            found = found or conflict
        return Clearance(0, found)

    def conflicts_with(self, circling: Claim) -> Iterator[Conflict | None]:
        """Compare an aircraft that stays in one place with the exit that any failure of another would begin."""
        for id_, flyer in self._flyers.items():
            crosses = id_ != circling.aircraft and self._cross(circling.aircraft, flyer)
            for failure in _failures(flyer) if crosses else ():
                envelope = self._failure(id_, failure).envelope.of_starts(np.s_[: len(self._waits_s)])
                leaving = Claim(id_, ExitTrigger.SILENCE, envelope, flyer.failsafe.height_error_m)
                yield separation_conflict(circling, leaving, self._least_m)

    def _cross(self, id_: int, other: Flyer) -> bool:
        flyers = (self._flyers[id_], other)
        near_m = self._least_m + sum(each.failsafe.height_error_m for each in flyers)
        return any(passes_holding_altitude(a.assignment, b.assignment, near_m) for a, b in permutations(flyers))

    def _first_clear(
        self, pairs: list[tuple[Flights, Flights]], now_s: Callable[[], float]
    ) -> Work[tuple[int | None, Conflict | None]]:
        """Return the first wait that is clear, as is the next, since the order may be late; and the least conflict."""
        least: Conflict | None = None
        was_clear = False
        for row in range(len(self._waits_s)):
            conflict = yield from first_conflict(self._conflicts(pairs, row))
            if was_clear and conflict is None and now_s() < self._waits_s[row] - _LATE_S:
                return int(self._waits_s[row - 1]), least
            was_clear = conflict is None
            least = min(filter(None, (least, conflict)), key=lambda each: each.by_m, default=None)
        return None, least

    def _conflicts(self, pairs: list[tuple[Flights, Flights]], row: int) -> Iterator[Conflict | None]:
        for number, (own, other) in enumerate(pairs):
            if conflict := _conflict(own, row, other, self._least_m):
                pairs.insert(0, pairs.pop(number))  # it is the likeliest to bar the next moment too
            yield conflict

    def _predict(self, id_: int, trajectory: Trajectory, begins_s: AnyArray) -> Flights:
        flyer = self._flyers[id_]
        shape = self.track.shape(flyer.assignment)
        gained_m = self._behind_m(id_, 0.0) - np.array([self._behind_m(id_, each_s) for each_s in begins_s.tolist()])
        steps = shape.advance(np.zeros(1), begins_s + gained_m / shape.airframe.cruise_tas_mps, self.track.steps_s)
        starts = OnShape(shape, steps, self.track.steps_s, self._moved_m + flyer.shape_mps * begins_s)
        envelope = predict(trajectory, flyer.assignment, flyer.failsafe, flyer.air_from_shape, starts)
        return Flights(flyer, envelope._replace(off_time_m=envelope.off_time_m + self._errors_m[id_]), begins_s)

    def _predict_failure(self, id_: int, trajectory: Trajectory) -> Flights:
        """Predict a failure at every moment. An exit that keeps to its shape matters only until it has climbed."""
        flights = self._predict(id_, trajectory, np.arange(0, self._last_failure_s, _STEP_S).astype(int))
        if trajectory[-1].path is not Path.SHAPE:
            return flights
        climbing = np.arange(flights.envelope.seconds) < longest_on_shape_s(trajectory) + 1
        return flights._replace(envelope=_only(flights.envelope, climbing))


def _failures(flyer: Flyer) -> Collection[Trajectory]:
    """Return each different way in which a failure takes an aircraft to its holding altitude."""
    ways = []
    for trajectory in (flyer.exits[trigger] for trigger in _FAILURES if trigger in flyer.exits):
        climb = tuple(takewhile(lambda each: each.path is Path.SHAPE and not isinstance(each.end, AtGate), trajectory))
        if longest_on_shape_s(climb) < math.inf:  # or else it flies on as it is
            ways.append(climb if any(each.kind is SegmentKind.EXIT for each in climb) else trajectory)
    return dict.fromkeys(ways)


def _once_turned(flights: Flights) -> Flights:
    """Return only what follows the altitude separation, which is the part that a choice of moment can change."""
    turned = np.arange(flights.envelope.seconds) > flights.flyer.assignment.exit.separated_s
    return flights._replace(envelope=_only(flights.envelope, turned))


def _only(envelope: Envelope, present: AnyArray) -> Envelope:
    low_m = np.where(present, envelope.low_m, ABSENT_M)
    return envelope._replace(low_m=low_m, high_m=np.where(present, envelope.high_m, -ABSENT_M))


def _conflict(own: Flights, row: int, other: Flights, least_m: float) -> Conflict | None:
    """Compare one of its exits with each flight of the other that may be under way at the same time."""
    begins_s = own.begins_s[row]
    arrives_s = begins_s + np.append(own.envelope.circling[row], True).argmax()
    # A failure any sooner will have been noticed, and the exit planned again.
    rows = np.flatnonzero((other.begins_s >= begins_s - LOST_S) & (other.begins_s <= arrives_s) | other.under_way)
    t_s = np.maximum(other.begins_s[rows], begins_s)[:, None] + np.arange(other.envelope.seconds)
    one, another = (
        Claim(
            each.flyer.assignment.id,
            Activity.HOLDING,
            each.envelope.picked(at, t_s - each.begins_s[at, None]),
            each.flyer.failsafe.height_error_m,
        )
        for each, at in ((own, np.full(len(rows), row)), (other, rows))
    )
    return separation_conflict(one, another, least_m)

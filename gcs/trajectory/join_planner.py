"""Plans the stages of a join, and puts each through the conflict test, aborts included.

The work is done by generators, which yield between pieces so that the station can go on relaying.
"""

import math
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, combinations, islice, permutations
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from gcs.guidance.joining import formation_start
from gcs.guidance.shape import AnyArray
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.trajectory import join_claims
from gcs.trajectory.approach import Approaches, Entries, Entry, Pose, Timetable
from gcs.trajectory.claims import AFTER_A_PREDICTION, Flyer, Part, Role, ground_conflicts, pair_conflicts, part
from gcs.trajectory.conflicts import Activity, Claim, Conflict, separation_conflict
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.formation_track import FormationTrack, Slots
from gcs.trajectory.join_claims import HORIZON_S, Merging
from gcs.trajectory.segments import LevelOff
from gcs.wire.rates import LOST_S

Result = TypeVar("Result")
Work: TypeAlias = Generator[None, None, Result]
_Candidates: TypeAlias = Iterator[tuple[float, Timetable | Entry]]  # each with its time of arrival, best first

_PIECES_PER_TICK = 60
_LATEST_ARRIVAL_S = 170
_PHASES_S = 180  # of the formation's flight, among which a first join chooses where to form
_MOST_TRIED = 60  # approaches, against what the others claim
_MOST_PREDICTED = 4  # and of those that are clear, with their aborts
_ABORTS_EVERY_S = 2.5
_CLOSING_MPS = 1.0  # at which consensus closes a gap, at the least
_LONGEST_CLOSING_S = 100.0
_NEVER_S = 1e6


class Appointment(NamedTuple):
    """An approach, and when and where on the shape it ends. Times are from the start of its formation track."""

    timetable: Timetable | Entry
    arrives_s: float
    w: Vector
    claim: list[Part]
    conflict: Conflict | None = None  # if no approach is clear, this is the soonest


class OnShape(NamedTuple):
    """An aircraft that is in step on its shape."""

    blend: LevelOff  # its altitude, from now on
    error_m: float  # from its slot, seen from above


def first_conflict(conflicts: Iterable[Conflict | None]) -> Work[Conflict | None]:
    for conflict in conflicts:
        if conflict is not None:
            return conflict
        yield
    return None


def finish(work: Work[Result]) -> Result:
    """Do all of the work at once."""
    try:
        while True:
            next(work)
    except StopIteration as done:
        result: Result = done.value
        return result


class Pieces:
    """Work that is done a piece at a time."""

    def __init__(self, per_tick: int = _PIECES_PER_TICK) -> None:
        self._per_tick = per_tick
        self._work: Work[None] | None = None

    @property
    def busy(self) -> bool:
        return self._work is not None

    def begin(self, work: Work[None]) -> None:
        self._work = work

    def cancel(self) -> None:
        self._work = None

    def jobs(self) -> Iterator[Callable[[], None]]:
        """Yield one tick's share of it. Each piece is a job, since the work has its own copy of the fleet."""
        for _ in range(self._per_tick):
            if self._work is None:
                return
            yield self._go_on

    def _go_on(self) -> None:
        if self._work is not None and next(self._work, True):
            self._work = None


def staying(flyer: Flyer, share: float) -> LevelOff:
    """Return the altitude of an aircraft that stays this share of the way from its shape to its holding altitude."""
    return LevelOff(flyer.assignment.fallback_up_m, first=share, last=share)


class JoinPlanner:
    """Plans from one moment, `second`, at which the shape is `moved_m` from where the plan draws it."""

    def __init__(self, plan: Plan, flyers: Mapping[int, Flyer], second: int, moved_m: complex = 0j) -> None:
        self._plan = plan
        self._flyers = flyers
        self._second = second
        self._moved_m = moved_m
        first = next(iter(flyers.values()))
        self._shape_mps = first.shape_mps
        self._wind_mps = first.air_from_shape.wind_mps
        self._least_m = plan.file.formation.min_separation_m

    def track(self, formation_w: Vector, trails_m: Mapping[int, float], for_s: float = HORIZON_S) -> FormationTrack:
        assignments = {id_: flyer.assignment for id_, flyer in self._flyers.items()}
        return FormationTrack(assignments, formation_w, for_s, self._wind_mps, trails_m)

    def slots(self, track: FormationTrack, id_: int, t_s: AnyArray) -> Slots:
        """Return an aircraft's slots over the ground."""
        slots = track.slots(id_, t_s)
        return slots._replace(places_m=slots.places_m + self._moved_m + self._shape_mps * t_s)

    def where_to_form(self, poses: Mapping[int, Pose], lead_s: float) -> Work[Vector]:
        """Return the formation's w, as it must be now for these aircraft to reach their slots soonest."""
        assignments = [self._flyers[id_].assignment for id_ in poses]
        seen = {id_: self._seen(pose) for id_, pose in poses.items()}
        joiners = [
            each.joiner((pose.place_m.real, pose.place_m.imag, each.fallback_up_m), _pair(pose.velocity_mps))
            for each, pose in zip(assignments, seen.values())
        ]
        nearest_w = formation_start(joiners, [lambda w: w] * len(joiners))
        back_m = assignments[0].airframe.cruise_tas_mps * _PHASES_S * 2 / 3
        first_w = [w - back_m * u for w, u in zip(nearest_w, assignments[0].route.u)]
        t_s = np.arange(_PHASES_S + _LATEST_ARRIVAL_S)
        track = self.track(first_w, {id_: self._flyers[id_].trail_m for id_ in poses}, len(t_s))
        later_s = np.arange(_LATEST_ARRIVAL_S)
        arrivals_s = []
        for assignment, (id_, pose) in zip(assignments, seen.items()):
            yield from AFTER_A_PREDICTION
            if law := self._flyers[id_].law:
                entries = yield from Entries.from_circle(law, pose, self._wind_mps, lead_s, _LATEST_ARRIVAL_S)
                in_place_s = self._entry_costs(id_, entries, track, np.arange(_PHASES_S)[:, None])[0]
                arrivals_s.append(in_place_s.min(axis=1, initial=_NEVER_S))
                continue
            slots = track.slots(id_, t_s)
            soonest_s = Approaches(assignment, pose, self._wind_mps, lead_s).soonest_s(
                slots.places_m, slots.courses_rad
            )
            in_time = soonest_s[np.add.outer(np.arange(_PHASES_S), later_s)] <= later_s
            arrivals_s.append(np.where(in_time, later_s, _LATEST_ARRIVAL_S).min(axis=1))
        return track.formation_w(float((np.max(arrivals_s, axis=0) + np.mean(arrivals_s, axis=0)).argmin()))

    def approach(
        self, id_: int, pose: Pose, lead_s: float, track: FormationTrack, others: Sequence[Part]
    ) -> Work[Appointment | None]:
        """Return an approach that is clear, or else the soonest with its conflict. None if the slot is out of reach."""
        candidates = yield from (self._entries if self._flyers[id_].law else self._approaches)(id_, pose, lead_s, track)
        soonest = None
        predicted = 0
        for arrives_s, timetable in islice(candidates, _MOST_TRIED):
            claim = self.claim(id_, timetable, arrives_s, track)
            conflict = yield from self.conflict(claim[:2], others)
            if conflict is None:
                predicted += 1
                conflict = yield from self.conflict(claim[2:], others)
            found = Appointment(timetable, arrives_s, track.w(id_, arrives_s), claim, conflict)
            if conflict is None:
                return found
            soonest = soonest or found
            if predicted == _MOST_PREDICTED:
                break
        return soonest

    def _approaches(self, id_: int, pose: Pose, lead_s: float, track: FormationTrack) -> Work[_Candidates]:
        assignment = self._flyers[id_].assignment
        slots = track.slots(id_, np.arange(_LATEST_ARRIVAL_S))
        goals = (slots.places_m, slots.courses_rad)
        on_time = Approaches(assignment, self._seen(pose), self._wind_mps, lead_s).on_time(*goals)
        yield from AFTER_A_PREDICTION
        # The soonest take turns with the shortest, which stray least from where the aircraft is.
        shortest = sorted(on_time, key=lambda each: each[1].straight_m + each[1].lead_m * (not each[1].lead_rad))
        in_turn = dict.fromkeys(chain.from_iterable(zip(on_time, shortest)))
        return ((arrives_s, Timetable(approach, assignment.airframe.cruise_tas_mps)) for arrives_s, approach in in_turn)

    def _entries(self, id_: int, pose: Pose, lead_s: float, track: FormationTrack) -> Work[_Candidates]:
        law = self._flyers[id_].law
        assert law is not None
        entries = yield from Entries.from_circle(law, pose, self._wind_mps, lead_s, _LATEST_ARRIVAL_S)
        in_place_s, misses_m = self._entry_costs(id_, entries, track, 0.0)
        best_first = (number for number in np.argsort(in_place_s).tolist() if in_place_s[number] < _NEVER_S)
        return ((float(entries.arrives_s[each]), entries.entry(each, float(misses_m[each]))) for each in best_first)

    def _entry_costs(
        self, id_: int, entries: Entries, track: FormationTrack, ahead_s: AnyArray | float
    ) -> tuple[AnyArray, AnyArray]:
        """Return how soon each entry puts it in its slot, and by how far it misses that slot as it arrives.

        The formation is taken to be `ahead_s` further along its track.
        """
        flyer = self._flyers[id_]
        assert flyer.law is not None
        route = flyer.assignment.route
        trim_mps = min(map(abs, flyer.assignment.airframe.trim_range_mps)) * flyer.law.keeps_time
        gaps = track.slots(id_, entries.arrives_s + ahead_s).w - entries.w
        for coordinate, lap in enumerate(route.periods):
            if lap:
                gaps[..., coordinate] = (gaps[..., coordinate] + lap / 2) % lap - lap / 2
        misses_m = np.linalg.norm(gaps * route.scales_m, axis=-1)
        # Where w goes air to air, the neighbours pull it off its entry, so there is nothing to be gained by waiting.
        misses_m *= not self._plan.aircraft[id_].traits.hears_neighbours_directly
        in_place_s = entries.arrives_s + (misses_m + entries.doubt_m) / max(trim_mps, _CLOSING_MPS)
        return np.where(entries.arrives_s < _LATEST_ARRIVAL_S, in_place_s, _NEVER_S), misses_m

    def claim(self, id_: int, timetable: Timetable | Entry, arrives_s: float, track: FormationTrack) -> list[Part]:
        flyer = self._flyers[id_]
        t_s = np.arange(HORIZON_S)
        if isinstance(timetable, Entry):
            return join_claims.entering(flyer, timetable, arrives_s, self.slots(track, id_, t_s), self._second)
        moved_m = self._moved_m + self._shape_mps * t_s
        return join_claims.approaching(flyer, timetable, arrives_s, track.slots(id_, t_s), moved_m, self._second)

    def conflict(self, own: Sequence[Part], others: Sequence[Part]) -> Work[Conflict | None]:
        """Return a conflict of one aircraft's claim with the others' claims, the fence or the terrain."""
        conflicts = chain(pair_conflicts(own, others, self._least_m, self._second), ground_conflicts(own, self._plan))
        return (yield from first_conflict(conflicts))

    def merges(
        self,
        wanted: Collection[int],
        lead_s: float,
        track: FormationTrack,
        on_shape: Mapping[int, OnShape],
        others: Sequence[Part],
    ) -> Work[tuple[list[int], Conflict | None]]:
        """Return those of `wanted` that can merge together `lead_s` from now, and a conflict that held another back."""
        flyers = self._flyers
        if not self._least_m:
            return list(wanted), None
        merge_s = max(flyers[id_].merging_s for id_ in wanted)
        closing_s = min(max(each.error_m for each in on_shape.values()) / _CLOSING_MPS, _LONGEST_CLOSING_S)
        exit_s = LOST_S + max(flyers[id_].assignment.exit.separated_s for id_ in on_shape)
        # A later failure finds the formation formed, and the plan's check has flown those.
        fails_s = np.arange(lead_s - LOST_S, lead_s + merge_s - _ABORTS_EVERY_S, _ABORTS_EVERY_S)
        for_s = min(math.ceil(lead_s + merge_s + max(exit_s, closing_s)) + 2, HORIZON_S)

        @cache
        def flight(id_: int, goes: bool) -> Merging:
            flyer = flyers[id_]
            blend, error_m = on_shape[id_]
            if goes:
                blend = flyer.merge_altitude(lead_s)
            return join_claims.merging(flyer, lambda t_s: self.slots(track, id_, t_s), blend, error_m, fails_s, for_s)

        going = set(wanted)
        held_back = None
        for id_ in sorted(going):
            own = flight(id_, True).flown.of_starts([0])
            claim = [part(flyers[id_], Role.ON_SHAPE, self._second, own)]
            if conflict := (yield from first_conflict(pair_conflicts(claim, others, self._least_m, self._second))):
                going.remove(id_)
                held_back = conflict
            yield from AFTER_A_PREDICTION
        clear: set[tuple[tuple[int, bool], ...]] = set()
        while pairs := [
            pair
            for pair in combinations([(id_, id_ in going) for id_ in on_shape], 2)
            if pair not in clear and (pair[0][1] or pair[1][1])
        ]:
            for pair in pairs:
                flights = {id_: flight(id_, goes) for id_, goes in pair}
                if conflict := (yield from first_conflict(self._merge_conflicts(flights))):
                    # The one with further to go waits, since the other need not pass it.
                    going.remove(max(going & flights.keys(), key=lambda id_: _rise_m(flyers[id_])))
                    held_back = conflict
                    break
                clear.add(pair)
        return sorted(going), held_back

    def _merge_conflicts(self, flights: Mapping[int, Merging]) -> Iterable[Conflict | None]:
        def claim(id_: int, envelope: Envelope) -> Claim:
            return Claim(id_, Activity.IN_FORMATION, envelope, self._flyers[id_].failsafe.height_error_m)

        one, other = flights.values()
        if np.abs(one.flown.places_m[0] - other.flown.places_m[0]).min() > one.reach_m + other.reach_m + self._least_m:
            return
        dead = (claim(id_, each.aborts[Role.OFF_SHAPE][0]) for id_, each in flights.items())
        yield separation_conflict(next(dead), next(dead), self._least_m)
        for (a, one), (b, other) in permutations(flights.items()):
            for envelope in (one.flown, *one.aborts[Role.LONE_WAY]):
                yield separation_conflict(claim(a, envelope), claim(b, other.flown), self._least_m)

    def _seen(self, pose: Pose) -> Pose:
        """Return a pose as seen from the shape."""
        return pose._replace(place_m=pose.place_m - self._moved_m, velocity_mps=pose.velocity_mps - self._shape_mps)


def _pair(value: complex) -> Vector:
    return value.real, value.imag


def _rise_m(flyer: Flyer) -> float:
    return abs(flyer.assignment.fallback_up_m - sum(flyer.assignment.route.height_range_m) / 2)

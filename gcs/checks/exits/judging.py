"""Finds the exits that lose separation, or cross the floor, the ceiling or a fence.

No credit is taken for giving way, which needs the station and may not be there. Whatever holds for each pair, with
either or both of them leaving, holds for any part of the fleet.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from gcs.checks.autopilot_checks import checks_for
from gcs.checks.exit_ways import ExitTrigger, Failsafe, Way
from gcs.checks.exits.clearance import tight_spots, whole_way
from gcs.checks.exits.distances import closest_at_any_time, closest_in_time
from gcs.checks.exits.flying import Air, Paths
from gcs.checks.exits.sorties import Region, Sorties, region_of
from gcs.checks.track import Track, phase_plans, plan_air_mps, shape_velocity_mps
from gcs.guidance.fence import margins_m
from gcs.plan.plan import Plan

_LEAST_GUST_MPS = 0.4  # no day is calmer
_ROUNDING_M = 0.05
_FENCE_CELL_M = 4.0
_TOGETHER = {
    ExitTrigger.HOLD: "both are held or released",
    ExitTrigger.RETURN: "both are returned",
    ExitTrigger.SILENCE: "the station dies",
}


class Breach(NamedTuple):
    limit: str  # separation, floor, ceiling or fence; or terrain, where the ground is not known
    by_m: float
    aircraft: tuple[int, ...]
    cause: str  # in words that follow "if"
    stage: str  # empty for the first
    place_m: tuple[float, float] | None = None
    reach_m: float = 0.0  # about that place, for ground that is not known


def planned_failsafes(plan: Plan, signed: bool = False) -> dict[int, Failsafe]:
    """As `gcs setup` leaves the aircraft. One that is never steered has none."""
    found = {id_: checks_for(plan, each, signed).failsafe(each) for id_, each in plan.aircraft.items()}
    return {id_: each for id_, each in found.items() if each is not None}


def breaches(plan: Plan, failsafes: Mapping[int, Failsafe]) -> Iterator[Breach | None]:
    """None comes between pieces of the work, each of some milliseconds, so that a caller can spread it out."""
    for flown in phase_plans(plan):
        tracks = {}
        for id_ in failsafes:
            tracks[id_] = Track(flown, flown.aircraft[id_])
            yield None
        if tracks:
            yield from _Judge(flown, tracks, failsafes).breaches()


def plan_air(plan: Plan) -> Air:
    gust_mps = max(plan.file.sitl.gust_mps, _LEAST_GUST_MPS)
    # A vehicle that is followed may move, whatever it does in a rehearsal.
    shape_mps = max(abs(complex(*shape_velocity_mps(plan))), 0.01) if plan.file.motion else 0.0
    return Air(complex(*plan_air_mps(plan)), gust_mps, shape_mps)


class _Judge:
    def __init__(self, plan: Plan, tracks: Mapping[int, Track], failsafes: Mapping[int, Failsafe]) -> None:
        self._plan = plan
        self._air = plan_air(plan)
        self._least_m = plan.file.formation.min_separation_m
        self._stage = plan.phase.name if plan.variant.stage else ""
        together_s = np.mean([track.step_times_s() for track in tracks.values()], axis=0)
        self._fleet = {
            id_: Sorties(
                track,
                failsafes[id_],
                checks_for(plan, track.aircraft).ways(track.aircraft, failsafes[id_]),
                self._air,
                together_s,
            )
            for id_, track in tracks.items()
        }

    def breaches(self) -> Iterator[Breach | None]:
        for a, b in combinations(self._fleet, 2) if self._least_m else ():
            yield from self._leaving(a, b)
            yield from self._afterwards(a, b)
            yield None
        for id_, own in self._fleet.items():
            for way, ending in _distinct(own).items():
                region = region_of(own.paths(way), own.unmoved)
                yield from self._floor(id_, whole_way(own, way) if self._plan.ground else region, ending.format(id_))
                yield from self._limits(id_, region, ending.format(id_))
                yield None
            for doing, region in own.afterwards.items():
                yield from self._floor(id_, region, f"aircraft {id_} {doing}")
                yield from self._limits(id_, region, f"aircraft {id_} {doing}")

    def _leaving(self, a: int, b: int) -> Iterator[Breach | None]:
        first = self._fleet[a]
        second = self._fleet[b]
        error_m = self._height_error_m(a, b)
        # Two that are on curves which never meet are apart, however far one has dropped back.
        apart = bool(first.assignment.exit.wait_s) and self._curves_apart(a, b)
        both = {(first.ways[each], second.ways[each]): words for each, words in reversed(_TOGETHER.items())}
        for (way, its_way), words in both.items():
            paths = first.paths(way)
            from_s = apart * min(first.on_shape_s(way), second.on_shape_s(its_way))
            yield None
            distance_m, start = closest_in_time(paths, second.paths(its_way), error_m, self._least_m, from_s)
            yield self._too_close(distance_m, a, b, f"{words} {_where(first, start)}", _start_m(first, start))
        for id_, other_id in permutations((a, b)):
            own, other = self._fleet[id_], self._fleet[other_id]
            for way, ending in _distinct(own).items():
                paths = own.paths(way)
                seconds = paths.low_m.shape[1]
                staying = other.staying(seconds)
                staying = Paths(*(each[:, :seconds] for each in staying))
                distance_m, start = closest_in_time(paths, staying, error_m, self._least_m, apart * own.on_shape_s(way))
                yield self._too_close(
                    distance_m, a, b, f"{ending.format(id_)} {_where(own, start)}", _start_m(own, start)
                )
                if not self._air.shape_mps:  # a moving shape may pass under any circle, whoever is on it
                    distance_m = closest_at_any_time(region_of(paths), other.circle, error_m, self._least_m)
                    yield self._too_close(
                        distance_m, a, b, f"{ending.format(id_)} while {other_id} holds", other.circle.places_m[0]
                    )

    def _afterwards(self, a: int, b: int) -> Iterator[Breach | None]:
        """They may have left at any times, so their places count whenever they are there."""
        flying = "flies on"
        mine, its = ({**self._fleet[id_].afterwards, flying: self._anywhere(self._fleet[id_].curve)} for id_ in (a, b))
        for (doing, region), (its_doing, its_region) in product(mine.items(), its.items()):
            if (doing, its_doing) != (flying, flying):
                distance_m = closest_at_any_time(region, its_region, self._height_error_m(a, b), self._least_m)
                place_m = (its_region if doing == flying else region).places_m[-1]
                yield self._too_close(distance_m, a, b, f"aircraft {a} {doing} and {b} {its_doing}", place_m)

    def _curves_apart(self, a: int, b: int) -> bool:
        one, other = (self._fleet[id_].curve for id_ in (a, b))
        return closest_at_any_time(one, other, self._height_error_m(a, b), self._least_m) >= self._least_m

    def _anywhere(self, curve: Region) -> Region:
        """A moving shape is kept off the circles by height alone."""
        return curve._replace(reach_m=curve.reach_m + np.inf) if self._air.shape_mps else curve

    def _floor(self, id_: int, region: Region, cause: str) -> Iterator[Breach | None]:
        """A shape may touch the floor, so an exit is blamed only for going further than that."""
        floor = self._plan.floor
        own = self._fleet[id_]
        error_m = own.failsafe.height_error_m
        shape_room_m = float(floor.room_m(own.assignment.route.samples.points_m).min())
        for spot in tight_spots(floor, region, error_m):
            if math.isnan(spot.room_m):
                yield Breach("terrain", 0.0, (id_,), cause, self._stage, spot.place_m, spot.reach_m)
            elif spot.room_m < min(shape_room_m - 0.5, error_m) or (floor.ground and spot.room_m < 0):
                yield self._breach("floor", error_m - spot.room_m, (id_,), cause, complex(*spot.place_m))
            elif floor.ground:
                yield None

    def _limits(self, id_: int, region: Region, cause: str) -> Iterator[Breach | None]:
        """A shape may touch the ceiling too."""
        plan = self._plan
        own = self._fleet[id_]
        top = region.high_m.argmax()
        highest_m = float(region.high_m[top])
        error_m = own.failsafe.height_error_m
        if highest_m > own.assignment.route.height_range_m[1] + 0.5 and plan.file.limits.ceiling_m is not None:
            yield self._breach("ceiling", highest_m + error_m - plan.ceiling_m, (id_,), cause, region.places_m[top])
        if plan.fence:
            cells, cell = np.unique(np.round(region.places_m / _FENCE_CELL_M), return_inverse=True)
            room_m = margins_m(plan.fence, _FENCE_CELL_M * np.column_stack([cells.real, cells.imag]))[cell]
            past_m = region.reach_m - room_m
            yield self._breach("fence", float(past_m.max()), (id_,), cause, region.places_m[past_m.argmax()])

    def _height_error_m(self, a: int, b: int) -> float:
        return self._fleet[a].failsafe.height_error_m + self._fleet[b].failsafe.height_error_m

    def _too_close(self, distance_m: float, a: int, b: int, cause: str, place_m: complex) -> Breach | None:
        return self._breach("separation", self._least_m - distance_m, (a, b), cause, place_m)

    def _breach(self, limit: str, by_m: float, aircraft: tuple[int, ...], cause: str, at: complex) -> Breach | None:
        place_m = (float(at.real), float(at.imag))
        return Breach(limit, by_m, aircraft, cause, self._stage, place_m) if by_m > _ROUNDING_M else None


def _distinct(own: Sorties) -> dict[Way, ExitTrigger]:
    return {way: ending for ending, way in reversed(list(own.ways.items()))}


def _start_m(own: Sorties, start: int) -> complex:
    return complex(*own.track.points_m[int(own.starts[start]), :2])


def _where(own: Sorties, start: int) -> str:
    return own.track.where(int(own.starts[start]))

"""Watches who is near whom, and who is near the fence."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np

from gcs.geo import Enu
from gcs.guidance.fence import escape_margins_m
from gcs.guidance.route import Array
from gcs.guidance.separation import LONGEST_LOOK_S, Other, choose_side, nearest_miss, watched_within_m
from gcs.guidance.vectors import Vector, difference
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Alert, Closest, Sample, alarm
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.monitors.adrift import may_descend
from gcs.station.monitors.altitude import sure_gap_m, wary_gap_m
from gcs.station.monitors.forecast import MotionTrends, ShapeForecast, conflict_in_s
from gcs.station.monitors.silent_aircraft import SilentAircraft
from gcs.trajectory.failsafes import turns_away_m
from gcs.wire.rates import MOST_TRAFFIC

_FEW = 7  # aircraft; with more, the pairs that matter are picked out first
_STEADY_MPS = 1.5
_IN_STEP_MPS = 8.0
_CONVERGING_S = 0.9  # for which a conflict must be foreseen, so that one rough velocity raises no alarm


class Airspace:
    """Finds conflicts between aircraft, and sends the traffic reports that collision avoidance needs."""

    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self.closest: Closest | None = None
        self.least_sure: Closest | None = None
        self._drivers = drivers
        self._context = context
        self._trends = MotionTrends()
        self._silent = SilentAircraft(drivers, context)
        self._sides: dict[tuple[int, int], Vector] = {}
        self._converging_since_s: dict[tuple[int, int], float] = {}
        self._avoided_at_s: dict[tuple[int, int], float] = {}
        self._rounds = 0

    def keep_apart(self, plan: Plan, wind_mps: Vector) -> Iterator[Alert]:
        """Tell each companion of the aircraft near it, whatever the graph, and whether or not they are heard."""
        now_s = self._context.now_s
        least_m = plan.file.formation.min_separation_m
        aloft = [driver.state for driver in self._drivers.values() if is_monitored(driver)]
        self.closest = closest_pair(aloft, now_s)
        self.least_sure = least_sure_pair(aloft, now_s)
        if not least_m:
            return
        expected = {state.id: sample for state in aloft if (sample := self._silent.expected(state.id, plan, wind_mps))}
        samples = {state.id: sample for state in aloft if (sample := state.fresh_sample(now_s))} | expected
        able = {id_ for id_ in samples.keys() - expected.keys() if self._can_avoid(id_, plan)}
        yields = {id_: id_ in able and self._is_steered(id_) for id_ in samples}
        # One that is being engaged needs its traffic reports beforehand, but the others must not count on it yet.
        listens = {id_: yields[id_] or (id_ in able and self._drivers[id_].awaits_start) for id_ in samples}
        places_m = {id_: sample.at(now_s) for id_, sample in samples.items()}
        doubt_m = max((state.height_doubt_m for state in aloft), default=0.0)
        drifting = [state.id for state in aloft if state.position_doubt_m and state.id in samples]
        adrift = {(min(a, b), max(a, b)) for a in drifting for b in samples if a != b}
        self._rounds += 1
        sides: dict[tuple[int, int], Vector] = {}
        converging_since_s = {}
        doubts_m = {}
        drifts_m = {}
        alongside = set()
        threats = []
        forecast = ShapeForecast(self._drivers, samples, self._trends, self._context)
        in_step = set()
        # Two that have swerved apart turn back towards their slots, and so at each other, faster than reports resume.
        self._avoided_at_s = swerved = {
            pair: at_s
            for pair, at_s in self._avoided_at_s.items()
            if now_s - at_s < LONGEST_LOOK_S and samples.keys() >= set(pair)
        }
        for a, b in sorted({*self._pairs(samples, places_m, least_m + 4 * doubt_m), *swerved, *adrift}):
            offset_m = list(difference(places_m[a], places_m[b]))
            # Each is told of the other at the nearest altitude that it may truly have.
            doubts_m[a, b] = offset_m[2] - wary_gap_m(self._drivers[a].state, self._drivers[b].state, offset_m[2])
            offset_m[2] -= doubts_m[a, b]
            closing_mps = difference(samples[a].velocity_mps, samples[b].velocity_mps)
            if (a, b) in adrift:  # and at the nearest place, which may be straight above or below wherever it flies
                level_m = complex(*offset_m[:2])
                drift_m = self._drift_m(a, b, offset_m[2])
                if abs(level_m) <= drift_m:
                    alongside.add((a, b))
                    closing_mps = (0.0, 0.0, closing_mps[2])
                drifts_m[a, b] = level_m * min(drift_m / max(abs(level_m), 1e-6), 1.0)
                offset_m[0] -= drifts_m[a, b].real
                offset_m[1] -= drifts_m[a, b].imag
            when_s, miss_m = nearest_miss(offset_m, closing_mps, LONGEST_LOOK_S + 1)
            distance_m = math.hypot(*miss_m)
            speed_mps = math.hypot(*closing_mps)
            if distance_m <= watched_within_m(least_m, speed_mps):
                if self._drivers[a].state.avoiding or self._drivers[b].state.avoiding:
                    swerved[a, b] = now_s
            elif (a, b) not in swerved:
                continue
            if listens[a] or listens[b]:
                sides[a, b] = choose_side(offset_m, closing_mps, least_m, self._sides.get((a, b)))
                if speed_mps > _STEADY_MPS or self._rounds % 2 or distance_m < least_m:
                    threats.append((max(distance_m, least_m) + when_s, a, b))
                    together = yields[a] and yields[b] and speed_mps < _IN_STEP_MPS
                    planned = math.hypot(*offset_m) > least_m and (
                        (yields[a] and yields[b] and forecast.join_as_planned(a, b))
                        or (listens[a] and listens[b] and forecast.on_their_layers(a, b, plan.fleet.gap_m))
                    )
                    if (a, b) not in adrift and (
                        planned or (together and forecast.stay_apart(a, b, offset_m[2], doubts_m[a, b], least_m))
                    ):
                        in_step.add((a, b))
            elif least_m < math.hypot(*offset_m) and not {a, b} & expected.keys() and (a, b) not in adrift:
                conflict_s = conflict_in_s(offset_m, self._trends.of(samples[a]), self._trends.of(samples[b]), least_m)
                if conflict_s is not None:
                    converging_since_s[a, b] = self._converging_since_s.get((a, b), now_s)
                    if now_s - converging_since_s[a, b] >= _CONVERGING_S:
                        advice = "neither is flying with collision avoidance, so tell their pilots"
                        text = f"will be too close in {conflict_s:.0f} s; {advice}"
                        yield alarm("separation.converging", text, a, b)
        self._sides = sides
        self._converging_since_s = converging_since_s
        told = dict.fromkeys(samples, 0)
        for _, a, b in sorted(threats):
            for own, other, sign in ((a, b, 1), (b, a, -1)):
                if listens[own] and told[own] < MOST_TRAFFIC:
                    told[own] += 1
                    it = samples[other]
                    side = [sign * each for each in sides[a, b]]
                    like = samples[own] if (a, b) in alongside else it
                    velocity_mps = (*like.velocity_mps[:2], it.velocity_mps[2])
                    place_m = complex(*it.position_m[:2]) + sign * drifts_m.get((a, b), 0j)
                    if like is not it:
                        place_m = complex(*like.at(it.t_s)[:2])
                    position_m = (place_m.real, place_m.imag, it.position_m[2] + sign * doubts_m[a, b])
                    motion = (it.t_s, position_m, velocity_mps, self._trends.of(like).left_mps2)
                    news = Other(*motion, side, yields[other], (a, b) in in_step)
                    self._drivers[own].give_traffic(other, news)

    def near_fence(self, plan: Plan, wind_mps: Vector) -> Iterator[int]:
        """Yield the aircraft for which this is the last moment to turn away."""
        for id_, driver in self._drivers.items():
            sample = driver.state.fresh_sample(self._context.now_s)
            assignment = driver.aircraft.assignment
            if sample is not None and (driver.state.phase in STEERED or driver.separating):
                place_m = np.array([sample.at(self._context.now_s)])
                velocity_mps = np.array([sample.velocity_mps])
                paths_m = turns_away_m(assignment, place_m, velocity_mps, wind_mps)
                if escape_margins_m(plan.fence, paths_m)[0] < 0:
                    yield id_

    def _pairs(
        self, samples: Mapping[int, Sample], places_m: Mapping[int, Vector], least_m: float
    ) -> list[tuple[int, int]]:
        """Return the pairs that may come into conflict."""
        ids = sorted(places_m)
        if len(ids) < 10:
            return list(combinations(ids, 2))
        points_m = np.array([places_m[id_] for id_ in ids])
        velocities_mps = np.array([samples[id_].velocity_mps for id_ in ids])
        # No nearer than this, two cannot come near at the speed that they have relative to each other.
        apart_mps = np.sqrt(square_distances(velocities_mps))
        reach_m = watched_within_m(least_m, apart_mps) + (LONGEST_LOOK_S + 1) * apart_mps
        a, b = np.nonzero(square_distances(points_m) <= reach_m**2)
        a, b = a[a < b], b[a < b]
        offsets_m = points_m[a] - points_m[b]
        closing_mps = velocities_mps[a] - velocities_mps[b]
        speeds_mps = np.linalg.norm(closing_mps, axis=1)
        when_s = np.clip(
            -(offsets_m * closing_mps).sum(axis=1) / np.maximum(speeds_mps**2, 1e-9), 0, LONGEST_LOOK_S + 1
        )
        misses_m = np.linalg.norm(offsets_m + when_s[:, None] * closing_mps, axis=1)
        near = misses_m <= watched_within_m(least_m, speeds_mps)
        return [(ids[p], ids[q]) for p, q in zip(a[near].tolist(), b[near].tolist())]

    def _drift_m(self, a: int, b: int, above_m: float) -> float:
        """Return how much nearer than they report two may be, seen from above. `a` is `above_m` over `b`.

        Nothing is added for one that is landing from above, since that would only drive the other down to the floor.
        """
        upper, lower = (self._drivers[id_] for id_ in ((a, b) if above_m > 0 else (b, a)))
        return lower.state.position_doubt_m + upper.state.position_doubt_m * (not may_descend(upper))

    def _can_avoid(self, id_: int, plan: Plan) -> bool:
        return plan.file.formation.avoidance and self._drivers[id_].aircraft.traits.avoids_collisions

    def _is_steered(self, id_: int) -> bool:
        driver = self._drivers[id_]
        started = driver.state.phase is AircraftStatus.ENGAGING and driver.state.w is not None
        return started or driver.state.phase in STEERED or driver.leaving


def is_monitored(driver: Driver) -> bool:
    """Return whether an aircraft is watched for dangers in flight: it is airborne, or is steered however low it is."""
    return driver.state.armed and (driver.state.phase in STEERED or driver.airborne)


def closest_pair(states: Iterable[AircraftState], now_s: float) -> Closest | None:
    """Return the closest two aircraft, by their reported positions."""
    places_m = _places_m(states, now_s)
    return _least((math.dist(places_m[a], places_m[b]), a, b) for a, b in _candidates(places_m, 0.0))


def least_sure_pair(states: Iterable[AircraftState], now_s: float) -> Closest | None:
    """Return the closest two aircraft, once their altitude uncertainty is taken off."""
    by_id = {state.id: state for state in states}
    places_m = _places_m(by_id.values(), now_s)

    def apart_m(a: int, b: int) -> float:
        here_m, there_m = places_m[a], places_m[b]
        up_m = sure_gap_m(by_id[a], by_id[b], here_m[2] - there_m[2])
        return math.hypot(here_m[0] - there_m[0], here_m[1] - there_m[1], up_m)

    doubts_m = (each.height_doubt_m + (each.gps_error_m or 0.0) for each in by_id.values())
    slack_m = 4 * max(doubts_m) if len(places_m) >= _FEW else 0.0
    return _least((apart_m(a, b), a, b) for a, b in _candidates(places_m, slack_m))


def _places_m(states: Iterable[AircraftState], now_s: float) -> dict[int, Enu]:
    return {state.id: sample.at(now_s) for state in states if (sample := state.fresh_sample(now_s))}


def _candidates(places_m: Mapping[int, Enu], slack_m: float) -> Iterable[tuple[int, int]]:
    """Return at least the pairs that are within `slack_m` of being the nearest."""
    ids = sorted(places_m)
    if len(ids) < _FEW:
        return combinations(ids, 2)
    squares_m2 = square_distances(np.array([places_m[id_] for id_ in ids]))
    np.fill_diagonal(squares_m2, np.inf)
    rows, columns = np.nonzero(squares_m2 <= (math.sqrt(squares_m2.min()) + slack_m + 1e-6) ** 2)
    return [(ids[a], ids[b]) for a, b in zip(rows.tolist(), columns.tolist()) if a < b]


def _least(pairs: Iterable[tuple[float, int, int]]) -> Closest | None:
    least = min(pairs, default=None)
    return least and Closest(*least)


def square_distances(points: Array) -> Array:
    """Return the squared distance between every two rows. For at most 255 aircraft, this beats a tree."""
    total = np.zeros((len(points), len(points)))
    for axis in points.T:
        steps = axis[:, None] - axis
        steps *= steps
        total += steps
    return total

"""Watches who is near whom, and who is near the fence."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from gcs.checks.fences import turns_away_m
from gcs.guidance.fence import escape_margins_m
from gcs.guidance.separation import LONGEST_LOOK_S, Other, choose_side, nearest_miss, watched_within_m
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Alert, Closest, Sample, Severity
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.monitors.altitude import wary_gap_m
from gcs.station.monitors.motion_trends import MotionTrends, conflict_in_s
from gcs.station.monitors.nearest import closest_pair, least_sure_pair, square_distances
from gcs.station.monitors.shape_forecast import ShapeForecast
from gcs.station.monitors.silent_aircraft import SilentAircraft
from gcs.wire.rates import MOST_TRAFFIC

_STEADY_MPS = 1.5
_IN_STEP_MPS = 8.0
_CONVERGING_S = 0.9  # for which a conflict must be foreseen, so that one rough velocity raises no alarm


class Airspace:
    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self.closest: Closest | None = None
        self.least_sure: Closest | None = None
        self._drivers = drivers
        self._context = context
        self._trends = MotionTrends()
        self._silent = SilentAircraft(drivers, context)
        self._sides: dict[tuple[int, int], Vector] = {}
        self._converging_since_s: dict[tuple[int, int], float] = {}
        self._rounds = 0

    def keep_apart(self, plan: Plan, wind_mps: Vector) -> Iterator[Alert]:
        """Tell each companion of the aircraft near it, whatever the graph, and whether or not they are heard."""
        now_s = self._context.now_s
        least_m = plan.file.formation.min_separation_m
        aloft = [driver.state for driver in self._drivers.values() if driver.state.armed]
        self.closest = closest_pair(aloft, now_s)
        self.least_sure = least_sure_pair(aloft, now_s)
        if not least_m:
            return
        expected = {state.id: sample for state in aloft if (sample := self._silent.expected(state.id, plan, wind_mps))}
        samples = {state.id: sample for state in aloft if (sample := state.fresh_sample(now_s))} | expected
        able = {id_ for id_ in samples.keys() - expected.keys() if self._can_avoid(id_, plan)}
        yields = {id_: id_ in able and self._is_steered(id_) for id_ in samples}
        # One that is being engaged needs its news beforehand, but the others must not count on it yet.
        listens = {id_: yields[id_] or (id_ in able and self._drivers[id_].awaits_start) for id_ in samples}
        places_m = {id_: sample.at(now_s) for id_, sample in samples.items()}
        doubt_m = max((state.height_doubt_m for state in aloft), default=0.0)
        self._rounds += 1
        sides: dict[tuple[int, int], Vector] = {}
        converging_since_s = {}
        doubts_m = {}
        threats = []
        forecast = ShapeForecast(self._drivers, samples, self._trends, self._context)
        in_step = set()
        for a, b in self._pairs(samples, places_m, least_m + 4 * doubt_m):
            offset_m = [p - q for p, q in zip(places_m[a], places_m[b])]
            # Each is told of the other at the nearest height that it may truly have.
            doubts_m[a, b] = offset_m[2] - wary_gap_m(self._drivers[a].state, self._drivers[b].state, offset_m[2])
            offset_m[2] -= doubts_m[a, b]
            closing_mps = [p - q for p, q in zip(samples[a].velocity_mps, samples[b].velocity_mps)]
            when_s, miss_m = nearest_miss(offset_m, closing_mps, LONGEST_LOOK_S + 1)
            distance_m = math.hypot(*miss_m)
            speed_mps = math.hypot(*closing_mps)
            if distance_m > watched_within_m(least_m, speed_mps):
                continue
            if listens[a] or listens[b]:
                sides[a, b] = choose_side(offset_m, closing_mps, least_m, self._sides.get((a, b)))
                if speed_mps > _STEADY_MPS or self._rounds % 2 or distance_m < least_m:
                    threats.append((max(distance_m, least_m) + when_s, a, b))
                    together = yields[a] and yields[b] and speed_mps < _IN_STEP_MPS
                    if together and forecast.stay_apart(a, b, offset_m[2], doubts_m[a, b], least_m):
                        in_step.add((a, b))
            elif least_m < math.hypot(*offset_m) and not {a, b} & expected.keys():
                conflict_s = conflict_in_s(offset_m, self._trends.of(samples[a]), self._trends.of(samples[b]), least_m)
                if conflict_s is not None:
                    converging_since_s[a, b] = self._converging_since_s.get((a, b), now_s)
                    if now_s - converging_since_s[a, b] >= _CONVERGING_S:
                        text = f"will be too close in {conflict_s:.0f} s; neither can give way, so tell their pilots"
                        yield Alert(Severity.ALARM, "separation", text, (a, b))
        self._sides = sides
        self._converging_since_s = converging_since_s
        told = dict.fromkeys(samples, 0)
        for _, a, b in sorted(threats):
            for own, other, sign in ((a, b, 1), (b, a, -1)):
                if listens[own] and told[own] < MOST_TRAFFIC:
                    told[own] += 1
                    it = samples[other]
                    side = [sign * each for each in sides[a, b]]
                    position_m = (*it.position_m[:2], it.position_m[2] + sign * doubts_m[a, b])
                    motion = (it.t_s, position_m, it.velocity_mps, self._trends.of(it).left_mps2)
                    news = Other(*motion, side, yields[other], (a, b) in in_step)
                    self._drivers[own].give_traffic(other, news)

    def near_fence(self, plan: Plan, wind_mps: Vector) -> Iterator[int]:
        """The aircraft for which this is the last moment to turn away."""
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
        """Those that might matter."""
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

    def _can_avoid(self, id_: int, plan: Plan) -> bool:
        return plan.file.formation.avoidance and self._drivers[id_].aircraft.traits.avoids_collisions

    def _is_steered(self, id_: int) -> bool:
        driver = self._drivers[id_]
        started = driver.state.phase is AircraftStatus.ENGAGING and driver.state.w is not None
        return started or driver.state.phase in STEERED or driver.leaving

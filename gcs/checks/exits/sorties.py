"""Everywhere that one aircraft may go, in one phase of a plan, for each way in which the formation can end."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gcs.checks.exit_ways import ExitTrigger, Failsafe, Way
from gcs.checks.exits.flying import Air, OnCurve, Paths, circle_reach_m, fly, stay
from gcs.checks.track import Track
from gcs.guidance.shape import AnyArray

_STARTS = 72  # round a lap; twice as many on a surface or an open curve
_WATCHED_S = 120  # of an aircraft that never leaves its curve
_MOVED_M = 500.0
_GOLDEN_RAD = 2.39996


class Region(NamedTuple):
    """Level discs, in any of which an aircraft may be at any time."""

    places_m: AnyArray
    low_m: AnyArray
    high_m: AnyArray
    reach_m: AnyArray


def region_of(paths: Paths, where: Any = np.s_[:]) -> Region:
    return Region(*(each[where].ravel() for each in paths[:4]))


def disc(place_m: complex, up_m: float, reach_m: float) -> Region:
    return Region(*(np.array([each]) for each in (place_m, up_m, up_m, reach_m)))


class Sorties:
    """`together_s` is how long the formation takes over each step of the track."""

    def __init__(
        self, track: Track, failsafe: Failsafe, ways: Mapping[ExitTrigger, Way], air: Air, together_s: AnyArray
    ) -> None:
        self.track = track
        self.failsafe = failsafe
        self.ways = ways
        self.air = air
        self.assignment = track.aircraft.assignment
        self._together_s = together_s
        steps = len(together_s)
        count = _STARTS * (1 if track.closes and len(self.assignment.offset) == 1 else 2)
        self.starts = np.linspace(0, steps * (1 if track.closes else 0.9), count, endpoint=False)
        # A moving shape may be anywhere by then. Every other start is where the plan draws it, for the fence.
        numbers = np.arange(count)
        self._moved_m = _MOVED_M * np.exp(1j * _GOLDEN_RAD * numbers) * (numbers % 2) * bool(air.shape_mps)
        self.unmoved = self._moved_m == 0
        self._flown: dict[Way, Paths] = {}
        self._staying: Paths | None = None

    def paths(self, way: Way) -> Paths:
        if way not in self._flown:
            paths = fly(way, self._on_its_own(way), self.assignment, self.failsafe, self.air, self._moved_m)
            self._flown[way] = Paths(
                paths.places_m.astype(np.complex64), *(each.astype(np.float32) for each in paths[1:])
            )
        return self._flown[way]

    def on_shape_s(self, way: Way) -> float:
        """For how long it keeps to its shape, in height too."""
        return min(way.on_curve_s + way.steered * self.assignment.exit.wait_s, way.return_at_s, _WATCHED_S)

    def staying(self, for_s: int) -> Paths:
        """In the formation, which goes on without the aircraft that has left it."""
        if self._staying is None or self._staying.low_m.shape[1] < for_s:
            steps = self._advanced(self.starts[:, None], np.arange(2.0 * for_s), self._together_s)
            self._staying = stay(OnCurve(*self._at(steps), np.zeros(len(steps))), self.air)
        return self._staying

    @cached_property
    def curve(self) -> Region:
        points_m = self.track.points_m[::4]
        places_m = points_m[:, :2] @ [1, 1j]
        step_m = np.linalg.norm(points_m[1] - points_m[0])
        return Region(
            places_m, points_m[:, 2], points_m[:, 2], np.full(len(places_m), self.air.off_curve_m + step_m / 2)
        )

    @cached_property
    def circle(self) -> Region:
        reach_m = circle_reach_m(self.assignment.airframe, self.assignment.fallback_radius_m, self.air)
        return disc(complex(*self.assignment.fallback_m[:2]), self.assignment.fallback_up_m, reach_m)

    @cached_property
    def afterwards(self) -> dict[str, Region]:
        """Where it may be long after it has left, by what it is then doing."""
        assignment = self.assignment
        failsafe = self.failsafe
        regions = {"holds": self.circle}
        if failsafe.release_radius_m:
            reach_m = assignment.fallback_radius_m + circle_reach_m(
                assignment.airframe, failsafe.release_radius_m, self.air
            )
            regions["is released"] = self.circle._replace(reach_m=np.array([reach_m]))
        if (failsafe.return_m, failsafe.return_radius_m) != ((assignment.fallback_m,), assignment.fallback_radius_m):
            regions["returns"] = region_of(
                fly(Way(return_at_s=0), self._round_its_circle(), assignment, failsafe, self.air)
            )
        for way in self.ways.values():
            if way.on_curve_s == math.inf:
                regions["flies on with no link"] = self.curve
            elif not way.parts and min(way.height_at_s, way.return_at_s) == math.inf:
                regions["circles with no link"] = region_of(self.paths(way), np.s_[:1, -1])
        return regions

    def _round_its_circle(self) -> OnCurve:
        assignment = self.assignment
        angles_rad = (
            np.arange(8)[:, None] * math.tau / 8
            - np.arange(3) * assignment.airframe.cruise_mps / assignment.fallback_radius_m
        )
        places_m = complex(*assignment.fallback_m[:2]) + assignment.fallback_radius_m * np.exp(1j * angles_rad)
        return OnCurve(places_m, np.full(places_m.shape, assignment.fallback_up_m), np.zeros(8))

    def _on_its_own(self, way: Way) -> OnCurve:
        """At a steady airspeed, since no neighbour's w reaches it any more."""
        separating = self.assignment.exit
        cruising_s = self.track.step_times_s()
        for_s = _WATCHED_S if way.on_curve_s == math.inf else way.on_curve_s + way.parts * separating.longest_s
        t_s = np.arange(math.ceil(for_s) + 3.0)
        gate_s = np.zeros(len(self.starts))
        steps = self._advanced(self.starts[:, None], t_s, cruising_s)
        if way.steered and separating.slowing_mps:
            lag_s = self.assignment.airframe.airspeed_lag_s
            slow_s = np.clip(t_s - way.on_curve_s - lag_s, 0, separating.separated_s)
            steps = self._advanced(self.starts[:, None], t_s - slow_s, cruising_s)
            steps = self._advanced(steps, slow_s, self.track.step_times_s(-separating.slowing_mps))
        if way.steered and separating.gate_w is not None:
            period = self.assignment.route.spans[0]
            w = self.track.w[:, 0]
            gate = np.abs(np.remainder(w - separating.gate_w + period / 2, period) - period / 2).argmin()
            parted = math.ceil(way.on_curve_s + separating.separated_s)
            laps = (steps - gate) // len(cruising_s)
            passed = (laps > laps[:, parted, None]) | (t_s >= for_s)
            gate_s = passed.argmax(axis=1).astype(float)
        return OnCurve(*self._at(steps), gate_s)

    def _advanced(self, steps: AnyArray, by_s: AnyArray, times_s: AnyArray) -> AnyArray:
        """Steps along the track count on past the end of a lap."""
        count = len(times_s)
        clock_s = np.concatenate([[0], np.cumsum(times_s)])
        laps = steps // count if self.track.closes else 0
        t_s = np.interp(steps - laps * count, np.arange(count + 1), clock_s) + by_s
        more = t_s // clock_s[-1] if self.track.closes else 0
        return np.asarray((laps + more) * count + np.interp(t_s - more * clock_s[-1], clock_s, np.arange(count + 1)))

    def _at(self, steps: AnyArray) -> tuple[AnyArray, AnyArray]:
        points_m = self.track.points_m
        count = len(self._together_s)
        steps = steps % count if self.track.closes else steps
        known = np.arange(count + 1)
        return np.interp(steps, known, points_m[:, :2] @ [1, 1j]), np.interp(steps, known, points_m[:, 2])

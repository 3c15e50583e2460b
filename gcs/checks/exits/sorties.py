"""Everywhere that one aircraft may go, in one phase of a plan, for each way in which the formation can end."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gcs.checks.exit_ways import Ending, Failsafe, Way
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
        self, track: Track, failsafe: Failsafe, ways: Mapping[Ending, Way], air: Air, together_s: AnyArray
    ) -> None:
        self.track, self.failsafe, self.ways, self.air = track, failsafe, ways, air
        self.share = track.aircraft.assignment
        self._together_s, steps = together_s, len(together_s)
        count = _STARTS * (1 if track.closes and len(self.share.offset) == 1 else 2)
        self.starts = np.linspace(0, steps * (1 if track.closes else 0.9), count, endpoint=False)
        # A moving shape may be anywhere by then. Every other start is where the plan draws it, for the fence.
        numbers = np.arange(count)
        self._moved_m = _MOVED_M * np.exp(1j * _GOLDEN_RAD * numbers) * (numbers % 2) * bool(air.shape_mps)
        self.unmoved = self._moved_m == 0
        self._flown: dict[Way, Paths] = {}
        self._staying: Paths | None = None

    def paths(self, way: Way) -> Paths:
        if way not in self._flown:
            paths = fly(way, self._on_its_own(way), self.share, self.failsafe, self.air, self._moved_m)
            self._flown[way] = Paths(
                paths.places_m.astype(np.complex64), *(each.astype(np.float32) for each in paths[1:])
            )
        return self._flown[way]

    def on_shape_s(self, way: Way) -> float:
        """For how long it keeps to its shape, in height too."""
        return min(way.on_curve_s + way.steered * self.share.parting.wait_s, way.return_at_s, _WATCHED_S)

    def staying(self, for_s: int) -> Paths:
        """In the formation, which goes on without the aircraft that has left it."""
        if self._staying is None or self._staying.low_m.shape[1] < for_s:
            steps = self._advanced(self.starts[:, None], np.arange(2.0 * for_s), self._together_s)
            self._staying = stay(OnCurve(*self._at(steps), np.zeros(len(steps))), self.air)
        return self._staying

    @cached_property
    def curve(self) -> Region:
        points_m = self.track.points_m[::4]
        places_m, step_m = points_m[:, :2] @ [1, 1j], np.linalg.norm(points_m[1] - points_m[0])
        return Region(
            places_m, points_m[:, 2], points_m[:, 2], np.full(len(places_m), self.air.off_curve_m + step_m / 2)
        )

    @cached_property
    def circle(self) -> Region:
        reach_m = circle_reach_m(self.share.airframe, self.share.fallback_radius_m, self.air)
        return disc(complex(*self.share.fallback_m[:2]), self.share.fallback_up_m, reach_m)

    @cached_property
    def afterwards(self) -> dict[str, Region]:
        """Where it may be long after it has left, by what it is then doing."""
        share, failsafe, regions = self.share, self.failsafe, {"holds": self.circle}
        if failsafe.release_radius_m:
            reach_m = share.fallback_radius_m + circle_reach_m(share.airframe, failsafe.release_radius_m, self.air)
            regions["is released"] = self.circle._replace(reach_m=np.array([reach_m]))
        if (failsafe.return_m, failsafe.return_radius_m) != ((share.fallback_m,), share.fallback_radius_m):
            regions["returns"] = region_of(fly(Way(return_at_s=0), self._round_its_circle(), share, failsafe, self.air))
        for way in self.ways.values():
            if way.on_curve_s == math.inf:
                regions["flies on with no link"] = self.curve
            elif not way.parts and min(way.height_at_s, way.return_at_s) == math.inf:
                regions["circles with no link"] = region_of(self.paths(way), np.s_[:1, -1])
        return regions

    def _round_its_circle(self) -> OnCurve:
        share = self.share
        angles_rad = (
            np.arange(8)[:, None] * math.tau / 8 - np.arange(3) * share.airframe.cruise_mps / share.fallback_radius_m
        )
        places_m = complex(*share.fallback_m[:2]) + share.fallback_radius_m * np.exp(1j * angles_rad)
        return OnCurve(places_m, np.full(places_m.shape, share.fallback_up_m), np.zeros(8))

    def _on_its_own(self, way: Way) -> OnCurve:
        """At a steady airspeed, since no neighbour's w reaches it any more."""
        parting, cruising_s = self.share.parting, self.track.step_times_s()
        for_s = _WATCHED_S if way.on_curve_s == math.inf else way.on_curve_s + way.parts * parting.longest_s
        t_s, gate_s = np.arange(math.ceil(for_s) + 3.0), np.zeros(len(self.starts))
        steps = self._advanced(self.starts[:, None], t_s, cruising_s)
        if way.steered and parting.slowing_mps:
            lag_s = self.share.airframe.airspeed_lag_s
            slow_s = np.clip(t_s - way.on_curve_s - lag_s, 0, parting.parted_s)
            steps = self._advanced(self.starts[:, None], t_s - slow_s, cruising_s)
            steps = self._advanced(steps, slow_s, self.track.step_times_s(-parting.slowing_mps))
        if way.steered and parting.gate_w is not None:
            period, w = self.share.route.spans[0], self.track.w[:, 0]
            gate = np.abs(np.remainder(w - parting.gate_w + period / 2, period) - period / 2).argmin()
            parted = math.ceil(way.on_curve_s + parting.parted_s)
            laps = (steps - gate) // len(cruising_s)
            passed = (laps > laps[:, parted, None]) | (t_s >= for_s)
            gate_s = passed.argmax(axis=1).astype(float)
        return OnCurve(*self._at(steps), gate_s)

    def _advanced(self, steps: AnyArray, by_s: AnyArray, times_s: AnyArray) -> AnyArray:
        """Steps along the track count on past the end of a lap."""
        count, clock_s = len(times_s), np.concatenate([[0], np.cumsum(times_s)])
        laps = steps // count if self.track.closes else 0
        t_s = np.interp(steps - laps * count, np.arange(count + 1), clock_s) + by_s
        more = t_s // clock_s[-1] if self.track.closes else 0
        return np.asarray((laps + more) * count + np.interp(t_s - more * clock_s[-1], clock_s, np.arange(count + 1)))

    def _at(self, steps: AnyArray) -> tuple[AnyArray, AnyArray]:
        points_m, count = self.track.points_m, len(self._together_s)
        steps, known = steps % count if self.track.closes else steps, np.arange(count + 1)
        return np.interp(steps, known, points_m[:, :2] @ [1, 1j]), np.interp(steps, known, points_m[:, 2])

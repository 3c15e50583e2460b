"""An aircraft's shape as a table of samples, along which many flights can be advanced at once."""

import math

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.guidance.spacing import ground_speeds_mps
from gcs.guidance.vectors import Vector, combine
from gcs.plan.assignment import Assignment

_STEP_S = 0.5  # of cruise, between the samples of a stretch
_SLOWEST_PACE = 0.02  # of the mean; it is 0 at a cusp


class SampledShape:
    """The shape at each row of `w`. A step is a sample's number, and counts on past the end of a lap if it `closes`."""

    def __init__(self, assignment: Assignment, w: Array, closes: bool, wind_mps: Vector) -> None:
        route = assignment.route
        self.airframe = assignment.airframe
        self.w = w
        self.closes = closes
        self.wind_mps = np.array(wind_mps)
        jets = [route.jet(each) for each in w.tolist()]
        self.points_m = np.array([jet.point for jet in jets])
        self.travel = np.einsum("ska,k->sa", np.array([jet.tangents for jet in jets]), route.u)
        self.bending = np.einsum("skla,k,l->sa", np.array([jet.bends for jet in jets]), route.u, route.u)

    def speeds_mps(self, tas_mps: float) -> Array:
        """Return the ground speed at each sample."""
        return ground_speeds_mps(self.travel, tas_mps, self.wind_mps.tolist())

    def step_times_s(self, change_mps: float = 0.0) -> Array:
        """Return the time from each sample to the next, at `change_mps` more than cruise."""
        steps_m = np.linalg.norm(np.diff(self.points_m[:, :2], axis=0), axis=1)
        speeds_mps = self.speeds_mps(self.airframe.cruise_tas_mps + change_mps * self.airframe.tas_per_ias)
        return np.asarray(2 * steps_m / (speeds_mps[1:] + speeds_mps[:-1]))

    def advance(self, steps: AnyArray, by_s: AnyArray, times_s: AnyArray) -> AnyArray:
        """Return the steps that are reached `by_s` later, if each takes its time in `times_s`."""
        count = len(times_s)
        clock_s = np.concatenate([[0], np.cumsum(times_s)])
        t_s = self.at(steps, clock_s) + by_s
        laps = t_s // clock_s[-1] if self.closes else 0
        return np.asarray(laps * count + np.interp(t_s - laps * clock_s[-1], clock_s, np.arange(count + 1)))

    def at(self, steps: AnyArray, values: AnyArray) -> AnyArray:
        """Interpolate `values`, one for each sample. Whatever they gain in one lap, they gain in each."""
        count = len(values) - 1
        laps = steps // count if self.closes else 0
        return np.asarray(
            np.interp(steps - laps * count, np.arange(count + 1), values) + laps * (values[-1] - values[0])
        )

    def places_m(self, steps: AnyArray) -> tuple[AnyArray, AnyArray]:
        """Return the places as complex numbers, and the altitudes."""
        steps = steps % (len(self.w) - 1) if self.closes else steps
        return self.at(steps, self.points_m[:, :2] @ [1, 1j]), self.at(steps, self.points_m[:, 2])

    def w_at(self, steps: AnyArray) -> AnyArray:
        """Return w, with its coordinates along a new last axis."""
        return np.stack([self.at(steps, each) for each in self.w.T], axis=-1)


def shape_ahead(assignment: Assignment, w: Vector, for_s: float, wind_mps: Vector) -> SampledShape:
    """Sample as much of the shape as the aircraft can fly from `w` in `for_s`. Raises ShapeError."""
    route = assignment.route
    step_m = _STEP_S * (assignment.airframe.cruise_tas_mps + math.hypot(*wind_mps))
    rows = [list(w)]
    for _ in range(math.ceil(for_s / _STEP_S) + 2):
        pace = max(math.hypot(*combine(route.jet(rows[-1]).tangents, route.u)[:2]), _SLOWEST_PACE)
        rows.append([value + u * step_m / pace for value, u in zip(rows[-1], route.u)])
    return SampledShape(assignment, np.array(rows), False, wind_mps)

"""Where every slot of a formation will be, from one value of the formation's own w onwards."""

import math
from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from gcs.guidance.route import Route
from gcs.guidance.shape import AnyArray
from gcs.guidance.spacing import ground_speeds_mps
from gcs.guidance.vectors import Vector, wrap
from gcs.plan.assignment import Assignment
from gcs.trajectory.sampled_shape import SampledShape


class Slots(NamedTuple):
    """One aircraft's slot at several times. A place is a complex number, east + i north."""

    places_m: AnyArray
    up_m: AnyArray
    courses_rad: AnyArray
    w: AnyArray  # [time, coordinate]


class FormationTrack:
    """The slots for `for_s` from `formation_w`, in a wind as seen from the shape. Raises ShapeError.

    An aircraft in `trails_m` flies that far behind its slot.
    """

    def __init__(
        self,
        assignments: Mapping[int, Assignment],
        formation_w: Vector,
        for_s: float,
        wind_mps: complex,
        trails_m: Mapping[int, float] | None = None,
    ) -> None:
        first = next(iter(assignments.values()))
        wind = (wind_mps.real, wind_mps.imag)
        ruler = first.ruler()
        ruler.set_wind(wind)
        self._route = first.route
        step_m = first.airframe.cruise_tas_mps / 2
        self._flown_m = step_m * np.arange(
            math.ceil(for_s * (first.airframe.cruise_tas_mps + abs(wind_mps)) / step_m) + 2
        )
        self._w = np.outer(self._flown_m, first.route.u) + formation_w
        self._slots: dict[int, Slots] = {}
        steps_s = []
        for id_, assignment in assignments.items():
            offset = np.subtract(assignment.offset, ruler.of_metres((trails_m or {}).get(id_, 0.0)))
            w, points_m, tangents_m = assignment.route.sample(ruler.advance_all(self._w, offset.tolist()))
            travel = np.einsum("ska,k->sa", tangents_m, assignment.route.u)
            places_m = points_m[:, :2] @ [1, 1j]
            self._slots[id_] = Slots(places_m, points_m[:, 2], np.unwrap(np.angle(travel[:, :2] @ [1, 1j])), w)
            speeds_mps = ground_speeds_mps(travel, assignment.airframe.cruise_tas_mps, wind)
            steps_s.append(2 * np.abs(np.diff(places_m)) / (speeds_mps[1:] + speeds_mps[:-1]))
        self.steps_s = np.mean(steps_s, axis=0)  # from each sample to the next
        self._t_s = np.append(0.0, np.cumsum(self.steps_s))
        self._wind_mps = wind

    def later(self, by_s: float) -> "FormationTrack":
        """Return the same track, with its times counted from that much later."""
        track = copy(self)
        track._t_s = self._t_s - by_s
        return track

    def slots(self, id_: int, t_s: AnyArray) -> Slots:
        *columns, w = self._slots[id_]
        w = np.stack([np.interp(t_s, self._t_s, each) for each in w.T], axis=-1)
        return Slots._make([*(np.interp(t_s, self._t_s, each) for each in columns), w])

    def w(self, id_: int, t_s: float) -> list[float]:
        return [float(np.interp(t_s, self._t_s, each)) for each in self._slots[id_].w.T]

    def shape(self, assignment: Assignment) -> SampledShape:
        """Return an aircraft's part of the track, for the predictor."""
        return SampledShape(assignment, self._slots[assignment.id].w, False, self._wind_mps)

    def formation_w(self, t_s: float) -> list[float]:
        return [float(np.interp(t_s, self._t_s, each)) for each in self._w.T]

    def time_s(self, formation_w: Vector, near_s: float) -> float:
        """Return when the formation has this w, on the lap that is nearest to `near_s`."""
        ahead_m = float(apart_m(self._route, formation_w, self.formation_w(near_s)) @ self._route.heading)
        ahead_m /= math.hypot(*np.multiply(self._route.u, self._route.scales_m))
        return float(np.interp(np.interp(near_s, self._t_s, self._flown_m) + ahead_m, self._flown_m, self._t_s))


def apart_m(route: Route, w: Vector, other_w: Vector) -> AnyArray:
    """Return how far `w` is ahead of `other_w` in each coordinate, in metres and the short way round."""
    steps = (wrap(a - b, lap) if lap else a - b for a, b, lap in zip(w, other_w, route.periods))
    return np.fromiter(steps, float) * route.scales_m

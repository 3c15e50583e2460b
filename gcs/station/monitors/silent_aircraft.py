"""Estimates where an aircraft that has fallen silent is, so that the rest can keep clear of it."""

import math
from collections.abc import Iterator, Mapping
from itertools import takewhile

import numpy as np

from gcs.checks.autopilot_checks import checks_for
from gcs.guidance.route import Array
from gcs.guidance.shape import ShapeError
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Sample
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.failsafes import ExitTrigger, on_shape_unchanged_s
from gcs.trajectory.predictor import Air, OnShape, predict, predicted_on_shape_s
from gcs.trajectory.sampled_shape import shape_ahead
from gcs.trajectory.segments import Path

_MISSED_S = 1.5  # before a companion forgets the last true news of it


class SilentAircraft:
    """Follows each silent aircraft along the trajectory that it flies after losing its link."""

    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._drivers = drivers
        self._context = context
        self._tracks: dict[int, tuple[Sample, Array, Iterator[Array]]] = {}  # the start, the track, and longer ones

    def expected(self, id_: int, plan: Plan, wind_mps: Vector) -> Sample | None:
        """Return its estimated state now. None if it is heard, was not on its shape, or has reached its circle."""
        driver = self._drivers[id_]
        now_s = self._context.now_s
        last = driver.state.sample
        every_s = max(driver.position_every_s, 1 / driver.aircraft.assignment.rate_hz)
        if last is None or last.w is None or now_s - last.t_s < _MISSED_S + every_s:
            return None
        if id_ not in self._tracks or self._tracks[id_][0] is not last:
            self._tracks[id_] = (last, np.empty((0, 3)), self._predict(plan, last, wind_mps))
        _, track_m, longer = self._tracks[id_]
        second, part = divmod(now_s - last.t_s, 1)
        while second + 1 >= len(track_m):
            if (longer_m := next(longer, None)) is None:
                return None
            track_m = longer_m
            self._tracks[id_] = (last, track_m, longer)
        velocity_mps = track_m[int(second) + 1] - track_m[int(second)]
        position_m = track_m[int(second)] + part * velocity_mps
        return Sample(now_s, id_, last.lat_deg, last.lon_deg, tuple(position_m.tolist()), tuple(velocity_mps.tolist()))

    def _predict(self, plan: Plan, last: Sample, wind_mps: Vector) -> Iterator[Array]:
        """Yield its track from `last` on: first the seconds that it is sure to be on its shape, and then all of it.

        Most silences are over within the first, which is much quicker to predict.
        """
        aircraft = plan.aircraft[last.aircraft]
        assignment = aircraft.assignment
        checks = checks_for(plan, aircraft)
        failsafe = self._drivers[last.aircraft].failsafe_for(plan) or checks.failsafe(aircraft)
        if failsafe is None or last.w is None:
            return
        trajectory = checks.exit_trajectories(aircraft, failsafe)[ExitTrigger.SILENCE]
        try:
            shape = shape_ahead(assignment, last.w, predicted_on_shape_s(trajectory), wind_mps)
        except ShapeError:
            return
        # It stays as far off its shape as it was, and any motion of the shape has stopped.
        shape.points_m += last.position_m - shape.points_m[0]
        air = Air(complex(*wind_mps), 0.0)
        start = OnShape(shape, np.zeros(1))
        if 0 < (sure_s := on_shape_unchanged_s(trajectory)) < math.inf:
            on_shape = tuple(takewhile(lambda segment: segment.path is Path.SHAPE, trajectory))
            yield _middle_m(predict(on_shape, assignment, failsafe, air, start))[: int(sure_s)]
        yield _middle_m(predict(trajectory, assignment, failsafe, air, start))


def _middle_m(envelope: Envelope) -> Array:
    """Return the middle of an envelope at each second, until the aircraft reaches its circle."""
    places_m = envelope.places_m[0]
    up_m = (envelope.low_m[0] + envelope.high_m[0]) / 2
    under_way = np.append(np.abs(np.diff(places_m)) > 0.1, False)
    return np.column_stack([places_m.real, places_m.imag, up_m])[: int(under_way.argmin())]

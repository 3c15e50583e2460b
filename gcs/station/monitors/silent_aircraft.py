"""Where an aircraft that has fallen silent will be, so that the rest can keep clear of it."""

import math
from collections.abc import Mapping

import numpy as np

from gcs.checks.autopilot_checks import checks_for
from gcs.checks.exit_ways import ExitTrigger, Way
from gcs.checks.exits.flying import Air, OnCurve, fly
from gcs.guidance.route import Array
from gcs.guidance.shape import ShapeError
from gcs.guidance.spacing import ground_speeds_mps
from gcs.guidance.vectors import Vector, combine
from gcs.plan.assignment import Assignment
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Sample

_LONGEST_S = 120.0  # on a curve that it never leaves; after that its place is anyone's guess
_MISSED_S = 1.5  # before a companion forgets the last true news of it


class SilentAircraft:
    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._drivers = drivers
        self._context = context
        self._tracks: dict[int, tuple[Sample, Array]] = {}

    def expected(self, id_: int, plan: Plan, wind_mps: Vector) -> Sample | None:
        """As of now. None if it is heard, was not on its curve, or has had time to reach its circle."""
        driver = self._drivers[id_]
        now_s = self._context.now_s
        last = driver.state.sample
        every_s = max(driver.position_every_s, 1 / driver.aircraft.assignment.rate_hz)
        if last is None or last.w is None or now_s - last.t_s < _MISSED_S + every_s:
            return None
        if id_ not in self._tracks or self._tracks[id_][0] is not last:
            self._tracks[id_] = (last, self._foresee(plan, last, wind_mps))
        track_m = self._tracks[id_][1]
        second, part = divmod(now_s - last.t_s, 1)
        if second + 1 >= len(track_m):
            return None
        velocity_mps = track_m[int(second) + 1] - track_m[int(second)]
        position_m = track_m[int(second)] + part * velocity_mps
        return Sample(now_s, id_, last.lat_deg, last.lon_deg, tuple(position_m.tolist()), tuple(velocity_mps.tolist()))

    def _foresee(self, plan: Plan, last: Sample, wind_mps: Vector) -> Array:
        """Its place at each second from `last` on, by the model that the check uses."""
        aircraft = plan.aircraft[last.aircraft]
        checks = checks_for(plan, aircraft)
        assignment = aircraft.assignment
        failsafe = self._drivers[last.aircraft].failsafe_for(plan) or checks.failsafe(aircraft)
        if failsafe is None:
            return np.empty((0, 3))
        way = checks.ways(aircraft, failsafe)[ExitTrigger.SILENCE]
        try:
            paths = fly(
                way, _on_curve(assignment, way, last, wind_mps), assignment, failsafe, Air(complex(*wind_mps), 0.0)
            )
        except ShapeError:
            return np.empty((0, 3))
        places_m = paths.places_m[0]
        up_m = (paths.low_m[0] + paths.high_m[0]) / 2
        under_way = np.append(np.abs(np.diff(places_m)) > 0.1, False)
        return np.column_stack([places_m.real, places_m.imag, up_m])[: int(under_way.argmin())]


def _on_curve(assignment: Assignment, way: Way, last: Sample, wind_mps: Vector) -> OnCurve:
    route = assignment.route
    separating = assignment.exit
    w = np.array(last.w)
    separated_s = way.on_curve_s + separating.separated_s
    points_m = []
    gate_s = 0.0
    gate_laps = None
    for t_s in range(math.ceil(min(way.on_curve_s, _LONGEST_S) + way.parts * separating.longest_s) + 3):
        jet = route.jet(w.tolist())
        points_m.append(jet.point)
        travel = np.array([combine(jet.tangents, route.u)])
        airspeed_mps = assignment.airframe.cruise_mps - separating.slowing_mps * (
            way.steered and way.on_curve_s < t_s < separated_s
        )
        w = w + np.multiply(
            route.u, ground_speeds_mps(travel, airspeed_mps, wind_mps)[0] / max(np.hypot(*travel[0, :2]), 1e-6)
        )
        if separating.gate_w is not None and t_s >= separated_s and not gate_s:
            laps = separating.gate_laps(route, w[0])
            gate_laps = laps if gate_laps is None else gate_laps
            gate_s = float(t_s) * (laps > gate_laps)
    # It is as far off its curve as it was, and any motion of the shape has stopped.
    track_m = np.array(points_m) + np.subtract(last.position_m, points_m[0])
    return OnCurve((track_m[:, :2] @ [1, 1j])[None], track_m[None, :, 2], np.array([gate_s]))

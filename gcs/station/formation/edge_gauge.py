"""Measures path errors and each edge's coordination error, in flight and from a log alike."""

import math
from collections.abc import Iterable, Mapping, Sequence

from gcs.guidance.route import Route
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW, short_way_laps, with_newcomers
from gcs.guidance.vectors import Vector, difference, dot, wrap
from gcs.plan.plan import Plan
from gcs.station.fleet.state import AircraftState, EdgeError, Sample
from gcs.station.formation.slots import FormationSlots

_SWEEPS = 4  # on a surface, whose coordinates need not be at right angles


class EdgeGauge:
    """Measures edges, and chooses each aircraft's lap. With `own_laps`, each stays on the lap of its own w."""

    def __init__(self, plan: Plan, slots: FormationSlots, own_laps: bool = False) -> None:
        self._slots = slots
        self._routes = routes = {id_: aircraft.assignment.route for id_, aircraft in plan.aircraft.items()}
        shared = [_shared(periods) for periods in zip(*(route.periods for route in routes.values()))]
        self._periods = [None if own_laps else period for period in shared]
        self._laps: list[dict[int, int]] = [{} for _ in self._periods]

    def align(self, states: Iterable[AircraftState], now_s: float) -> None:
        """Choose the laps that put the fleet on the shortest stretch of the shape.

        While anyone's w is overdue, nobody's lap changes: the rest alone could seem closer the other way round.
        """
        steered = {state.id: state.fresh_w(now_s) for state in states if state.w is not None}
        fresh = {id_: self._slots.formation_w(id_, value, now_s) for id_, value in steered.items() if value}
        for k, period in enumerate(self._periods):
            if period and fresh:
                phases = {id_: w[k] for id_, w in fresh.items()}
                kept = {id_: laps for id_, laps in self._laps[k].items() if id_ in steered}
                choose = short_way_laps if kept.keys() <= fresh.keys() else with_newcomers
                self._laps[k] = choose(phases, period, kept)

    def forget(self, id_: int) -> None:
        """Forget an aircraft's lap, because its w has restarted somewhere else."""
        for laps in self._laps:
            laps.pop(id_, None)

    def on_lap_of(self, receiver: int, sender: int, value: TimedW) -> TimedW:
        """Return the sender's w as counted on the receiver's lap."""
        for k, laps in enumerate(self._laps):
            if sender in laps and receiver in laps and (ahead := laps[sender] - laps[receiver]):
                w = list(value.w)
                w[k] += ahead * (self._periods[k] or 0.0)
                value = TimedW(value.t_s, w, value.w_rate)
        return value

    def errors(
        self, pairs: Sequence[tuple[int, int]], states: Mapping[int, AircraftState], now_s: float, shape_mps: Vector
    ) -> list[EdgeError]:
        fresh = {id_: value for id_, state in states.items() if (value := state.fresh_w(now_s))}
        places = {
            id_: true_w(self._routes[id_], value, states[id_].fresh_sample(now_s), shape_mps)
            for id_, value in fresh.items()
        }

        def error(a: int, b: int) -> EdgeError:
            if a not in fresh or b not in fresh:
                return EdgeError(a, b, None, None)
            aims = (fresh[a], self.on_lap_of(a, b, fresh[b]))
            ends = (places[a], self.on_lap_of(a, b, places[b]))
            return self._slots.edge_error(a, b, aims, ends, self._slots.stretch_s(a, b, places, now_s))

        return [error(a, b) for a, b in pairs]


def _shared(periods: tuple[float | None, ...]) -> float | None:
    """Return the period that every aircraft's shape has, if there is one. Only then can laps be swapped."""
    first = periods[0]
    return first if first and all(period and math.isclose(period, first) for period in periods) else None


def path_error_m(route: Route, w: Vector, position_m: Vector, displacement_m: Vector) -> list[float]:
    """Return phi: the position less the shape's point at w. The displacement is east and north. Raises ShapeError."""
    east_m, north_m, up_m = difference(position_m, route.jet(w).point)
    return [east_m - displacement_m[0], north_m - displacement_m[1], up_m]


def true_w(route: Route, aim: TimedW, sample: Sample | None, shape_mps: Vector = (0.0, 0.0)) -> TimedW:
    """Return where along its shape an aircraft really is, on the same lap as `aim`.

    Its own w says only where it aims to be: a law can hide most of a gap in the part of phi along the shape.
    """
    if sample is None or sample.w is None or sample.phi_m is None or len(sample.w) != len(route.u):
        return aim
    try:
        tangents = route.jet(sample.w).tangents
    except ShapeError:
        return aim
    if len(tangents) == 1:  # on a curve, being too high is no gap
        tangents = [(*tangents[0][:2], 0.0)]
    east_mps, north_mps, up_mps = sample.velocity_mps
    rates = _along((east_mps - shape_mps[0], north_mps - shape_mps[1], up_mps), tangents, route.scales_m)
    parts = zip(sample.w, _along(sample.phi_m, tangents, route.scales_m), aim.w, route.periods)
    w = [(aimed + wrap(own - aimed, lap) if lap else own) + ahead for own, ahead, aimed, lap in parts]
    return TimedW(sample.t_s, w, rates)


def _along(vector: Vector, tangents: Sequence[Vector], scales_m: Vector) -> list[float]:
    """Resolve a vector along the tangents."""
    components = [0.0] * len(tangents)
    for _ in range(1 if len(tangents) == 1 else _SWEEPS):
        for k, (tangent, scale_m) in enumerate(zip(tangents, scales_m)):
            # Where a coordinate hardly moves the point, a position says little about it.
            step = dot(vector, tangent) / max(dot(tangent, tangent), scale_m * scale_m / 100)
            components[k] = components[k] + step
            if len(tangents) > 1:
                vector = [each - step * along for each, along in zip(vector, tangent)]
    return components

"""Measures the coordination error of each edge, in flight and from a log alike."""

import math
from collections.abc import Iterable, Mapping, Sequence

from gcs.guidance.timing import TimedW, short_way_laps, with_newcomers
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.fleet.state import AircraftState, EdgeError
from gcs.station.formation.slots import FormationSlots
from gcs.station.formation.true_place import true_w


class EdgeGauge:
    """It also chooses the lap that each aircraft is counted on. With `own_laps`, each stays on that of its own w."""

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
        """Its w has begun again somewhere else."""
        for laps in self._laps:
            laps.pop(id_, None)

    def on_lap_of(self, receiver: int, sender: int, value: TimedW) -> TimedW:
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
            aims, true = ((each[a], self.on_lap_of(a, b, each[b])) for each in (fresh, places))
            return self._slots.edge_error(a, b, aims, true)

        return [error(a, b) for a, b in pairs]


def _shared(periods: tuple[float | None, ...]) -> float | None:
    """Laps can be swapped only where every aircraft's shape closes after the same w."""
    first = periods[0]
    return first if first and all(period and math.isclose(period, first) for period in periods) else None

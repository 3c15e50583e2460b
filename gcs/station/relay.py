"""Passes each aircraft's w to its graph neighbours, and to nobody else."""

import math
from collections.abc import Mapping

from gcs.guidance.timing import TimedW, short_way_laps
from gcs.plan.plan import Plan
from gcs.station.context import StationContext
from gcs.station.driver import Driver
from gcs.station.formation_slots import FormationSlots
from gcs.station.phases import Phase
from gcs.station.state import EdgeError
from gcs.station.true_place import true_w

_ALIGN_EVERY_S = 1.0
_JUMP_M = 30.0
_CATCHING_UP = (Phase.JOINING, Phase.ENGAGING)
_REPORTING = (Phase.FORMATION, *_CATCHING_UP)


class Relay:
    def __init__(
        self, plan: Plan, slots: FormationSlots, drivers: Mapping[int, Driver], context: StationContext
    ) -> None:
        self._plan, self._drivers, self._context = plan, drivers, context
        self.edges = [EdgeError(a, b, None, None) for a, b in plan.graph.edges]
        self._slots, self._relays = slots, plan.file.formation.relay
        self._routes = routes = {id_: aircraft.assignment.route for id_, aircraft in plan.aircraft.items()}
        self._scales_m = {id_: route.scales_m for id_, route in routes.items()}
        self._periods = [_shared(periods) for periods in zip(*(route.periods for route in routes.values()))]
        if any(aircraft.traits.hears_neighbours_directly for aircraft in plan.aircraft.values()):
            self._periods = [None] * plan.coordinates  # what they hear directly is on no lap of ours
        self._laps: list[dict[int, int]] = [{} for _ in self._periods]
        self._last: dict[int, TimedW] = {}
        self._aligned_at_s = -math.inf

    def pass_on(self, sender: int) -> None:
        state = self._drivers[sender].state
        value, before = state.w, self._last.get(sender)
        if value is None:
            return
        self._last[sender] = value
        if before is None or self._jumped(sender, before, value):
            self._align()
        its_phase = state.phase
        if not self._relays or its_phase not in _REPORTING:
            return
        for receiver in self._plan.graph.neighbours[sender]:
            driver = self._drivers[receiver]
            phase = driver.state.phase
            # A formation does not wait for a latecomer until it has nearly caught up.
            if phase in _CATCHING_UP or (phase is its_phase is Phase.FORMATION):
                driver.give_w(sender, self._on_lap_of(receiver, sender, value))

    def measure(self, which: slice) -> None:
        """Bring these of `edges` up to date."""
        now_s, shape_mps, pairs = self._context.now_s, self._context.drift.velocity_mps, self._plan.graph.edges[which]
        states = {id_: self._drivers[id_].state for pair in pairs for id_ in pair}
        fresh = {id_: value for id_, state in states.items() if (value := state.fresh_w(now_s))}
        places = {
            id_: true_w(self._routes[id_], value, states[id_].fresh_sample(now_s), shape_mps)
            for id_, value in fresh.items()
        }

        def error(a: int, b: int) -> EdgeError:
            if a not in fresh or b not in fresh:
                return EdgeError(a, b, None, None)
            aims, true = ((each[a], self._on_lap_of(a, b, each[b])) for each in (fresh, places))
            return self._slots.edge_error(a, b, aims, true)

        self.edges[which] = [error(a, b) for a, b in pairs]

    def _on_lap_of(self, receiver: int, sender: int, value: TimedW) -> TimedW:
        for k, laps in enumerate(self._laps):
            if ahead := laps.get(sender, 0) - laps.get(receiver, 0):
                w = list(value.w)
                w[k] += ahead * (self._periods[k] or 0.0)
                value = TimedW(value.t_s, w, value.w_rate)
        return value

    def _jumped(self, sender: int, before: TimedW, value: TimedW) -> bool:
        age_s = value.t_s - before.t_s
        for was, rate, now, scale_m in zip(before.w, before.w_rate, value.w, self._scales_m[sender]):
            if abs(now - was - rate * age_s) * scale_m > _JUMP_M:
                return True
        return False

    def align(self) -> None:
        if self._context.now_s - self._aligned_at_s >= _ALIGN_EVERY_S:
            self._align()

    def _align(self) -> None:
        now_s = self._aligned_at_s = self._context.now_s
        fresh = {
            id_: self._slots.formation_w(id_, value, now_s)
            for id_, driver in self._drivers.items()
            if (value := driver.state.fresh_w(now_s)) is not None
        }
        for k, period in enumerate(self._periods):
            if period and fresh:
                phases = {id_: w[k] for id_, w in fresh.items()}
                self._laps[k] = short_way_laps(phases, period, self._laps[k])


def _shared(periods: tuple[float | None, ...]) -> float | None:
    """Laps can be swapped only where every aircraft's shape closes after the same w."""
    first = periods[0]
    return first if first and all(period and math.isclose(period, first) for period in periods) else None

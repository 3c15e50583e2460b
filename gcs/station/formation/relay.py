"""Passes each aircraft's w to its graph neighbours, and to nobody else."""

import math
from collections.abc import Mapping
from itertools import chain

from gcs.guidance.astern import IN_PLACE_M
from gcs.guidance.timing import TimedW
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, EdgeError
from gcs.station.fleet.status import AircraftStatus
from gcs.station.formation.edge_gauge import EdgeGauge
from gcs.station.formation.slots import FormationSlots

_ALIGN_EVERY_S = 1.0
_JUMP_M = 30.0
_SOON_S = 0.2
_CATCHING_UP = (AircraftStatus.JOINING, AircraftStatus.ENGAGING)
_REPORTING = (AircraftStatus.FORMATION, *_CATCHING_UP)


class Relay:
    """Relays w along the graph, and keeps each edge's error."""

    def __init__(
        self, plan: Plan, slots: FormationSlots, drivers: Mapping[int, Driver], context: StationContext
    ) -> None:
        self._plan = plan
        self._ruler = slots.ruler
        self._drivers = drivers
        self._context = context
        self.edges = [EdgeError(a, b, None, None) for a, b in plan.graph.edges]
        self._relays = plan.file.formation.relay
        self._scales_m = {id_: aircraft.assignment.route.scales_m for id_, aircraft in plan.aircraft.items()}
        # What they hear directly is on no lap of ours.
        direct = any(aircraft.traits.hears_neighbours_directly for aircraft in plan.aircraft.values())
        self._gauge = EdgeGauge(plan, slots, own_laps=direct)
        self._last: dict[int, TimedW] = {}
        self._aligned_at_s = -math.inf
        self._line_is_whole = False

    def pass_on(self, sender: int) -> None:
        """Send an aircraft's newest w to its neighbours."""
        state = self._drivers[sender].state
        value = state.w
        before = self._last.get(sender)
        if value is None:
            return
        self._last[sender] = value
        if before is None or value.t_s - before.t_s > STALE_S:
            self._align()
        elif self._jumped(sender, before, value):
            self._gauge.forget(sender)
            self._align()
        sender_status = state.phase
        if not self._relays or sender_status not in _REPORTING:
            return
        plan = self._plan
        trim_mps = 0.0
        if plan.astern and state.wanted_airspeed_mps is not None:
            trim_mps = state.wanted_airspeed_mps - plan.aircraft[sender].airframe.cruise_mps
        for receiver in plan.graph.neighbours[sender]:
            # A long edge is kept as a distance, and would pull the ends of a whole line out of their places.
            if self._line_is_whole and plan.is_spare(sender, receiver):
                continue
            driver = self._drivers[receiver]
            phase = driver.state.phase
            # A formation does not wait for a latecomer until it has nearly caught up.
            if phase in _CATCHING_UP or (phase is sender_status is AircraftStatus.FORMATION):
                told = self._with_trails(receiver, sender, self._gauge.on_lap_of(receiver, sender, value))
                driver.give_w(sender, TimedW(told.t_s, told.w, told.w_rate, trim_mps) if trim_mps else told)

    def _with_trails(self, receiver: int, sender: int, value: TimedW) -> TimedW:
        """Return the w to pass on, so that consensus holds an aircraft that must merge behind its slot."""
        trails_m = self._context.trails_m
        if not trails_m or not (ahead_m := trails_m.get(sender, 0.0) - trails_m.get(receiver, 0.0)):
            return value
        by = self._ruler.of_metres(ahead_m)
        w = self._ruler.advance(value.w, by)
        soon_w = self._ruler.advance(value.at(value.t_s + _SOON_S), by)
        return TimedW(value.t_s, w, [(soon - now) / _SOON_S for soon, now in zip(soon_w, w)])

    def measure(self, which: slice) -> None:
        """Bring these of `edges` up to date."""
        now_s = self._context.now_s
        shape_mps = self._context.displacement.velocity_mps
        pairs = self._plan.graph.edges[which]
        ids = self._drivers if self._plan.astern else chain(*pairs)
        states = {id_: self._drivers[id_].state for id_ in ids}
        self.edges[which] = self._gauge.errors(pairs, states, now_s, shape_mps)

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
        self._aligned_at_s = now_s = self._context.now_s
        states = [driver.state for driver in self._drivers.values()]
        self._gauge.align(states, now_s)
        self._line_is_whole = (
            self._plan.astern
            and all(state.phase is AircraftStatus.FORMATION and state.fresh_w(now_s) for state in states)
            and all(
                self._plan.is_spare(edge.a, edge.b) or (edge.error_m and abs(edge.error_m[0]) < IN_PLACE_M)
                for edge in self.edges
            )
        )

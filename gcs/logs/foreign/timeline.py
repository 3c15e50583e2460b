"""What the fleet was to fly at each moment of a log: the variant of the plan, and where its shape had moved to."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.transition import Displacement
from gcs.logs.foreign.flown_path import FlownPath
from gcs.plan.plan import Plan
from gcs.station.fleet.state import AircraftState, EdgeError, fleet_wind_mps
from gcs.station.formation.edge_gauge import EdgeGauge
from gcs.station.formation.slots import FormationSlots


class Leg(NamedTuple):
    """A variant of the plan, and when it began to be flown."""

    from_s: float
    plan: Plan


class Timeline:
    """The plan variants flown and the shape's displacement, over time.

    `displacements` has rows of a time, then east and north, then their rates. Without any, the shape is at rest.
    """

    def __init__(self, legs: Sequence[Leg], displacements: Array | None = None) -> None:
        self.legs = legs
        self._displacements = np.zeros((5, 1)) if displacements is None else displacements.T.copy()
        self._slots: dict[int, FormationSlots] = {}

    def plan_at(self, t_s: float) -> Plan:
        return self.legs[self._leg(t_s)].plan

    def spans(self) -> Iterator[tuple[float, float, Plan]]:
        starts_s = [-np.inf, *(leg.from_s for leg in self.legs[1:])]
        return zip(starts_s, [*starts_s[1:], np.inf], (leg.plan for leg in self.legs))

    def displacement_at(self, t_s: float) -> Displacement:
        east_m, north_m, east_mps, north_mps = (
            float(np.interp(t_s, self._displacements[0], c)) for c in self._displacements[1:]
        )
        return Displacement(t_s, (east_m, north_m), (east_mps, north_mps))

    def seen_from_shape(self, path: FlownPath) -> FlownPath:
        east_m, north_m, east_mps, north_mps = (
            np.interp(path.t_s, self._displacements[0], c) for c in self._displacements[1:]
        )
        level = np.zeros(len(path.t_s))
        return path._replace(
            position_m=path.position_m - np.column_stack([east_m, north_m, level]),
            velocity_mps=path.velocity_mps - np.column_stack([east_mps, north_mps, level]),
        )

    def edges(self, t_s: float, states: Mapping[int, AircraftState]) -> list[EdgeError]:
        """Return the errors of the edges whose aircraft are both in the log, measured as the station measures them."""
        leg = self._leg(t_s)
        shape_mps = self.displacement_at(t_s).velocity_mps
        from_s, plan = self.legs[leg]
        if leg not in self._slots:
            self._slots[leg] = FormationSlots(plan, from_s)
        planned = {id_: state for id_, state in states.items() if id_ in plan.aircraft}
        slots = self._slots[leg]
        wind_mps = fleet_wind_mps(planned.values())
        slots.set_wind([wind - moving for wind, moving in zip(wind_mps, shape_mps)])
        # A new EdgeGauge has no memory of laps, so a moment reads the same whatever was read before it.
        gauge = EdgeGauge(plan, slots)
        gauge.align(planned.values(), t_s)
        return gauge.errors(
            [(a, b) for a, b in plan.graph.edges if a in planned and b in planned], planned, t_s, shape_mps
        )

    def _leg(self, t_s: float) -> int:
        return max(bisect_right(self.legs, t_s, key=lambda leg: leg.from_s) - 1, 0)

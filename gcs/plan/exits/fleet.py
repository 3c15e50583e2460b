"""What the choice of exits needs to know of a plan. The wind is left out, so a new forecast moves no circle."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import Zone
from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray, ShapeError
from gcs.plan.airframe import FlownAirframe
from gcs.plan.assignment import make_ruler
from gcs.plan.floor import Floor
from gcs.plan.phases import MissionPhase, Variant, lap_marks
from gcs.plan.schema import PlanFile
from gcs.plan.traits import Traits

LEGAL_HEIGHT_M = 120.0  # in most countries
LEAST_APART_M = 5.0  # for a plan that sets no minimum
CLOSE_M = 15.0  # beyond the minimum; any nearer than this, and one aircraft cannot climb past another

_THIN_AIR = 1.05  # true over indicated airspeed, at about 1,000 m
_THIN_AIR_HEAVE_M = 34.0  # so 2 m at 2,000 m, where ArduPlane SITL overshot its holding altitude by that much more
_DOUBLED_BACK = 1 / 3  # of their distance along the shape
_MOMENTS = 64
_OPEN_MOMENTS = 400


class Gaps(NamedTuple):
    """The level distance between each pair in one phase, and what each m/s of wind may take from it."""

    least_m: Array
    squeeze_s: Array  # in formation, where gaps are kept in seconds
    slip: Array  # for each aircraft: the speed at which it leaves its slot, once it flies at cruise
    pair_slip: Array  # the speed at which two close, once both do
    most_slip_s: Array  # and by how much in all, from downwind to upwind


@dataclass(frozen=True)
class Fleet:
    """The fleet's shapes, airframes and limits, in every phase."""

    file: PlanFile
    phases: Sequence[MissionPhase]
    airframes: Mapping[int, FlownAirframe]
    traits: Mapping[int, Traits]
    fence: Sequence[Zone]
    floor: Floor

    @cached_property
    def ids(self) -> list[int]:
        """Return the aircraft's ids, in the order of the rows of every array here."""
        return list(self.airframes)

    @property
    def least_m(self) -> float:
        return self.file.formation.min_separation_m or LEAST_APART_M

    @cached_property
    def heave_m(self) -> float:
        """Return how far the air may take each aircraft from its altitude. Thin air damps its pitching less."""
        thin = max(each.tas_per_ias for each in self.airframes.values()) - _THIN_AIR
        return self.file.sitl.heave_m + _THIN_AIR_HEAVE_M * max(thin, 0.0)

    @cached_property
    def gap_m(self) -> float:
        """Return the difference in altitude that keeps two aircraft apart, wherever they are."""
        return self.least_m + 2 * (max(each.height_error_m for each in self.traits.values()) + self.heave_m)

    @cached_property
    def heights_m(self) -> dict[int, tuple[float, float]]:
        """Return the lowest and the highest altitude of each aircraft, in any phase."""
        ranges_m = {id_: np.array([phase.routes[id_].height_range_m for phase in self.phases]) for id_ in self.ids}
        return {id_: (float(each.min()), float(each.max())) for id_, each in ranges_m.items()}

    @cached_property
    def level_floor_m(self) -> float:
        """Return the lowest altitude at which every shape can be flown level, as it is in an exit."""
        routes = (route for phase in self.phases for route in phase.routes.values())
        return (
            max(float(self.floor.beside_m(route).max()) for route in routes)
            if self.floor.ground
            else self.floor.above_m
        )

    @cached_property
    def places_m(self) -> list[Array]:
        """Return, for each phase, the formation at moments all round its lap, as [aircraft, moment, axis]."""
        return [self._places_m(phase) for phase in self.phases]

    @cached_property
    def stack_spare_m(self) -> dict[int, float]:
        """Return how far each may be from its altitude before it is too close to one above or below it."""
        spares_m = dict.fromkeys(self.ids, math.inf)
        for places_m in self.places_m:
            for row, id_ in enumerate(self.ids):
                offsets_m = np.delete(places_m, row, axis=0) - places_m[row]
                over = np.hypot(offsets_m[..., 0], offsets_m[..., 1]) < self.least_m
                spares_m[id_] = float((np.abs(offsets_m[over, 2]) - self.least_m).min(initial=spares_m[id_]))
        return spares_m

    @cached_property
    def doubles_back(self) -> list[bool]:
        """Return, for each phase, whether the shape brings two aircraft much nearer than they are along it."""
        return [self._doubles_back(phase, places_m) for phase, places_m in zip(self.phases, self.places_m)]

    @cached_property
    def gaps(self) -> list[Gaps]:
        """Return the gaps in each phase."""
        return [self._gaps(places_m[..., :2] @ [1, 1j]) for places_m in self.places_m]

    @cached_property
    def clear_heights_m(self) -> list[dict[int, tuple[float, float]]]:
        """Return, for each phase, the altitudes that each can reach without passing a close neighbour."""
        return [{id_: self._clear_heights_m(each, row) for row, id_ in enumerate(self.ids)} for each in self.places_m]

    @cached_property
    def stacked(self) -> bool:
        """Return whether any aircraft ever has a close neighbour above or below it."""
        return bool(np.isfinite([list(each.values()) for each in self.clear_heights_m]).any())

    @cached_property
    def can_share(self) -> bool:
        """Return whether every aircraft stays on its shape as far as a gate, whatever has failed."""
        return all(self.can_use_gate(id_) and self.traits[id_].has_companion for id_ in self.ids)

    def lap_s(self, phase: MissionPhase, id_: int) -> float:
        """Return the time for a lap in still air. It is infinite for a surface, and for a curve that never closes."""
        route = phase.routes[id_]
        closed = len(route.periods) == 1 and route.periods[0]
        return route.spans[0] * route.scales_m[0] / self.airframes[id_].cruise_tas_mps if closed else math.inf

    def can_use_gate(self, id_: int) -> bool:
        """Return whether the aircraft can stay on its shape until the point that is nearest to its circle."""
        closed = all(self.lap_s(phase, id_) < math.inf for phase in self.phases)
        return closed and self.traits[id_].runs_our_law and self.file.motion is None

    def _gaps(self, places_m: AnyArray) -> Gaps:
        headings = np.exp(1j * np.angle(np.diff(places_m, axis=1)))
        least_m = np.array([np.abs(places_m - each).min(axis=1) for each in places_m])
        turned = np.array([np.abs(headings - each).max(axis=1) for each in headings])
        # Two that always face the same way feel the same wind.
        gap_s = least_m * (turned > 1e-3) / min(each.cruise_tas_mps for each in self.airframes.values())
        if self.file.formation.spacing == "seconds":
            return Gaps(least_m, gap_s, np.zeros(len(places_m)), 0 * turned, 0 * turned)
        return Gaps(least_m, 0 * turned, np.abs(headings - headings.mean(axis=0)).max(axis=1), turned, 2 * gap_s)

    def _doubles_back(self, phase: MissionPhase, places_m: Array) -> bool:
        spacing, cruise_mps = self.file.formation.spacing, self.airframes[self.ids[0]].cruise_tas_mps
        offsets = phase.offsets(spacing, cruise_mps, Variant())
        metres = make_ruler(phase.routes[self.ids[0]], spacing, cruise_mps).metres
        along_m = np.array([offsets[id_] for id_ in self.ids]) * metres
        for row, own_m in enumerate(places_m):
            offsets_m = places_m - own_m
            # Between two moments, a pair may come nearer by half of what it moves.
            steps_m = np.linalg.norm(np.diff(offsets_m, axis=1), axis=2)
            least_m = (np.linalg.norm(offsets_m[:, 1:], axis=2) - steps_m / 2).min(axis=1)
            if (least_m < _DOUBLED_BACK * np.linalg.norm(along_m - along_m[row], axis=1)).any():
                return True
        return False

    def _clear_heights_m(self, places_m: Array, row: int) -> tuple[float, float]:
        offsets_m = places_m - places_m[row]
        close = np.hypot(offsets_m[..., 0], offsets_m[..., 1]) < self.least_m + CLOSE_M
        below, above = (close & (sign * offsets_m[..., 2] > 1) for sign in (-1, 1))
        heights_m = places_m[..., 2]
        return float(heights_m[below].max(initial=-math.inf)), float(heights_m[above].min(initial=math.inf))

    def _places_m(self, phase: MissionPhase) -> Array:
        first = phase.routes[self.ids[0]]
        cruise_mps = self.airframes[self.ids[0]].cruise_tas_mps
        count = _MOMENTS * len(first.u) ** 2 if first.closes else _OPEN_MOMENTS
        ruler = make_ruler(first, self.file.formation.spacing, cruise_mps)
        common_w = lap_marks(first, count)
        offsets = phase.offsets(self.file.formation.spacing, cruise_mps, Variant())
        try:
            lines_w = {id_: ruler.advance_all(common_w, offsets[id_]).tolist() for id_ in self.ids}
            return np.array([[phase.routes[id_].jet(w).point for w in lines_w[id_]] for id_ in self.ids])
        except ShapeError:  # the check reports it; until then, go by the stretch that is known to have values
            return np.array([phase.routes[id_].samples.points_m[::16] for id_ in self.ids])

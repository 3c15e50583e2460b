"""Where each aircraft circles, seen from above.

A circle *needs* to be inside the fence and clear of the ground, clear of the circles at its altitude and the ways to
them, and clear of every curve on which another aircraft may be level with it. No need is given up for a *wish*. In
order of importance, those are room to spare, a way there that crosses neither fence nor ground, being clear of every
curve and every other circle, and being near. Where aircraft share layers, each wishes instead to be beside its own slot
at one moment of the lap. What cannot be had is left to the check to judge.
"""

import math
from collections.abc import Container, Iterator, Mapping
from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from gcs.guidance.fence import margins_m
from gcs.guidance.shape import AnyArray
from gcs.plan.exits.fleet import Fleet
from gcs.plan.exits.layers import has_own_layer
from gcs.plan.floor import ASTRAY_M, ways_m

# ArduPlane flew a circle of 93 m when asked for 80 m, and wind adds to that.
CIRCLE_MARGIN = 1.3
# Once released, it circles the point of its circle where it happened to be.
RELEASE_MARGIN = 2 * CIRCLE_MARGIN

_EASY_BANK_RAD = math.radians(25)
_SPARE_M = 15.0
_RELEASED = 1 + CIRCLE_MARGIN  # of the radius: the part of RELEASE_MARGIN that the check asks for
_OFF_SHAPE_M = 7.0  # that an aircraft on its curve may be
_MOST_ROUNDS = 8
_WORTH_A_ROUND = 0.8  # of what was lacking before the last
_GRID_SIDE = 56
_CURVE_STEP_M = 15.0
_OVER_FLOOR_M = 4.0  # for the error in its altitude, and a return that comes down early
_UNKNOWN_GROUND_M = 1000.0  # it counts as this much too high
_MOST_TRIED = 40  # centres, for whether the fence or the ground is in the way
# For each metre that is lacking.
_IN_FENCE = 1000.0
_SAME_ALTITUDE = 100.0
_OFF_CURVES = 10.0
_OFF_CIRCLES = 3.0
_ON_THE_LEFT = 30.0  # of the curve, where a clockwise circle runs against it
_NEEDED = 1e5  # for each square metre, so that what is lacking is shared out


class Circle(NamedTuple):
    """A holding circle, seen from above."""

    east_m: float
    north_m: float
    radius_m: float


def choose_circles(fleet: Fleet, layers_m: Mapping[int, float]) -> tuple[dict[int, Circle], bool]:
    """Choose a holding circle for each aircraft that the plan gives none. Return all, and whether those chosen fit."""
    layout = _Layout(fleet, layers_m)
    fits = len(layout.centres) == len(fleet.ids) or layout.place()
    return {id_: Circle(at.real, at.imag, layout.radii_m[id_]) for id_, at in layout.centres.items()}, fits


class _Sites(NamedTuple):
    """Places for a centre, and what is known of each whichever aircraft takes it."""

    places: AnyArray
    to_curves_m: AnyArray
    to_fence_m: AnyArray
    floors_m: dict[float, AnyArray]  # for each radius
    gates: dict[object, AnyArray]  # the nearest place on each aircraft's own curve, once it has been asked for


class _Layout:
    """The centres of the circles, as they are being chosen."""

    def __init__(self, fleet: Fleet, layers_m: Mapping[int, float]) -> None:
        self.fleet = fleet
        self.layers_m = layers_m
        self.radii_m = {
            entry.id: entry.fallback_radius_m
            or max(50.0, 10.0 * math.ceil(fleet.airframes[entry.id].turn_radius_m(_EASY_BANK_RAD) / 10))
            for entry in fleet.file.aircraft
        }
        self.centres = {each.id: complex(*each.fallback_m[:2]) for each in fleet.file.aircraft if each.fallback_m}
        # Those with no companion come first: they climb on their way, so the other circles must keep off that too.
        self._order = sorted(
            set(fleet.ids) - set(self.centres), key=lambda id_: (fleet.traits[id_].has_companion, layers_m[id_], id_)
        )
        self._gated = fleet.can_share and not all(has_own_layer(fleet, layers_m, id_) for id_ in self._order)
        # Where all are at the same point of the lap, the slots have no order, and each is better off on its own side.
        first = fleet.phases[0]
        self._by_slots = self._gated and (first.even or len(set(first.given.values())) > 1)

    def place(self) -> bool:
        """Place each circle in turn, and then move any that lack something. Return whether they then fit."""
        fleet = self.fleet
        outline = _outline([places_m for stage_m in fleet.places_m for places_m in stage_m])
        grid = _grid(outline, 2 * RELEASE_MARGIN * max(self.radii_m.values()) + fleet.least_m, len(fleet.ids))
        if not self._by_slots:
            self._move(self._order, self._sites(grid, outline), 0.0)
            if not self._lacking():
                return True
        # The grid may have no point in a narrow strip between a curve and the fence.
        curves, rights = self._curves
        asides_m = {each_m for id_ in self._order for each_m in (self._off_curves_m(id_) + 2, self._beside_m(id_))}
        beside = [np.round(curves + side * rights * each_m) + 0.0 for each_m in sorted(asides_m) for side in (1, -1)]
        sites = self._sites(np.concatenate([grid, *beside, [np.round(curves.mean()) + 0.0]]), curves)
        if self._by_slots:
            self._move(self._order, sites, _NEEDED)
        tried = []
        for start in chain([dict(self.centres)], self._spread_out()):
            self.centres.update(start)
            if not (lacks_m2 := self._settle(sites)):
                return True
            tried.append((lacks_m2, dict(self.centres)))
        self.centres = min(tried, key=lambda each: each[0])[1]
        # High ground is for the layers to mend.
        return not self._lacking(ground=False)

    def _settle(self, sites: _Sites) -> float:
        """Move the circles that lack something until none gains by it, and return what is still lacking."""
        lacking = self._lacking()
        for _ in range(_MOST_ROUNDS):
            if not lacking:
                break
            before_m2 = sum(lacking.values())
            self._move(lacking, sites, _NEEDED)
            if sum((lacking := self._lacking()).values()) > _WORTH_A_ROUND * before_m2:
                break
        return sum(lacking.values())

    def _spread_out(self) -> Iterator[dict[int, complex]]:
        """Yield fresh starts, with each layer's circles evenly round the lap, close to one side of it or the other.

        Circles that are placed one at a time can each take the only place that would have suited the next.
        """
        for side, begins in product((-1, 1), (0, 1 / 8)) if self._gated else ():
            start = {}
            for id_ in self._order:
                mates = sorted(other for other in self._order if self._level(id_, other))
                line = self.fleet.places_m[0][self.fleet.ids.index(mates[0]), :, :2] @ [1, 1j]
                at = round((begins - mates.index(id_) / len(mates)) * (len(line) - 1)) % (len(line) - 1)
                start[id_] = complex(np.round(line[at] + side * _rights(line)[at] * (self._off_curves_m(id_) + 2)))
            yield start

    @cached_property
    def _curves(self) -> tuple[AnyArray, AnyArray]:
        return _with_rights([places_m for stage_m in self.fleet.places_m for places_m in stage_m])

    def _sites(self, places: AnyArray, curves: AnyArray) -> _Sites:
        floors_m = {each_m: _circle_floors_m(self.fleet, places, each_m) for each_m in set(self.radii_m.values())}
        return _Sites(places, _nearest(places, curves)[0], margins_m(self.fleet.fence, _columns(places)), floors_m, {})

    def _gates(self, id_: int, sites: _Sites) -> AnyArray:
        """Return, for each phase, where the aircraft would leave its curve for each site."""
        key = tuple((phase.shapes[id_], phase.shifts_m[id_]) for phase in self.fleet.phases)
        if key not in sites.gates:
            sites.gates[key] = np.array([_nearest(sites.places, each)[1] for each in self._own_curves[id_]])
        return sites.gates[key]

    @cached_property
    def _own_curves(self) -> dict[int, list[AnyArray]]:
        rows = enumerate(self.fleet.ids)
        return {id_: [_with_rights([places_m[row]])[0] for places_m in self.fleet.places_m] for row, id_ in rows}

    def _move(self, ids: Container[int], sites: _Sites, per_need: float) -> None:
        """Move each of these circles in turn to its best site."""
        fleet = self.fleet
        off_ways_m = sites.to_curves_m
        for id_ in self._order:
            if id_ in ids:
                costs = self._wishes(id_, sites, off_ways_m)
                if per_need:
                    costs += per_need * self._lacks_m2(id_, sites)
                self.centres[id_] = self._best_in_sight(id_, sites.places, costs)
            if not fleet.traits[id_].has_companion and _climbs_past_a_layer(fleet, self.layers_m, id_):
                ways = _ways(_own_curve(fleet, id_), self.centres[id_])
                off_ways_m = np.minimum(off_ways_m, _nearest(sites.places, ways)[0] - self.radii_m[id_])

    def _lacking(self, ground: bool = True) -> dict[int, float]:
        """Return what each circle lacks, if it lacks anything."""
        sites = self._sites(np.array([self.centres[id_] for id_ in self._order]), self._curves[0])
        lacks_m2 = {id_: float(self._lacks_m2(id_, sites, ground)[row]) for row, id_ in enumerate(self._order)}
        return {id_: each_m2 for id_, each_m2 in lacks_m2.items() if each_m2}

    def _lacks_m2(self, id_: int, sites: _Sites, ground: bool = True) -> AnyArray:
        """Return the sum of the squares of what each site lacks."""
        fleet = self.fleet
        radius_m = self.radii_m[id_]
        lacks_m = [
            _RELEASED * radius_m + _SPARE_M / 3 - sites.to_fence_m,
            ground * np.nan_to_num(sites.floors_m[radius_m] - self.layers_m[id_], nan=_UNKNOWN_GROUND_M, neginf=0.0),
            self._off_curves_m(id_) - sites.to_curves_m,
        ]
        for other, centre in self.centres.items():
            if other != id_ and self._level(id_, other):
                other_m = self.radii_m[other]
                lacks_m.append(_RELEASED * (radius_m + other_m) + fleet.least_m + 1 - np.abs(sites.places - centre))
                if self._gated:
                    # The way from a gate is known only to within about a radius.
                    reach_m = _RELEASED * max(radius_m, other_m) + fleet.least_m
                    lacks_m += list(reach_m - _off_line_m(centre, self._gates(id_, sites), sites.places))
                    gates = (each[np.abs(each - centre).argmin()] for each in self._own_curves[other])
                    lacks_m += [reach_m - _off_line_m(sites.places, gate, centre) for gate in gates]
        return np.asarray((np.maximum(lacks_m, 0) ** 2).sum(axis=0))

    def _wishes(self, id_: int, sites: _Sites, to_curves_m: AnyArray) -> AnyArray:
        """Return the cost of each site."""
        fleet = self.fleet
        radius_m = self.radii_m[id_]
        up_m = self.layers_m[id_]
        clear_m = fleet.least_m + _SPARE_M
        if self._by_slots:
            line = fleet.places_m[0][fleet.ids.index(id_), :2, :2] @ [1, 1j]
            slot = line[0]
            right = _rights(line)[0] * self._beside_m(id_)
            costs = np.minimum(np.abs(sites.places - slot - right), np.abs(sites.places - slot + right) + _ON_THE_LEFT)
            costs += _OFF_CURVES * np.maximum(self._beside_m(id_) - 1 - to_curves_m, 0)
        else:
            costs = np.abs(sites.places - _own_curve(fleet, id_).mean()) / 10 + to_curves_m / 10
        costs += _IN_FENCE * np.maximum(RELEASE_MARGIN * radius_m + _SPARE_M / 3 - sites.to_fence_m, 0)
        costs += _IN_FENCE * np.nan_to_num(np.maximum(sites.floors_m[radius_m] - up_m, 0), nan=_UNKNOWN_GROUND_M)
        costs += _OFF_CURVES * np.maximum(CIRCLE_MARGIN * radius_m + clear_m - to_curves_m, 0)
        if _among_the_shapes(fleet, up_m, id_):
            costs += _SAME_ALTITUDE * np.maximum(RELEASE_MARGIN * radius_m + clear_m - to_curves_m, 0)
        for other, centre in self.centres.items():
            level = self._level(id_, other)
            if other != id_ and (level or not self._by_slots):
                margin, weight = (RELEASE_MARGIN, _SAME_ALTITUDE) if level else (CIRCLE_MARGIN, _OFF_CIRCLES)
                reach_m = margin * (radius_m + self.radii_m[other]) + fleet.least_m
                costs += weight * np.maximum(reach_m - np.abs(sites.places - centre), 0)
        if not has_own_layer(fleet, self.layers_m, id_):
            # The way from its gate must pass nobody else's circle, and others that share its layer gain on it there.
            costs += np.abs(self._gates(id_, sites) - sites.places).max(axis=0) if self._by_slots else to_curves_m
        return np.asarray(costs)

    def _level(self, id_: int, other: int) -> bool:
        return abs(self.layers_m[id_] - self.layers_m[other]) < self.fleet.gap_m - 1e-6

    def _beside_m(self, id_: int) -> float:
        """Return how far from a curve a circle leaves room to pass, even once its aircraft is released."""
        return _RELEASED * self.radii_m[id_] + self.fleet.least_m + _SPARE_M

    def _off_curves_m(self, id_: int) -> float:
        """Return how far from every curve a centre needs to be."""
        fleet = self.fleet
        up_m = self.layers_m[id_]
        gap_m = fleet.gap_m - 1e-6
        passed = any(
            min(low_m, self.layers_m[other]) - gap_m < up_m < max(high_m, self.layers_m[other]) + gap_m
            for other, (low_m, high_m) in fleet.heights_m.items()
            if other != id_
        )
        if not passed or fleet.file.motion:
            return 0.0
        margin = CIRCLE_MARGIN if has_own_layer(fleet, self.layers_m, id_) else _RELEASED
        return margin * self.radii_m[id_] + fleet.least_m + _OFF_SHAPE_M

    def _best_in_sight(self, id_: int, places: AnyArray, costs: AnyArray) -> complex:
        left = np.where(costs < costs.min() + _IN_FENCE, costs, np.inf)
        for _ in range(_MOST_TRIED):
            if not np.isfinite(left.min()):
                break
            centre = complex(places[left.argmin()])
            if in_sight(self.fleet, id_, centre, self.layers_m[id_], from_gate=self._by_slots):
                return centre
            left[np.abs(places - centre) < self.radii_m[id_]] = np.inf
        return complex(places[costs.argmin()])


def in_sight(fleet: Fleet, id_: int, centre: complex, up_m: float, from_gate: bool = False) -> bool:
    """Return whether every straight line from the shape to `centre` clears the fence, and the floor at `up_m`."""
    curve = _own_curve(fleet, id_)
    if from_gate:
        curve = curve[np.abs(curve - centre).argmin(), None]
    return _ways_floor_m(fleet, curve, centre) <= up_m and (
        not fleet.fence or bool(margins_m(fleet.fence, _columns(_ways(curve, centre))).min() > _SPARE_M)
    )


def needed_up_m(fleet: Fleet, id_: int, circle: Circle) -> float:
    """Return the altitude that clears the ground on this circle and on the way there, or NaN if it is not known."""
    curve = _own_curve(fleet, id_)
    centre = complex(*circle[:2])
    if fleet.can_use_gate(id_) and fleet.traits[id_].has_companion:
        curve = curve[np.abs(curve - centre).argmin(), None]
    on_circle_m = _circle_floors_m(fleet, np.array([centre]), circle.radius_m)[0]
    return float(np.maximum(on_circle_m, _ways_floor_m(fleet, curve, centre)))


def _circle_floors_m(fleet: Fleet, centres: AnyArray, radius_m: float) -> AnyArray:
    if fleet.floor.ground is None:
        return np.full(len(centres), -math.inf)
    return fleet.floor.highest_m(_columns(centres), RELEASE_MARGIN * radius_m + _SPARE_M) + _OVER_FLOOR_M


def _ways_floor_m(fleet: Fleet, curve: AnyArray, centre: complex) -> float:
    if fleet.floor.ground is None:
        return -math.inf
    places_m, gap_m = ways_m(_columns(curve[:: max(len(curve) // 64, 1)]), np.array([centre.real, centre.imag]))
    return float(fleet.floor.highest_m(places_m.reshape(-1, 2), ASTRAY_M + gap_m).max()) + _OVER_FLOOR_M


def _among_the_shapes(fleet: Fleet, up_m: float, id_: int) -> bool:
    others_m = (each_m for other, each_m in fleet.heights_m.items() if other != id_)
    return any(low_m - fleet.gap_m + 1e-6 < up_m < high_m + fleet.gap_m - 1e-6 for low_m, high_m in others_m)


def _climbs_past_a_layer(fleet: Fleet, layers_m: Mapping[int, float], id_: int) -> bool:
    low_m, high_m = min(fleet.heights_m[id_][0], layers_m[id_]), max(fleet.heights_m[id_][1], layers_m[id_])
    return any(low_m < up_m < high_m for other, up_m in layers_m.items() if other != id_)


# Places are complex numbers here: east, and north times i.


def _own_curve(fleet: Fleet, id_: int) -> AnyArray:
    return np.concatenate([places_m[fleet.ids.index(id_), :, :2] @ [1, 1j] for places_m in fleet.places_m])


def _ways(curve: AnyArray, centre: complex) -> AnyArray:
    starts = curve[:: max(len(curve) // 32, 1), None]
    return np.asarray(starts + np.linspace(0.1, 1, 19) * (centre - starts)).ravel()


def _outline(lines_m: list[AnyArray]) -> AnyArray:
    """Return points along all the lines, with no more than one in each small square."""
    lines = np.concatenate(
        [np.linspace(line[:-1], line[1:], 3).ravel() for line in (m[:, :2] @ [1, 1j] for m in lines_m)]
    )
    step_m = max(_CURVE_STEP_M, max(np.ptp(lines.real), np.ptp(lines.imag)) / 100)
    return np.asarray(np.unique(np.round(lines / step_m)) * step_m)


def _grid(curves: AnyArray, pitch_m: float, count: int) -> AnyArray:
    beyond_m = pitch_m * (0.6 + math.sqrt(count) / 4)
    east_m, north_m = (
        np.round(np.linspace(axis_m.min() - beyond_m, axis_m.max() + beyond_m, _GRID_SIDE + 1)) + 0.0
        for axis_m in (curves.real, curves.imag)
    )
    return np.asarray(east_m[:, None] + 1j * north_m).ravel()


def _rights(line: AnyArray) -> AnyArray:
    return np.asarray(-1j * np.exp(1j * np.angle(np.diff(line))))


def _with_rights(lines_m: list[AnyArray]) -> tuple[AnyArray, AnyArray]:
    """Return points that are exactly on the lines, one in each small square, and the direction to the right at each."""
    lines = [m[:, :2] @ [1, 1j] for m in lines_m]
    places = np.concatenate([np.linspace(line[:-1], line[1:], 4, endpoint=False).ravel() for line in lines])
    rights = np.concatenate([np.tile(_rights(line), 4) for line in lines])
    step_m = max(_CURVE_STEP_M, max(np.ptp(places.real), np.ptp(places.imag)) / 100)
    _, kept = np.unique(np.round(places / step_m), return_index=True)
    return places[kept], rights[kept]


def _nearest(places: AnyArray, others: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Return the distance from each place to the nearest of `others`, and that one."""
    places, others = places.astype(np.complex64), others.astype(np.complex64)
    rows = np.array_split(places, math.ceil(len(places) / _GRID_SIDE))
    nearest = others[np.concatenate([np.abs(row[:, None] - others).argmin(axis=1) for row in rows])]
    return np.abs(places - nearest).astype(float), nearest


def _off_line_m(place: AnyArray | complex, start: AnyArray | complex, end: AnyArray | complex) -> AnyArray:
    along = end - start
    share = np.clip(((place - start) * np.conj(along)).real / np.maximum(np.abs(along) ** 2, 1e-9), 0, 1)
    return np.asarray(np.abs(start + share * along - place))


def _columns(places: AnyArray) -> AnyArray:
    return np.column_stack([places.real, places.imag])

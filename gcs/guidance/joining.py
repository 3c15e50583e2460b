"""Chooses where to start w. Left at 0, it could be across the field, or on the wrong strand of a crossing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gcs.guidance.route import Array, Route, Samples
from gcs.guidance.vectors import Vector

# Metres of detour that are worth a metre less of gap. Under 1, so that on one strand the nearest point wins.
GAP_COST = 0.6
_CANDIDATES = 230


class Joiner(NamedTuple):
    """An aircraft that is about to join its route."""

    route: Route
    position_m: Vector
    velocity_mps: Vector
    turn_radius_m: float


def _cost_m(joiner: Joiner, places: Samples) -> Array:
    """Return the cost of joining at each place: the distance to it, and the turn to face along the shape there."""
    travel = np.einsum("ska,k->sa", places.tangents_m, joiner.route.u)
    turn_rad = np.arctan2(travel[:, 1], travel[:, 0]) - np.arctan2(joiner.velocity_mps[1], joiner.velocity_mps[0])
    distance_m = np.linalg.norm(places.points_m - np.asarray(joiner.position_m), axis=1)
    return np.asarray(distance_m + joiner.turn_radius_m * (1 - np.cos(turn_rad)))


def formation_start(
    joiners: Sequence[Joiner], slots: Sequence[Callable[[Vector], Vector]], in_flight: bool = False
) -> list[float]:
    """Return the formation's w at which the fleet is nearest to its slots. Each slot maps that to an aircraft's w.

    A transition `in_flight` brings the shape to the aircraft, so it is the headings that must suit.
    """
    if in_flight:
        joiners = [each._replace(turn_radius_m=10 * each.turn_radius_m) for each in joiners]
    route = joiners[0].route
    centre = [span / 2 if period else 0.0 for span, period in zip(route.spans, route.periods)]
    # A coordinate that does not run stays at its offset: it is a choice of latitude, say.
    phases = route.grid(centre, route.spans, _CANDIDATES) * np.not_equal(route.u, 0)
    total_m = sum(
        _cost_m(each, each.route.sample(np.array([slot(phase) for phase in phases.tolist()])))
        for each, slot in zip(joiners, slots)
    )
    best: list[float] = phases[int(np.argmin(total_m))].tolist()
    return best


def starting_w(joiner: Joiner, near_w: Vector) -> list[float]:
    """Return the w of the nearest point that suits the heading, preferring one close to any slot at `near_w`."""
    route = joiner.route
    best = list(near_w) or [0.0] * len(route.u)
    spans = [span * bool(u) for span, u in zip(route.spans, route.u)]
    for count in (_CANDIDATES, 49, 49):
        places = route.sample(route.grid(best, spans, count))
        gap_m = np.linalg.norm((places.w - np.asarray(near_w)) * route.scales_m, axis=1) if len(near_w) else 0.0
        best = places.w[int(np.argmin(_cost_m(joiner, places) + GAP_COST * gap_m))].tolist()
        spans = [2 * span / len(places.w) ** (1 / len(spans)) for span in spans]
    return best

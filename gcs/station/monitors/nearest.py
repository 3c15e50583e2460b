"""Which two aircraft are nearest to each other."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from gcs.geo import Enu
from gcs.guidance.route import Array
from gcs.station.fleet.state import AircraftState, Closest
from gcs.station.monitors.altitude import sure_gap_m

_FEW = 12  # aircraft; with more, the pairs that matter are picked out first


def closest_pair(states: Iterable[AircraftState], now_s: float) -> Closest | None:
    """By what they report."""
    places_m = _places_m(states, now_s)
    return _least((math.dist(places_m[a], places_m[b]), a, b) for a, b in _candidates(places_m, 0.0))


def least_sure_pair(states: Iterable[AircraftState], now_s: float) -> Closest | None:
    """With what is not known of their heights taken off."""
    by_id = {state.id: state for state in states}
    places_m = _places_m(by_id.values(), now_s)

    def apart_m(a: int, b: int) -> float:
        east_m, north_m, up_m = (p - q for p, q in zip(places_m[a], places_m[b]))
        return math.hypot(east_m, north_m, sure_gap_m(by_id[a], by_id[b], up_m))

    doubts_m = (each.height_doubt_m + (each.gps_error_m or 0.0) for each in by_id.values())
    return _least((apart_m(a, b), a, b) for a, b in _candidates(places_m, 4 * max(doubts_m, default=0.0)))


def _places_m(states: Iterable[AircraftState], now_s: float) -> dict[int, Enu]:
    return {state.id: sample.at(now_s) for state in states if (sample := state.fresh_sample(now_s))}


def _candidates(places_m: Mapping[int, Enu], slack_m: float) -> Iterable[tuple[int, int]]:
    """At least those that are within `slack_m` of being the nearest."""
    ids = sorted(places_m)
    if len(ids) < _FEW:
        return combinations(ids, 2)
    squares_m2 = square_distances(np.array([places_m[id_] for id_ in ids]))
    np.fill_diagonal(squares_m2, np.inf)
    rows, columns = np.nonzero(squares_m2 <= (math.sqrt(squares_m2.min()) + slack_m + 1e-6) ** 2)
    return [(ids[a], ids[b]) for a, b in zip(rows.tolist(), columns.tolist()) if a < b]


def _least(pairs: Iterable[tuple[float, int, int]]) -> Closest | None:
    least = min(pairs, default=None)
    return least and Closest(*least)


def square_distances(points: Array) -> Array:
    """Between every two rows. A fleet has at most 255 aircraft, and for so few this beats a tree."""
    total = np.zeros((len(points), len(points)))
    for axis in points.T:
        steps = axis[:, None] - axis
        steps *= steps
        total += steps
    return total

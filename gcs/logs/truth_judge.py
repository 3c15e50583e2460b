"""Judges separation, floor, ceiling and fence on where the aircraft really were."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gcs.checks.findings import PAST_LIMIT
from gcs.geo import Enu
from gcs.guidance.fence import margins_m
from gcs.guidance.separation import nearest_miss
from gcs.guidance.vectors import difference
from gcs.logs.display import clock
from gcs.logs.records import Truth
from gcs.plan.plan import Plan
from gcs.station.fleet.state import Closest, alarm
from gcs.station.monitors.airspace import square_distances
from gcs.station.monitors.terrain import floor_rooms_m

_CLEAR_M = 1.0  # a breach is over once it is this far inside, so that riding a limit counts once
_FEW = 5  # aircraft; with more, the pairs that matter are picked out first
_MOST_CLOSING_M = 20.0  # between two looks
_CODES = {
    "separation": "separation.true_breach",
    "floor": "floor.true_breach",
    "ceiling": "ceiling.true_breach",
    "fence": "fence.true_breach",
}


@dataclass
class Approach:
    """How near two aircraft came, and when."""

    distance_m: float
    a: int
    b: int
    t_s: float
    limit_m: float | None = None


@dataclass
class Breach:
    """One spell beyond one of the plan's limits."""

    limit: str  # separation, floor, ceiling or fence
    aircraft: tuple[int, ...]
    from_s: float
    worst_at_s: float
    by_m: float  # at its worst

    def __str__(self) -> str:
        where = PAST_LIMIT.get(self.limit, "closer than the minimum")
        who = " and ".join(map(str, self.aircraft))
        return f"aircraft {who} went {self.by_m:.1f} m {where} at {clock(self.worst_at_s)}"


class TruthJudge:
    """Records true breaches. An aircraft that starts beyond the floor, ceiling or fence is judged once inside."""

    def __init__(self) -> None:
        self.closest: Approach | None = None
        self.lowest_m = math.inf  # above the site
        self.least_clearance_m = math.inf  # over the ground, where the plan's terrain gives it
        self.breaches: list[Breach] = []
        self._open: dict[tuple[str, tuple[int, ...]], Breach] = {}
        self._been_inside: set[tuple[str, tuple[int, ...]]] = set()
        self._before_m: Mapping[int, Enu] = {}

    def count(self, limit: str) -> int:
        return sum(breach.limit == limit for breach in self.breaches)

    def worst(self) -> list[Breach]:
        """Return the worst breach of each limit, separation first."""
        kinds = ([each for each in self.breaches if each.limit == limit] for limit in ("separation", *PAST_LIMIT))
        return [max(breaches, key=lambda breach: breach.by_m) for breaches in kinds if breaches]

    def look(self, plan: Plan, t_s: float, positions_m: Mapping[int, Enu]) -> Truth:
        """Judge these positions, and return them as a record."""
        least_m = plan.file.formation.min_separation_m
        pairs = list(self._pairs(plan, positions_m))
        nearest = Closest(*min(pairs)) if pairs else None
        if nearest and (self.closest is None or nearest.distance_m < self.closest.distance_m):
            self.closest = Approach(nearest.distance_m, nearest.a, nearest.b, t_s, least_m or None)
        rooms_m: list[tuple[tuple[str, tuple[int, ...]], float]]
        rooms_m = [(("separation", (a, b)), distance_m - least_m) for distance_m, a, b in pairs]
        floors_m = floor_rooms_m(plan, list(positions_m.values()))
        for (id_, (_, _, up_m)), room_m in zip(positions_m.items(), floors_m):
            self.lowest_m = min(self.lowest_m, up_m)
            if not math.isnan(room_m):
                rooms_m.append((("floor", (id_,)), room_m))
                if plan.ground is not None:
                    self.least_clearance_m = min(self.least_clearance_m, room_m + plan.floor_m)
        alerts = []
        for key, room_m in (*rooms_m, *_rooms_m(plan, positions_m)):
            if room_m >= 0:
                self._been_inside.add(key)
                if room_m > _CLEAR_M and self._open:
                    self._open.pop(key, None)
            elif key in self._been_inside or key[0] == "separation":
                self._note(key, t_s, -room_m)
                text = f"truly {least_m + room_m:.1f} m apart, under the minimum of {least_m:g}"
                text = f"truly {-room_m:.1f} m {PAST_LIMIT[key[0]]}" if key[0] in PAST_LIMIT else text
                alerts.append(alarm(_CODES[key[0]], text, *key[1]))
        self._before_m = positions_m
        return Truth(t_s, list(positions_m), list(positions_m.values()), nearest, alerts)

    def _note(self, key: tuple[str, tuple[int, ...]], t_s: float, by_m: float) -> None:
        if key not in self._open:
            self._open[key] = Breach(*key, t_s, t_s, by_m)
            self.breaches.append(self._open[key])
        elif by_m > self._open[key].by_m:
            self._open[key].worst_at_s = t_s
            self._open[key].by_m = by_m

    def _pairs(self, plan: Plan, now_m: Mapping[int, Enu]) -> Iterator[tuple[float, int, int]]:
        """Yield how near each pair came since the last look. At speed, two can cross between one look and the next."""
        ids = sorted(now_m)
        before_m = self._before_m or now_m
        pairs = combinations(ids, 2) if len(ids) <= _FEW else _near_pairs(ids, now_m, plan)
        for a, b in pairs:
            was_m = difference(before_m[a], before_m[b])
            change_m = difference(difference(now_m[a], now_m[b]), was_m)
            yield math.hypot(*nearest_miss(was_m, change_m, 1.0)[1]), a, b


def _near_pairs(ids: list[int], positions_m: Mapping[int, Enu], plan: Plan) -> Iterator[tuple[int, int]]:
    squares_m2 = square_distances(np.array([positions_m[id_] for id_ in ids]))
    np.fill_diagonal(squares_m2, np.inf)
    reach_m = max(math.sqrt(squares_m2.min()), plan.file.formation.min_separation_m) + _MOST_CLOSING_M
    rows, columns = np.nonzero(squares_m2 <= reach_m**2)
    return ((ids[a], ids[b]) for a, b in zip(rows.tolist(), columns.tolist()) if a < b)


def _rooms_m(plan: Plan, positions_m: Mapping[int, Enu]) -> Iterator[tuple[tuple[str, tuple[int, ...]], float]]:
    if plan.file.limits.ceiling_m is not None:  # the default only bounds what is commanded
        for id_, (_, _, up_m) in positions_m.items():
            yield ("ceiling", (id_,)), plan.ceiling_m - up_m
    if plan.fence:
        for id_, room_m in zip(positions_m, margins_m(plan.fence, np.array(list(positions_m.values()))).tolist()):
            yield ("fence", (id_,)), room_m

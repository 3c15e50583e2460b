"""How far aircraft truly are from their places in the formation, whatever they report."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gcs.geo import Enu
from gcs.plan.plan import Plan


class Places:
    """Measures true positions against one variant of a plan, whose shapes are closed curves that stand still."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        shares = {id_: each.assignment for id_, each in plan.aircraft.items()}
        self._offsets = {id_: each.offset[0] for id_, each in shares.items()}
        self._routes = {id_: each.route for id_, each in shares.items()}
        self._samples = {id_: route.samples for id_, route in self._routes.items()}
        self._ruler = next(iter(shares.values())).ruler()

    def errors_m(self, positions_m: Mapping[int, Enu], wind_mps: Sequence[float] = (0.0, 0.0)) -> dict[int, float]:
        """Return each aircraft's distance from its place, with the formation as far round as they are on average.

        `wind_mps` turns a spacing in seconds into places.
        """
        self._ruler.set_wind(wind_mps)
        nearest = {id_: self._nearest(id_, position_m) for id_, position_m in positions_m.items()}
        first = next(iter(nearest))
        ahead_m = {}
        for id_, (w, _, metres_per_w) in nearest.items():
            (wanted_w,) = self._ruler.advance([nearest[first][0]], [self._offsets[id_] - self._offsets[first]])
            ahead_m[id_] = math.remainder(w - wanted_w, self._routes[id_].spans[0]) * metres_per_w
        mean_m = sum(ahead_m.values()) / len(ahead_m)
        return {id_: math.hypot(off_m, ahead_m[id_] - mean_m) for id_, (_, off_m, _) in nearest.items()}

    def _nearest(self, id_: int, position_m: Sequence[float]) -> tuple[float, float, float]:
        """Return the w of the nearest point on the aircraft's shape, the distance to it, and the shape's pace there."""
        samples = self._samples[id_]
        offsets_m = position_m - samples.points_m
        index = int(np.argmin(np.einsum("sa,sa->s", offsets_m, offsets_m)))
        tangent_m = samples.tangents_m[index, 0]
        w = float(samples.w[index, 0] + offsets_m[index] @ tangent_m / (tangent_m @ tangent_m))
        return w, math.dist(position_m, self._routes[id_].jet([w]).point), math.hypot(*tangent_m)

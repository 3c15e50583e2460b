"""Measures along a shape in w, in metres or in seconds."""

import math
from collections.abc import Sequence

import numpy as np

from gcs.guidance.route import Array, Route
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector, clip

_WIND_STEP_MPS = 0.03
_OPEN_STEP_M = 20.0
_STEADY_S = 45.0
_MOST_GUST_MPS = 1.5


def ground_speeds_mps(travel: Array, tas_mps: float, wind_mps: Vector) -> Array:
    """Return the ground speed along each direction of `travel`. It is kept above 0, so that times stay finite."""
    length = np.maximum(np.hypot(travel[:, 0], travel[:, 1]), 1e-12)
    tail_mps = (travel[:, 0] * wind_mps[0] + travel[:, 1] * wind_mps[1]) / length
    side_mps = (travel[:, 0] * wind_mps[1] - travel[:, 1] * wind_mps[0]) / length
    return np.asarray(np.maximum(tail_mps + np.sqrt(np.maximum(tas_mps**2 - side_mps**2, 0)), tas_mps / 20))


class SteadyWind:
    """The mean of an estimated wind. A ruler that followed each gust would move every slot with it."""

    def __init__(self) -> None:
        self._mean_mps = 0j
        self._first_s = self._last_s = math.nan

    def take(self, wind_mps: Vector, t_s: float) -> tuple[float, float]:
        """Take the latest estimate, and return the mean. A change that no gust explains is followed at once."""
        change_mps = complex(*wind_mps[:2]) - self._mean_mps
        if not 0 <= t_s - self._last_s < _STEADY_S:
            self._first_s = t_s
            self._mean_mps += change_mps
        elif size_mps := abs(change_mps):
            dt_s = t_s - self._last_s
            share = dt_s / (dt_s + min(t_s - self._first_s, _STEADY_S)) if dt_s else 0.0
            self._mean_mps += change_mps * max(share, 1 - _MOST_GUST_MPS / size_mps)
        self._last_s = t_s
        return self._mean_mps.real, self._mean_mps.imag


class Ruler:
    """Measures in w itself. A lead is signed like w, so it is negative where w runs backwards."""

    def __init__(self, route: Route) -> None:
        self.route = route

    def set_wind(self, wind_mps: Vector, step_mps: float = _WIND_STEP_MPS) -> None:
        """Set the wind, relative to the shape if that moves. A change of under `step_mps` is ignored."""

    @property
    def lap(self) -> float | None:
        return self.route.periods[0]

    @property
    def metres(self) -> Vector:
        """The mean length in metres of one unit of each coordinate."""
        return self.route.scales_m

    def of_metres(self, ahead_m: float) -> list[float]:
        """Return the lead that is about this far along the direction of travel."""
        return [ahead_m * share / each_m for share, each_m in zip(self.route.heading, self.metres)]

    def gap_w(self, own_w: Vector, other: TimedW, t_s: float, lead: Vector) -> list[float]:
        """Return how far `own_w` must move to be `lead` ahead of `other` at `t_s`."""
        age_s = t_s - other.t_s
        return [w + rate * age_s + wanted - own for w, rate, wanted, own in zip(other.w, other.w_rate, lead, own_w)]

    def pace(self, w: Vector, w_rate: Vector) -> float:
        """Return how many of this ruler's seconds an aircraft flies in a second. One that has none is always at 1."""
        return 1.0

    def advance(self, w: Vector, by: Vector) -> list[float]:
        """Return `w` moved on by that much, in this ruler's unit."""
        return [value + step for value, step in zip(w, by)]

    def advance_all(self, places: Array, by: Vector) -> Array:
        """Advance many `places`, which must be closely spaced and in order along the shape."""
        return places + by


class CurveRuler(Ruler):
    """Measures arc length along a curve; or, given an airspeed, the time that it takes in the wind."""

    def __init__(self, route: Route, tas_mps: float | None = None) -> None:
        super().__init__(route)
        self._tas_mps = tas_mps
        self._wind_mps: Vector = (0.0, 0.0)
        self._period = route.periods[0]
        self._tabulate()

    def set_wind(self, wind_mps: Vector, step_mps: float = _WIND_STEP_MPS) -> None:
        if self._tas_mps and math.dist(wind_mps, self._wind_mps) > step_mps:
            self._wind_mps = wind_mps
            self._tabulate()

    @property
    def lap(self) -> float | None:
        return self._marks[-1] if self._period else None

    @property
    def metres(self) -> Vector:
        return [self._tas_mps or 1.0]

    def gap_w(self, own_w: Vector, other: TimedW, t_s: float, lead: Vector) -> list[float]:
        # The projection is made in our unit, in which the other's rate is nearly steady.
        moved = self._per_w(other.w[0]) * other.w_rate[0] * (t_s - other.t_s)
        return [(self.between(own_w[0], other.w[0]) + moved + lead[0]) / self._per_w(own_w[0])]

    def pace(self, w: Vector, w_rate: Vector) -> float:
        return self._per_w(w[0]) * w_rate[0] * self.route.heading[0] if self._tas_mps else 1.0

    def advance(self, w: Vector, by: Vector) -> list[float]:
        if self._period:
            laps, rest = divmod(self._mark(w[0]) + by[0], self._marks[-1])
            return [self._period * laps + float(np.interp(rest, self._mark_array, self._places))]
        there = w[0]
        for _ in range(12):
            there += 0.8 * (by[0] - self.between(w[0], there)) / max(self._per_w(there), self._mean_per_w / 2)
        return [there]

    def advance_all(self, places: Array, by: Vector) -> Array:
        if self._period:
            laps, rest = np.divmod(places, self._period)
            more, rest = np.divmod(np.interp(rest, self._places, self._mark_array) + by[0], self._marks[-1])
            return np.asarray(self._period * (laps + more) + np.interp(rest, self._mark_array, self._places))
        # Only the two ends are solved for. The rest keep their share of the way between.
        ends = [self.advance(w, by)[0] for w in places[[0, -1]].tolist()]
        moved = np.linspace(ends[0], ends[1], len(places))
        marks = [np.cumsum(self._open_rates(each.tolist())) for each in (places[:, 0], moved)]
        shares = [(each - each[0]) / (each[-1] - each[0]) for each in marks]
        return np.asarray(np.interp(shares[0], shares[1], moved)[:, None])

    def _rates(self, tangents_m: Array) -> Array:
        if self._tas_mps is None:
            return np.asarray(np.linalg.norm(tangents_m, axis=1))
        speeds_mps = ground_speeds_mps(tangents_m * self.route.u[0], self._tas_mps, self._wind_mps)
        return np.asarray(np.hypot(tangents_m[:, 0], tangents_m[:, 1]) / speeds_mps)

    def _tabulate(self) -> None:
        rates = self._rates(self.route.samples.tangents_m[:, 0])
        self._step = self.route.spans[0] / len(rates)
        self._mean_per_w = float(rates.mean())
        cells = (rates + np.roll(rates, -1)) / 2
        cells = np.maximum(cells, 1e-3 * self._mean_per_w)
        self._mark_array = np.append(0.0, np.cumsum(cells * self._step))
        # Single values are read far faster from lists.
        self._cells: list[float] = cells.tolist()
        self._marks: list[float] = self._mark_array.tolist()
        self._places = np.arange(len(self._marks)) * self._step

    def _mark(self, w: float) -> float:
        cell, part = divmod(w, self._step)
        laps, cell = divmod(int(cell), len(self._cells))
        return laps * self._marks[-1] + self._marks[cell] + self._cells[cell] * part

    def _per_w(self, w: float) -> float:
        if self._period:
            return self._cells[int(w // self._step) % len(self._cells)]
        return max(float(self._open_rates([w])[0]), 1e-3 * self._mean_per_w)

    def between(self, from_w: float, to_w: float) -> float:
        if self._period:
            return self._mark(to_w) - self._mark(from_w)
        count = round(clip(abs(to_w - from_w) * self.route.scales_m[0] / _OPEN_STEP_M, 2, 16))
        nodes, weights = _GAUSS[count]
        return (
            (to_w - from_w)
            / 2
            * float(weights @ self._open_rates((from_w + (to_w - from_w) * (nodes + 1) / 2).tolist()))
        )

    def _open_rates(self, places: Sequence[float]) -> Array:
        return self._rates(np.array([self.route.jet([w]).tangents[0] for w in places]))


_GAUSS = {count: np.polynomial.legendre.leggauss(count) for count in range(2, 17)}

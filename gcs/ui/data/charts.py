"""Which plots there are, and the lines that each shows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcs.ui.data.history import FIELDS, Columns, History

Values = NDArray[np.float32]
Chosen = frozenset[int] | None  # with no aircraft selected by id, all are shown

MOST_EDGES = 60  # a complete graph has hundreds; the worst are shown
_NEAR_S = 0.5


class Lines(NamedTuple):
    """The values that one plot draws."""

    values: Values  # [row, line]
    owners: list[tuple[int, ...]]  # the aircraft or the edge of each line
    dashed: bool = False


class Chart(NamedTuple):
    """One plot, and how to get its lines from the history."""

    title: str
    unit: str
    lines: Callable[[History, slice, Chosen], list[Lines]]
    least_span: float = 1.0  # so that noise is not blown up to fill the plot


def _per_aircraft(title: str, unit: str, *fields: str, least_span: float = 1.0) -> Chart:
    def lines(history: History, rows: slice, chosen: Chosen) -> list[Lines]:
        table = history.aircraft
        ids = [id_ for id_ in table.index if not chosen or id_ in chosen]
        columns = [table.index[id_] for id_ in ids]
        owners = [(id_,) for id_ in ids]
        return [
            Lines(table.values[rows, columns, FIELDS.index(name)], list(owners), name.startswith("wanted"))
            for name in fields
        ]

    return Chart(title, unit, lines, least_span)


def _per_edge(
    title: str, unit: str, table_of: Callable[[History], Columns[tuple[int, int]]], coordinate: int | None
) -> Chart:
    """Return the edges' errors in one coordinate, or with none, the size of the whole error."""

    def lines(history: History, rows: slice, chosen: Chosen) -> list[Lines]:
        table = table_of(history)
        edges = [edge for edge in table.index if not chosen or not chosen.isdisjoint(edge)]
        if not edges or (coordinate or 0) >= table.values.shape[2]:
            return []
        if len(edges) > MOST_EDGES:
            lately = np.nan_to_num(np.abs(table.values[rows][-25:])).max(axis=(0, 2), initial=0)
            edges = sorted(edges, key=lambda edge: -lately[table.index[edge]])[:MOST_EDGES]
        errors = table.values[rows, [table.index[edge] for edge in edges]]
        if coordinate is not None:
            return [Lines(errors[..., coordinate], list(edges))]
        sizes = np.sqrt(np.nansum(errors * errors, axis=2))
        return [Lines(np.where(np.isnan(errors[..., 0]), np.nan, sizes), list(edges))]

    return Chart(title, unit, lines, 1.0 if unit == "m" else 0.005)


def _closest(history: History, rows: slice, _: Chosen) -> list[Lines]:
    return [Lines(history.closest_m.values[rows, :, 0], [()] * len(history.closest_m.index))]


PATH_ERROR = _per_aircraft("Path error |φ|", "m", "phi_m")
CLOSEST = Chart("Closest pair", "m", _closest, 10.0)
PAGES = ("Errors", "Path", "Coordination", "Steering", "Links")


def charts(page: str, coordinates: int) -> list[Chart]:
    match page:
        case "Errors":
            return [PATH_ERROR, _per_edge("Coordination error", "m", lambda history: history.edges_m, None), CLOSEST]
        case "Path":
            axes = [_per_aircraft(f"φ {axis}", "m", f"phi_{axis}_m") for axis in ("east", "north", "up")]
            return [*axes, PATH_ERROR]
        case "Coordination":
            names = ["w"] if coordinates == 1 else [f"w{k + 1}" for k in range(coordinates)]
            return [
                chart
                for k, name in enumerate(names)
                for chart in (
                    _per_edge(f"Error in {name}, as distance", "m", lambda history: history.edges_m, k),
                    _per_edge(f"Error in {name}", name, lambda history: history.edges_w, k),
                )
            ]
        case "Steering":
            return [
                _per_aircraft(
                    "Bank, + right; dashed is commanded", "deg", "bank_deg", "wanted_bank_deg", least_span=10
                ),
                _per_aircraft("Climb; dashed is commanded", "m/s", "climb_mps", "wanted_climb_mps"),
                _per_aircraft("Altitude above the site", "m", "up_m", least_span=10),
            ]
    return [
        _per_aircraft("Link delay, round trip", "ms", "round_trip_ms", least_span=100),
        _per_aircraft("Frames lost", "%", "loss_percent", least_span=10),
    ]


class Reading(NamedTuple):
    """One line's value at one time."""

    owner: tuple[int, ...]
    value: float
    wanted: float  # NaN unless the chart shows what was commanded


def readings(chart: Chart, history: History, t_s: float, chosen: Chosen) -> list[Reading]:
    """Return what each line showed at that time. A line that had a gap there is left out."""
    times_s = history.t_s[: history.count]
    if not history.count or abs(times_s[row := int(np.abs(times_s - t_s).argmin())] - t_s) > _NEAR_S:
        return []
    groups = chart.lines(history, slice(row, row + 1), chosen)
    wanted = {owner: value for each in groups if each.dashed for owner, value in zip(each.owners, each.values[0])}
    return [
        Reading(owner, float(value), float(wanted.get(owner, np.nan)))
        for each in groups
        for owner, value in zip(each.owners, each.values[0])
        if not each.dashed and np.isfinite(value)
    ]


def thinned(t_s: NDArray[np.float64], values: Values, first_row: int, most: int) -> tuple[NDArray[np.float64], Values]:
    """Thin to about `most` rows or fewer. Every peak and every gap is kept."""
    size = -(-2 * len(t_s) // most)
    if size <= 2:
        return t_s, values
    # Buckets are counted from the very first row, so that the picture does not shimmer as it scrolls.
    regular = range(-first_row % size, len(t_s), size)
    # A silence is one blank row however long it lasted, so no bucket may reach across one.
    starts = np.unique([0, *regular, *np.flatnonzero(np.diff(np.isnan(values).all(axis=1))) + 1])
    ends = np.append(starts[1:], len(t_s)) - 1
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    rising = values[ends] >= values[starts]
    gap = np.where(np.logical_or.reduceat(np.isnan(values), starts), np.nan, np.float32(0))
    first, last = np.where(rising, low, high), np.where(rising, high, low)
    if not np.isnan(gap[np.isfinite(low)]).any():
        parts = [first, last]
        times_s = [t_s[starts], t_s[ends]]
    else:
        parts = [first, last, last + gap]
        times_s = [t_s[starts], t_s[ends], t_s[ends]]
    return np.stack(times_s, axis=1).ravel(), np.stack(parts, axis=1).reshape(-1, values.shape[1])

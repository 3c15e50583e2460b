"""Each aircraft's details in words, and the order of a table's rows, for the window and the terminal alike."""

import math
import re
from collections.abc import Sequence

from gcs.logs.display import UNKNOWN, Row, figure, printable, signal_words
from gcs.station.fleet.state import STALE_S, AircraftState, Severity, Snapshot
from gcs.station.fleet.status import STEERED

DETAIL_COLUMNS = ("id", "armed", "volts", "time left", "ground m/s", "home m", "signal", "alert")

_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def detail_rows(snapshot: Snapshot) -> list[Row]:
    alerts = {id_: alert.text for alert in reversed(snapshot.alerts) for id_ in alert.aircraft}
    return [_row(state, printable(alerts.get(state.id, "")), snapshot.t_s) for state in snapshot.aircraft]


def _row(state: AircraftState, alert: str, now_s: float) -> Row:
    stale = state.silent_for_s(now_s) > STALE_S
    sample = state.sample if stale else state.fresh_sample(now_s)
    left_s = state.battery_left_s if state.armed else None
    cells = [
        str(state.id),
        "yes" if state.armed else UNKNOWN if state.mode is None else "no",
        figure(state.battery_v),
        UNKNOWN if left_s is None else f"{math.floor(left_s / 6) / 10:.1f} min",
        figure(math.hypot(*sample.velocity_mps[:2]) if sample else None),
        figure(math.dist(sample.position_m[:2], state.home_m) if sample and state.home_m else None, 0),
        signal_words(state.signal, now_s),
        alert,
    ]
    return Row(cells, stale)


def troubles(snapshot: Snapshot) -> dict[int, tuple[Severity, str]]:
    """Return the severity and topic of each aircraft's worst trouble. A stale position counts before its alarm."""
    found = {
        state.id: (Severity.WARNING, "stale")
        for state in snapshot.aircraft
        if state.phase in STEERED and state.fresh_sample(snapshot.t_s) is None
    }
    return found | {id_: (each.severity, each.topic) for each in reversed(snapshot.alerts) for id_ in each.aircraft}


def alarms_first(ids: Sequence[int], snapshot: Snapshot) -> list[int]:
    """Order aircraft with alarms first, then warnings, then the rest, each in the order given."""
    ranks = {id_: 1 + (severity is Severity.ALARM) for id_, (severity, _) in troubles(snapshot).items()}
    return sorted(ids, key=lambda id_: -ranks.get(id_, 0))


def sorted_ids(rows: Sequence[Row], column: int, falling: bool) -> list[int]:
    """Return the ids sorted by one column. Figures go by their value, and unknowns come last either way."""

    def value(row: Row) -> tuple[float, str]:
        number = _NUMBER.match(row.cells[column])
        return (float(number[0]), "") if number else (-math.inf, row.cells[column].lower())

    ordered = sorted(rows, key=value, reverse=falling)
    return [int(row.cells[0]) for row in sorted(ordered, key=lambda row: row.cells[column] in (UNKNOWN, ""))]

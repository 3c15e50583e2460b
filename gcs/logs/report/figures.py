"""The figures of one flight. They are also the document that --json prints; docs/logs.md describes each."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from gcs.checks.findings import id_list
from gcs.guidance.route import Array
from gcs.logs.report.airframe_file import airframe_file
from gcs.logs.report.fit import Fit, fit
from gcs.logs.report.history import History, States
from gcs.logs.report.recorded_banks import recorded_rolls
from gcs.logs.report.true_flight import TrueFigures
from gcs.logs.running_figures import WINDOW_S
from gcs.logs.truth_judge import Approach
from gcs.station.fleet.state import STALE_S, Event, Severity, new_event

_AT_LIMIT = 0.98


@dataclass
class Errors:
    """One error's statistics, in metres. The first two cover the last WINDOW_S of steering."""

    rms_m: float | None
    worst_m: float | None
    rms_since_formed_m: float | None
    worst_since_formed_m: float | None


@dataclass
class Outage:
    """A period in which an aircraft was not heard."""

    at_s: float
    for_s: float


@dataclass
class Link:
    """One aircraft's link quality."""

    round_trip_s: float | None
    worst_round_trip_s: float | None
    loss: float | None
    outages: list[Outage]


@dataclass
class AircraftFigures:
    """The measured figures of one aircraft."""

    id: int
    positions: int
    highest_m: float | None
    path: Errors
    estimated: bool
    at_bank_limit_s: float | None
    link: Link
    fit: Fit
    airframe_file: str | None


@dataclass
class EdgeFigures:
    """The coordination error along one edge of the graph."""

    a: int
    b: int
    coordination: Errors


@dataclass
class Verdict:
    """The judgement of a flight, with its reasons."""

    level: str = "none"  # good, warning, bad; or none where there is nothing to judge by
    headline: str = ""
    reasons: list[str] = field(default_factory=list)


@dataclass
class Figures:
    """All the measured figures of one flight."""

    verdict: Verdict
    title: str
    kind: str
    files: list[str]
    started_utc: str | None
    duration_s: float
    estimated: bool
    engaged_at_s: float | None
    formed_at_s: float | None
    time_to_form_s: float | None
    window_s: tuple[float, float]
    path_rms_m: float | None  # of the worst aircraft, over the part of the window after forming
    coordination_rms_m: float | None  # of the worst edge, likewise
    closest: Approach | None  # by what the aircraft reported
    coverage: float | None
    aircraft: list[AircraftFigures]
    edges: list[EdgeFigures]
    timeline: list[Event]
    damage: list[str]
    notes: list[str]
    truth: TrueFigures | None = None  # only in a rehearsal


def measure(history: History, closest: Approach | None) -> Figures:
    log = history.log
    engaged_s = history.engaged_at_s
    formed_s = history.formed_at_s
    end_s = log.duration_s if history.steered_until_s is None else history.steered_until_s
    window_s = (max(end_s - WINDOW_S, 0.0), end_s)

    def spread(t_s: Array, sizes_m: Array, from_s: float, to_s: float) -> tuple[float | None, float | None]:
        return _spread(t_s, history.settled(t_s, sizes_m), from_s, to_s)

    def errors(t_s: Array, sizes_m: Array) -> Errors:
        since_s = math.inf if formed_s is None else formed_s
        return Errors(*spread(t_s, sizes_m, *window_s), *spread(t_s, sizes_m, since_s, end_s))

    fleet = []
    rolls = recorded_rolls(history)
    for id_ in history.ids:
        fixes = history.fixes[id_]
        states = history.states[id_]
        fitted = fit(fixes, states, rolls.get(id_))
        fleet.append(
            AircraftFigures(
                id_,
                len(fixes.t_s),
                float(fixes.position_m[:, 2].max()) if len(fixes.t_s) else None,
                errors(fixes.t_s, np.linalg.norm(fixes.phi_m, axis=1)),
                id_ in log.estimated_aircraft,
                _at_bank_limit_s(states),
                _link(states),
                fitted,
                airframe_file(history, id_, fitted),
            )
        )
    edges = [EdgeFigures(*edge, errors(rows[:, 0], abs(rows[:, 1]))) for edge, rows in history.edges.items()]
    # A short flight's window still holds the joining, which says nothing of how well it held.
    held_s = (max(window_s[0], formed_s or 0.0), end_s)
    paths_m = [spread(each.t_s, np.linalg.norm(each.phi_m, axis=1), *held_s)[0] for each in history.fixes.values()]
    gaps_m = [spread(rows[:, 0], abs(rows[:, 1]), *held_s)[0] for rows in history.edges.values()]
    return Figures(
        Verdict(),
        log.title,
        log.kind,
        [path.name for path in log.paths],
        _date(log.started_unix_s),
        log.duration_s,
        log.estimated,
        engaged_s,
        formed_s,
        None if formed_s is None or engaged_s is None else formed_s - engaged_s,
        window_s,
        max((rms_m for rms_m in paths_m if rms_m is not None), default=None),
        max((rms_m for rms_m in gaps_m if rms_m is not None), default=None),
        closest,
        history.coverage,
        fleet,
        edges,
        _timeline(history),
        log.damage,
        log.notes,
    )


def _spread(t_s: Array, sizes_m: Array, from_s: float, to_s: float) -> tuple[float | None, float | None]:
    """Return the RMS and the worst."""
    known_m = sizes_m[(t_s >= from_s) & (t_s <= to_s) & np.isfinite(sizes_m)]
    return (float(np.sqrt(np.mean(known_m**2))), float(known_m.max())) if len(known_m) else (None, None)


def _at_bank_limit_s(states: States) -> float | None:
    """Return the time spent at the bank limit.

    The commanded bank is used where there is one, since the aircraft lags it.
    """
    bank_rad = np.where(np.isfinite(states.wanted_bank_rad), states.wanted_bank_rad, states.bank_rad)
    if not np.isfinite(bank_rad + states.bank_limit_rad).any():
        return None
    steps_s = np.diff(states.t_s, append=states.t_s[-1]).clip(0, STALE_S)
    return float(steps_s[abs(bank_rad) >= _AT_LIMIT * states.bank_limit_rad].sum())


def _link(states: States) -> Link:
    trips_s, losses, heard_s = (
        each[np.isfinite(each)] for each in (states.round_trip_s, states.loss, states.heard_at_s)
    )
    marks_s = np.unique(np.append(heard_s, states.t_s[-1:])) if len(heard_s) else heard_s
    return Link(
        float(np.median(trips_s)) if len(trips_s) else None,
        float(trips_s.max()) if len(trips_s) else None,
        float(losses.mean()) if len(losses) else None,
        [Outage(float(at_s), float(for_s)) for at_s, for_s in zip(marks_s, np.diff(marks_s)) if for_s > STALE_S],
    )


def _timeline(history: History) -> list[Event]:
    entries = list(history.log.events)
    for command in history.log.operator_commands:
        whom = f"(aircraft {id_list(command.aircraft)})" if command.aircraft else ""
        words = " ".join(filter(None, [f"{command.by}: {command.verb}", command.detail, whom]))
        entries.append(new_event(command.t_s, Severity.INFO, "command.given", words))
    return sorted(entries, key=lambda entry: entry.t_s)


def _date(unix_s: float | None) -> str | None:
    if unix_s is None or not 0 < unix_s < 1e10:
        return None
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="seconds")

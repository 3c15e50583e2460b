"""A snapshot in words, for the window and the terminal alike."""

import math
from collections import Counter
from collections.abc import Collection, Container
from typing import NamedTuple

from gcs.checks.checklist import Checklist
from gcs.checks.findings import Level
from gcs.checks.findings import id_list as id_list
from gcs.logs.records import Truth
from gcs.logs.running_figures import worst_error_m
from gcs.station.fleet.state import (
    FAILSAFE_TAKEOVER,
    STALE_S,
    AircraftState,
    Alert,
    LinkState,
    Severity,
    Signal,
    Snapshot,
)
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.wire.rates import LOST_S

FLEET_COLUMNS = (
    "id", "state", "mode", "alt m", "air m/s", "battery", "GPS", "age s", "trip ms", "loss %", "plan",
    "path m", "gap m", "last command",
)  # fmt: skip
UNKNOWN = "-"


class Row(NamedTuple):
    """One aircraft's row in a table."""

    cells: list[str]
    stale: bool


def printable(text: str) -> str:
    """Replace control characters. Names and status texts come from outside, and must not move a terminal's cursor."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def clock(t_s: float) -> str:
    hours, rest = divmod(int(t_s), 3600)
    return f"{hours}:{rest // 60:02}:{rest % 60:02}" if hours else f"{rest // 60}:{rest % 60:02}"


def figure(value: float | None, digits: int = 1, factor: float = 1.0) -> str:
    return UNKNOWN if value is None or not math.isfinite(value) else f"{value * factor:.{digits}f}"


def whom(ids: Collection[int], snapshot: Snapshot) -> str:
    """Name the aircraft that a command is for. No ids means the whole fleet."""
    return f"aircraft {id_list(ids)}" if ids else f"ALL {len(snapshot.aircraft)} aircraft"


def worst_gaps_m(snapshot: Snapshot) -> dict[int, float]:
    """Return each aircraft's largest error against a neighbour."""
    gaps_m: dict[int, float] = {}
    for edge in snapshot.edges:
        if edge.error_m is not None:
            for id_ in (edge.a, edge.b):
                gaps_m[id_] = max(gaps_m.get(id_, 0.0), math.hypot(*edge.error_m))
    return gaps_m


def fleet_rows(snapshot: Snapshot) -> list[Row]:
    gaps_m = worst_gaps_m(snapshot)
    return [_row(state, gaps_m.get(state.id), snapshot.t_s) for state in snapshot.aircraft]


def _row(state: AircraftState, gap_m: float | None, now_s: float) -> Row:
    sample = state.fresh_sample(now_s)
    age_s = state.silent_for_s(now_s)
    stale = age_s > STALE_S
    shown = state.sample if stale else sample
    battery = f"{state.battery_percent} %" if state.battery_percent is not None else None
    volts = f"{state.battery_v:.1f} V" if state.battery_v is not None else UNKNOWN
    fix = f"{state.satellites} sats" if state.satellites else "fix"
    gps = UNKNOWN if state.gps_fix is None else fix if state.gps_fix else "no fix"
    cells = [
        str(state.id),
        _activity(state, now_s),
        state.mode or UNKNOWN,
        _altitude(state, shown.position_m[2]) if shown else UNKNOWN,
        figure(state.airspeed_mps),
        battery or volts,
        gps,
        figure(age_s),
        figure(state.round_trip_s, 0, 1000),
        figure(state.loss if state.heard_at_s is not None else None, 0, 100),
        state.upload,
        _error(math.hypot(*sample.phi_m) if sample and sample.phi_m else None),
        _error(gap_m),
        printable(state.outcome + (f" ({state.bad_messages} bad messages)" if state.bad_messages else "")),
    ]
    return Row(cells, stale)


def _altitude(state: AircraftState, up_m: float) -> str:
    return figure(up_m) + (f" ±{state.height_doubt_m:.0f}" if state.height_error_m is not None else "")


def _activity(state: AircraftState, now_s: float) -> str:
    if state.heard_at_s is not None and state.silent_for_s(now_s) > LOST_S:
        return "unknown"
    if state.phase is AircraftStatus.TAKEN_OVER and state.fault_code == FAILSAFE_TAKEOVER:
        return "failsafe"
    if state.phase in STEERED and state.avoiding and state.fresh_w(now_s):
        return "avoiding"
    return (AircraftStatus.JOINING if state.phase in STEERED and state.yet_to_arrive else state.phase).value


def _error(error_m: float | None) -> str:
    return figure(error_m, 0 if error_m is not None and error_m >= 99.5 else 2)


def signal_words(signal: Signal | None, now_s: float) -> str:
    return UNKNOWN if signal is None or now_s - signal.t_s > LOST_S else f"{signal.strength} {signal.unit}"


def link_line(link: LinkState, now_s: float) -> str:
    if link.problem:
        return printable(f"{link.name}: DOWN, retrying: {link.problem}")
    parts = [f"up {link.up_bytes_per_s:.0f} B/s", f"down {link.down_bytes_per_s:.0f} B/s"]
    if (signal := signal_words(link.signal, now_s)) != UNKNOWN:
        parts.append(f"signal {signal}")
    if link.given_up:
        parts.append(link.given_up)
    if link.radio_buffer_percent is not None:
        parts.append(f"radio buffer {link.radio_buffer_percent} % free")
    if link.noise_bytes:
        parts.append(f"{link.noise_bytes} bytes of noise skipped")
    if link.unknown_frames:
        parts.append(f"{link.unknown_frames} frames of unknown kinds")
    if link.refused_frames:
        parts.append(f"{link.refused_frames} frames refused")
    return printable(f"{link.name}: {', '.join(parts)}")


def progress(snapshot: Snapshot) -> str:
    """Describe the plan's phase and how much of its area is covered, where it has them."""
    covered = "" if snapshot.coverage is None else f"{snapshot.coverage:.0%} covered"
    return printable(", ".join(filter(None, [snapshot.stage and f"phase {snapshot.stage}", covered])))


def next_phase(snapshot: Snapshot) -> str:
    """Describe the next phase, and when it begins. A phase's time runs only while the formation flies."""
    name = printable(snapshot.next_stage)
    after_s = snapshot.next_after_s
    if not name or after_s is None:
        return name and f"Next phase: {name}, when the operator orders it"
    if not after_s:
        return f"Next phase: {name}, now"
    flying = any(state.phase is AircraftStatus.FORMATION for state in snapshot.aircraft)
    when = clock(math.ceil(after_s))
    return f"Next phase: {name}, in {when}" if flying else f"Next phase: {name}, {when} after engaging"


def checklist_lines(checklist: Checklist | None) -> list[tuple[str, bool]]:
    """Return each line, and whether it tells of what passed."""
    if checklist is None:
        return []
    by_reason: dict[str, list[str]] = {}
    for name, why in checklist.skipped:
        by_reason.setdefault(why, []).append(name)
    lines = [(f"Not checked: {', '.join(names)} ({why})", False) for why, names in by_reason.items()]
    return [*lines, (f"Passed: {', '.join(checklist.passed)}", True)] if checklist.passed else lines


def truth_line(truth: Truth, snapshot: Snapshot) -> tuple[Severity | None, str]:
    """Describe what is really so in a rehearsal, beside what the station believes."""
    seen = snapshot.closest if truth.t_s - snapshot.t_s < STALE_S else None
    belief = f"the station believes {seen.distance_m:.1f} m" if seen else "the station does not know"
    parts = [str(alert) for alert in truth.breaches[:1]]
    if truth.closest is not None:
        parts.append(f"closest pair {truth.closest.distance_m:.1f} m ({belief})")
    parts.append(f"lowest {min(up_m for _, _, up_m in truth.positions_m):.0f} m")
    return Severity.ALARM if truth.breaches else None, f"Truth: {'; '.join(parts)}"


def headline(snapshot: Snapshot, acknowledged: Container[Alert] = ()) -> tuple[Severity | None, str]:
    """Sum up the formation in one line, naming the worst trouble. No severity means that all is well."""
    if snapshot.alerts:
        more = f"  (+{len(snapshot.alerts) - 1} more)" if len(snapshot.alerts) > 1 else ""
        # Acknowledging changes which alert is named, and never the severity shown.
        news = (str(alert) for alert in snapshot.alerts if alert not in acknowledged)
        return snapshot.alerts[0].severity, printable(next(news, f"Acknowledged: {snapshot.alerts[0]}") + more)
    for state in snapshot.aircraft:
        # The station's alarm waits a little longer, but an old position must never pass for a good one.
        if state.phase in STEERED and state.fresh_sample(snapshot.t_s) is None:
            return Severity.WARNING, f"aircraft {state.id}: no fresh position"
    phases = Counter(state.phase for state in snapshot.aircraft)
    if not phases:
        return Severity.INFO, "No aircraft heard"
    count = len(snapshot.aircraft)
    worst_m = worst_error_m(snapshot)
    if worst_m < snapshot.formed_within_m <= snapshot.spacing_error_m:
        return (
            Severity.INFO,
            f"All {count} in step, but at the speed flown a gap in seconds is {snapshot.spacing_error_m:.0f} m out",
        )
    if worst_m < snapshot.formed_within_m:
        worst_m = max(worst_m, snapshot.spacing_error_m)
        return None, f"All {count} in formation, within {math.ceil(worst_m * 10) / 10:.1f} m"
    soon = "" if snapshot.forms_in_s is None else f", in about {_roughly(snapshot.forms_in_s)}"
    if phases[AircraftStatus.FORMATION] == count:
        return Severity.INFO, "Forming up" + (f": {worst_m:.0f} m to go{soon}" if math.isfinite(worst_m) else soon)
    if phases[AircraftStatus.STANDBY] == count:
        stoppers = [finding for finding in snapshot.findings if finding.level is Level.NO_GO]
        return Severity.INFO, printable(f"Not ready: {stoppers[0]}") if stoppers else "Ready to engage"
    # The odd ones out come first, and by name.
    parts = [_in_phase(snapshot, phase) for phase in sorted(phases, key=phases.__getitem__)]
    return Severity.INFO, "; ".join(parts + [f"formed{soon[1:]}"] * bool(soon and phases[AircraftStatus.JOINING]))


def _roughly(span_s: float) -> str:
    return f"{10 * math.ceil(span_s / 10)} s" if span_s <= 90 else f"{math.ceil(span_s / 60)} min"


def _in_phase(snapshot: Snapshot, phase: AircraftStatus) -> str:
    ids = [state.id for state in snapshot.aircraft if state.phase is phase]
    doing = {AircraftStatus.FORMATION: "in formation", AircraftStatus.STANDBY: "on standby"}.get(phase, phase.value)
    if len(ids) == len(snapshot.aircraft):
        return f"All {len(ids)} {doing}"
    return f"aircraft {id_list(ids)} {doing}" if len(ids) <= 4 else f"{len(ids)} aircraft {doing}"

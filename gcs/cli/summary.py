"""The summary that is printed after a rehearsal or a flight."""

import math
from collections.abc import Iterable

from gcs.checks.findings import Level, aircraft_words
from gcs.logs.display import clock, figure, printable
from gcs.logs.running_figures import never_formed
from gcs.logs.truth_judge import TruthJudge
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.session import Session
from gcs.station.fleet.state import Closest, Event
from gcs.station.station import Station


def summary(session: Session) -> str:
    station = session.station
    running = session.figures
    lines = ["", f"Summary of the {session.kind} of {station.plan.name}, {clock(session.now_s)} long"]
    if running.engaged_at_s is None:
        lines.append("  Not engaged.")
        lines += [f"  {each.level}: {each}" for each in station.findings() if each.level is Level.NO_GO]
    else:
        if running.formed_at_s is None:
            formed = f"never formed; {never_formed(running.least_error_m, running.within_m)}"
        else:
            formed = f"formed at {clock(running.formed_at_s)}, when every error was under {running.within_m:g} m"
        lines.append(f"  Engaged at {clock(running.engaged_at_s)}. The formation {formed}.")
        lines.append(f"  Errors from {clock(running.window_s[0])} to {clock(running.window_s[1])} (root mean square):")
        lines += [f"    path error of {id_}: {figure(rms_m, 2)} m" for id_, rms_m in sorted(running.path_rms_m.items())]
        lines += [
            f"    coordination error of {a}-{b}: {figure(rms_m, 2)} m" for (a, b), rms_m in running.edge_rms_m.items()
        ]
    if isinstance(session, Rehearsal):
        lines += _truth(session.judge, running.closest)
    elif closest := running.closest:
        lines.append(f"  Closest approach: {closest.distance_m:.1f} m, between aircraft {closest.a} and {closest.b}.")
    lines += _alarms(running.alarms.values())
    if noise_bytes := sum(link.noise_bytes for link in station.snapshot.links):
        lines.append(f"  The links carried {noise_bytes} bytes of noise, which were skipped.")
    if session.kind == "flight":
        lines += _left_flying(station)
    if session.recorder is not None:
        lines.append(f"  Log: {session.recorder.path}")
    return "\n".join(map(printable, lines))


def _truth(judge: TruthJudge, believed: Closest | None) -> list[str]:
    lines = []
    if closest := judge.closest:
        saw = f" The closest that the station saw was {believed.distance_m:.1f} m." if believed else ""
        lines.append(
            f"  Closest approach: {closest.distance_m:.1f} m, between aircraft {closest.a} and {closest.b} "
            f"at {clock(closest.t_s)}, by their true positions.{saw}"
        )
    lines.append(f"  Lowest true altitude: {judge.lowest_m:.1f} m above the site.")
    if judge.least_clearance_m < math.inf:
        lines.append(f"  Least true terrain clearance: {judge.least_clearance_m:.1f} m.")
    lines += [f"  UNSAFE: {breach}." for breach in judge.worst()]
    return (
        lines
        if judge.breaches
        else [*lines, "  The true positions kept the plan's separation, floor, ceiling and fence."]
    )


def _alarms(alarms: Iterable[Event]) -> list[str]:
    """List the alarms. The same one for several aircraft is given once."""
    by_code: dict[str, list[Event]] = {}
    for event in alarms:
        by_code.setdefault(event.code, []).append(event)
    lines = ["  Alarms:"] if by_code else []
    for first, *later in by_code.values():
        ids = [event.aircraft for event in later if event.aircraft is not None]
        lines.append(f"    {clock(first.t_s)} {first}" + (f" (also {aircraft_words(ids)})" if ids else ""))
    return lines


def _left_flying(station: Station) -> list[str]:
    fates = {station.plan.aircraft[id_].traits.without_station for id_ in station.airborne}
    return [f"  The station has stopped: {fate}." for fate in sorted(fates)]

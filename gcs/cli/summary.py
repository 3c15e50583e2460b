"""The last words of a rehearsal or a flight."""

from gcs.checks.findings import Level
from gcs.logs.display import clock, figure, printable
from gcs.logs.running_figures import FORMED_WITHIN_M, WINDOW_S, RunningFigures
from gcs.runtime.operation import Operation
from gcs.station.station import Station


def summary(operation: Operation, running: RunningFigures) -> str:
    station = operation.station
    lines = ["", f"Summary of the {operation.kind} of {station.plan.name}, {clock(operation.now_s)} long"]
    if running.engaged_at_s is None:
        lines.append("  Not engaged.")
        lines += [f"  {each.level}: {each}" for each in station.findings() if each.level is Level.NO_GO]
    else:
        formed = "never" if running.formed_at_s is None else f"at {clock(running.formed_at_s)}"
        lines.append(f"  Engaged at {clock(running.engaged_at_s)}; within {FORMED_WITHIN_M:g} m of formation {formed}.")
        lines.append(f"  RMS over the last {min(WINDOW_S, operation.now_s):.0f} s:")
        lines += [f"    path error of {id_}: {figure(rms_m, 2)} m" for id_, rms_m in sorted(running.path_rms_m.items())]
        lines += [
            f"    coordination error of {a}-{b}: {figure(rms_m, 2)} m" for (a, b), rms_m in running.edge_rms_m.items()
        ]
    if closest := running.closest:
        lines.append(f"  Closest approach: {closest.distance_m:.1f} m, between {closest.a} and {closest.b}.")
    if noise_bytes := sum(link.noise_bytes for link in station.snapshot.links):
        lines.append(f"  Noise skipped: {noise_bytes} bytes.")
    if operation.kind == "flight":
        lines += _left_flying(station)
    if operation.recorder is not None:
        lines.append(f"  Log: {operation.recorder.path}")
    return "\n".join(map(printable, lines))


def _left_flying(station: Station) -> list[str]:
    fates = {station.plan.aircraft[state.id].traits.without_station for state in station.states if state.armed}
    return [f"  The station has stopped: {fate}." for fate in sorted(fates)]

"""The verdict on a flight: one line, and the reasons."""

from gcs.logs.display import clock
from gcs.logs.records import INVALID_RUN_TOPIC
from gcs.logs.report.figures import Figures, Verdict
from gcs.logs.report.history import History
from gcs.logs.report.incidents import barometer_drifts, breaches, crashes
from gcs.logs.running_figures import WINDOW_S, never_formed
from gcs.logs.truth_judge import Approach, TruthJudge
from gcs.station.fleet.state import Severity

_BANK_LIMIT_FRACTION = 0.1
_ALARMS_NAMED = 3


def judge(figures: Figures, history: History, truth: TruthJudge | None) -> Verdict:
    """Return the verdict on a flight. Where the truth is known, it counts in place of what the aircraft reported."""
    if invalid_run := next((entry for entry in figures.timeline if entry.topic == INVALID_RUN_TOPIC), None):
        return Verdict("none", "This rehearsal is an invalid run, and says nothing about the plan", [invalid_run.text])
    level, headline = _formation(figures, history)
    reasons = _concerns(figures, {id_ for plan in history.log.plans() for id_ in plan.aircraft})
    reasons[:0] = [*(doubt[0].upper() + doubt[1:] for doubt in history.log.doubts), *barometer_drifts(history)]
    believed = figures.closest
    closest = truth.closest if truth else figures.closest
    dangers = [f"In truth, {breach}" for breach in (truth.worst() if truth else ()) if breach.limit != "separation"]
    if truth is None:
        dangers += breaches(history)
    if closest is not None and _too_close(closest):
        dangers.insert(0, _describe(closest))
        if truth and believed:
            dangers.insert(1, f"By their reported positions, the closest was {believed.distance_m:.1f} m")
    elif closest is not None and believed is not None and _too_close(believed):
        reasons.append(
            f"By their reported positions two aircraft came within {believed.distance_m:.1f} m, "
            f"but the true closest was {closest.distance_m:.1f} m"
        )
    if dangers := [*crashes(history), *dangers]:
        return Verdict("bad", dangers[0], [*dangers[1:], headline, *reasons])
    return Verdict("warning" if reasons and level == "good" else level, headline, reasons)


def _too_close(closest: Approach) -> bool:
    return closest.limit_m is not None and closest.distance_m < closest.limit_m


def _describe(closest: Approach) -> str:
    return (
        f"Too close: aircraft {closest.a} and {closest.b} came within {closest.distance_m:.1f} m "
        f"at {clock(closest.t_s)}, and the plan asks for {closest.limit_m:g} m"
    )


def _formation(figures: Figures, history: History) -> tuple[str, str]:
    flown = f"The log has {len(figures.aircraft)} aircraft and lasts {clock(figures.duration_s)}"
    if not history.log.plans():
        return "none", f"{flown}. There is no plan to judge by; add --plan to measure it against one"
    if history.log.unjudged:
        return "none", f"{flown}. It cannot be judged, since {history.log.unjudged}"
    if figures.engaged_at_s is None:
        return "none", f"{flown}. None was engaged, so the plan was never flown"
    label = " (estimated)" if figures.estimated else ""
    path_m = figures.path_rms_m
    gap_m = figures.coordination_rms_m
    if figures.formed_at_s is None:
        lately = f"Over the last {min(_steered_s(figures), WINDOW_S):.0f} s of steering: {_errors(path_m, gap_m)}"
        return "bad", f"Never formed: {never_formed(history.least_error_m, history.within_m)}. {lately}{label}"
    held = max(path_m or 0.0, gap_m or 0.0) <= history.within_m
    outcome = f"Formed in {figures.time_to_form_s:.0f} s {'and held' if held else 'but did not hold'}"
    return "good" if held else "warning", f"{outcome}: {_errors(path_m, gap_m)}{label}"


def _steered_s(figures: Figures) -> float:
    return figures.window_s[1] - (figures.engaged_at_s or 0.0)


def _errors(path_m: float | None, gap_m: float | None) -> str:
    parts = [f"{size:.2f} m {what}" for size, what in ((path_m, "off the path"), (gap_m, "out of step")) if size]
    return " and ".join(parts) + ", RMS" if parts else "no errors were reported"


def _concerns(figures: Figures, planned: set[int]) -> list[str]:
    alarms = [entry for entry in figures.timeline if entry.severity is Severity.ALARM and entry.topic != "truth"]
    reasons = [f"Alarm at {clock(alarm.t_s)}: {alarm}" for alarm in alarms[:_ALARMS_NAMED]]
    if len(alarms) > _ALARMS_NAMED:
        reasons.append(f"{len(alarms) - _ALARMS_NAMED} more alarms are in the timeline")
    steered_s = _steered_s(figures)
    for each in figures.aircraft:
        if outages := each.link.outages:
            longest = max(outages, key=lambda outage: outage.for_s)
            more = f", the longest of {len(outages)} silences" if len(outages) > 1 else ""
            reasons.append(f"Aircraft {each.id} was not heard for {longest.for_s:.0f} s at {clock(longest.at_s)}{more}")
        if each.at_bank_limit_s and each.at_bank_limit_s > _BANK_LIMIT_FRACTION * steered_s:
            reasons.append(
                f"Aircraft {each.id} was at its bank limit for {each.at_bank_limit_s:.0f} s; widen the shape's turns"
            )
        if each.id in planned and figures.path_rms_m is not None and each.path.rms_m is None:
            reasons.append(f"Aircraft {each.id} was not in the formation at the end")
    return [*reasons, *(f"The log is not whole: {note}" for note in figures.damage)]

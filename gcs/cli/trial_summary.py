"""What `gcs rehearse` says of its runs: a verdict first, and then the figures."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import asdict
from enum import StrEnum
from typing import Any, get_args

from gcs.logs.display import figure, printable
from gcs.plan.plan import Plan
from gcs.plan.sitl import OrderVerb
from gcs.runtime.trials import Trial
from gcs.runtime.variations import Stage

_FIGURES = {
    "path_rms_m": "path error, m RMS",
    "coordination_rms_m": "coordination error, m RMS",
    "formed_at_s": "time to form, s",
    "closest_m": "true closest approach, m",
    "believed_closest_m": "as the station saw it, m",
}
_ERRORS = ("path_rms_m", "coordination_rms_m")  # of the runs that formed, if any did
_TOTALS = ("separation_lost", "fence_breaches", "floor_breaches", "ceiling_breaches")
_INSIDE: dict[str | None, str] = {
    Stage.JOIN: " in the join",
    Stage.TRANSITION: " in a phase change",
    Stage.EXIT: " in another aircraft's exit",
}


class Verdict(StrEnum):
    """What a set of runs shows about a plan."""

    PASSED = "passed"
    UNPROVEN = "unproven"
    UNSAFE = "unsafe"


def summarise(plan: Plan, every: Sequence[Trial], duration_s: float, replay: Callable[[int], str]) -> dict[str, Any]:
    """Return the document that --json prints. `replay` gives the command that flies a seed again."""
    every = sorted(every, key=lambda trial: trial.seed)
    trials = [trial for trial in every if not trial.spoilt]
    worst = max(trials or every, key=lambda trial: trial.badness)
    formed = [trial for trial in trials if trial.formed_at_s is not None] or trials
    verdict, headline = _verdict(trials, plan)
    return {
        "verdict": verdict,
        "headline": headline,
        "plan": plan.name,
        "runs": len(every),
        "duration_s": duration_s,
        **{
            name: _spread([getattr(trial, name) for trial in (formed if name in _ERRORS else trials)])
            for name in _FIGURES
        },
        "never_formed": sum(trial.never_formed for trial in trials),
        **{name: sum(getattr(trial, name) for trial in trials) for name in _TOTALS},
        "worst_seed": worst.seed,
        "replay_worst": replay(worst.seed),
        "trials": [asdict(trial) | {"replay": replay(trial.seed)} for trial in every],
    }


def _verdict(trials: Sequence[Trial], plan: Plan) -> tuple[Verdict, str]:
    count = len(trials)
    least_m = plan.file.formation.min_separation_m
    if lost := [trial for trial in trials if trial.separation_lost]:
        worst = max(lost, key=lambda trial: trial.badness)
        when = "before the run's failure or command"
        if worst.mishap_at_s is not None and (worst.closest_at_s or 0.0) > worst.mishap_at_s:
            when = f"after the {worst.mishap} {'command' if worst.mishap in get_args(OrderVerb) else 'fault'}"
            when += _INSIDE.get(worst.mishap_during, "")
        return Verdict.UNSAFE, (
            f"{len(lost)} of {count} runs truly lost separation. The worst came to {worst.closest_m:.1f} m "
            f"{when}, and the minimum is {least_m:g} m."
        )
    if broken := sum(trial.broke_a_limit for trial in trials):
        return Verdict.UNSAFE, f"{broken} of {count} runs truly went through the floor, the ceiling or the fence."
    if not trials:
        return Verdict.UNPROVEN, "No run could be judged."
    if len(plan.aircraft) > 1 and not least_m:
        return Verdict.UNPROVEN, "The plan sets no minimum to judge by; set formation.min_separation_m."
    if unfinished := sum(trial.mishap is None or trial.never_formed for trial in trials):
        return (
            Verdict.UNPROVEN,
            f"{unfinished} of {count} runs never formed, or ended too soon; try a longer --duration.",
        )
    return Verdict.PASSED, f"None of {count} runs lost separation, or broke a limit while it had an engine."


def _spread(values: Sequence[float | None]) -> dict[str, float] | None:
    known = sorted(value for value in values if value is not None)
    if not known:
        return None
    return {
        "min": known[0],
        "median": statistics.median(known),
        "p90": known[(9 * len(known) - 1) // 10],
        "max": known[-1],
    }


def in_words(result: dict[str, Any]) -> str:
    lines = [f"{result['verdict'].upper()}: {result['headline']}", ""]
    lines.append(printable(f"{result['runs']} rehearsals of {result['plan']}, up to {result['duration_s']:g} s each"))
    lines.append(f"{'':28}" + "".join(f"{name:>9}" for name in ("min", "median", "90 %", "max")))
    for name, label in _FIGURES.items():
        lines.append(
            f"{label:28}" + ("".join(f"{value:9.2f}" for value in (result[name] or {}).values()) or f"{'-':>9}")
        )
    lines += _table("failure or command", "mishap", result["trials"])
    lines += _table("given during", "mishap_during", result["trials"])
    totals = (
        "Never formed: {never_formed}. Lost separation: {separation_lost}. Fence breaches: {fence_breaches}. "
        "Floor: {floor_breaches}. Ceiling: {ceiling_breaches}."
    )
    return "\n".join([*lines, "", totals.format(**result), f"To watch the worst run: {result['replay_worst']}"])


def _table(title: str, field: str, every: Sequence[dict[str, Any]]) -> list[str]:
    """Return a row for each value that the runs have in `field`."""
    lines = ["", f"{title:19}{'runs':>9}{'lost':>9}{'closest':>9}{'its seed':>9}"]
    groups: dict[str, list[dict[str, Any]]] = {}
    for trial in every:
        groups.setdefault("invalid run" if trial["spoilt"] else trial[field] or "none reached", []).append(trial)
    for name, trials in groups.items():
        nearest = min(trials, key=lambda each: each["closest_m"] or 0.0)
        lost = sum(t["separation_lost"] for t in trials)
        lines.append(f"{name:19}{len(trials):9}{lost:9}{figure(nearest['closest_m']):>9}{nearest['seed']:9}")
    return lines

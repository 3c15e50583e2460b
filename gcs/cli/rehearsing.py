"""gcs rehearse."""

import json
import shlex
import statistics
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any

import typer

from gcs.cli.options import Duration, Json, PlanName

_FIGURES = {
    "path_rms_m": "path error, m RMS",
    "coordination_rms_m": "coordination error, m RMS",
    "formed_at_s": "time to form, s",
    "closest_m": "closest approach, m",
}


def rehearse(
    plan: PlanName,
    runs: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="How many rehearsals.")] = 20,
    duration: Duration = 600.0,
    seed: Annotated[int, typer.Option(metavar="N", help="That of the first run; the rest count up.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Rehearse many times, with varied wind, links, faults and starts."""
    from rich.console import Console
    from rich.progress import track

    from gcs.plan.loading import load_plan
    from gcs.runtime.trials import run_trials

    loaded, duration_s, console = load_plan(plan), duration or 600.0, Console(stderr=True)
    trials = []
    finished = run_trials(loaded, range(seed, seed + runs), duration_s, scheduler)
    for trial in track(finished, "Rehearsing", runs, console=console, disable=not console.is_terminal):
        trials.append(trial)
        if not console.is_terminal:
            print(f"{len(trials)} of {runs} runs done", file=sys.stderr)
    trials.sort(key=lambda trial: trial.seed)
    worst = max(trials, key=lambda trial: trial.badness)
    result: dict[str, Any] = {
        "plan": loaded.name,
        "runs": runs,
        "duration_s": duration_s,
        **{name: _spread([getattr(trial, name) for trial in trials]) for name in _FIGURES},
        "never_formed": sum(trial.formed_at_s is None for trial in trials),
        "separation_lost": sum(trial.separation_lost for trial in trials),
        "fence_breaches": sum(trial.fence_breaches for trial in trials),
        "worst_seed": worst.seed,
        "replay_worst": f"gcs sitl {shlex.quote(plan)} --vary --seed {worst.seed} --duration {duration_s:g}",
        "trials": [asdict(trial) for trial in trials],
    }
    print(json.dumps(result) if as_json else _in_words(result))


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


def _in_words(result: dict[str, Any]) -> str:
    from gcs.logs.display import printable

    lines = [printable(f"{result['runs']} rehearsals of {result['plan']}, {result['duration_s']:g} s each")]
    lines.append(f"{'':28}" + "".join(f"{name:>9}" for name in ("min", "median", "90 %", "max")))
    for name, label in _FIGURES.items():
        lines.append(
            f"{label:28}" + ("".join(f"{value:9.2f}" for value in (result[name] or {}).values()) or f"{'-':>9}")
        )
    lines.append(
        f"Never formed: {result['never_formed']}. Lost separation: {result['separation_lost']}. "
        f"Fence breaches: {result['fence_breaches']}."
    )
    return "\n".join([*lines, f"To watch the worst run: {result['replay_worst']}"])


COMMANDS = [rehearse]

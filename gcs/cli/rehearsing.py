"""gcs rehearse."""

import json
import sys
from typing import Annotated

import typer

from gcs.cli.options import LONGEST_RUN_S, Duration, Firmware, Json, ParameterFile, PlanName, firmware_from
from gcs.cli.quoting import command_line
from gcs.errors import GcsError, InputError


def rehearse(
    plan: PlanName,
    runs: Annotated[int, typer.Option(metavar="N", min=1, max=100_000, help="How many rehearsals.")] = 20,
    duration: Duration = LONGEST_RUN_S,
    seed: Annotated[int, typer.Option(metavar="N", help="That of the first run; the rest count up.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: Json = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if the verdict is UNSAFE.")] = False,
    firmware: Firmware = None,
    parameters: ParameterFile = None,
    speed: Annotated[str, typer.Option(metavar="X", help="Times real time, for --firmware.")] = "1",
) -> None:
    """Rehearse many times. Each run has its own conditions, and one failure or command, from the join onwards."""
    from rich.console import Console
    from rich.progress import track

    from gcs.cli.trial_summary import Verdict, in_words, summarise
    from gcs.plan.loading import load_plan
    from gcs.runtime.trials import run_trials

    if firmware and scheduler is not None:
        raise InputError("--firmware runs only on this computer; leave out --scheduler")
    loaded = load_plan(plan)
    duration_s = duration or LONGEST_RUN_S
    console = Console(stderr=True)
    choice = firmware_from(loaded, firmware, parameters, speed)
    trials = []
    finished = run_trials(loaded, range(seed, seed + runs), duration_s, scheduler, choice)
    for trial in track(finished, "Rehearsing", runs, console=console, disable=not console.is_terminal):
        trials.append(trial)
        if not console.is_terminal:
            print(f"{len(trials)} of {runs} runs done", file=sys.stderr)
    flags = [
        ("--duration", f"{duration_s:g}"),
        *(("--firmware", each) for each in firmware or ()),
        ("--parameters", parameters),
    ]
    rest = [word for flag in flags if flag[1] is not None for word in flag]
    result = summarise(
        loaded, trials, duration_s, lambda each: command_line(["gcs", "sitl", plan, "--vary", "--seed", each, *rest])
    )
    print(json.dumps(result) if as_json else in_words(result))
    if invalid := [trial for trial in trials if trial.spoilt]:
        raise GcsError(f"{len(invalid)} of {runs} runs are left out. In seed {invalid[0].seed}, {invalid[0].spoilt}")
    if strict and result["verdict"] == Verdict.UNSAFE:
        raise typer.Exit(1)


COMMANDS = [rehearse]

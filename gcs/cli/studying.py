"""gcs study."""

import json
import os
import sys
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from gcs.cli.options import Json
from gcs.errors import InputError

_PICTURES = (".png", ".pdf", ".svg")


class Barrier(StrEnum):
    NONE = "none"
    CENTRAL = "central"
    DISTRIBUTED = "distributed"


def study(
    case: Annotated[str, typer.Argument(metavar="CASE", help="1 to 4, sphere, volume, crossing, or a case file.")],
    as_json: Json = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Draw into a .png, .pdf or .svg file.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="One seed gives one random start.")] = 1,
    barrier: Annotated[
        Barrier | None, typer.Option(case_sensitive=False, help="In place of the case's own program.")
    ] = None,
) -> None:
    """Run one of the paper's point-mass cases, or your own."""
    from gcs.logs.display import printable
    from gcs.study.case import load_case
    from gcs.study.run import run, summary

    if output and output.suffix.lower() not in _PICTURES:
        raise InputError(f"{output}: must end in one of {', '.join(_PICTURES)}")
    if output and not os.path.isdir(output.parent):
        raise InputError(f"{output}: cannot be written: there is no folder {output.parent}")
    loaded = load_case(case)
    table = loaded.file.barrier
    program = barrier.value if barrier else table.program if table else "none"
    if table is None and program != "none":
        raise InputError(f"--barrier {program}: the case needs a [barrier] table with a radius")
    history = run(loaded, seed, program)
    unguarded = None if program == "none" else run(loaded, seed)
    figures = summary(history, unguarded)
    print(json.dumps(figures) if as_json else "\n".join(map(printable, _lines(figures))), flush=True)
    if output:
        from gcs.study.showing import save

        save(output, history, unguarded)
    elif not as_json:
        from gcs.study.showing import show

        if obstacle := _window_obstacle() or (not show(history, unguarded) and "matplotlib cannot open a window"):
            print(f"The plots are not shown: {obstacle}. For a PNG, add: -o study.png", file=sys.stderr)


def _window_obstacle() -> str | None:
    from gcs.ui.requirements import has_display, missing_packages

    if not has_display():
        return "there is no display"
    # Without these, Qt ends the whole process instead of raising an error.
    if find_spec("PyQt5") and not os.environ.get("MPLBACKEND") and (missing := missing_packages()):
        return f"Qt needs the system packages {' '.join(missing)}"
    return None


def _lines(figures: dict[str, Any]) -> list[str]:
    speeds = ", ".join(f"{speed:.4g}" for speed in figures["parametric_speeds"])
    lines = [
        figures["case"],
        f"After {figures['duration_s']:g} s, the largest among {figures['robots']} robots:",
        f"  path error              {figures['path_error']:.2e}",
        f"  coordination error      {figures['coordination_error']:.2e}",
        f"  parametric speed error  {figures['parametric_speed_error']:.2e} (mean speeds: {speeds})",
    ]
    if barrier := figures.get("barrier"):
        guarded = "{least_distance:.3g} with the {program} barrier, " if barrier["program"] != "none" else ""
        text = f"Least distance: {guarded}{{least_distance_without:.3g}} with none. The radius is {{radius:g}}."
        lines.append(text.format(**barrier))
    return lines


COMMANDS = [study]

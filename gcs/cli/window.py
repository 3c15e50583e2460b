"""The commands that open the window."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from gcs.cli.quoting import command_line
from gcs.errors import GcsError


def attach(
    pid: Annotated[int | None, typer.Argument(help="The station's process id, if several are running.")] = None,
    parent: Annotated[bool, typer.Option("--from-station", hidden=True)] = False,
) -> None:
    """Open the window on a station that is running."""
    from gcs.ui.launch import open_live

    open_live(pid, closes_with_station=parent)


def replay(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="One log, or several files of one flight.")],
    plan: Annotated[str | None, typer.Option(metavar="PLAN", help="Show errors against this plan.")] = None,
) -> None:
    """Show a recording in the window. It opens no link."""
    from gcs.ui.launch import open_replay

    open_replay(logs, plan)


def edit(
    plan: Annotated[str | None, typer.Argument(metavar="[PLAN]", help="Without one, it begins a new plan.")] = None,
) -> None:
    """Plan a flight on a map. It needs no station."""
    from gcs.ui.launch import open_planner

    _become(open_planner(plan))


def start_screen() -> None:
    """Show the start screen, which is what `gcs` does with no arguments."""
    from gcs.ui.launch import start_qt
    from gcs.ui.requirements import has_display

    if not has_display():
        print(_offer())
        return
    try:
        application = start_qt()
    except GcsError:
        print(_offer())
        raise
    from gcs.ui.start_screen import StartScreen

    screen = StartScreen()
    screen.show()
    application.exec()
    _become(screen.arguments)


def _become(arguments: list[str]) -> None:
    """Run that gcs command in a fresh process, because a station must not share one with Qt."""
    if arguments:
        command = [sys.executable, "-P", "-m", "gcs", *arguments]
        if sys.platform == "win32":
            # This process has to stay and wait. Ctrl-C reaches both, and is the command's to answer.
            signal.signal(signal.SIGINT, lambda *_: None)
            sys.exit(subprocess.call(command))
        os.execv(command[0], command)


def _offer() -> str:
    from gcs.logs.display import printable
    from gcs.plan.loading import shipped
    from gcs.ui.data.recent import recent_logs, recent_plans

    lines = ["Shipped plans:", *(f"  {name}" for name in shipped("flightplans"))]
    for title, paths in (("Recent plans:", recent_plans()), ("Recent logs:", recent_logs())):
        lines += [title, *(f"  {printable(command_line([path]))}" for path in paths)] if paths else []
    return "\n".join(
        [
            *lines,
            "",
            "gcs edit [PLAN]   plan a flight on a map",
            "gcs check PLAN    go or no-go",
            "gcs sitl PLAN     rehearse it",
            "gcs fly PLAN      fly it",
            "gcs replay LOG    see a flight again",
            "gcs report LOG    the debrief",
            "gcs --help        every command",
        ]
    )


COMMANDS = [edit, attach, replay]

"""The commands that open the window."""

from typing import Annotated

import typer


def attach(
    pid: Annotated[int | None, typer.Argument(help="The station's process id, if several are running.")] = None,
    parent: Annotated[bool, typer.Option("--from-station", hidden=True)] = False,
) -> None:
    """Open the window on a station that is running."""
    from gcs.ui.launch import open_live

    open_live(pid, closes_with_station=parent)


COMMANDS = [attach]

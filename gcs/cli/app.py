"""The list of commands."""

from typing import Annotated

import typer

from gcs import __version__
from gcs.cli import debriefing, flying, planning, rehearsing, setting_up, starting, studying, tools, window

app = typer.Typer(
    help="A ground station for flying fixed-wing aircraft in formation. Try: gcs sitl lissajous",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version, and the companion protocol's.")] = False,
) -> None:
    if version:
        from gcs.wire.formation import VERSION

        print(f"gcs {__version__}, companion protocol {VERSION}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        window.start_screen()


for module in (starting, planning, setting_up, flying, rehearsing, window, tools, debriefing, studying):
    for command in module.COMMANDS:
        app.command(command.__name__.rstrip("_"))(command)

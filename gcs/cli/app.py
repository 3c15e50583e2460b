"""The list of commands."""

import typer

from gcs.cli import debriefing, flying, planning, tools, window

app = typer.Typer(
    help="A ground station for flying fixed-wing aircraft in formation. Try: gcs sitl lissajous",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for module in (planning, flying, window, tools, debriefing):
    for command in module.COMMANDS:
        app.command()(command)

"""The list of commands."""

import typer

from gcs.cli import debriefing, flying, planning, tools

app = typer.Typer(
    help="A ground station for flying fixed-wing aircraft in formation. Try: gcs sitl lissajous",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    planning.check,
    flying.sitl,
    flying.fly,
    flying.attach,
    tools.sim,
    tools.onboard,
    tools.links,
    debriefing.export,
):
    app.command()(command)

"""The list of commands."""

import typer

from gcs.cli import debriefing, flying, planning, rehearsing, setting_up, starting, studying, tools, window

app = typer.Typer(
    help="A ground station for flying fixed-wing aircraft in formation. Try: gcs sitl lissajous",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback(invoke_without_command=True)
def start(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        window.start_screen()


for module in (starting, planning, setting_up, flying, rehearsing, window, tools, debriefing, studying):
    for command in module.COMMANDS:
        app.command(command.__name__.rstrip("_"))(command)

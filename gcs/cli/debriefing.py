"""The commands for after the flight."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gcs.errors import InputError


def export(
    log: Annotated[Path, typer.Argument(metavar="LOG")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv file.")],
) -> None:
    """Write a log's data for other programs."""
    from gcs.logs.csv_export import write_csv
    from gcs.logs.reader import McapLog
    from gcs.station.state import Sample

    if output.suffix.lower() != ".csv":
        raise InputError(f"{output}: must end in .csv")
    source = McapLog(log)
    samples = sorted(source.read(Sample), key=lambda sample: sample.t_s)
    with output.open("w", newline="") as file:
        write_csv(samples, file)
    for note in source.damage:
        print(f"{log}: {note}", file=sys.stderr)


COMMANDS = [export]

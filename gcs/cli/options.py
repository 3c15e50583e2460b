"""The arguments that several commands share."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from gcs.wire.signing import Signer


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("must be a number of seconds above 0")
    return value


PlanName = Annotated[str, typer.Argument(metavar="PLAN", help="A plan file, or the name of a shipped plan.")]
Duration = Annotated[float | None, typer.Option(metavar="S", help="Stop after this many seconds.", callback=_positive)]
Headless = Annotated[bool, typer.Option("--headless", help="Stay in the terminal, and open no window.")]
Seed = Annotated[int, typer.Option(metavar="N", help="One seed gives one result.")]
LogFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Where to record. It is never overwritten.")]
KeyFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Sign MAVLink with the key in this file.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def signer_from(key_file: Path | None) -> "Signer | None":
    from gcs.formats.signing_key import read_key
    from gcs.wire.signing import Signer

    return None if key_file is None else Signer(read_key(key_file), time.time())

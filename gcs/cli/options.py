"""The arguments that several commands share."""

import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gcs.errors import InputError

if TYPE_CHECKING:
    from gcs.plan.plan import Plan
    from gcs.runtime.firmware.choice import FirmwareChoice
    from gcs.wire.signing import Signer

LONGEST_RUN_S = 600.0  # of `gcs rehearse`, unless --duration says otherwise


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
Speed = Annotated[str, typer.Option(metavar="X", help="Times real time, or max.")]
Firmware = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="PATH",
        help="Fly this SITL binary in place of our model; one for each autopilot, or for each Paparazzi.",
    ),
]
ParameterFile = Annotated[
    Path | None, typer.Option("--parameters", metavar="FILE", help="Your aircraft's parameters, for --firmware.")
]
SystemId = Annotated[int, typer.Option(min=1, max=255, help="Our MAVLink id; the aircraft's SYSID_MYGCS.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]


def signer_from(key_file: Path | None) -> "Signer | None":
    from gcs.formats.signing_key import read_key
    from gcs.wire.signing import Signer

    return None if key_file is None else Signer(read_key(key_file), time.time())


def speed_from(text: str) -> float | None:
    if text.strip().lower() == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise InputError(f"--speed {text}: must be a number above 0, or max")
    return speed


def firmware_from(
    plan: "Plan", binaries: list[Path] | None, parameters: Path | None, speed: str = "1"
) -> "FirmwareChoice | None":
    if not binaries:
        if parameters is not None:
            raise InputError(
                "--parameters needs --firmware; for our own model, put them in the plan's [sitl.parameters]"
            )
        return None
    from gcs.logs.display import printable
    from gcs.runtime.firmware.choice import choose_firmware

    choice = choose_firmware(plan, binaries, parameters, speed_from(speed))
    names = " and ".join(map(str, binaries))
    for note in (*choice.notes, f"Launching {len(choice.builds)} aircraft on {names}. This can take a minute."):
        print(printable(note), file=sys.stderr, flush=True)
    return choice

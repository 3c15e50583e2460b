"""gcs new, gcs import and gcs doctor."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from gcs.cli.options import Json
from gcs.errors import InputError

if TYPE_CHECKING:
    from gcs.links.address import Address

USUAL_LINKS = ("udpin:127.0.0.1:14550", "udpin:127.0.0.1:14560", "udpin:127.0.0.1:4242")  # MAVLink's, and Paparazzi's

_TRY_QT = """
from gcs.errors import GcsError
from gcs.ui.launch import start_qt
try:
    start_qt()
except GcsError as error:
    raise SystemExit(f"gcs: {error}")
"""
_QT_PATIENCE_S = 30


def new(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="It is never overwritten.")] = Path("plan.toml"),
) -> None:
    """Write a commented plan to start from."""
    _create({file: Path(__file__).with_name("template.toml").read_text(encoding="utf-8")})
    print(f"Wrote {file}. Put your own field in its [site], then try gcs check and gcs sitl on it.")


def import_(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="A formation JSON, a flight plan XML, an airframe XML, and build folders."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="It is never overwritten. Without it, the TOML is printed."
        ),
    ] = None,
    block: Annotated[str | None, typer.Option(metavar="NAME", help="The block whose curve to fly.")] = None,
) -> None:
    """Turn Paparazzi's files into a plan or an airframe."""
    from gcs.autopilot_table import find_all
    from gcs.plan.importer import Importer

    if output:
        _refuse_existing(output)
    (importer,) = find_all(Importer)
    texts, notes = importer().convert(files, output or Path("imported.toml"), block)
    if output:
        _create(texts)
        print("\n".join([f"Wrote {' and '.join(map(str, texts))}.", *notes]))
    elif len(texts) > 1:
        raise InputError("these make two files, a plan and its airframe; name the plan with -o FILE")
    else:
        print(*texts.values(), end="")
        if not sys.stdout.isatty():  # on a terminal they have just been shown, as the file's first comment
            print("\n".join(notes), file=sys.stderr)


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists, and is never overwritten; choose another name")


def _create(texts: Mapping[Path, str]) -> None:
    for path in texts:
        _refuse_existing(path)
    for path, text in texts.items():
        try:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


class Result(NamedTuple):
    """One line of the report of `gcs doctor`."""

    level: str  # ok, skipped, warning, or problem: something that stops a flight
    subject: str
    text: str


def doctor(
    plan: Annotated[
        str | None, typer.Argument(metavar="[PLAN]", help="Look at this plan's links, not the usual ones.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Report on Qt, serial permissions and ports. Nothing is sent."""
    from gcs.links.address import Address
    from gcs.logs.display import printable
    from gcs.plan.loading import load_plan

    links = USUAL_LINKS if plan is None else [each.link for each in load_plan(plan).file.aircraft if each.link]
    addresses = list(dict.fromkeys(map(Address.parse, links)))
    results = [*_computer(), _window(), *_serial([each.place for each in addresses if each.kind == "serial"])]
    results += [_port(each, "warning" if plan is None else "problem") for each in addresses if each.kind != "serial"]
    if as_json:
        print(json.dumps({"checks": [result._asdict() for result in results]}))
    else:
        print("\n".join(printable(f"{level:8} {subject}: {text}") for level, subject, text in results))
    if any(result.level == "problem" for result in results):
        raise typer.Exit(1)


def _computer() -> Iterator[Result]:
    import platform
    import tempfile

    from gcs.folders import data_folder

    yield Result("ok", "Python", f"{platform.python_version()} on {platform.system()}, at {sys.executable}")
    logs = data_folder("logs")
    try:
        logs.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=logs).close()
    except OSError as error:
        yield Result("problem", "logs", f"{logs} cannot be written ({error.strerror}); set GCS_HOME to another folder")
    else:
        yield Result("ok", "logs", str(logs))


def _window() -> Result:
    import subprocess

    from gcs.ui.requirements import explain_failure, has_display

    # In another process, because a Qt that cannot start ends its own.
    command = [sys.executable, "-P", "-c", _TRY_QT]
    offscreen = {} if has_display() else {"QT_QPA_PLATFORM": "offscreen"}
    try:
        tried = subprocess.run(command, env=os.environ | offscreen, capture_output=True, timeout=_QT_PATIENCE_S)
    except subprocess.TimeoutExpired:
        return Result("warning", "window", f"Qt did not start in {_QT_PATIENCE_S} s; check DISPLAY, or use --headless")
    if tried.returncode:
        cause = explain_failure(tried.stderr.decode(errors="replace"))
        return Result("warning", "window", f"{cause} --headless works without it.")
    if offscreen:
        return Result("warning", "window", "Qt is installed, but there is no display; use --headless")
    return Result("ok", "window", "Qt starts")


def _serial(wanted: list[str]) -> Iterator[Result]:
    """Check the serial ports. None is opened, because opening one can restart the board behind it."""
    from gcs.links.serial_port import serial_ports

    found = serial_ports()
    if not found and not wanted:
        yield Result("ok", "serial", "no ports were found; plug in the radio, if you use one")
    for device in dict.fromkeys([*wanted, *found]):
        bad = "problem" if device in wanted else "warning"
        subject = f"serial {device}"
        if device not in found and not os.path.exists(device):
            yield Result(bad, subject, f"is not there; the ports are: {', '.join(found) or 'none'}")
        elif os.name == "posix" and not os.access(device, os.R_OK | os.W_OK):
            yield Result(bad, subject, f"you may not read and write it; {_how_to_get_access(Path(device))}")
        else:
            yield Result("ok", subject, found.get(device, "is there"))


def _how_to_get_access(device: Path) -> str:
    with suppress(KeyError, OSError):
        if device.stat().st_gid != 0 and device.stat().st_mode & 0o060 == 0o060:
            return f"run sudo usermod -aG {device.group()} $USER, and log in again"
    return "no group that you can join has access, so it needs a udev rule"


def _port(address: "Address", bad: str) -> Result:
    """Check that a listening port is free. Only loopback is ever tried, whatever address the link has."""
    from gcs.links.address import LOOPBACK, Address
    from gcs.links.tcp import TcpIn
    from gcs.links.udp import UdpIn

    if address.kind not in ("udpin", "tcpin") or address.place not in (LOOPBACK, "localhost", "0.0.0.0"):
        return Result("skipped", str(address), f"gcs links {address} listens to it")
    try:
        (UdpIn if address.kind == "udpin" else TcpIn)(Address(address.kind, LOOPBACK, address.number)).close()
    except OSError as error:
        return Result(bad, str(address), f"{error.strerror}; close the program that has it, or use another port")
    return Result("ok", str(address), "is free")


COMMANDS = [new, import_, doctor]

"""gcs sitl and gcs fly."""

import math
import sys
from typing import Annotated

import typer

from gcs.cli.options import Duration, Headless, KeyFile, LogFile, PlanName, Seed, signer_from
from gcs.errors import GcsError, InputError

_ENGAGE_WITHIN_S = 120.0


def sitl(
    plan: PlanName,
    headless: Headless = False,
    duration: Duration = None,
    speed: Annotated[str, typer.Option(metavar="X", help="Times real time, or max.")] = "1",
    seed: Seed = 1,
    log: LogFile = None,
    vary: Annotated[
        bool, typer.Option("--vary", help="Use the conditions that `gcs rehearse` gives this seed.")
    ] = False,
) -> None:
    """Rehearse a plan with simulated aircraft. It uploads and engages by itself."""
    from gcs.checks.findings import Level
    from gcs.checks.preflight import check_plan
    from gcs.cli.hosting import default_log, host
    from gcs.plan.loading import load_plan
    from gcs.runtime.rehearsal import Rehearsal
    from gcs.runtime.runner import Runner
    from gcs.runtime.trials import varied

    pace, loaded = _speed(speed), load_plan(plan)
    findings = check_plan(loaded)
    for finding in findings:
        anyway = " (rehearsing it anyway)" if finding.level is Level.NO_GO else ""
        print(f"{finding.level}: {finding}{anyway}", file=sys.stderr)
    loaded = varied(loaded, seed) if vary else loaded
    rehearsal = Rehearsal(loaded, seed, log or default_log(loaded, "rehearsal"), findings=findings)
    running = host(Runner(rehearsal, duration, pace), headless)
    if running.engaged_at_s is None and rehearsal.now_s >= _ENGAGE_WITHIN_S:
        raise GcsError("the aircraft were never engaged")


def fly(
    plan: PlanName,
    headless: Headless = False,
    engage: Annotated[bool, typer.Option("--engage", help="Engage once, as soon as every check passes.")] = False,
    duration: Duration = None,
    log: LogFile = None,
    forward: Annotated[
        list[str] | None,
        typer.Option(metavar="LINK", help="Share the aircraft with another station, as in udpout:127.0.0.1:14551."),
    ] = None,
    key_file: KeyFile = None,
    system_id: Annotated[int, typer.Option(min=1, max=255, help="Our MAVLink id; the aircraft's SYSID_MYGCS.")] = 255,
) -> None:
    """Fly real aircraft. Nothing is steered until the operator engages."""
    from gcs.checks.preflight import check_plan
    from gcs.cli.hosting import default_log, host
    from gcs.links.address import Address
    from gcs.plan.loading import load_plan
    from gcs.runtime.flight import Flight
    from gcs.runtime.runner import Runner
    from gcs.station.station import Options

    loaded, signer = load_plan(plan), signer_from(key_file)
    if system_id in loaded.aircraft:
        raise InputError(f"--system-id {system_id} is an aircraft's id; choose another")
    findings = check_plan(loaded, signed=signer is not None)
    for finding in findings:
        print(f"{finding.level}: {finding}", file=sys.stderr)
    forwards = list(dict.fromkeys(str(Address.parse(link)) for link in forward or ()))
    flight = Flight(
        loaded, Options(system_id, signer, forwards), findings, log or default_log(loaded, "flight"), engage
    )
    running = host(Runner(flight, duration), headless)
    if engage and running.engaged_at_s is None:
        raise GcsError("the aircraft were never engaged")


def _speed(text: str) -> float | None:
    if text.strip().lower() == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0 < speed < math.inf:
        raise InputError(f"--speed {text}: must be a number above 0, or max")
    return speed


COMMANDS = [sitl, fly]

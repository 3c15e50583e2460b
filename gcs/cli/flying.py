"""gcs sitl and gcs fly."""

import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from gcs.cli.debriefing import save_truth
from gcs.cli.options import (
    LONGEST_RUN_S,
    Duration,
    Firmware,
    Headless,
    KeyFile,
    LogFile,
    ParameterFile,
    PlanName,
    Seed,
    Speed,
    SystemId,
    firmware_from,
    signer_from,
    speed_from,
)
from gcs.cli.signals import abandon, on_interrupt
from gcs.errors import GcsError, InputError

_ENGAGE_WITHIN_S = 120.0


def sitl(
    plan: PlanName,
    headless: Headless = False,
    duration: Duration = None,
    speed: Speed = "1",
    seed: Seed = 1,
    log: LogFile = None,
    vary: Annotated[bool, typer.Option("--vary", help="Fly the run that `gcs rehearse` gives this seed.")] = False,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write where the aircraft really were.")
    ] = None,
    firmware: Firmware = None,
    parameters: ParameterFile = None,
) -> None:
    """Rehearse a plan with simulated aircraft. It uploads and engages by itself."""
    from gcs.checks.findings import Level
    from gcs.checks.preflight import check_plan
    from gcs.cli.hosting import default_log, host
    from gcs.plan.loading import load_plan
    from gcs.runtime.firmware.fleet import world_maker
    from gcs.runtime.rehearsal import Rehearsal
    from gcs.runtime.requests import SetPace
    from gcs.runtime.variations import fault_case_for, forming_seed, varied

    pace = speed_from(speed)
    loaded = load_plan(plan)
    findings = check_plan(loaded)
    for finding in findings:
        anyway = " (rehearsing it anyway)" if finding.level is Level.NO_GO else ""
        print(f"{finding.level}: {finding}{anyway}", file=sys.stderr)
    log = log or default_log(loaded, "rehearsal")
    _check_outputs(log, truth, loaded.source)
    choice = firmware_from(loaded, firmware, parameters, speed)
    case = fault_case_for(loaded, seed, duration or LONGEST_RUN_S, choice is not None) if vary else None
    if vary:
        loaded = varied(loaded, seed)
        seed = forming_seed(seed)
    with on_interrupt(abandon), world_maker(loaded, seed, choice) as make_world:
        rehearsal = Rehearsal(loaded, seed, log, findings=findings, make_world=make_world)
        rehearsal.fault_case = case
        rehearsal.pace = SetPace(pace, paused=False)
        try:
            running = host(rehearsal, headless, duration)
        except GcsError:
            if truth is not None:  # what led up to it is the most wanted
                with suppress(GcsError):
                    save_truth([log], truth, [loaded.source])
            raise
    if truth is not None:
        save_truth([log], truth, [loaded.source])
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
    system_id: SystemId = 255,
    until_down: Annotated[
        bool, typer.Option("--until-down", help="When told to stop, keep the heartbeat going until all have landed.")
    ] = False,
) -> None:
    """Fly real aircraft. Nothing is steered until the operator engages."""
    from gcs.checks.preflight import check_plan
    from gcs.cli.hosting import default_log, host
    from gcs.links.address import Address
    from gcs.plan.loading import load_plan
    from gcs.runtime.awake import staying_awake
    from gcs.runtime.flight import Flight
    from gcs.station.station import Options

    loaded = load_plan(plan)
    signer = signer_from(key_file)
    if system_id in loaded.aircraft:
        raise InputError(f"--system-id {system_id} is an aircraft's id; choose another")
    findings = check_plan(loaded, signed=signer is not None)
    for finding in findings:
        print(f"{finding.level}: {finding}", file=sys.stderr)
    forwards = list(dict.fromkeys(str(Address.parse(link)) for link in forward or ()))
    options = Options(system_id, signer, forwards, run=secrets.randbits(24))
    flight = Flight(loaded, options, findings, log or default_log(loaded, "flight"), engage)
    with staying_awake(flight.station):
        running = host(flight, headless, duration, until_down)
    if engage and running.engaged_at_s is None:
        raise GcsError("the aircraft were never engaged")


def _check_outputs(log: Path, truth: Path | None, plan: Path) -> None:
    """Check that the output files can be written now, and not after a launch or a whole flight."""
    from gcs.logs.output import check_output

    if os.path.lexists(log):
        raise InputError(f"{log}: exists, and a log is never overwritten; choose another name")
    if truth is not None:
        if truth.suffix.lower() != ".csv" or truth.resolve() == log.resolve():
            raise InputError(f"--truth {truth}: must end in .csv, and must not be the log")
        check_output(truth, [plan])


COMMANDS = [sitl, fly]

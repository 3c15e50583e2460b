"""gcs sim, gcs onboard and gcs links."""

import math
import threading
from functools import partial
from typing import Annotated

import typer

from gcs.cli.options import Duration, Firmware, KeyFile, ParameterFile, PlanName, Seed, firmware_from, signer_from
from gcs.cli.signals import abandon, on_interrupt

_say = partial(print, flush=True)


def sim(
    plan: PlanName,
    duration: Duration = None,
    seed: Seed = 1,
    key_file: KeyFile = None,
    firmware: Firmware = None,
    parameters: ParameterFile = None,
) -> None:
    """Run the simulated aircraft alone, in real time, at the far end of the plan's links."""
    from gcs.plan.loading import load_plan
    from gcs.runtime.firmware.fleet import world_maker
    from gcs.runtime.sim_on_links import SimOnLinks, require_free_ports

    loaded = load_plan(plan)
    signer = signer_from(key_file)
    stop = threading.Event()
    if firmware is not None:
        require_free_ports(loaded)
    choice = firmware_from(loaded, firmware, parameters)
    with on_interrupt(abandon), world_maker(loaded, seed, choice, signer) as make_world, on_interrupt(stop.set):
        airfield = SimOnLinks(loaded, seed, signer, _say, make_world)
        airfield.run(duration or math.inf, stop.is_set)
    for id_, aircraft in sorted(airfield.world.aircraft.items()):
        _say(f"aircraft {id_}: ended in {aircraft.mode} at {aircraft.position_m[2]:.0f} m")


def onboard(
    link: Annotated[str, typer.Option(help="The link to the autopilot.")] = "serial:/dev/serial0:115200",
    aircraft: Annotated[
        int | None, typer.Option("--id", min=1, max=254, help="The autopilot's id, needed on a shared radio.")
    ] = None,
    key_file: KeyFile = None,
) -> None:
    """Run the companion, the program that steers an aircraft from on board."""
    from gcs.links.address import Address
    from gcs.runtime.onboard import run_onboard

    stop = threading.Event()
    with on_interrupt(stop.set):
        run_onboard(Address.parse(link), aircraft, signer_from(key_file), _say, stop.is_set)


def links(
    extra: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LINK]...", help="Listen on these, in place of every serial port."),
    ] = None,
    baud: Annotated[int, typer.Option(min=1200, help="The serial ports' speed.")] = 57600,
    duration: Duration = 3.0,
) -> None:
    """List the serial ports, and who is heard on each. Nothing is sent."""
    from gcs.links.address import Address
    from gcs.links.serial_port import serial_ports
    from gcs.logs.display import printable
    from gcs.runtime.link_survey import survey

    ports = {} if extra else serial_ports()
    places = [*map(Address.parse, extra or ()), *(Address("serial", port, baud) for port in ports)]
    if not places:
        _say("No serial ports were found. To listen on the network: gcs links udpin:127.0.0.1:14550")
    for place, (name, heard) in zip(dict.fromkeys(places), survey(places, duration or 3.0).items()):
        nobody = (
            f"{heard.received_bytes} bytes but no heartbeat; check the baud rate" if heard.received_bytes else "silent"
        )
        what = ", ".join(sorted(heard.senders)) or (f"cannot be opened: {heard.problem}" if heard.problem else nobody)
        _say(printable(f"{name}{f' ({ports[place.place]})' if place.place in ports else ''}: {what}"))


COMMANDS = [sim, onboard, links]

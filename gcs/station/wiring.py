"""Makes a driver for each aircraft and a channel for each link. No other part of the station knows the autopilots."""

from collections.abc import Sequence
from dataclasses import dataclass

from gcs.errors import InputError
from gcs.plan.plan import Plan
from gcs.station.context import StationContext
from gcs.station.driver import Channel, Driver
from gcs.station.mavlink.channel import Listener, MavlinkChannel
from gcs.station.mavlink.driver import ArduPlaneDriver
from gcs.station.mavlink.forward import Forwarder
from gcs.station.paparazzi.channel import PaparazziChannel
from gcs.station.paparazzi.driver import PaparazziDriver
from gcs.station.paparazzi.forward import PaparazziForwarder
from gcs.wire.signing import Signer


@dataclass(frozen=True)
class Options:
    system_id: int = 255
    signer: Signer | None = None
    forwards: Sequence[str] = ()
    rehearsal: bool = False  # the links have the plan's [sitl] byte rate, and a no-go is flown all the same


def assemble(
    plan: Plan, options: Options, context: StationContext, target: Listener
) -> tuple[dict[int, Driver], dict[str, Channel]]:
    mavlink: dict[int, ArduPlaneDriver] = {}
    paparazzi: dict[int, PaparazziDriver] = {}
    channels: dict[str, Channel] = {}
    only_paparazzi = all(aircraft.is_paparazzi for aircraft in plan.aircraft.values())
    to_paparazzi = [link for link in options.forwards if only_paparazzi or link.startswith("pprzlink")]
    shared = len(to_paparazzi) < len(options.forwards)
    for link, aboard in plan.links.items():
        bytes_per_s = plan.bytes_per_s(link, options.rehearsal)
        if aboard[0].is_paparazzi:
            channels[link] = modem = PaparazziChannel(aboard[0], bytes_per_s, context)
            modem.listeners = paparazzi
            paparazzi.update({each.id: PaparazziDriver(plan, each, modem, context) for each in aboard})
        else:
            channels[link] = radio = MavlinkChannel(link, bytes_per_s, options.system_id, shared, context)
            mavlink.update({each.id: ArduPlaneDriver(each, radio, context) for each in aboard})
    listeners: dict[int, Listener] = dict(mavlink)
    if plan.file.motion is not None and plan.file.motion.follow and (own := plan.target_link):
        listeners[plan.file.motion.follow] = target
        if own not in channels:
            channels[own] = MavlinkChannel(own, plan.bytes_per_s(own), options.system_id, shared, context, quiet=True)
    radios = [channel for channel in channels.values() if isinstance(channel, MavlinkChannel)]
    for radio in radios:
        radio.connect(listeners, options.signer)
    for link in options.forwards:
        if link not in to_paparazzi:
            channels[link] = Forwarder(link, radios, mavlink, context)
        elif paparazzi:
            channels[link] = PaparazziForwarder(link, paparazzi, context)
        else:
            raise InputError(f"--forward {link}: the plan has no Paparazzi aircraft; use udpout: for MAVLink")
    return {id_: mavlink.get(id_) or paparazzi[id_] for id_ in plan.aircraft}, channels

"""Makes a driver for each aircraft and a channel for each link."""

from gcs.autopilot_table import find
from gcs.errors import InputError
from gcs.plan.plan import Plan
from gcs.plan.traits import owner_of
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.links.channel import Channel
from gcs.station.links.network import Network, Options
from gcs.station.mavlink.channel import Listener
from gcs.station.mavlink.network import MavlinkNetwork


def assemble(
    plan: Plan, options: Options, context: StationContext, target: Listener
) -> tuple[dict[int, Driver], dict[str, Channel]]:
    """Build the drivers and channels. `target` hears the vehicle that the shape follows, over MAVLink."""
    kinds = {id_: find(Driver, aircraft.airframe.autopilot) for id_, aircraft in plan.aircraft.items()}
    forwards = {link: _network_for(link, plan, kinds) for link in options.forwards}
    needed: list[type[Network]] = [MavlinkNetwork, *(each.network_kind for each in kinds.values())]
    networks = {
        kind: kind(plan, options, [link for link in forwards if forwards[link] is kind], context)
        for kind in dict.fromkeys(needed)
    }
    drivers: dict[int, Driver] = {}
    channels: dict[str, Channel] = {}
    for id_, aircraft in plan.aircraft.items():
        network = networks[kinds[id_].network_kind]
        drivers[id_] = kinds[id_](aircraft, network)
        channels[aircraft.link] = network.channel(aircraft)
    if plan.file.motion is not None and plan.file.motion.follow and (link := plan.target_link):
        mavlink = MavlinkNetwork.cast(networks[MavlinkNetwork])
        mavlink.listeners[plan.file.motion.follow] = target
        if link not in channels:
            channels[link] = mavlink.listen_only(link)
    return drivers, channels | {link: networks[kind].forwarder(link) for link, kind in forwards.items()}


def _network_for(forward: str, plan: Plan, kinds: dict[int, type[Driver]]) -> type[Network]:
    """Choose a forwarded link's protocol: MAVLink, unless the link is one autopilot's own or nobody speaks it."""
    owner = owner_of(forward.partition(":")[0])
    spoken = [kinds[id_].network_kind for id_, each in plan.aircraft.items() if not owner or type(each.traits) is owner]
    if owner and not spoken:
        raise InputError(f"--forward {forward}: the plan has no {owner.title} aircraft; use udpout: for MAVLink")
    return MavlinkNetwork if MavlinkNetwork in spoken else spoken[0]

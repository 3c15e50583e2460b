"""The station's MAVLink links, which aircraft with different autopilots may share."""

from collections.abc import Sequence

from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.context import StationContext
from gcs.station.links.network import Network, Options
from gcs.station.mavlink.channel import Listener, MavlinkChannel
from gcs.station.mavlink.forward import Destination, Forwarder
from gcs.station.mavlink.link_fit import LinkFit


class MavlinkNetwork(Network):
    def __init__(self, plan: Plan, options: Options, forwards: Sequence[str], context: StationContext) -> None:
        super().__init__(plan, options, forwards, context)
        self.listeners: dict[int, Listener] = {}
        self.fleet: dict[int, Destination] = {}
        self._radios: dict[str, MavlinkChannel] = {}

    def channel(self, aircraft: Aircraft) -> MavlinkChannel:
        link = aircraft.link
        if link not in self._radios:
            bytes_per_s = self.plan.bytes_per_s(link, self.options.rehearsal)
            signed = self.options.signed
            radio = self._open(link, bytes_per_s, False)
            radio.fit = LinkFit(self.plan, link, bytes_per_s, signed, self.context)
            radio.token = self.options.token
        return self._radios[link]

    def listen_only(self, link: str) -> MavlinkChannel:
        return self._open(link, self.plan.bytes_per_s(link), True)

    def forwarder(self, link: str) -> Forwarder:
        return Forwarder(link, list(self._radios.values()), self.fleet, self.context)

    def _open(self, link: str, bytes_per_s: float, quiet: bool) -> MavlinkChannel:
        radio = MavlinkChannel(link, bytes_per_s, self.options.system_id, bool(self.forwards), self.context, quiet)
        radio.connect(self.listeners, self.options.signer)
        self._radios[link] = radio
        return radio

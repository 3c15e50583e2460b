"""The station's Paparazzi links."""

from collections.abc import Sequence

from gcs.autopilots.paparazzi.station.channel import Listener, PaparazziChannel
from gcs.autopilots.paparazzi.station.forward import Destination, PaparazziForwarder
from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.context import StationContext
from gcs.station.links.network import Network, Options


class PaparazziNetwork(Network):
    """The links and state that the Paparazzi drivers share."""

    def __init__(self, plan: Plan, options: Options, forwards: Sequence[str], context: StationContext) -> None:
        super().__init__(plan, options, forwards, context)
        self.listeners: dict[int, Listener] = {}
        self.fleet: dict[int, Destination] = {}
        self.gathering_until_s: dict[int, float] = {}  # by when each that is lining up must be on its circle
        self.gps_lags_s: dict[int, float] = {}  # our clock less GPS time, by each aircraft's quickest report
        self._modems: dict[str, PaparazziChannel] = {}

    def channel(self, aircraft: Aircraft) -> PaparazziChannel:
        if aircraft.link not in self._modems:
            bytes_per_s = self.plan.bytes_per_s(aircraft.link, self.options.rehearsal)
            self._modems[aircraft.link] = PaparazziChannel(aircraft, bytes_per_s, self.context)
            self._modems[aircraft.link].listeners = self.listeners
        return self._modems[aircraft.link]

    def forwarder(self, link: str) -> PaparazziForwarder:
        return PaparazziForwarder(link, self.fleet, self.context)

"""The link to another ground station, whatever it speaks."""

from collections.abc import Hashable
from itertools import count

from gcs.links.packet import EVERYONE, Packet
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import LinkState, Severity
from gcs.station.links.byte_meter import ByteMeter
from gcs.station.links.channel import Channel


class ForwardChannel(Channel):
    """It is no radio, so what goes to it is not paced."""

    def __init__(self, link: str, context: StationContext) -> None:
        self.state = LinkState(link, 0.0)
        self._context = context
        self._meter = ByteMeter(self.state)
        self._waiting: list[Packet] = []
        self._numbers = count()

    def tick(self) -> None:
        self._meter.tick(self._context.now_s)

    def outgoing(self) -> list[Packet]:
        packets = self._waiting
        self._waiting = []
        return packets

    def _share(self, data: bytes) -> None:
        self._meter.up_bytes += len(data)
        self._waiting.append(Packet(self.state.name, EVERYONE, data))
        self._context.ready[self.state.name] = None

    def _refuse(self, what: str, why: str) -> None:
        self.state.refused_frames += 1
        self._context.mention(Severity.WARNING, "forward", f"{self.state.name}: {what} was not passed on: {why}")

    def _new_key(self) -> Hashable:
        """An outbox keeps one item for each key, and none of the other station's may replace another."""
        return "forwarded", next(self._numbers)

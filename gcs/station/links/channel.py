"""The station's end of one link, to aircraft or to another ground station."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from itertools import count

from gcs.links.packet import EVERYONE, Packet
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import LinkState, Severity

_WINDOW_S = 2.0  # over which a byte rate is measured


class Channel(ABC):
    """One link's framing, routing and pacing. It alone writes to that link."""

    state: LinkState

    @abstractmethod
    def receive(self, peer: str, data: bytes) -> None: ...

    @abstractmethod
    def tick(self) -> None: ...

    def jobs(self) -> Iterator[Callable[[], None]]:
        """Yield this channel's part of the station's tick."""
        yield self.tick

    @abstractmethod
    def outgoing(self) -> list[Packet]: ...


class ByteMeter:
    """Measures the bytes per second on one link."""

    def __init__(self, state: LinkState) -> None:
        self.up_bytes = self.down_bytes = 0
        self._state = state
        self._since_s = 0.0

    def tick(self, now_s: float) -> None:
        span_s = now_s - self._since_s
        if span_s >= _WINDOW_S:
            self._state.up_bytes_per_s = self.up_bytes / span_s
            self._state.down_bytes_per_s = self.down_bytes / span_s
            self.up_bytes = 0
            self.down_bytes = 0
            self._since_s = now_s


class ForwardChannel(Channel):
    """The link to another ground station. It is not a radio, so it is not paced."""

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
        self._context.mention(
            Severity.WARNING, "forward.refused", f"{self.state.name}: {what} was not passed on: {why}"
        )

    def _new_key(self) -> Hashable:
        """Return a new outbox key, so that none of the other station's messages replaces another."""
        return "forwarded", next(self._numbers)

"""The station's end of one link."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from gcs.links.packet import Packet
from gcs.station.fleet.state import LinkState


class Channel(ABC):
    """One link's framing, routing and pacing. It alone writes to that link."""

    state: LinkState

    @abstractmethod
    def receive(self, peer: str, data: bytes) -> None: ...

    @abstractmethod
    def tick(self) -> None: ...

    def jobs(self) -> Iterator[Callable[[], None]]:
        """Its share of the station's tick."""
        yield self.tick

    @abstractmethod
    def outgoing(self) -> list[Packet]: ...

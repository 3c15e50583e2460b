"""All of a station's links that speak one protocol."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.context import StationContext
from gcs.station.links.channel import Channel
from gcs.wire.signing import Signer


@dataclass(frozen=True)
class Options:
    """How a station is run, apart from its plan."""

    system_id: int = 255
    signer: Signer | None = None
    forwards: Sequence[str] = ()
    rehearsal: bool = False  # the links have the plan's [sitl] byte rate, and a no-go is flown all the same
    run: int = 1  # drawn afresh for each real flight, since two stations may well have the same system id

    @property
    def signed(self) -> bool:
        return self.signer is not None

    @property
    def token(self) -> int:
        """The number by which a companion knows this station."""
        return self.system_id << 24 | self.run % 2**24


class Network(ABC):
    """The links of one protocol. `forwards` are those that share its aircraft with another station."""

    def __init__(self, plan: Plan, options: Options, forwards: Sequence[str], context: StationContext) -> None:
        self.plan = plan
        self.options = options
        self.forwards = forwards
        self.context = context

    @classmethod
    def cast(cls, network: "Network") -> Self:
        """Return `network` as one of this kind, which the wiring has made sure of."""
        assert isinstance(network, cls)
        return network

    @abstractmethod
    def channel(self, aircraft: Aircraft) -> Channel:
        """Return the channel of this aircraft's link, making it if need be."""

    @abstractmethod
    def forwarder(self, link: str) -> Channel:
        """Make the channel to another station. It is called once every driver and channel has been made."""

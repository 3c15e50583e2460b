"""One MAVLink port of a simulated autopilot."""

from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Decoder, Encoder
from gcs.wire.signing import Signer


class Port:
    """One port's streams, outgoing frames and routing table."""

    def __init__(self, system: int, signer: Signer | None) -> None:
        signer = signer and signer.for_another_link()
        self.decoder = Decoder(signer)
        self.encoder = Encoder(system, AUTOPILOT_COMPONENT, signer)
        self.sent: list[bytes] = []
        self.heard: set[tuple[int, int]] = set()
        self.streams: dict[int, list[float]] = {}  # message id: [interval, next due], in seconds
        self.slowdown_s = 0.0
        self.due_s = 0.0  # no stream is due before this
        self.stretch = 1.0  # of every interval but the heartbeat's
        self._system = system
        self._routes: dict[tuple[int, int], bool] = {}

    def hear(self, sender: tuple[int, int]) -> None:
        self.heard.add(sender)
        self._routes.clear()

    def leads_to(self, target: tuple[int, int]) -> bool:
        """Return whether a frame for this system and component should be routed to this port."""
        if target not in self._routes:
            system, component = target
            self._routes[target] = any(
                system in (0, there) and (system != self._system or component in (0, part))
                for there, part in self.heard
            )
        return self._routes[target]

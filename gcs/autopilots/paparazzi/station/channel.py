"""One Paparazzi link: sorts messages by sender, and is the only writer."""

from collections.abc import Callable, Hashable, Mapping
from typing import Protocol

from gcs.autopilots.paparazzi.recipes.recipe import dictionary_of
from gcs.autopilots.paparazzi.station.signal import MeasuringXBee
from gcs.autopilots.paparazzi.station.xbee_setup import XBeeSetup
from gcs.autopilots.paparazzi.wire.messages import TELEMETRY, Message
from gcs.autopilots.paparazzi.wire.transports import TRANSPORTS, Envelope, Transport, XBee
from gcs.links.packet import EVERYONE, Packet
from gcs.plan.plan import Aircraft
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, LinkState, Severity, Signal
from gcs.station.links.channel import ByteMeter, Channel
from gcs.station.links.outbox import Outbox, Priority
from gcs.wire.formation import WireError

_MAX_PEERS = 512


class Listener(Protocol):
    """The receiver of one aircraft's messages."""

    state: AircraftState

    def receive(self, message: Message, link: str, peer: str) -> None: ...


class PaparazziChannel(Channel):
    """One link, shared by the Paparazzi aircraft on it."""

    def __init__(self, aircraft: Aircraft, bytes_per_s: float, context: StationContext) -> None:
        self.state = LinkState(aircraft.link, bytes_per_s)
        self.listeners: Mapping[int, Listener] = {}
        self.taps: list[Callable[[Envelope], None]] = []
        self.peers: dict[int, str] = {}
        self.transport = TRANSPORTS[aircraft.traits.protocol](dictionary_of(aircraft))
        self.outbox: Outbox[Envelope] = Outbox(bytes_per_s)
        self._context = context
        self._meter = ByteMeter(self.state)
        self._streams: dict[str, Transport] = {}
        is_modem = isinstance(self.transport, XBee) and aircraft.traits.link_kind in ("serial", "tcp")
        self._setup = XBeeSetup() if is_modem else None

    def send(self, aircraft: int, priority: Priority, key: Hashable, item: Message | Envelope) -> None:
        if aircraft in self.peers:
            envelope = item if isinstance(item, Envelope) else self.transport.seal(item)
            addressed = envelope._replace(receiver=aircraft)
            self.outbox.put(priority, (aircraft, key), self.peers[aircraft], addressed, self._context.now_s)
            self._context.ready[self.state.name] = None

    def receive(self, peer: str, data: bytes) -> None:
        self._meter.down_bytes += len(data)
        if peer not in self._streams:
            if len(self._streams) >= _MAX_PEERS:
                self._streams.clear()
            kind = MeasuringXBee if type(self.transport) is XBee else type(self.transport)
            self._streams[peer] = kind(self.transport.dictionary)
        stream = self._streams[peer]
        for envelope in stream.feed(data):
            if envelope.class_id == TELEMETRY:
                self._sort(stream, envelope, peer)
        self.state.noise_bytes += stream.noise_bytes
        self.state.unknown_frames += stream.unknown_messages
        stream.noise_bytes = stream.unknown_messages = 0

    def tick(self) -> None:
        self._meter.tick(self._context.now_s)
        self._context.ready[self.state.name] = None

    def outgoing(self) -> list[Packet]:
        if self._setup is not None and ((text := self._setup.due(self._context.now_s)) or self._setup.under_way):
            return [Packet(self.state.name, EVERYONE, text)] if text else []
        sent = self.outbox.drain(self._context.now_s, lambda _, envelope: self.transport.frame(envelope))
        self._meter.up_bytes += sum(len(data) for _, data in sent)
        return [Packet(self.state.name, peer, data) for peer, data in sent]

    def _sort(self, stream: Transport, envelope: Envelope, peer: str) -> None:
        if self._setup is not None:
            self._setup.heard(self._context.now_s)
        for tap in self.taps:
            tap(envelope)
        listener = self.listeners.get(envelope.sender)
        if listener is None:
            text = f"{self.state.name}: hears aircraft {envelope.sender}, which is not in the plan; check its id"
            self._context.mention(Severity.INFO, "identity.unplanned", text)
            return
        if isinstance(stream, MeasuringXBee) and (dbm := stream.strengths_dbm.get(envelope.sender)):
            listener.state.signal = Signal(self._context.now_s, dbm, "dBm")
        try:
            if (message := stream.open(envelope)) is not None:
                listener.receive(message, self.state.name, peer)
        except WireError as error:
            listener.state.bad_messages += 1
            self._context.mention(Severity.WARNING, "link.bad_message", f"skipped a message: {error}", envelope.sender)

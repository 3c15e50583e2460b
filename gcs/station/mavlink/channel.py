"""One MAVLink link: sorts frames by sender, and is the only writer."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from typing import Protocol, TypeAlias

from gcs.links.address import RADIO_BYTES_PER_S
from gcs.links.packet import EVERYONE, Packet
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, LinkState, Severity, Signal
from gcs.station.links.channel import ByteMeter, Channel
from gcs.station.links.outbox import Outbox, Priority
from gcs.station.mavlink.link_fit import LinkFit
from gcs.station.mavlink.uplink_queue import UplinkQueue
from gcs.wire.formation import VERSION, Entry, NeighbourW, Order, Uplink
from gcs.wire.mavlink import (
    COMPANION_COMPONENT,
    STATION_COMPONENT,
    Decoder,
    Encoder,
    Frame,
    Message,
    compose,
    heartbeat,
    is_autopilot_heartbeat,
    mav,
)
from gcs.wire.rates import HEARTBEAT_HZ, NARROW_HEARTBEAT_HZ, Pace
from gcs.wire.signing import Signer
from gcs.wire.telemetry import read_signal_percent
from gcs.wire.tunnel import KEYS, wrap

Item: TypeAlias = Message | bytes | UplinkQueue

_HEARTBEAT = heartbeat(mav.MAV_TYPE_GCS, VERSION)
_PRIORITIES = {Order: Priority.VITAL, NeighbourW: Priority.W}
_MAX_PEERS = 512
_RIVAL_MEMORY_S = 10.0
_PROBES_REMEMBERED = 100  # to one address
_MOVED_AFTER_S = 1.5  # of silence at an aircraft's address, before another is believed


class Listener(Protocol):
    def receive(self, frame: Frame, link: str, peer: str) -> None: ...


class MavlinkChannel(Channel):
    def __init__(
        self, link: str, bytes_per_s: float, system_id: int, shared: bool, context: StationContext, quiet: bool = False
    ) -> None:
        self._quiet = quiet  # our heartbeats must not hide the loss of another vehicle's own station
        self.state = LinkState(link, bytes_per_s)
        self.system_id = system_id
        self.shared = shared  # with another ground station, which wants telemetry that we do not
        self.taps: list[Callable[[Frame], None]] = []
        self.aboard: dict[int, AircraftState] = {}
        self.outbox: Outbox[Item] = Outbox(bytes_per_s)
        self.fit: LinkFit | None = None
        self.token = 0  # the station's, for its uplink batches
        self._context = context
        self._queues: dict[tuple[str, int], UplinkQueue] = {}
        self._waiting: dict[UplinkQueue, Priority] = {}  # those that are not empty, with their most urgent entry's
        self._quickest_s: dict[int, float] = {}
        self._meter = ByteMeter(self.state)
        self._listeners: Mapping[int, Listener] = {}
        self._signer: Signer | None = None
        self._decoders: dict[str, Decoder] = {}
        self._encoders: dict[str, Encoder] = {}
        self._peers: dict[int, str] = {}
        self._located_at_s: dict[int, float] = {}
        self._probed_at_s: dict[str, float] = {}
        self._probes_ns: dict[str, deque[int]] = {}
        self._beat_at_s = self._rival_at_s = -math.inf

    def connect(self, listeners: Mapping[int, Listener], signer: Signer | None) -> None:
        """Say who takes each system's frames. With the whole fleet, an id on the wrong link is noticed."""
        self._listeners = listeners
        self._signer = signer and signer.for_another_link()

    @property
    def pace(self) -> Pace | None:
        """The pace of the companions on this link if it is narrow, and otherwise None."""
        return None if self.fit is None else self.fit.budget.pace

    @property
    def signed(self) -> bool:
        return self._signer is not None

    @property
    def has_rival(self) -> bool:
        """Whether another station is using our system id."""
        return self._context.now_s - self._rival_at_s < _RIVAL_MEMORY_S

    def locate(self, aircraft: int, peer: str) -> bool:
        """Return whether that is the aircraft's address. A second one with its id must not take our heartbeats."""
        now_s = self._context.now_s
        if self._peers.get(aircraft, peer) != peer and now_s - self._located_at_s[aircraft] < _MOVED_AFTER_S:
            return False
        self._peers[aircraft] = peer
        self._located_at_s[aircraft] = now_s
        return True

    def send(self, aircraft: int, priority: Priority, key: Hashable, item: Item) -> None:
        """Send to the aircraft's own address. Until it has been heard there is none, and nothing goes."""
        if aircraft in self._peers:
            self._put(priority, (aircraft, key), self._peers[aircraft], item)

    def post(self, aircraft: int, key: Hashable, entry: Entry, pace: Pace, routine: bool = False) -> None:
        """Put an entry in the next batch to the aircraft's companion. On a narrow link, one batch serves them all."""
        if (peer := self._peers.get(aircraft)) is None:
            return
        now_s = self._context.now_s
        address = (peer, 0 if pace.narrow else aircraft)
        queue = self._queues[address] = self._queues.get(address) or UplinkQueue(*address, pace)
        queue.pace = pace
        queue.put(aircraft, key, entry, now_s, routine)
        if queue.due_s == math.inf:
            return
        priority = Priority.VITAL if pace.narrow else _PRIORITIES.get(type(entry), Priority.STEERING)
        if (before := self._waiting.setdefault(queue, priority)) > priority:
            self.outbox.cancel(before, queue)
            self._waiting[queue] = priority
        if queue.due_s <= now_s and not pace.narrow:  # on a narrow link, it waits for the rest of the tick's news
            self._put(self._waiting[queue], queue, peer, queue)

    def sent_probe(self, aircraft: int, sent_ns: int) -> bool:
        """Return whether a TIMESYNC answer is to us. Where aircraft hear each other, each answers the others' too."""
        return sent_ns in self._probes_ns.get(self._peers.get(aircraft, EVERYONE), ())

    def quickest_trip_s(self, aircraft: int, its_quickest_s: float) -> float:
        """Return the quickest round trip of any aircraft behind the same radio."""
        self._quickest_s[aircraft] = its_quickest_s
        peer = self._peers.get(aircraft)
        if peer != EVERYONE and self.outbox.bytes_per_s >= RADIO_BYTES_PER_S:
            return its_quickest_s
        return min(each_s for id_, each_s in self._quickest_s.items() if self._peers.get(id_) == peer)

    def broadcast(self, priority: Priority, key: Hashable, item: Item) -> None:
        for peer in self._every_peer():
            self._put(priority, (peer, key), peer, item)

    def probe(self, aircraft: int, every_s: float) -> None:
        """Time a round trip. It waits with the steering, so that it measures the delay that steering meets.

        On a narrow link it goes in a lull instead. A queue there would put the clocks, and so the places, out.
        """
        if aircraft in self._peers:
            peer = self._peers[aircraft]
            now_s = self._context.now_s
            narrow = self.pace is not None
            patience_s = every_s / 2 * (narrow and not self.outbox.is_idle(now_s))
            # A probe has no address, so one serves every aircraft behind the same radio.
            if now_s - self._probed_at_s.get(peer, -math.inf) >= every_s + patience_s:
                self._probed_at_s[peer] = now_s
                probe = compose(mav.MAVLINK_MSG_ID_TIMESYNC, 0, int(now_s * 1e9))
                self._probes_ns.setdefault(peer, deque(maxlen=_PROBES_REMEMBERED)).append(int(now_s * 1e9))
                self._put(Priority.VITAL if narrow else Priority.STEERING, (peer, "probe"), peer, probe)

    def receive(self, peer: str, data: bytes) -> None:
        self._meter.down_bytes += len(data)
        decoder = self._decoders.get(peer)
        if decoder is None:
            if len(self._decoders) >= _MAX_PEERS:
                self._decoders.clear()
            decoder = self._decoders[peer] = Decoder(self._signer)
        for frame in decoder.feed(data, self._context.now_s):
            self._sort(frame, peer)
        if decoder.noise_bytes or decoder.unsigned_frames:
            if decoder.unsigned_frames:
                text = f"{self.state.name}: ignoring frames that are not signed with our key"
                self._context.mention(Severity.WARNING, "identity.unsigned", text)
            self.state.noise_bytes += decoder.noise_bytes
            self.state.refused_frames += decoder.unsigned_frames
            decoder.noise_bytes = decoder.unsigned_frames = 0

    def tick(self) -> None:
        self._meter.tick(self._context.now_s)
        if self.fit is not None:
            self.fit.tick()
            budget = self.fit.budget
            self.outbox.frame_bytes = budget.frame_bytes
            self.state.given_up = budget.given_up
            # Streams cannot be fitted to what was measured, and slowing the steering would only add to the trouble.
            if budget.pace is not None:
                self.outbox.bytes_per_s = self.state.budget_bytes_per_s = budget.bytes_per_s
        for queue, priority in self._waiting.items():
            if queue.due_s <= self._context.now_s:
                self._put(priority, queue, queue.peer, queue)
        if self.outbox:
            self._context.ready[self.state.name] = None

    def jobs(self) -> Iterator[Callable[[], None]]:
        """Yield the tick, and then each heartbeat apart, so that a large fleet's do not hold up the relay."""
        yield self.tick
        now_s = self._context.now_s
        all_narrow = self.fit is not None and len(self.fit.budget.narrow_ids) == self.fit.budget.aircraft
        if (
            now_s - self._beat_at_s >= 1 / (NARROW_HEARTBEAT_HZ if all_narrow else HEARTBEAT_HZ) - 0.005
            and not self._quiet
        ):
            self._beat_at_s = now_s
            for peer in self._every_peer():
                yield partial(self._put, Priority.VITAL, (peer, "heartbeat"), peer, _HEARTBEAT)

    def outgoing(self) -> list[Packet]:
        packets = []
        for peer, data in self.outbox.drain(self._context.now_s, self._encode):
            self._meter.up_bytes += len(data)
            packets.append(Packet(self.state.name, peer, data))
        return packets

    def _every_peer(self) -> list[str]:
        return list(dict.fromkeys(self._peers.values())) or [EVERYONE]

    def _put(self, priority: Priority, key: Hashable, peer: str, item: Item) -> None:
        self.outbox.put(priority, key, peer, item, self._context.now_s)
        self._context.ready[self.state.name] = None

    def _encode(self, peer: str, item: Item) -> bytes:
        if isinstance(item, bytes):
            return item
        if isinstance(item, UplinkQueue):
            item = self._batch(item)
        if peer not in self._encoders:
            if len(self._encoders) >= _MAX_PEERS:
                self._encoders.clear()
            self._encoders[peer] = Encoder(self.system_id, STATION_COMPONENT, self._signer)
        return self._encoders[peer].encode(item, self._context.now_s)

    def _batch(self, queue: UplinkQueue) -> Message:
        """Fill a batch. That is done only as it goes, so that it has the newest of everything."""
        now_s = self._context.now_s
        batch = wrap(KEYS[Uplink], queue.take(self.token, now_s), queue.target, COMPANION_COMPONENT)
        if queue.due_s == math.inf:
            del self._waiting[queue]
        elif queue.due_s <= now_s:
            self.outbox.put(self._waiting[queue], queue, queue.peer, queue, now_s)
        return batch

    def _note_signal(self, percent: int | None, peer: str) -> None:
        """Keep a radio's signal strength. If several aircraft share the radio, it is no one aircraft's."""
        self.state.signal = None if percent is None else Signal(self._context.now_s, percent, "%")
        behind = [id_ for id_, its_peer in self._peers.items() if its_peer == peer]
        if len(behind) == 1 and behind[0] in self.aboard:
            self.aboard[behind[0]].signal = self.state.signal

    def _sort(self, frame: Frame, peer: str) -> None:
        for tap in self.taps:
            tap(frame)
        name = self.state.name
        if frame.message_id == mav.MAVLINK_MSG_ID_RADIO_STATUS:
            self.state.radio_buffer_percent = frame.message.txbuf
            self.outbox.radio_buffer(frame.message.txbuf)
            self._note_signal(read_signal_percent(frame.message), peer)
        elif frame.system in self._listeners:
            if self.fit is not None and frame.system in self._peers:
                self.fit.frame(frame.system, len(frame.raw))
            self._listeners[frame.system].receive(frame, name, peer)
        elif frame.system == self.system_id and frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._rival_at_s = self._context.now_s
            text = f"{name}: another station uses our id {self.system_id}, so no failsafe would fire if gcs stopped"
            self._context.mention(Severity.WARNING, "identity.station_id_in_use", text)
        elif is_autopilot_heartbeat(frame):
            self._context.mention(
                Severity.INFO,
                "identity.unplanned",
                f"{name}: hears aircraft {frame.system}, which is not in the plan; check its id",
            )

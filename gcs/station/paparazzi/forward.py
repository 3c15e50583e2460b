"""Passes frames to and from Paparazzi's own `link`, so that its server and PprzGCS keep working."""

from collections.abc import Mapping
from itertools import count

from gcs.links.packet import EVERYONE, Packet
from gcs.plan.paparazzi.generated import ALTITUDE
from gcs.station.driver import Channel
from gcs.station.hub import Hub
from gcs.station.outbox import Priority
from gcs.station.paparazzi.driver import PaparazziDriver
from gcs.station.state import STEERED, LinkState, Phase, Severity
from gcs.station.traffic import TrafficMeter
from gcs.wire.formation import WireError
from gcs.wire.pprz.messages import BROADCAST, DATALINK, GROUND, Message
from gcs.wire.pprz.transports import Envelope, Pprz, PprzV1


class PaparazziForwarder(Channel):
    def __init__(self, link: str, drivers: Mapping[int, PaparazziDriver], hub: Hub) -> None:
        self.state = LinkState(link, 0.0)
        self._drivers, self._hub = drivers, hub
        channels = dict.fromkeys(driver.channel for driver in drivers.values())
        theirs = next(iter(channels)).transport
        self._transport = (PprzV1 if isinstance(theirs, PprzV1) else Pprz)(theirs.dictionary, DATALINK)
        self._meter = TrafficMeter(self.state)
        self._waiting: list[Packet] = []
        self._numbers = count()
        for channel in channels:
            channel.taps.append(self._tap)

    def receive(self, peer: str, data: bytes) -> None:
        self._meter.down_bytes += len(data)
        for envelope in self._transport.feed(data):
            try:
                # The firmware does not check the class: a telemetry frame with BLOCK's id would change the block.
                if envelope.class_id != DATALINK or envelope.sender != GROUND:
                    raise WireError("it is no datalink message")
                self._pass_up(envelope, self._transport.open(envelope) or Message(""))
            except WireError as error:
                self.state.refused_frames += 1
                self._hub.mention(Severity.WARNING, "forward", f"{self.state.name}: a frame was not passed on: {error}")
        self.state.noise_bytes = self._transport.noise_bytes

    def tick(self) -> None:
        self._meter.tick(self._hub.now_s)

    def outgoing(self) -> list[Packet]:
        packets, self._waiting = self._waiting, []
        return packets

    def _tap(self, envelope: Envelope) -> None:
        self._waiting.append(Packet(self.state.name, EVERYONE, self._transport.frame(envelope)))
        self._meter.up_bytes += len(self._waiting[-1].data)
        self._hub.ready[self.state.name] = None

    def _pass_up(self, envelope: Envelope, message: Message) -> None:
        # In ACINFO the id is that of the traffic, not of the receiver.
        target = BROADCAST if message.name == "ACINFO" else message.fields.get("ac_id", envelope.receiver)
        for id_, driver in self._drivers.items():
            if target in (id_, BROADCAST):
                if driver.state.phase in (*STEERED, Phase.ENGAGING) and _alters_curve(driver, message):
                    raise WireError("it would change the curve in flight; hold or release the aircraft first")
                if message.name == "PING":
                    driver.tracker.pinged()
                priority = Priority.VITAL if message.name == "BLOCK" else Priority.FORWARDED
                driver.channel.send(id_, priority, ("forwarded", next(self._numbers)), envelope)


def _alters_curve(driver: PaparazziDriver, message: Message) -> bool:
    recipe, build = driver.need_recipe(), driver.build
    if message.name == "SETTING":
        return any(name in (*recipe.settings, ALTITUDE) for name in build.settings[message["index"] :][:1])
    if message.name == "MOVE_WP":
        return bool(message["wp_id"] == build.waypoints.index(recipe.centre_waypoint))
    return message.name == recipe.drawn.curve.module.register_message

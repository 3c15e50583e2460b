"""Passes frames to and from Paparazzi's own `link`, so that its server and PprzGCS keep working."""

from collections.abc import Mapping

from gcs.plan.paparazzi.generated import ALTITUDE
from gcs.station.context import StationContext
from gcs.station.forward import ForwardChannel
from gcs.station.outbox import Priority
from gcs.station.paparazzi.driver import PaparazziDriver
from gcs.station.state import STEERED, Phase
from gcs.wire.formation import WireError
from gcs.wire.pprz.messages import BROADCAST, DATALINK, GROUND, Message
from gcs.wire.pprz.transports import Envelope, Pprz, PprzV1


class PaparazziForwarder(ForwardChannel):
    def __init__(self, link: str, drivers: Mapping[int, PaparazziDriver], context: StationContext) -> None:
        super().__init__(link, context)
        self._drivers = drivers
        channels = dict.fromkeys(driver.channel for driver in drivers.values())
        theirs = next(iter(channels)).transport
        self._transport = (PprzV1 if isinstance(theirs, PprzV1) else Pprz)(theirs.dictionary, DATALINK)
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
                self._refuse("a frame", str(error))
        self.state.noise_bytes = self._transport.noise_bytes

    def _tap(self, envelope: Envelope) -> None:
        try:
            self._share(self._transport.frame(envelope))
        except WireError as error:
            self._refuse("a frame", str(error))

    def _pass_up(self, envelope: Envelope, message: Message) -> None:
        # In ACINFO the id is that of the traffic, not of the receiver.
        target = BROADCAST if message.name == "ACINFO" else message.fields.get("ac_id", envelope.receiver)
        for id_, driver in self._drivers.items():
            if target in (id_, BROADCAST):
                if driver.state.phase in (*STEERED, Phase.ENGAGING) and _alters_curve(driver, message):
                    raise WireError("it would change the curve in flight; hold or release the aircraft first")
                driver.channel.transport.frame(envelope)  # fails here, and not later in the outbox
                if message.name == "PING":
                    driver.tracker.pinged()
                priority = Priority.VITAL if message.name == "BLOCK" else Priority.FORWARDED
                driver.channel.send(id_, priority, self._new_key(), envelope)


def _alters_curve(driver: PaparazziDriver, message: Message) -> bool:
    recipe, build = driver.upload.need_recipe(), driver.build
    if message.name == "SETTING":
        return any(name in (*recipe.settings, ALTITUDE) for name in build.settings[message["index"] :][:1])
    if message.name == "MOVE_WP":
        return bool(message["wp_id"] == build.waypoints.index(recipe.centre_waypoint))
    return message.name == recipe.drawn.curve.module.register_message

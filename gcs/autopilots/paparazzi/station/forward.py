"""Passes frames to and from Paparazzi's own `link`, so that its server and PprzGCS keep working."""

from collections.abc import Mapping
from typing import NamedTuple

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE, KEPT, LEASE, THROTTLE
from gcs.autopilots.paparazzi.station.channel import PaparazziChannel
from gcs.autopilots.paparazzi.station.tracker import Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.traits import is_trimmed
from gcs.autopilots.paparazzi.wire.messages import BROADCAST, DATALINK, GROUND, Message
from gcs.autopilots.paparazzi.wire.transports import Envelope, Pprz, PprzV1
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.links.channel import ForwardChannel
from gcs.station.links.outbox import Priority
from gcs.wire.formation import WireError


class Destination(NamedTuple):
    """The parts of one aircraft's driver that the rest of the network uses."""

    state: AircraftState
    channel: PaparazziChannel
    tracker: Tracker
    upload: Upload


class PaparazziForwarder(ForwardChannel):
    """A forwarded link that refuses commands which would change a curve in flight."""

    def __init__(self, link: str, fleet: Mapping[int, Destination], context: StationContext) -> None:
        super().__init__(link, context)
        self._fleet = fleet
        channels = dict.fromkeys(aircraft.channel for aircraft in fleet.values())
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
                    raise WireError("it is not a datalink message")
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
        for id_, aircraft in self._fleet.items():
            if target in (id_, BROADCAST):
                if aircraft.state.phase in (*STEERED, AircraftStatus.ENGAGING) and _alters_curve(
                    id_, aircraft.upload, message
                ):
                    raise WireError("it would change the curve in flight; hold or release the aircraft first")
                aircraft.channel.transport.frame(envelope)  # fails here, and not later in the outbox
                if message.name == "PING":
                    aircraft.tracker.pinged()
                priority = Priority.VITAL if message.name == "BLOCK" else Priority.FORWARDED
                aircraft.channel.send(id_, priority, self._new_key(), envelope)


def _alters_curve(id_: int, upload: Upload, message: Message) -> bool:
    recipe = upload.need_recipe()
    build = upload.build
    if message.name == "SETTING":
        ours = (*recipe.settings, ALTITUDE, LEASE, *KEPT.values(), *[THROTTLE] * is_trimmed(upload.plan.aircraft[id_]))
        return any(name in ours for name in build.settings[message["index"] :][:1])
    if message.name == "MOVE_WP":
        # The standby waypoint holds the circle and the altitude of its exit.
        moved = build.waypoints[message["wp_id"] :][:1]
        return any(name and name in (recipe.centre_waypoint, *recipe.standby.waypoints) for name in moved)
    return message.name == recipe.drawn.curve.module.register_message

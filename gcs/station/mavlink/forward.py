"""Shares the aircraft with another ground station, which the operator keeps for take-off and landing."""

from collections.abc import Mapping, Sequence
from itertools import count

from gcs.links.packet import EVERYONE, Packet
from gcs.station.driver import Channel
from gcs.station.hub import Hub
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.driver import ArduPlaneDriver
from gcs.station.outbox import Priority
from gcs.station.state import STEERED, LinkState, Phase, Severity
from gcs.station.traffic import TrafficMeter
from gcs.wire.mavlink import PILOT_COMPONENT, Decoder, Frame, mav

_NEVER = {
    # Ours stand for both. If the other station's passed too, they could outlive a stalled station.
    mav.MAVLINK_MSG_ID_HEARTBEAT: "",
    mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM: "",  # it would overwrite the rates that steering needs
    mav.MAVLINK_MSG_ID_TIMESYNC: "",  # its answers would be taken for ours
    mav.MAVLINK_MSG_ID_SETUP_SIGNING: "it holds a secret key, which must not reach the log; set it over USB",
}
_STEERING_MESSAGES = (
    mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET,
    mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT,
)
_COMMANDS = (mav.MAVLINK_MSG_ID_COMMAND_LONG, mav.MAVLINK_MSG_ID_COMMAND_INT)
_MODE_CHANGES = (mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_NAV_RETURN_TO_LAUNCH, mav.MAV_CMD_NAV_LOITER_UNLIM)
_GUIDED_COMMANDS = (
    mav.MAV_CMD_GUIDED_CHANGE_HEADING,
    mav.MAV_CMD_GUIDED_CHANGE_ALTITUDE,
    mav.MAV_CMD_DO_REPOSITION,
)


class Forwarder(Channel):
    """Frames pass byte for byte, so a signed fleet needs the key in the other station too."""

    def __init__(
        self, link: str, radios: Sequence[MavlinkChannel], drivers: Mapping[int, ArduPlaneDriver], hub: Hub
    ) -> None:
        self.state = LinkState(link, 0.0)
        self._radios, self._drivers, self._hub = radios, drivers, hub
        self._meter = TrafficMeter(self.state)
        self._decoder = Decoder()
        self._waiting: list[Packet] = []
        self._numbers = count()
        for radio in radios:
            radio.taps.append(self._tap)

    def receive(self, peer: str, data: bytes) -> None:
        self._meter.down_bytes += len(data)
        for frame in self._decoder.feed(data):
            why = self._objection(frame)
            if why is None:
                self._pass_up(frame)
                continue
            self.state.refused_frames += bool(why)
            if why:
                text = f"{self.state.name}: {frame.message.get_type()} was not passed on: {why}"
                self._hub.mention(Severity.WARNING, "forward", text)
        self.state.noise_bytes = self._decoder.noise_bytes

    def tick(self) -> None:
        self._meter.tick(self._hub.now_s)

    def outgoing(self) -> list[Packet]:
        packets, self._waiting = self._waiting, []
        return packets

    def _tap(self, frame: Frame) -> None:
        if frame.component != PILOT_COMPONENT:
            self._meter.up_bytes += len(frame.raw)
            self._waiting.append(Packet(self.state.name, EVERYONE, frame.raw))
            self._hub.ready[self.state.name] = None

    def _objection(self, frame: Frame) -> str | None:
        """None to pass it on; otherwise why not, or nothing if that is not worth saying."""
        if frame.message_id in _NEVER:
            return _NEVER[frame.message_id]
        if frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL and frame.target_component == PILOT_COMPONENT:
            return "only this station may instruct the pilots"
        guiding = frame.message_id in _STEERING_MESSAGES or _command(frame) in _GUIDED_COMMANDS
        if frame.message_id in (mav.MAVLINK_MSG_ID_MISSION_ITEM, mav.MAVLINK_MSG_ID_MISSION_ITEM_INT):
            guiding = frame.message.current in (2, 3)  # Mission Planner's "fly to here" and "change altitude"
        ours = (*STEERED, Phase.ENGAGING, Phase.HOLDING)
        if guiding and any(
            driver.state.phase in ours for id_, driver in self._drivers.items() if frame.target_system in (0, id_)
        ):
            return "it would spoil the aircraft's fallback; release the aircraft or change its mode first"
        return None

    def _pass_up(self, frame: Frame) -> None:
        # A change of mode is a takeover, and must not wait behind our steering.
        urgent = frame.message_id == mav.MAVLINK_MSG_ID_SET_MODE or _command(frame) in _MODE_CHANGES
        priority, key = Priority.VITAL if urgent else Priority.FORWARDED, ("forwarded", next(self._numbers))
        if frame.target_system in self._drivers:
            self._drivers[frame.target_system].channel.send(frame.target_system, priority, key, frame.raw)
        else:
            for radio in self._radios:
                radio.broadcast(priority, key, frame.raw)


def _command(frame: Frame) -> int | None:
    return int(frame.message.command) if frame.message_id in _COMMANDS else None

"""Shares the aircraft with another ground station, which the operator keeps for take-off and landing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gcs.station.context import StationContext
from gcs.station.forward import ForwardChannel
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.outbox import Priority
from gcs.station.phases import STEERED, Phase
from gcs.station.state import AircraftState
from gcs.wire.mavlink import COMPANION_COMPONENT, Decoder, Frame, mav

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


class Destination(NamedTuple):
    state: AircraftState
    channel: MavlinkChannel


class Forwarder(ForwardChannel):
    """Frames pass byte for byte, so a signed fleet needs the key in the other station too."""

    def __init__(
        self,
        link: str,
        radios: Sequence[MavlinkChannel],
        fleet: Mapping[int, Destination],
        context: StationContext,
    ) -> None:
        super().__init__(link, context)
        self._radios, self._fleet = radios, fleet
        self._decoder = Decoder()
        for radio in radios:
            radio.taps.append(self._tap)

    def receive(self, peer: str, data: bytes) -> None:
        self._meter.down_bytes += len(data)
        for frame in self._decoder.feed(data):
            why = self._objection(frame)
            if why is None:
                self._pass_up(frame)
            elif why:
                self._refuse(frame.name, why)
        self.state.noise_bytes = self._decoder.noise_bytes

    def _tap(self, frame: Frame) -> None:
        if frame.component != COMPANION_COMPONENT:
            self._share(frame.raw)

    def _objection(self, frame: Frame) -> str | None:
        """None to pass it on; otherwise why not, or nothing if that is not worth saying."""
        if frame.message_id in _NEVER:
            return _NEVER[frame.message_id]
        if frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL and frame.target[1] == COMPANION_COMPONENT:
            return "only this station may instruct the companions"
        guiding = frame.message_id in _STEERING_MESSAGES or _command(frame) in _GUIDED_COMMANDS
        if frame.message_id in (mav.MAVLINK_MSG_ID_MISSION_ITEM, mav.MAVLINK_MSG_ID_MISSION_ITEM_INT):
            guiding = frame.message.current in (2, 3)  # Mission Planner's "fly to here" and "change altitude"
        ours = (*STEERED, Phase.ENGAGING, Phase.HOLDING)
        if guiding and any(
            each.state.phase in ours for id_, each in self._fleet.items() if frame.target[0] in (0, id_)
        ):
            return "it would spoil the aircraft's fallback; release the aircraft or change its mode first"
        return None

    def _pass_up(self, frame: Frame) -> None:
        # A change of mode is a takeover, and must not wait behind our steering.
        urgent = frame.message_id == mav.MAVLINK_MSG_ID_SET_MODE or _command(frame) in _MODE_CHANGES
        priority, key = Priority.VITAL if urgent else Priority.FORWARDED, self._new_key()
        if frame.target[0] in self._fleet:
            self._fleet[frame.target[0]].channel.send(frame.target[0], priority, key, frame.raw)
        else:
            for radio in self._radios:
                radio.broadcast(priority, key, frame.raw)


def _command(frame: Frame) -> int | None:
    return int(frame.message.command) if frame.message_id in _COMMANDS else None

"""Shares the aircraft with another ground station, which the operator keeps for take-off and landing."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from gcs.autopilot_table import find_all
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState
from gcs.station.fleet.status import OURS, AircraftStatus
from gcs.station.links.channel import ForwardChannel
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, Decoder, Frame, mav
from gcs.wire.rates import station_streams_hz

_NEVER = {
    # Ours stand for both. If the other station's passed too, they could outlive a stalled station.
    mav.MAVLINK_MSG_ID_HEARTBEAT: "",
    mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM: "",  # it would overwrite the rates that steering needs
    mav.MAVLINK_MSG_ID_TIMESYNC: "",  # its answers would be taken for ours
    mav.MAVLINK_MSG_ID_SETUP_SIGNING: "it holds a secret key, which must not reach the log; set it over USB",
}
_COMMANDS = (mav.MAVLINK_MSG_ID_COMMAND_LONG, mav.MAVLINK_MSG_ID_COMMAND_INT)
_MODE_CHANGES = (mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_NAV_RETURN_TO_LAUNCH, mav.MAV_CMD_NAV_LOITER_UNLIM)
# All that may reach an aircraft that we steer or hold: what only reads, corrections for its GPS, and a takeover.
_MESSAGE_NAMES = """SET_MODE PING SYSTEM_TIME PARAM_REQUEST_LIST PARAM_REQUEST_READ MISSION_REQUEST_LIST MISSION_REQUEST
    MISSION_REQUEST_INT MISSION_ACK FENCE_FETCH_POINT RALLY_FETCH_POINT AUTOPILOT_VERSION_REQUEST TERRAIN_DATA
    TERRAIN_CHECK GPS_RTCM_DATA GPS_INJECT_DATA COMMAND_ACK"""
_COMMAND_NAMES = """DO_SET_MODE NAV_RETURN_TO_LAUNCH NAV_LOITER_UNLIM REQUEST_MESSAGE GET_MESSAGE_INTERVAL
    REQUEST_AUTOPILOT_CAPABILITIES REQUEST_PROTOCOL_VERSION GET_HOME_POSITION DO_SEND_BANNER
    DO_DIGICAM_CONTROL IMAGE_START_CAPTURE IMAGE_STOP_CAPTURE VIDEO_START_CAPTURE VIDEO_STOP_CAPTURE DO_MOUNT_CONTROL
    DO_GIMBAL_MANAGER_PITCHYAW DO_PARACHUTE DO_FLIGHTTERMINATION"""
_HARMLESS_MESSAGES = frozenset(getattr(mav, f"MAVLINK_MSG_ID_{name}") for name in _MESSAGE_NAMES.split())
_HARMLESS_COMMANDS = frozenset(getattr(mav, f"MAV_CMD_{name}") for name in _COMMAND_NAMES.split())
_DOWNLOADS = (
    mav.MAVLINK_MSG_ID_PARAM_REQUEST_LIST,
    mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST,
    mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL,
)
_FTP_OPCODE_AT = 3
_FTP_READS = (0, 1, 2, 3, 4, 5, 14, 15)  # the operations of MAVLink's file transfer that change no file


class Destination(NamedTuple):
    state: AircraftState
    channel: MavlinkChannel
    leaving: Callable[[], bool]


class Forwarder(ForwardChannel):
    """Passes frames byte for byte, so a signed fleet needs the key in the other station too."""

    def __init__(
        self,
        link: str,
        radios: Sequence[MavlinkChannel],
        fleet: Mapping[int, Destination],
        context: StationContext,
    ) -> None:
        super().__init__(link, context)
        self._radios = radios
        self._fleet = fleet
        self._decoder = Decoder()
        self._parts: set[tuple[int, int]] = set()  # cameras and the like, that have been heard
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
        if frame.component != AUTOPILOT_COMPONENT and frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._parts.add((frame.system, frame.component))
        if frame.component != COMPANION_COMPONENT:
            self._share(frame.raw)

    def _objection(self, frame: Frame) -> str | None:
        """Return None to pass the frame on; otherwise why not, or an empty text if that is not worth saying."""
        if frame.message_id in _NEVER:
            return _NEVER[frame.message_id]
        if frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL and frame.target[1] == COMPANION_COMPONENT:
            return "only this station may instruct the companions"
        # An autopilot itself obeys whatever is for a part that it does not have.
        if frame.target in self._parts and all(frame.target):
            return None
        ours = [each for id_, each in self._fleet.items() if frame.target[0] in (0, id_) and _is_ours(each)]
        if ours and not _harmless(frame):
            return "it could upset an aircraft that gcs is flying; release the aircraft or change its mode first"
        if _is_bulky(frame) and any(each.channel.pace is not None for each in ours):
            return "the answer would crowd out the positions on a narrow link; release the aircraft first"
        return None

    def _pass_up(self, frame: Frame) -> None:
        # A change of mode is a takeover, and must not wait behind our steering.
        urgent = frame.message_id == mav.MAVLINK_MSG_ID_SET_MODE or _command(frame) in _MODE_CHANGES
        priority = Priority.VITAL if urgent else Priority.FORWARDED
        key = self._new_key()
        if frame.target[0] in self._fleet:
            self._fleet[frame.target[0]].channel.send(frame.target[0], priority, key, frame.raw)
        else:
            for radio in self._radios:
                radio.broadcast(priority, key, frame.raw)


def _is_ours(aircraft: Destination) -> bool:
    """Return whether gcs is flying the aircraft. That includes a release or a return, until it reaches its circle."""
    phase = aircraft.state.phase
    leaving = phase in (AircraftStatus.RELEASED, AircraftStatus.RETURNING) and aircraft.leaving()
    return leaving or phase in OURS


def _harmless(frame: Frame) -> bool:
    if frame.message_id == mav.MAVLINK_MSG_ID_FILE_TRANSFER_PROTOCOL:
        return frame.message.payload[_FTP_OPCODE_AT] in _FTP_READS
    if _command(frame) == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
        return frame.message.param1 not in _our_streams()
    return frame.message_id in _HARMLESS_MESSAGES or _command(frame) in _HARMLESS_COMMANDS


def _is_bulky(frame: Frame) -> bool:
    return frame.message_id in _DOWNLOADS or _command(frame) == mav.MAV_CMD_SET_MESSAGE_INTERVAL


@cache
def _our_streams() -> set[int]:
    usual_hz = station_streams_hz(True, 0.0)
    return {mav.MAVLINK_MSG_ID_HEARTBEAT, *(id_ for each in find_all(Dialect) for id_ in each.streams_hz(usual_hz))}


def _command(frame: Frame) -> int | None:
    return int(frame.message.command) if frame.message_id in _COMMANDS else None

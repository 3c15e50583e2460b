"""Tells who is speaking in a stream of bytes, whatever they speak."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from gcs.autopilot_table import find_all, folder_of
from gcs.wire.dialect import dialect_of
from gcs.wire.mavlink import Decoder, Frame, is_autopilot_heartbeat, mav
from gcs.wire.telemetry import has_position

STANDING_MPS = 1.0


class Heard(NamedTuple):
    id: int
    autopilot: str | None  # its folder in the table of autopilots
    standing_at: tuple[float, float, float] | None = None  # latitude, longitude, and metres above sea level


class Sniffer(ABC):
    """Finds the senders in one stream. An autopilot needs its own only if it does not speak MAVLink."""

    module: ClassVar[str] = "sniffer"

    def __init__(self) -> None:
        self.aircraft: dict[int, Heard] = {}  # all that `senders` has come upon

    @abstractmethod
    def senders(self, data: bytes, peer: str) -> set[str]:
        """Describe each sender in words."""


class _MavlinkSniffer(Sniffer):
    def __init__(self) -> None:
        super().__init__()
        self._decoder = Decoder()
        self._disarmed: set[tuple[int, int]] = set()  # autopilots, by system and component

    def senders(self, data: bytes, peer: str) -> set[str]:
        frames = list(self._decoder.feed(data))
        for frame in frames:
            self._note(frame)
        return {f"{who} at {peer}" if peer else who for who in map(_who, frames) if who}

    def _note(self, frame: Frame) -> None:
        id_ = frame.system
        sender = (frame.system, frame.component)
        if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT and is_autopilot_heartbeat(frame):
            dialect = dialect_of(frame.message)
            self.aircraft.setdefault(id_, Heard(id_, folder_of(dialect) if dialect else None))
            armed = frame.message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
            (self._disarmed.discard if armed else self._disarmed.add)(sender)
        elif frame.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT and sender in self._disarmed:
            fix = frame.message
            if has_position(fix) and math.hypot(fix.vx, fix.vy, fix.vz) / 100 < STANDING_MPS:
                place = fix.lat / 1e7, fix.lon / 1e7, fix.alt / 1000
                self.aircraft[id_] = self.aircraft[id_]._replace(standing_at=place)


def new_sniffers() -> list[Sniffer]:
    return [_MavlinkSniffer(), *(kind() for kind in find_all(Sniffer))]


def _who(frame: Frame) -> str | None:
    if frame.message_id == mav.MAVLINK_MSG_ID_RADIO_STATUS:
        return "a telemetry radio"
    if frame.message_id != mav.MAVLINK_MSG_ID_HEARTBEAT:
        return None
    if is_autopilot_heartbeat(frame):
        dialect = dialect_of(frame.message)
        return f"aircraft {frame.system} ({dialect.title if dialect else 'MAVLink'})"
    kinds = {mav.MAV_TYPE_GCS: "ground station", mav.MAV_TYPE_ONBOARD_CONTROLLER: "the companion of aircraft"}
    return f"{kinds.get(frame.message.type, 'a device of system')} {frame.system}"

"""Tells who is speaking in a stream of bytes, whatever they speak."""

from abc import ABC, abstractmethod
from typing import ClassVar

from gcs.autopilot_table import find_all
from gcs.wire.dialect import dialect_of
from gcs.wire.mavlink import Decoder, Frame, is_autopilot_heartbeat, mav


class Sniffer(ABC):
    """For one stream. An autopilot needs its own only if it does not speak MAVLink."""

    module: ClassVar[str] = "sniffer"

    @abstractmethod
    def senders(self, data: bytes, peer: str) -> set[str]:
        """In words."""


class _MavlinkSniffer(Sniffer):
    def __init__(self) -> None:
        self._decoder = Decoder()

    def senders(self, data: bytes, peer: str) -> set[str]:
        return {f"{who} at {peer}" if peer else who for who in map(_who, self._decoder.feed(data)) if who}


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

"""MAVLink frames. They are found here, because after noise pymavlink's parser drops good frames with the bad."""

import re
import struct
from dataclasses import dataclass
from functools import cache
from typing import Any

from fastcrc.crc16 import mcrf4xx

from gcs.wire.layouts import Message, compose, layout, mav
from gcs.wire.signing import SIGNATURE_BYTES, Signer

__all__ = ["Decoder", "Encoder", "Frame", "Message", "compose", "mav"]

# Not the usual 190. An autopilot would hide another station's heartbeats from us, and mix its signatures with ours.
STATION_COMPONENT = 77
COMPANION_COMPONENT = 191
AUTOPILOT_COMPONENT = 1

_V1 = 0xFE
_V2 = 0xFD
_START = re.compile(b"[\xfd\xfe]")
_HEADER = struct.Struct("<BBBBBBHB")  # of MAVLink 2, after its first byte
_CRC = struct.Struct("<H")
CRC_EXTRA = {number: bytes([kind.crc_extra]) for number, kind in mav.mavlink_map.items()}
_NOWHERE = 256  # past the end of any payload
# The MAV_TYPEs that are no vehicle. From 30 to 42 are cameras, sensors and the like, all but 35, a decarotor.
_EQUIPMENT = {
    mav.MAV_TYPE_ANTENNA_TRACKER, mav.MAV_TYPE_GCS, mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_TYPE_GIMBAL,
    mav.MAV_TYPE_ADSB, *range(30, 35), *range(36, 43), mav.MAV_TYPE_ILLUMINATOR,
}  # fmt: skip


def _offset(kind: type[mav.MAVLink_message], name: str) -> int:
    """Return where a field starts in the payload."""
    if name not in kind.ordered_fieldnames:
        return _NOWHERE
    codes = re.findall(r"\d*[a-zA-Z]", kind.unpacker.format)
    return struct.calcsize("<" + "".join(codes[: kind.ordered_fieldnames.index(name)]))


# Routing needs only the address, and decoding a whole message for it would double the cost of a frame.
_TARGETS = {
    number: (_offset(kind, "target_system"), _offset(kind, "target_component"))
    for number, kind in mav.mavlink_map.items()
    if {"target_system", "target_component"} & set(kind.fieldnames)
}


def message_name(message_id: int) -> str:
    return layout(message_id).name if message_id in CRC_EXTRA else f"message {message_id}"


@dataclass(slots=True)
class Frame:
    system: int
    component: int
    sequence: int
    message_id: int
    payload: bytes  # MAVLink 2 cuts trailing zeros
    raw: bytes
    _message: Any = None

    @property
    def name(self) -> str:
        return message_name(self.message_id)

    @property
    def message(self) -> Any:
        """Its fields, decoded on first use: most frames are only passed on. An unknown kind has none."""
        if self._message is None:
            self._message = layout(self.message_id).unpack(self.payload) if self.message_id in CRC_EXTRA else ()
        return self._message

    @property
    def is_mavlink_1(self) -> bool:
        return self.raw[0] == _V1

    @property
    def target(self) -> tuple[int, int]:
        """The system and component that it is for; 0 means all."""
        if self.message_id not in _TARGETS:
            return 0, 0
        system_at, component_at = _TARGETS[self.message_id]
        payload = self.payload
        size = len(payload)
        return payload[system_at] if system_at < size else 0, payload[component_at] if component_at < size else 0


class Decoder:
    """Finds the frames in one stream of bytes, however it is chopped up."""

    def __init__(self, signer: Signer | None = None) -> None:
        self.noise_bytes = 0
        self.unsigned_frames = 0  # whole, but refused for their signature
        self._signer = signer
        self._rest = b""
        self._in_step = True

    def feed(self, data: bytes, now_s: float = 0.0) -> list[Frame]:
        buffer = self._rest + data
        at = 0
        frames = []
        size = len(buffer)
        while at < size:
            start = buffer[at]
            if start == _V2:
                if (body_at := at + 10) > size:
                    break
                length, flags, _, sequence, system, component, number, high = _HEADER.unpack_from(buffer, at + 1)
                extra = None if high else CRC_EXTRA.get(number)
                likely = flags <= 1 and (extra is not None or (self._in_step and not high))
            elif start == _V1:
                if (body_at := at + 6) > size:
                    break
                length, sequence, system, component, number = buffer[at + 1 : body_at]
                flags = 0
                extra = CRC_EXTRA.get(number)
                likely = extra is not None and length <= layout(number).size
            else:
                likely = False
            if likely:
                crc_at = body_at + length
                if (end := crc_at + 2 + flags * SIGNATURE_BYTES) > size:
                    break
                if extra is None:
                    # A message newer than pymavlink cannot be checked, but another station may want it.
                    likely = end == size or buffer[end] == _V2
                else:
                    likely = mcrf4xx(buffer[at + 1 : crc_at] + extra) == buffer[crc_at] | buffer[crc_at + 1] << 8
            if not likely:
                at = self._skip(buffer, at)
                continue
            raw = buffer[at:end]
            at = end
            self._in_step = True
            # A SiK radio makes its status reports itself, and has no key.
            if self._signer is None or number == mav.MAVLINK_MSG_ID_RADIO_STATUS or self._signer.accepts(raw, now_s):
                frames.append(Frame(system, component, sequence, number, buffer[body_at:crc_at], raw))
            else:
                self.unsigned_frames += 1
        self._rest = buffer[at:]
        return frames

    def _skip(self, buffer: bytes, at: int) -> int:
        """Skip to the next byte that could start a frame."""
        found = _START.search(buffer, at + 1)
        resume = found.start() if found else len(buffer)
        self.noise_bytes += resume - at
        self._in_step = False
        return resume


class Encoder:
    """Writes MAVLink 2 for one sender on one link, so that its sequence numbers have no gaps."""

    def __init__(self, system: int, component: int, signer: Signer | None = None) -> None:
        self._system = system
        self._component = component
        self._signer = signer
        self._flags = int(signer is not None)
        self._sequence = 0

    def encode(self, message: Message, now_s: float = 0.0) -> bytes:
        number, payload = message
        payload = payload.rstrip(b"\0") or b"\0"
        sequence = self._sequence
        self._sequence = (self._sequence + 1) % 256
        body = _HEADER.pack(len(payload), self._flags, 0, sequence, self._system, self._component, number, 0) + payload
        frame = b"\xfd" + body + _CRC.pack(mcrf4xx(body + CRC_EXTRA[number]))
        return frame if self._signer is None else self._signer.sign(frame, now_s)


@cache
def heartbeat(kind: int, version: int = 0) -> Message:
    """Return the heartbeat of something that is not an autopilot. `version` is that of our own protocol."""
    return compose(mav.MAVLINK_MSG_ID_HEARTBEAT, kind, mav.MAV_AUTOPILOT_INVALID, 0, version, mav.MAV_STATE_ACTIVE, 3)


def is_autopilot_heartbeat(frame: Frame) -> bool:
    """Return whether this is a vehicle's heartbeat. Those of radios, cameras and stations may name an autopilot too."""
    return (
        frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT
        and frame.message.autopilot != mav.MAV_AUTOPILOT_INVALID
        and frame.message.type not in _EQUIPMENT
    )


def elapsed_s(later_ms: int, earlier_ms: int) -> float:
    """Return the time between two readings of a 32-bit millisecond clock, across its wrap."""
    return ((later_ms - earlier_ms + 2**31) % 2**32 - 2**31) / 1000


def clock_ms(t_s: float) -> int:
    return round(t_s * 1000) % 2**32

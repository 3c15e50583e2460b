"""MAVLink frames. pymavlink supplies the layouts and checksums.

Its dialect module is imported directly: `mavutil` starts on MAVLink 1 and keeps process-wide state.
Frames are found here, because after noise its parser throws away good frames along with the bad.
"""

import re
import struct
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from fastcrc.crc16 import mcrf4xx
from pymavlink.dialects.v20 import ardupilotmega as mav

from gcs.wire.signing import SIGNATURE_BYTES, Signer

__all__ = ["Decoder", "Encoder", "Frame", "Message", "mav"]

Message = mav.MAVLink_message

STATION_COMPONENT = 190
PILOT_COMPONENT = 191
AUTOPILOT_COMPONENT = 1

_V1, _V2 = 0xFE, 0xFD
_START = re.compile(b"[\xfd\xfe]")
_CODEC = mav.MAVLink(None)
_CRC_EXTRA = {number: bytes([kind.crc_extra]) for number, kind in mav.mavlink_map.items()}


def _offset(kind: type[Message], name: str) -> int | None:
    """Where a field starts in the payload."""
    if name not in kind.ordered_fieldnames:
        return None
    codes = re.findall(r"\d*[a-zA-Z]", kind.unpacker.format)
    return struct.calcsize("<" + "".join(codes[: kind.ordered_fieldnames.index(name)]))


# Routing needs only the address, and decoding a whole message for it would double the cost of a frame.
_TARGETS = {
    number: (_offset(kind, "target_system"), _offset(kind, "target_component"))
    for number, kind in mav.mavlink_map.items()
}
_HEADER = struct.Struct("<BBBBBBHB")
_NO_TARGETS = (None, None)
_PLAIN = {
    number: (kind, itemgetter(*kind.orders))
    for number, kind in mav.mavlink_map.items()
    if len(kind.orders) > 1 and not any(kind.array_lengths)
}
_WIRE_ORDER = {number: attrgetter(*kind.ordered_fieldnames) for number, (kind, _) in _PLAIN.items()}


def _unpack(message_id: int, payload: bytes) -> Message | None:
    """A short cut for messages without arrays. The checksum has been checked already."""
    if message_id not in _PLAIN:
        return None
    kind, in_order = _PLAIN[message_id]
    return kind(*in_order(kind.unpacker.unpack_from(payload.ljust(kind.unpacker.size, b"\0"))))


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
    def message(self) -> Any:
        """The pymavlink message, decoded on first use: most frames are only passed on."""
        if self._message is None:
            self._message = _unpack(self.message_id, self.payload) or _CODEC.decode(bytearray(self.raw))
        return self._message

    @property
    def target_system(self) -> int:
        """0 for a broadcast."""
        return self._byte(_TARGETS.get(self.message_id, _NO_TARGETS)[0])

    def _byte(self, at: int | None) -> int:
        return self.payload[at] if at is not None and at < len(self.payload) else 0

    @property
    def target_component(self) -> int:
        return self._byte(_TARGETS.get(self.message_id, _NO_TARGETS)[1])


class Decoder:
    """Finds the frames in one stream of bytes, however it is chopped up."""

    def __init__(self, signer: Signer | None = None) -> None:
        self.noise_bytes = 0
        self.unsigned_frames = 0  # whole, but refused for their signature
        self._signer = signer
        self._rest = b""
        self._in_step = True

    def feed(self, data: bytes, now_s: float = 0.0) -> list[Frame]:
        buffer, at, frames = self._rest + data, 0, []
        while at < len(buffer):
            size = self._frame_size(buffer, at)
            if size is None:
                break
            if size == 0:
                found = _START.search(buffer, at + 1)
                resume = found.start() if found else len(buffer)
                self.noise_bytes += resume - at
                at, self._in_step = resume, False
                continue
            frame = _split(buffer[at : at + size])
            at, self._in_step = at + size, True
            # A SiK radio makes its status reports itself, and has no key.
            exempt = frame.message_id == mav.MAVLINK_MSG_ID_RADIO_STATUS
            if self._signer is None or exempt or self._signer.accepts(frame.raw, now_s):
                frames.append(frame)
            else:
                self.unsigned_frames += 1
        self._rest = buffer[at:]
        return frames

    def _frame_size(self, buffer: bytes, at: int) -> int | None:
        """The size of the frame that starts at `at`: 0 if none does, None if it is too early to say."""
        start = buffer[at]
        if start not in (_V1, _V2):
            return 0
        header = 10 if start == _V2 else 6
        if len(buffer) - at < header:
            return None
        length = buffer[at + 1]
        if start == _V2:
            flags, message_id = buffer[at + 2], int.from_bytes(buffer[at + 7 : at + 10], "little")
        else:
            flags, message_id = 0, buffer[at + 5]
        extra = _CRC_EXTRA.get(message_id)
        if flags > 1 or (extra is None and not (self._in_step and start == _V2 and message_id < 1 << 16)):
            return 0
        if start == _V1 and length > mav.mavlink_map[message_id].unpacker.size:
            return 0
        crc_at = at + header + length
        end = crc_at + 2 + flags * SIGNATURE_BYTES
        if end > len(buffer):
            return None
        if extra is None:
            # A message newer than pymavlink cannot be checked, but another station may want it.
            return end - at if end == len(buffer) or buffer[end] == _V2 else 0
        crc = mcrf4xx(buffer[at + 1 : crc_at] + extra)
        return end - at if crc == buffer[crc_at] | buffer[crc_at + 1] << 8 else 0


def _split(raw: bytes) -> Frame:
    if raw[0] == _V2:
        return Frame(raw[5], raw[6], raw[4], int.from_bytes(raw[7:10], "little"), raw[10 : 10 + raw[1]], raw)
    return Frame(raw[3], raw[4], raw[2], raw[5], raw[6 : 6 + raw[1]], raw)


class Packed(NamedTuple):
    """A message whose payload is already made."""

    message_id: int
    payload: bytes


class Encoder:
    """Writes MAVLink 2 for one sender on one link, so that its sequence numbers have no gaps."""

    def __init__(self, system: int, component: int, signer: Signer | None = None) -> None:
        self._system, self._component, self._signer = system, component, signer
        self._sequence = 0

    def encode(self, message: Message | Packed, now_s: float = 0.0) -> bytes:
        message_id, payload = message if isinstance(message, Packed) else _pack(message)
        payload = payload.rstrip(b"\0") or b"\0"
        signed, sequence, self._sequence = self._signer is not None, self._sequence, (self._sequence + 1) % 256
        body = _HEADER.pack(len(payload), signed, 0, sequence, self._system, self._component, message_id, 0) + payload
        frame = b"\xfd" + body + mcrf4xx(body + _CRC_EXTRA[message_id]).to_bytes(2, "little")
        return frame if self._signer is None else self._signer.sign(frame, now_s)


def _pack(message: Message) -> Packed:
    number = type(message).id  # some messages have a field called id
    if number in _PLAIN:
        return Packed(number, message.unpacker.pack(*_WIRE_ORDER[number](message)))
    return Packed(number, bytes(message.pack(_CODEC))[10:-2])


def heartbeat(kind: int) -> Message:
    """The heartbeat of something that is not an autopilot."""
    return mav.MAVLink_heartbeat_message(kind, mav.MAV_AUTOPILOT_INVALID, 0, 0, mav.MAV_STATE_ACTIVE, 3)


def is_autopilot_heartbeat(frame: Frame) -> bool:
    """Radios, companions, gimbals and other stations send heartbeats too, and are not aircraft."""
    return (
        frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT
        and frame.message.autopilot != mav.MAV_AUTOPILOT_INVALID
        and frame.message.type not in (mav.MAV_TYPE_GCS, mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_TYPE_GIMBAL)
    )


def elapsed_s(later_ms: int, earlier_ms: int) -> float:
    """The time between two readings of a 32-bit millisecond clock, across its wrap."""
    return ((later_ms - earlier_ms + 2**31) % 2**32 - 2**31) / 1000


def clock_ms(t_s: float) -> int:
    return round(t_s * 1000) % 2**32

"""MAVLink 2 signatures.

They are checked here because pymavlink stores a frame's timestamp before it checks the signature,
so one forged frame can lock out the real sender.
"""

import hashlib
import hmac

SIGNATURE_BYTES = 13

_EPOCH_UNIX_S = 1420070400  # 2015-01-01
_TICKS_PER_S = 100_000
_NEW_STREAM_TICKS = 60 * _TICKS_PER_S


class Signer:
    """One key and its record of timestamps. `unix_at_zero_s` is the date at which now_s was 0."""

    def __init__(self, key: bytes, unix_at_zero_s: float, link_id: int = 0) -> None:
        self.key = key
        self._link_id = bytes([link_id])
        self._zero_s = unix_at_zero_s - _EPOCH_UNIX_S
        self._timestamp = 0
        self._newest: dict[tuple[int, int, int], int] = {}

    def for_another_link(self, link_id: int = 0) -> "Signer":
        """Return a signer with its own record of timestamps, since a frame may rightly arrive once on each link."""
        return Signer(self.key, self._zero_s + _EPOCH_UNIX_S, link_id)

    def sign(self, frame: bytes, now_s: float) -> bytes:
        self._timestamp = max(self._timestamp + 1, self.timestamp_at(now_s))
        stamped = frame + self._link_id + self._timestamp.to_bytes(6, "little")
        return stamped + hashlib.sha256(self.key + stamped).digest()[:6]

    def accepts(self, frame: bytes, now_s: float) -> bool:
        if frame[0] != 0xFD or not frame[2] & 1:
            return False
        if not hmac.compare_digest(hashlib.sha256(self.key + frame[:-6]).digest()[:6], frame[-6:]):
            return False
        stream = (frame[-13], frame[5], frame[6])
        timestamp = int.from_bytes(frame[-12:-6], "little")
        if timestamp <= self._newest.get(stream, self.timestamp_at(now_s) - _NEW_STREAM_TICKS):
            return False
        self._newest[stream] = timestamp
        # A companion with no battery clock learns the date from the frames that it trusts.
        self._timestamp = max(self._timestamp, timestamp)
        return True

    def timestamp_at(self, now_s: float) -> int:
        return round((self._zero_s + now_s) * _TICKS_PER_S)

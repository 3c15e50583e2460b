"""Finds the whole records of a .ulg. pyulog believes a damaged size, and so loses or misreads all that follows it."""

import re
import struct

from gcs.logs.foreign.recording import Skips
from gcs.logs.mapped_file import Bytes

_HEADER_BYTES = 16
_HEAD = struct.Struct("<HBH")  # a record's size, its kind, and for data its subscription
_DEFINITIONS = b"BFIMPQ"
_FIRST_DATA = b"ALC"
_DATA, _SUBSCRIPTION, _FLAGS, _FORMAT = b"DABF"
_KIND = re.compile(rb"[A-Z]")
_HUGE_ARRAY = re.compile(rb"\[\d{6}")
_LONGEST = 10_000  # bytes in one record
_IN_A_ROW = 4  # records that must follow from a place, for it to be taken for the end of the damage
_APPENDED_AT = _HEADER_BYTES + 3 + 8  # the flag for a crash dump, whose offset no longer holds once bytes are cut out


def without_damage(data: Bytes, skips: Skips) -> bytes | None:
    """Return the log less its damaged stretches, or None if it has none.

    Raises ValueError for damaged definitions, on which pyulog can loop for ever.
    """
    records = _Records(data)
    at = records.first_data()
    kept = [(0, at)]
    while at < len(data):
        began = at
        at = records.take_from(at)
        kept.append((began, at))
        if at < len(data):
            skips.add(at, at := records.resume_after(at))
    if len(kept) <= 2 and kept[-1][1] == len(data):
        return None
    whole = bytearray().join(data[start:end] for start, end in kept)
    if whole[_HEADER_BYTES + 2] == _FLAGS and len(whole) > _APPENDED_AT:
        whole[_APPENDED_AT] = 0
    return bytes(whole)


class _Records:
    """Walks the records. There is no checksum, so one counts if it has its topic's size and another follows it."""

    def __init__(self, data: Bytes) -> None:
        self._data = data
        self._sizes: dict[int, int | None] = {}  # by subscription, once its first record has been seen

    def first_data(self) -> int:
        data = self._data
        at = _HEADER_BYTES
        while at + 3 <= len(data) and data[at + 2] not in _FIRST_DATA:
            kind = data[at + 2]
            start = at
            at += 3 + (data[at] | data[at + 1] << 8)
            if kind not in _DEFINITIONS or (kind == _FORMAT and _HUGE_ARRAY.search(data[start:at])):
                raise ValueError
        if at + 3 > len(data):
            raise ValueError
        return at

    def take_from(self, at: int) -> int:
        """Return where the run of sound records that begins here ends."""
        data = self._data
        end = self._end(at)
        while end is not None:
            size, kind, subscription = _HEAD.unpack_from(data, at)
            if kind == _SUBSCRIPTION:
                self._sizes[int.from_bytes(data[at + 4 : at + 6], "little")] = None
            following = self._end(end)
            # Only a topic's later records have a known size, and those are believed whatever follows.
            if following is None and end < len(data) and (kind != _DATA or self._sizes[subscription] is None):
                break
            if kind == _DATA:
                self._sizes[subscription] = size
            at, end = end, following
        return at

    def resume_after(self, at: int) -> int:
        """Return where sound records begin again, or else the end of the file."""
        for found in _KIND.finditer(self._data, at + 3):
            end: int | None = found.start() - 2
            for _ in range(_IN_A_ROW):
                end = end if end is None or end == len(self._data) else self._end(end)
            if end is not None:
                return found.start() - 2
        return len(self._data)

    def _end(self, at: int) -> int | None:
        """Return the end of the record that begins here, if one plausibly does."""
        if at + _HEAD.size > len(self._data):
            return None
        size, kind, subscription = _HEAD.unpack_from(self._data, at)
        fits = self._sizes.get(subscription, -1) in (size, None) if kind == _DATA else ord("A") <= kind <= ord("Z")
        end: int = at + 3 + size
        return end if fits and 2 <= size <= _LONGEST and end <= len(self._data) else None

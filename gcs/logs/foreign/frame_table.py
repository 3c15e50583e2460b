"""The frames of a .tlog as columns. An hour holds a million, which is too many to take one at a time.

In the file, each frame follows the time of its arrival, in big-endian microseconds.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from fastcrc.crc16 import mcrf4xx
from numpy.lib.stride_tricks import sliding_window_view

from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.recording import Skips
from gcs.logs.mapped_file import Bytes, release
from gcs.wire.mavlink import CRC_EXTRA, Frame, mav
from gcs.wire.signing import SIGNATURE_BYTES

STAMP_BYTES = 8

_V1 = 0xFE
_V2 = 0xFD
_LONGEST_BYTES = 10 + 255 + 2 + SIGNATURE_BYTES
_BLOCK_BYTES = 1 << 19
_ROWS_AT_ONCE = 1 << 15
_KEPT_MAPPED_BYTES = 1 << 27
_EXTRAS = np.full(1 << 16, -1, np.int16)  # by message id
_EXTRAS[list(CRC_EXTRA)] = [extra[0] for extra in CRC_EXTRA.values()]
_CRC_STEPS = np.array([mcrf4xx(bytes([byte]), 0) for byte in range(256)])
_COLUMNS = {
    "at": "i8", "stamp_us": "u8", "size": "u2", "head": "u1", "length": "u1",
    "sequence": "u1", "system": "u1", "component": "u1", "message_id": "u4",
}  # fmt: skip


def stamped(t_us: int, raw: bytes) -> bytes:
    return (t_us % 2**64).to_bytes(STAMP_BYTES, "big") + raw


@dataclass
class Messages:
    """The messages of one kind. Indexing by a field's name gives its column."""

    rows: AnyArray  # in the table
    fields: AnyArray

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> AnyArray:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return self.fields[name].astype(float)

    def where(self, chosen: AnyArray) -> "Messages":
        """Return the messages that `chosen` selects, as a mask or as indices."""
        some = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Messages(self.rows[some], self.fields.take(some))


class FrameTable:
    """Every sound frame, in the order of the file."""

    def __init__(self, data: Bytes) -> None:
        self._data = data
        self._bytes = np.frombuffer(data, np.uint8)
        blocks = []
        good = 0
        for start in range(0, len(data) + 1, _BLOCK_BYTES):
            blocks.append(block := _scan(data[start : start + _BLOCK_BYTES + 2 * _LONGEST_BYTES], start, good))
            good = int(block["at"][-1] + block["size"][-1]) if len(block["at"]) else good
            if not start % _KEPT_MAPPED_BYTES:
                release(data)
        columns = {name: np.concatenate([block.pop(name) for block in blocks]) for name in _COLUMNS}
        self.stamps_s = columns["stamp_us"] / 1e6
        self.system = columns["system"]
        self.component = columns["component"]
        self.sequence = columns["sequence"]
        self.message_id = columns["message_id"]
        self._at, self._size, self._head, self._length = (columns[name] for name in ("at", "size", "head", "length"))

    @classmethod
    def of_frames(cls, frames: Iterable[tuple[float, Frame]]) -> "FrameTable":
        return cls(b"".join(stamped(round(t_s * 1e6), frame.raw) for t_s, frame in frames))

    def with_frames(self, more: Mapping[int, Sequence[Frame]]) -> "FrameTable":
        """Return a table in which each of these rows is followed by these frames, with the same stamp."""
        pieces = []
        done = 0
        for row, frames in sorted(more.items()):
            at = int(self._at[row])
            end = int(self._at[row] + self._size[row])
            pieces += [self._data[done:end], *(self._data[at - STAMP_BYTES : at] + each.raw for each in frames)]
            done = end
        return FrameTable(b"".join([*pieces, self._data[done:]]))

    def __len__(self) -> int:
        return len(self._at)

    @property
    def skips(self) -> Skips:
        skips = Skips()
        ends = np.append(0, self._at + self._size)
        starts = np.append(self._at - STAMP_BYTES, len(self._data))
        for end, start in zip(ends[starts > ends].tolist(), starts[starts > ends].tolist()):
            skips.add(end, start)
        return skips

    def frames(self, rows: AnyArray | None = None) -> Iterator[Frame]:
        columns = (self._at, self._size, self._head, self._length)
        ids = (self.system, self.component, self.sequence, self.message_id)
        for some in self._in_pieces(np.arange(len(self)) if rows is None else rows):
            for at, size, head, length, system, component, sequence, number in zip(
                *(column[some].tolist() for column in (*columns, *ids))
            ):
                raw = self._data[at : at + size]
                yield Frame(system, component, sequence, number, raw[head : head + length], raw)

    def messages(self, message_id: int) -> Messages:
        kind = mav.mavlink_map[message_id]
        return self.unpack(np.flatnonzero(self.message_id == message_id), kind.unpacker, kind.ordered_fieldnames)

    def unpack(self, rows: AnyArray, layout: struct.Struct, names: Sequence[str], skip: int = 0) -> Messages:
        """Unpack these rows' payloads, after their first `skip` bytes.

        MAVLink 2 cuts trailing zeros, which are put back.
        """
        codes = re.findall(r"(\d*)([^\d<])", layout.format)
        forms = [f"S{count or 1}" if code in "sc" else f"{count}<{code}" for count, code in codes]
        payloads = np.zeros((len(rows), layout.size), np.uint8)
        last = len(self._data) - layout.size
        for some in self._in_pieces(np.arange(len(rows))):
            starts = self._at[rows[some]] + self._head[rows[some]] + skip
            if last >= 0:
                payloads[some] = sliding_window_view(self._bytes, layout.size)[starts.clip(max=last)]
            for row, start in zip(some[starts > last].tolist(), starts[starts > last].tolist()):
                payloads[row] = np.frombuffer(self._data[start:].ljust(layout.size, b"\0"), np.uint8)
        payloads *= np.arange(skip, skip + layout.size, dtype=np.int16) < self._length[rows, None]
        return Messages(rows, payloads.view(np.dtype(list(zip(names, forms))))[:, 0])

    def _in_pieces(self, rows: AnyArray) -> Iterator[AnyArray]:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            yield rows[first : first + _ROWS_AT_ONCE]
            if len(self._data) > _KEPT_MAPPED_BYTES:
                release(self._data)


def _scan(block: bytes, start: int, good: int) -> dict[str, AnyArray]:
    """Find the frames whose stamps begin in this block. It lies at `start`, and the last frame ended at `good`."""
    padded = np.frombuffer(block + bytes(2 * _LONGEST_BYTES), np.uint8)
    words = np.ndarray(len(padded) - 3, "<u4", padded, strides=(1,))  # the four bytes from each place
    marks = padded[STAMP_BYTES : STAMP_BYTES + min(_BLOCK_BYTES, len(block))]
    at = np.flatnonzero((marks == _V1) | (marks == _V2)) + STAMP_BYTES
    at = at[at - STAMP_BYTES >= good - start]
    v2 = padded[at] == _V2
    length = padded[at + 1]
    head = np.where(v2, 10, 6)
    flags = padded[at + 2] * v2
    crc_at = at + head + length
    end = crc_at + 2 + SIGNATURE_BYTES * (flags > 0)
    message_id = np.where(v2, words[at + 6] >> 8, padded[at + 5])
    extra = np.where(message_id < len(_EXTRAS), _EXTRAS[message_id & 0xFFFF], -1)
    whole = (flags <= 1) & (end <= len(block))

    known = np.flatnonzero(whole & (extra >= 0))
    crc = np.array([mcrf4xx(block[a:b]) for a, b in zip((at[known] + 1).tolist(), crc_at[known].tolist())], int)
    crc = crc >> 8 ^ _CRC_STEPS[(crc ^ extra[known]) & 0xFF]
    sound = np.zeros(len(at), bool)
    sound[known] = crc == words[crc_at[known]] & 0xFFFF

    # A message that pymavlink lacks cannot be checked. It must follow a frame, and the next stamp must be like its own.
    likely = np.flatnonzero(whole & (extra < 0))
    alike = (words[at[likely] - STAMP_BYTES] ^ words[end[likely]]) & 0xFFFFFF == 0
    if len(likely := likely[alike | (end[likely] == len(block))]):
        ends = {*end[sound].tolist(), good - start} - ({0} if not start else set())
        for row in likely.tolist():
            if at[row] - STAMP_BYTES in ends:
                sound[row] = True
                ends.add(end[row])

    rows = np.flatnonzero(sound)
    rows = rows[_outermost(at[rows] - STAMP_BYTES, end[rows])]
    ids_at = at[rows] + np.where(v2[rows], 4, 2)
    at = at[rows]
    stamps_us = np.ndarray(len(padded) - 7, ">u8", padded, strides=(1,))[at - STAMP_BYTES]
    ids = (padded[ids_at + step] for step in range(3))
    columns = (at + start, stamps_us, end[rows] - at, head[rows], length[rows], *ids, message_id[rows])
    return {name: column.astype(form) for (name, form), column in zip(_COLUMNS.items(), columns)}


def _outermost(starts: AnyArray, ends: AnyArray) -> AnyArray:
    """Select the outer frames.

    A frame can begin inside another: when a log is fetched over the link, or by chance. It hides no later one.
    """
    kept = starts >= np.maximum.accumulate(np.append(0, ends))[:-1]
    good = 0
    for row in np.flatnonzero(~kept).tolist():
        good = ends[row - 1] if kept[row - 1] else good
        kept[row] = starts[row] >= good
    return np.asarray(kept)

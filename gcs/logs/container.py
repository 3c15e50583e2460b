"""Finds the whole chunks of an MCAP file, wherever it was cut or damaged.

The mcap library's readers stop at the first fault, and a log matters most after something went wrong.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel

from gcs.logs.mapped_file import map_file, release

MAGIC = b"\x89MCAP0\r\n"
CHUNK_HEAD = struct.Struct("<BQQQQI8sQ")  # head, first and last time, size, CRC, compression, packed size
ZSTD_MARK = b"\x04\0\0\0zstd"
INDEX_HEAD = struct.Struct("<BQHI")  # head, channel, size of its entries

_HEAD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<HIQQ")
_ZSTD_AT = 37
_FOOTER = struct.Struct("<QQI8s")  # where the summary and its offsets begin, CRC, magic
_MAX_CHUNK_BYTES = 64 << 20
_RELEASE_EVERY = 2048  # chunks


@dataclass(slots=True)
class Chunk:
    """The location and time span of one chunk."""

    at: int
    first_ns: int
    last_ns: int
    channels: tuple[int, ...] = ()  # those with messages in it; empty if not known


class Container:
    """The chunks and channels of one MCAP file."""

    def __init__(self, path: Path) -> None:
        self._data = map_file(path)
        self.library: str | None = None  # that wrote it, if the header is whole
        self.chunks: list[Chunk] = []
        self.channels: dict[int, dict[str, str]] = {}
        self.finished = False
        self.missing_bytes = 0  # written, by the file's own account, but not in it
        self.skipped: dict[int, int] = {}  # offset: bytes
        self._unpacked = 0
        self._listings: dict[tuple[int, ...], tuple[int, ...]] = {}  # most chunks can share one
        self._scan()
        release(self._data)

    def verify(self) -> None:
        """Unpack every chunk, and take its times and channels from what it holds."""
        for chunk in self.chunks:
            if found := list(self.messages(chunk)):
                channels, times_ns, _ = zip(*found)
                chunk.first_ns, chunk.last_ns = min(times_ns), max(times_ns)
                self._list(chunk, sorted(set(channels)))

    def describes(self, key: str) -> bool:
        """Return whether any channel has `key` in its metadata."""
        for chunk in self.chunks[:_RELEASE_EVERY]:
            list(self.messages(chunk))
            if any(key in about for about in self.channels.values()):
                return True
        return False

    def messages(self, chunk: Chunk) -> Iterator[tuple[int, int, bytes]]:
        """Yield each (channel, time in ns, data). A damaged chunk gives none, and is noted in `skipped`."""
        _, _, _, _, size, crc, _, packed = CHUNK_HEAD.unpack_from(self._data, chunk.at)
        start = chunk.at + CHUNK_HEAD.size
        self._unpacked += 1
        if self._unpacked % _RELEASE_EVERY == 0:
            release(self._data)
        try:
            body = zstandard.ZstdDecompressor().stream_reader(self._data[start : start + packed]).read(size)
        except zstandard.ZstdError:
            body = b""
        if len(body) != size or zlib.crc32(body) != crc:
            self.skipped[chunk.at] = CHUNK_HEAD.size + packed
            return
        at = 0
        while at + _HEAD.size <= size:
            opcode, length = _HEAD.unpack_from(body, at)
            start = at + _HEAD.size
            at = at + _HEAD.size + length
            if opcode == Opcode.MESSAGE and length >= _MESSAGE.size and at <= size:
                channel, _, time_ns, _ = _MESSAGE.unpack_from(body, start)
                yield channel, time_ns, body[start + _MESSAGE.size : at]
            elif opcode == Opcode.CHANNEL:
                self._channel(body[start:at])

    def _scan(self) -> None:
        data = self._data
        at = len(MAGIC)
        size = len(self._data)
        ends_at = 0
        while at + _HEAD.size <= size:
            opcode, length = _HEAD.unpack_from(data, at)
            start = at + _HEAD.size
            end = at + _HEAD.size + length
            if chunk := self._chunk_at(at):
                self.chunks.append(chunk)
                at = self._indexes(chunk, end)
                if len(self.chunks) % _RELEASE_EVERY == 0:
                    release(data)
            elif opcode == Opcode.HEADER and at == len(MAGIC) and end <= size and self._header(start, end):
                at = end
            elif opcode == Opcode.DATA_END and length == 4 and self._next_chunk(at) == size:
                self._summary(end)
                ends_at = end
                break
            else:
                resume = self._next_chunk(at + 1)
                self.skipped[at] = resume - at
                at = resume
        self.finished = size > len(MAGIC) and data[-len(MAGIC) :] == MAGIC
        if self.finished and ends_at and size >= _FOOTER.size:
            summary_at = _FOOTER.unpack_from(data, size - _FOOTER.size)[0]
            self.missing_bytes = max(0, summary_at - ends_at)

    def _header(self, start: int, end: int) -> bool:
        library_at = start + 8 + int.from_bytes(self._data[start : start + 4], "little")
        if library_at + int.from_bytes(self._data[library_at - 4 : library_at], "little") != end:
            return False
        self.library = self._data[library_at : min(end, library_at + 100)].decode(errors="replace")
        return True

    def _indexes(self, chunk: Chunk, at: int) -> int:
        """Note the channels that the indexes after a chunk name, and return where they end."""
        data = self._data
        last = len(self._data) - INDEX_HEAD.size
        channels: list[int] = []
        unpack = INDEX_HEAD.unpack_from
        message_index = int(Opcode.MESSAGE_INDEX)
        while at <= last:
            opcode, length, channel, entries_bytes = unpack(data, at)
            if opcode != message_index or entries_bytes != length - 6 or at + entries_bytes > last:
                # Unless something sound follows, the list may have been cut short.
                if (opcode == Opcode.DATA_END and length == 4) or (opcode == Opcode.CHUNK and self._chunk_at(at)):
                    self._list(chunk, sorted(channels))
                break
            channels.append(channel)
            at += INDEX_HEAD.size + entries_bytes
        return at

    def _list(self, chunk: Chunk, channels: list[int]) -> None:
        listing = tuple(channels)
        chunk.channels = self._listings.setdefault(listing, listing)

    def _chunk_at(self, at: int) -> Chunk | None:
        if at < 0 or at + CHUNK_HEAD.size > len(self._data):
            return None
        opcode, length, first_ns, last_ns, size, _, compression, packed = CHUNK_HEAD.unpack_from(self._data, at)
        whole = length == CHUNK_HEAD.size - _HEAD.size + packed and at + CHUNK_HEAD.size + packed <= len(self._data)
        sound = opcode == Opcode.CHUNK and compression == ZSTD_MARK and size <= _MAX_CHUNK_BYTES
        return Chunk(at, first_ns, last_ns) if whole and sound else None

    def _next_chunk(self, at: int) -> int:
        while (found := self._data.find(ZSTD_MARK, at + _ZSTD_AT)) >= 0:
            at = found - _ZSTD_AT
            if self._chunk_at(at) is not None:
                return at
            at += 1
        return len(self._data)

    def _summary(self, at: int) -> None:
        """Read the channels from the summary at the end of a finished file."""
        while at + _HEAD.size <= len(self._data):
            opcode, length = _HEAD.unpack_from(self._data, at)
            if opcode not in (Opcode.SCHEMA, Opcode.CHANNEL):
                return
            start = at + _HEAD.size
            at = at + _HEAD.size + length
            if opcode == Opcode.CHANNEL and length < 4096:
                self._channel(self._data[start:at], trusted=False)

    def _channel(self, body: bytes, trusted: bool = True) -> None:
        try:
            channel = Channel.read(ReadDataStream(BytesIO(body)))
        except (McapError, ValueError, struct.error, OverflowError, MemoryError):
            return
        if trusted or channel.id not in self.channels:
            self.channels[channel.id] = channel.metadata

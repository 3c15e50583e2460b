"""Finds the whole chunks of an MCAP file, wherever it was cut or damaged.

The mcap library's readers stop at the first fault, and a log matters most after something went wrong.
"""

import mmap
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel

MAGIC = b"\x89MCAP0\r\n"

_HEAD = struct.Struct("<BQ")
_CHUNK = struct.Struct("<BQQQQI8sQ")  # head, first and last time, size, CRC, compression, packed size
_MESSAGE = struct.Struct("<HIQQ")
_ZSTD = b"\x04\0\0\0zstd"
_ZSTD_AT = 37
_MAX_CHUNK_BYTES = 256 << 20


@dataclass(slots=True)
class Chunk:
    at: int
    first_ns: int
    last_ns: int
    channels: list[int] = field(default_factory=list)  # those with messages in it; empty if not known


class Container:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self._data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self.chunks: list[Chunk] = []
        self.channels: dict[int, dict[str, str]] = {}
        self.finished = False
        self.skipped: dict[int, int] = {}  # offset: bytes
        self._scan()

    def messages(self, chunk: Chunk) -> Iterator[tuple[int, int, bytes]]:
        """Each (channel, time in ns, data). A damaged chunk gives none, and is noted in `skipped`."""
        _, _, _, _, size, crc, _, packed = _CHUNK.unpack_from(self._data, chunk.at)
        start = chunk.at + _CHUNK.size
        try:
            body = zstandard.ZstdDecompressor().stream_reader(self._data[start : start + packed]).read(size)
        except zstandard.ZstdError:
            body = b""
        if len(body) != size or zlib.crc32(body) != crc:
            self.skipped[chunk.at] = _CHUNK.size + packed
            return
        at = 0
        while at + _HEAD.size <= size:
            opcode, length = _HEAD.unpack_from(body, at)
            start, at = at + _HEAD.size, at + _HEAD.size + length
            if opcode == Opcode.MESSAGE and length >= _MESSAGE.size and at <= size:
                channel, _, time_ns, _ = _MESSAGE.unpack_from(body, start)
                yield channel, time_ns, body[start + _MESSAGE.size : at]
            elif opcode == Opcode.CHANNEL:
                self._channel(body[start:at])

    def _scan(self) -> None:
        data, at, size = self._data, len(MAGIC), len(self._data)
        listing: Chunk | None = None
        while at + _HEAD.size <= size:
            opcode, length = _HEAD.unpack_from(data, at)
            start, end = at + _HEAD.size, at + _HEAD.size + length
            if opcode == Opcode.MESSAGE_INDEX and length >= 6 and end <= size and listing is not None:
                channel, entries_bytes = struct.unpack_from("<HI", data, start)
                if entries_bytes == length - 6:
                    listing.channels.append(channel)
                    at = end
                    continue
            elif opcode == Opcode.CHUNK and (listing := self._chunk_at(at)) is not None:
                self.chunks.append(listing)
                at = end
                continue
            elif opcode == Opcode.HEADER and at == len(MAGIC) and length < 64:
                at = end
                continue
            elif opcode == Opcode.DATA_END and length == 4 and self._next_chunk(at) == size:
                self._summary(end)
                return
            if listing is not None:
                listing.channels.clear()
            listing, resume = None, self._next_chunk(at + 1)
            self.skipped[at], at = resume - at, resume
        if self.chunks and at >= size:
            self.chunks[-1].channels.clear()
        self.finished = data[-len(MAGIC) :] == MAGIC and size > len(MAGIC)

    def _chunk_at(self, at: int) -> Chunk | None:
        if at < 0 or at + _CHUNK.size > len(self._data):
            return None
        opcode, length, first_ns, last_ns, size, _, compression, packed = _CHUNK.unpack_from(self._data, at)
        whole = length == _CHUNK.size - _HEAD.size + packed and at + _CHUNK.size + packed <= len(self._data)
        sound = opcode == Opcode.CHUNK and compression == _ZSTD and size <= _MAX_CHUNK_BYTES
        return Chunk(at, first_ns, last_ns) if whole and sound else None

    def _next_chunk(self, at: int) -> int:
        while (found := self._data.find(_ZSTD, at + _ZSTD_AT)) >= 0:
            at = found - _ZSTD_AT
            if self._chunk_at(at) is not None:
                return at
            at += 1
        return len(self._data)

    def _summary(self, at: int) -> None:
        """The end of a finished file lists the channels again."""
        self.finished = True
        while at + _HEAD.size <= len(self._data):
            opcode, length = _HEAD.unpack_from(self._data, at)
            if opcode not in (Opcode.SCHEMA, Opcode.CHANNEL):
                return
            start, at = at + _HEAD.size, at + _HEAD.size + length
            if opcode == Opcode.CHANNEL and length < 4096:
                self._channel(self._data[start:at], trusted=False)

    def _channel(self, body: bytes, trusted: bool = True) -> None:
        try:
            channel = Channel.read(ReadDataStream(BytesIO(body)))
        except (McapError, ValueError, struct.error, OverflowError):
            return
        if trusted or channel.id not in self.channels:
            self.channels[channel.id] = channel.metadata

"""Writes MCAP a piece at a time. The mcap library lays out every record but the messages and their indexes.

Its own writer takes several times as long for each message, seals a chunk in one go while the relay waits,
and keeps an object for every chunk until the end.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable

import zstandard
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.records import Channel, DataEnd, Header, McapRecord, Schema, Statistics, SummaryOffset

from gcs.logs.container import CHUNK_HEAD, INDEX_HEAD, MAGIC, ZSTD_MARK
from gcs.logs.disk import DiskFile

_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_MESSAGE = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, two times
_ENTRY = struct.Struct("<QQ")  # time, offset in the chunk
_CHUNK_INDEX = struct.Struct("<BQQQQQI")
_CHUNK_INDEX_END = struct.Struct("<Q8sQQ")
_INDEX_AT = struct.Struct("<HQ")
_FOOTER = struct.Struct("<BQQQ")
_HEAD_BYTES = 9  # a record's opcode and length
_PIECE_BYTES = 1 << 14


def _bytes(*records: McapRecord) -> bytes:
    builder = RecordBuilder()
    for record in records:
        record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call, unused-ignore]  # typed from mcap 1.7


class Chunk:
    """A chunk that is being filled."""

    def __init__(self) -> None:
        self.body = bytearray()
        self.entries: defaultdict[int, bytearray] = defaultdict(bytearray)
        self.times_ns: list[int] = []

    def add(self, channel: int, time_ns: int, data: bytes) -> None:
        body = self.body
        self.entries[channel] += _ENTRY.pack(time_ns, len(body))
        self.times_ns.append(time_ns)
        body += _MESSAGE.pack(_MESSAGE_OPCODE, _MESSAGE.size - _HEAD_BYTES + len(data), channel, 0, time_ns, time_ns)
        body += data


class McapWriter:
    """Encodes an MCAP file a chunk at a time."""

    def __init__(self, file: DiskFile, library: str) -> None:
        self._file = file
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._schemas: list[Schema] = []
        self._channels: list[Channel] = []
        self._counts: Counter[int] = Counter()
        self._span_ns: tuple[int, ...] = ()
        self._chunks = 0
        # The summary lists every chunk, so the list grows for as long as the flight lasts. It is kept packed, and
        # in pieces: one growing block leaves a hole of its own size in the heap each time that it moves.
        self._listing = bytearray()
        self._packed_listings: list[bytes] = []
        file.write(MAGIC + _bytes(Header("", library)))

    def add_schema(self, chunk: Chunk, name: str, encoding: str, data: bytes) -> int:
        self._schemas.append(schema := Schema(id=len(self._schemas) + 1, data=data, encoding=encoding, name=name))
        chunk.body += _bytes(schema)
        return schema.id

    def add_channel(self, chunk: Chunk, topic: str, encoding: str, schema: int, about: dict[str, str]) -> int:
        self._channels.append(channel := Channel(len(self._channels) + 1, topic, encoding, about, schema))
        chunk.body += _bytes(channel)
        return channel.id

    def seal(self, chunk: Chunk, serve_links: Callable[[], None]) -> None:
        """Finish a chunk and add it to the output.

        `serve_links` is called between pieces of the work. It must add nothing to this chunk.
        """
        if not chunk.times_ns:
            return
        file = self._file
        size = len(chunk.body)
        span_ns = (min(chunk.times_ns), max(chunk.times_ns))
        packed, crc = self._pack(chunk.body, serve_links)
        chunk_at = file.tell()
        chunk_bytes = CHUNK_HEAD.size + len(packed)
        file.write(
            CHUNK_HEAD.pack(Opcode.CHUNK, chunk_bytes - _HEAD_BYTES, *span_ns, size, crc, ZSTD_MARK, len(packed))
        )
        file.write(packed)
        places = bytearray()
        for channel, entries in chunk.entries.items():
            places += _INDEX_AT.pack(channel, file.tell())
            length = INDEX_HEAD.size - _HEAD_BYTES + len(entries)
            file.write(INDEX_HEAD.pack(Opcode.MESSAGE_INDEX, length, channel, len(entries)) + entries)
            self._counts[channel] += len(entries) // _ENTRY.size
            serve_links()
        length = _CHUNK_INDEX.size - _HEAD_BYTES + len(places) + _CHUNK_INDEX_END.size
        self._listing += _CHUNK_INDEX.pack(Opcode.CHUNK_INDEX, length, *span_ns, chunk_at, chunk_bytes, len(places))
        self._listing += places
        self._listing += _CHUNK_INDEX_END.pack(file.tell() - chunk_at - chunk_bytes, ZSTD_MARK, len(packed), size)
        if len(self._listing) >= _PIECE_BYTES:
            self._packed_listings.append(self._compressor.compress(self._listing))
            self._listing.clear()
        self._chunks += 1
        self._span_ns = min(*span_ns, *self._span_ns), max(*span_ns, *self._span_ns)

    def finish(self) -> None:
        self._file.write(_bytes(DataEnd(0)))
        first_ns, last_ns = self._span_ns or (0, 0)
        statistics = Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=self._chunks,
            message_count=self._counts.total(),
            message_end_time=last_ns,
            message_start_time=first_ns,
            metadata_count=0,
            schema_count=len(self._schemas),
        )
        groups = {
            Opcode.SCHEMA: _bytes(*self._schemas),
            Opcode.CHANNEL: _bytes(*self._channels),
            Opcode.STATISTICS: _bytes(statistics),
            Opcode.CHUNK_INDEX: b"".join(map(zstandard.decompress, self._packed_listings)) + self._listing,
        }
        summary_at = self._file.tell()
        summary = bytearray()
        offsets = []
        for opcode, group in groups.items():
            offsets.append(SummaryOffset(opcode, summary_at + len(summary), len(group)))
            summary += group
        footer = _FOOTER.pack(Opcode.FOOTER, _FOOTER.size - _HEAD_BYTES + 4, summary_at, summary_at + len(summary))
        summary += _bytes(*offsets) + footer
        self._file.write(summary + zlib.crc32(summary).to_bytes(4, "little") + MAGIC)

    def _pack(self, body: bytearray, serve_links: Callable[[], None]) -> tuple[bytes, int]:
        stream = self._compressor.compressobj(len(body))
        parts = []
        crc = 0
        for at in range(0, len(body), _PIECE_BYTES):
            piece = body[at : at + _PIECE_BYTES]
            parts += [stream.compress(piece), stream.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)]
            crc = zlib.crc32(piece, crc)
            serve_links()
        return b"".join(parts) + stream.flush(), crc

import struct
import zlib
from random import Random

import zstandard
from mcap.reader import make_reader
from mcap.records import Chunk as ChunkRecord
from mcap.records import MessageIndex
from mcap.stream_reader import StreamReader

from gcs.logs.disk import DiskFile
from gcs.logs.mcap_writer import Chunk, McapWriter

CHUNKS = 400  # enough for their list to be packed more than once


def write(path):
    random, file, chunk, written = Random(1), DiskFile(path), Chunk(), []
    writer = McapWriter(file, "gcs")
    schema = writer.add_schema(chunk, "s", "jsonschema", b"{}")
    channels = [writer.add_channel(chunk, f"/{n}", "json", schema, {}) for n in range(5)]
    for number in range(CHUNKS):
        for _ in range(random.randint(1, 9)):
            size = random.choice([0, 30, 30, 30, 20_000])
            written.append((random.choice(channels), 1000 * number + random.randrange(1500), random.randbytes(size)))
            chunk.add(*written[-1])
        writer.seal(chunk, lambda: None)
        chunk = Chunk()
    writer.seal(chunk, lambda: None)
    writer.finish()
    file.close()
    return written


def test_the_official_reader_finds_every_message_through_the_summary(tmp_path):
    written = write(tmp_path / "a.mcap")
    with (tmp_path / "a.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        found = reader.iter_messages(["/2"])
        wanted = [each for each in written if each[0] == 3]
        assert sorted((m.channel_id, m.log_time, m.data) for _, _, m in found) == sorted(wanted)
        stated = reader.get_summary().statistics
    times_ns = [time_ns for _, time_ns, _ in written]
    assert (stated.message_count, stated.chunk_count) == (len(written), CHUNKS)
    assert (stated.message_start_time, stated.message_end_time) == (min(times_ns), max(times_ns))


def test_every_index_and_checksum_points_where_it_should(tmp_path):
    written = write(tmp_path / "a.mcap")
    data, indexed = (tmp_path / "a.mcap").read_bytes(), []
    with (tmp_path / "a.mcap").open("rb") as file:
        for record in StreamReader(file, emit_chunks=True).records:
            if isinstance(record, ChunkRecord):
                body = zstandard.decompress(record.data)
            elif isinstance(record, MessageIndex):
                for time_ns, at in record.records:
                    length, channel, _, logged_ns = struct.unpack_from("<xQHIQ", body, at)
                    assert (channel, logged_ns) == (record.channel_id, time_ns)
                    indexed.append((channel, time_ns, body[at + 31 : at + 9 + length]))
        file.seek(0)
        for chunk in make_reader(file).get_summary().chunk_indexes:
            assert min(chunk.message_index_offsets.values()) == chunk.chunk_start_offset + chunk.chunk_length
            for channel, at in chunk.message_index_offsets.items():
                assert struct.unpack_from("<B8xH", data, at) == (7, channel)
    assert sorted(indexed) == sorted(written)
    summary_at, _, crc = struct.unpack("<QQI", data[-28:-8])
    assert zlib.crc32(data[summary_at:-12]) == crc

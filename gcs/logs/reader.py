"""Reads our own log. Only the chunks that are asked for are unpacked."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar, cast

from gcs.errors import InputError
from gcs.links.packet import Packet
from gcs.logs import records
from gcs.logs.container import MAGIC, Chunk, Container
from gcs.logs.records import LOG_FORMAT, Deed, Opening, Record
from gcs.station.state import Event, Sample, Snapshot

R = TypeVar("R", Opening, Deed, Event, Snapshot, Sample)


class McapLog:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                if file.read(len(MAGIC)) != MAGIC:
                    raise InputError(f"{path}: is not a gcs log; give the .mcap file that gcs recorded")
            self._container = Container(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        self._kinds: dict[int, type[Record] | None] = {}
        self._unreadable = 0
        chunks = self._container.chunks
        self._zero_ns = chunks[0].first_ns if chunks else 0
        self.openings = list(self.read(Opening))
        if self.openings:
            self._zero_ns = round(self.openings[0].started_unix_s * 1e9)
        self.duration_s = max(((chunk.last_ns - self._zero_ns) / 1e9 for chunk in chunks[-6:]), default=0.0)

    @property
    def damage(self) -> list[str]:
        """What has had to be skipped so far, in words."""
        skipped = self._container.skipped
        notes = [] if self._container.finished else ["the log was cut short; every whole record was read"]
        if skipped:
            notes.append(f"skipped {sum(skipped.values()):,} damaged or unfinished bytes, from byte {min(skipped):,}")
        if self._unreadable:
            notes.append(f"skipped {self._unreadable} records that could not be understood")
        return notes

    def read(self, kind: type[R], from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[R]:
        for _, data in self.raw(kind, from_s, to_s):
            try:
                yield cast(R, records.decode(kind, data))
            except ValueError:
                self._unreadable += 1

    def raw(self, kind: type[Record], from_s: float, to_s: float) -> Iterator[tuple[float, bytes]]:
        for chunk in self._chunks(kind, from_s, to_s):
            for channel, time_ns, data in self._container.messages(chunk):
                t_s = (time_ns - self._zero_ns) / 1e9
                if self._kind(channel, data) is kind and from_s <= t_s <= to_s:
                    if kind is Opening:
                        self._check_format(data)
                    yield t_s, data

    def traffic(self) -> Iterator[tuple[float, str, Packet]]:
        """Every byte on the aircraft's links, as (time, "up" or "down", packet)."""
        for chunk in self._chunks(None, -math.inf, math.inf):
            for channel, time_ns, data in self._container.messages(chunk):
                about = self._container.channels.get(channel, {})
                if {"link", "peer", "direction"} <= about.keys():
                    packet = Packet(about["link"], about["peer"], data)
                    yield (time_ns - self._zero_ns) / 1e9, about["direction"], packet

    def _chunks(self, kind: type[Record] | None, from_s: float, to_s: float) -> Iterator[Chunk]:
        from_ns, to_ns = self._zero_ns + from_s * 1e9 - 1e3, self._zero_ns + to_s * 1e9 + 1e3
        for chunk in self._container.chunks:
            if chunk.last_ns >= from_ns and chunk.first_ns <= to_ns:
                # A channel that has not been met yet may be of any kind.
                kinds = [self._kinds.get(channel, kind) for channel in chunk.channels]
                if not kinds or kind in kinds:
                    yield chunk

    def _kind(self, channel: int, data: bytes) -> type[Record] | None:
        if channel not in self._kinds:
            about = self._container.channels.get(channel)
            self._kinds[channel] = _by_content(data) if about is None else records.KINDS.get(about.get("record", ""))
        return self._kinds[channel]

    def _check_format(self, data: bytes) -> None:
        version = records.format_of(data)
        if version > LOG_FORMAT:
            raise InputError(f"{self.path}: log format {version} is newer than this gcs reads; upgrade gcs")


def _by_content(data: bytes) -> type[Record] | None:
    """For a channel whose description was in a damaged chunk."""
    for kind in records.TOPICS:
        try:
            records.decode(kind, data)
        except ValueError:
            continue
        return kind
    return None

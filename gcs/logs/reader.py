"""Reads the records of our own log. Only the chunks that are asked for are unpacked."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from gcs.errors import InputError
from gcs.links.packet import Packet
from gcs.logs import records
from gcs.logs.container import Chunk, Container
from gcs.logs.records import LOG_FORMAT, Opening, OperatorCommand, Record, Truth
from gcs.station.fleet.state import Event, Sample, Snapshot

R = TypeVar("R", Opening, OperatorCommand, Event, Snapshot, Sample, Truth)

_ROUNDING_S = 1e-6


class McapLog:
    """One of our logs. `thorough` unpacks every chunk first, and does not rely on indexes, which have no checksum."""

    def __init__(self, path: Path, thorough: bool = False) -> None:
        self.path = path
        self._container = container = Container(path)
        if container.library not in (None, "gcs") and not container.describes("record"):
            raise InputError(
                f"{path}: is an MCAP file that another program wrote, not a gcs log; give the flight's .tlog"
            )
        if thorough:
            container.verify()
        self._kinds: dict[int, type[Record] | None] = {}
        self._unreadable: set[tuple[type[Record], float]] = set()
        self._zero_ns = 0
        self._spans_ns = np.array([(each.first_ns, each.last_ns) for each in container.chunks], float).reshape(-1, 2)
        # The plan is repeated through the log, so that damage cannot take the only copy.
        self.openings = sorted({each.t_s: each for each in self.read(Opening)}.values(), key=lambda each: each.t_s)
        self.started_unix_s = self.openings[0].started_unix_s if self.openings else self._start_from_records()
        self._zero_ns = round((self.started_unix_s or 0.0) * 1e9)
        self.duration_s = self._last_time_s() if self.started_unix_s is not None else 0.0

    @property
    def damage(self) -> list[str]:
        """Describe what has had to be skipped so far."""
        skipped = self._container.skipped
        notes = [] if self._container.finished else ["the log was cut short; every whole record was read"]
        if skipped:
            notes.append(f"skipped {sum(skipped.values()):,} damaged or unfinished bytes, from byte {min(skipped):,}")
        if self._container.missing_bytes:
            notes.append(f"{self._container.missing_bytes:,} bytes are missing from the middle, as after a full disk")
        if self._unreadable:
            notes.append(f"skipped {len(self._unreadable)} records that could not be understood")
        return notes

    def read(
        self, kind: type[R], from_s: float = -math.inf, to_s: float = math.inf, every_s: float = 0.0
    ) -> Iterator[R]:
        for t_s, data in self.raw(kind, from_s, to_s, every_s):
            try:
                yield cast(R, records.decode(kind, data))
            except ValueError:
                self._unreadable.add((kind, t_s))

    def raw(
        self, kind: type[Record], from_s: float, to_s: float, every_s: float = 0.0
    ) -> Iterator[tuple[float, bytes]]:
        from_s -= _ROUNDING_S
        to_s += _ROUNDING_S
        for chunk in self._chunks(kind, from_s, to_s):
            if (chunk.last_ns - self._zero_ns) / 1e9 < from_s:
                continue
            for channel, time_ns, data in self._container.messages(chunk):
                t_s = (time_ns - self._zero_ns) / 1e9
                if self._kind(channel, data) is kind and from_s <= t_s <= to_s:
                    if kind is Opening:
                        self._check_format(data)
                    if every_s > 0:
                        from_s = t_s + every_s - _ROUNDING_S
                    yield t_s, data

    def traffic(self) -> Iterator[tuple[float, str, Packet]]:
        """Yield every byte on the aircraft's links, as (time, "up" or "down", packet).

        Where damage took a link's description, its name and direction are empty.
        """
        for chunk in self._chunks(None, -math.inf, math.inf):
            for channel, time_ns, data in self._container.messages(chunk):
                if self._kind(channel, data) is None:
                    about = self._container.channels.get(channel, {})
                    if "record" not in about:
                        packet = Packet(about.get("link", ""), about.get("peer", str(channel)), data)
                        yield (time_ns - self._zero_ns) / 1e9, about.get("direction", ""), packet

    def _chunks(self, kind: type[Record] | None, from_s: float, to_s: float) -> Iterator[Chunk]:
        from_ns = self._zero_ns + from_s * 1e9 - 1e3
        to_ns = self._zero_ns + to_s * 1e9 + 1e3
        chunks = self._container.chunks
        kinds = self._kinds
        unwanted: set[tuple[int, ...]] = set()
        for index in np.flatnonzero((self._spans_ns[:, 1] >= from_ns) & (self._spans_ns[:, 0] <= to_ns)):
            channels = chunks[index].channels
            if channels in unwanted:
                continue
            # A channel that has not been met yet may be of any kind.
            if not channels or any(kinds.get(channel, kind) is kind for channel in channels):
                yield chunks[index]
            else:
                unwanted.add(channels)

    def _kind(self, channel: int, data: bytes) -> type[Record] | None:
        if channel not in self._kinds:
            about = self._container.channels.get(channel)
            self._kinds[channel] = _by_content(data) if about is None else records.KINDS.get(about.get("record", ""))
        return self._kinds[channel]

    def _check_format(self, data: bytes) -> None:
        version = records.format_of(data)
        if version > LOG_FORMAT:
            raise InputError(
                f"{self.path}: log format {version} is newer than this gcs reads (up to {LOG_FORMAT}); upgrade gcs"
            )

    def _start_from_records(self) -> float | None:
        """Find the start date in a log with no plan left. Any record will do: it has both its own time and the date."""
        for kind in (Snapshot, Sample, Event):
            for unix_s, data in self.raw(kind, -math.inf, math.inf):
                try:
                    return unix_s - records.decode(kind, data).t_s
                except ValueError:
                    continue
        return None

    def _last_time_s(self) -> float:
        """Find the end from the messages themselves, since the times in a chunk's head have no checksum."""
        ends_ns: list[int] = []
        for chunk in reversed(self._container.chunks):
            if times_ns := [time_ns for _, time_ns, _ in self._container.messages(chunk)]:
                ends_ns.append(max(times_ns))
                if len(ends_ns) == 3:  # one of each sort
                    break
        return max([0.0, *((end_ns - self._zero_ns) / 1e9 for end_ns in ends_ns)])


def _by_content(data: bytes) -> type[Record] | None:
    """Identify a record's kind, for a channel whose description was in a damaged chunk."""
    if records.format_of(data):
        return Opening
    for kind in records.TOPICS:
        try:
            records.decode(kind, data)
        except ValueError:
            continue
        return kind
    return None

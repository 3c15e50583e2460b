"""Sorts records and link traffic into the topics and chunks of the log."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path

from gcs.links.packet import Packet
from gcs.logs import records
from gcs.logs.disk import DiskFile
from gcs.logs.mcap_writer import Chunk, McapWriter
from gcs.logs.records import Opening, Record, Truth
from gcs.station.fleet.state import Sample, Snapshot

UP = "up"
DOWN = "down"

_MAX_LINK_CHANNELS = 4000
_REPEAT_PLAN_S = 60.0
_BATCH = 200


class Recorder:
    """Buffers records until `flush`. Each sort goes in a chunk of its own, so a reader can skip the rest."""

    def __init__(self, path: Path, started_unix_s: float) -> None:
        self.path = path
        self._file = DiskFile(path)
        self._writer = McapWriter(self._file, "gcs")
        self._zero_ns = round(started_unix_s * 1e9)
        self._schemas: dict[type[Record], int] = {}
        self._channels: dict[object, int] = {}
        self._news = Chunk()
        self._states = Chunk()
        self._traffic = Chunk()
        self._unsorted: list[tuple[float, Sequence[Packet], Sequence[Packet]]] = []
        self._opening: tuple[Opening, bytes] | None = None
        self._opened_at_s = self._state_at_s = 0.0

    @property
    def problem(self) -> str:
        return self._file.problem

    def record(self, record: Record, data: bytes) -> None:
        """Buffer a record. `data` is the record encoded, which the window needs too."""
        if isinstance(record, (Sample, Snapshot, Truth)):
            self._state_at_s = record.t_s
            self._add(self._states, record, record.t_s, data)
            return
        if isinstance(record, Opening):
            self._opening = (record, data)
            self._opened_at_s = record.t_s
        self._add(self._news, record, record.t_s, data)

    def traffic(self, t_s: float, arrived: Sequence[Packet], sent: Sequence[Packet]) -> None:
        """Buffer link traffic without encoding it.

        A whole batch is laid out in far less time than its frames would take one by one.
        """
        self._unsorted.append((t_s, arrived, sent))

    def catch_up(self, serve_links: Callable[[], None]) -> None:
        if len(self._unsorted) >= _BATCH:
            self._sort_traffic(serve_links)

    def flush(self, serve_links: Callable[[], None] = lambda: None) -> None:
        """Write out what is buffered. `serve_links` is called between pieces of the work, and may record more."""
        if self._opening is not None and self._state_at_s - self._opened_at_s >= _REPEAT_PLAN_S:
            self._opened_at_s = self._state_at_s
            self._add(self._news, self._opening[0], self._state_at_s, self._opening[1])
        self._sort_traffic(serve_links)
        full = self._news, self._states, self._traffic
        self._news = Chunk()
        self._states = Chunk()
        self._traffic = Chunk()
        for chunk in full:
            self._writer.seal(chunk, serve_links)
        self._file.hand_over()

    def close(self) -> None:
        self.flush()
        self._writer.finish()
        self._file.close()

    def _add(self, chunk: Chunk, record: Record, t_s: float, data: bytes) -> None:
        topic = records.topic(record)
        kind = type(record)
        if topic not in self._channels:
            if kind not in self._schemas:
                schema = json.dumps(records.schema(kind)).encode()
                self._schemas[kind] = self._writer.add_schema(chunk, f"gcs.{records.NAMES[kind]}", "jsonschema", schema)
            about = {"record": records.NAMES[kind]}
            self._channels[topic] = self._writer.add_channel(chunk, topic, "json", self._schemas[kind], about)
        chunk.add(self._channels[topic], self._zero_ns + round(t_s * 1e9), data)

    def _sort_traffic(self, serve_links: Callable[[], None]) -> None:
        unsorted = self._unsorted
        known = self._channels.get
        add = self._traffic.add
        self._unsorted = []
        for count, (t_s, arrived, sent) in enumerate(unsorted):
            if not count % 8:
                serve_links()
            time_ns = self._zero_ns + round(t_s * 1e9)
            for link, peer, data in arrived:
                add(known((link, peer, DOWN)) or self._link_channel(link, peer, DOWN), time_ns, data)
            for link, peer, data in sent:
                add(known((link, peer, UP)) or self._link_channel(link, peer, UP), time_ns, data)

    def _link_channel(self, link: str, peer: str, direction: str) -> int:
        if len(self._channels) > _MAX_LINK_CHANNELS:
            peer = "others"
        key = (link, peer, direction)
        if key not in self._channels:
            about = {"link": link, "peer": peer, "direction": direction}
            self._channels[key] = self._writer.add_channel(
                self._traffic, f"/link/{link}/{direction}", "bytes", 0, about
            )
        return self._channels[key]

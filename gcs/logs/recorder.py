"""Writes the MCAP log."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, cast

from mcap.writer import Writer

from gcs.links.packet import Packet
from gcs.logs import records
from gcs.logs.disk import DiskFile
from gcs.logs.records import Deed, Opening, Record
from gcs.station.state import Event

UP, DOWN = "up", "down"

_MAX_LINK_CHANNELS = 4000
_REPEAT_PLAN_S = 60.0


class Recorder:
    """Records wait here until `flush`. Each sort goes in a chunk of its own, so a reader can skip the rest."""

    def __init__(self, path: Path, started_unix_s: float) -> None:
        self.path = path
        self._file = DiskFile(path)
        self._writer = Writer(cast(IO[bytes], self._file), chunk_size=1 << 30)
        self._writer.start(library="gcs")
        self._zero_ns = round(started_unix_s * 1e9)
        self._schemas: dict[type[Record], int] = {}
        self._channels: dict[object, int] = {}
        self._news: list[tuple[Record, bytes]] = []
        self._states: list[tuple[Record, bytes]] = []
        self._traffic: list[tuple[float, str, Packet]] = []
        self._opening: tuple[Opening, bytes] | None = None
        self._opened_at_s = 0.0

    @property
    def problem(self) -> str:
        return self._file.problem

    def record(self, record: Record, data: bytes) -> None:
        """`data` is the record encoded, which the window needs too."""
        (self._news if isinstance(record, Opening | Deed | Event) else self._states).append((record, data))
        if isinstance(record, Opening):
            self._opening, self._opened_at_s = (record, data), record.t_s

    def traffic(self, t_s: float, direction: str, packets: Iterable[Packet]) -> None:
        self._traffic += [(t_s, direction, packet) for packet in packets]

    def flush(self, pause: Callable[[], None] = lambda: None) -> None:
        """`pause` is called between messages, and may record more traffic."""
        now_s = self._states[-1][0].t_s if self._states else 0.0
        if self._opening is not None and now_s - self._opened_at_s >= _REPEAT_PLAN_S:
            self._opened_at_s = now_s
            self._add(self._record_channel(self._opening[0]), now_s, self._opening[1])
        for waiting in (self._news, self._states):
            for record, data in waiting:
                self._add(self._record_channel(record), record.t_s, data)
                pause()
            waiting.clear()
            self._writer.flush()  # type: ignore[no-untyped-call]
        traffic, self._traffic = self._traffic, []
        for count, (t_s, direction, (link, peer, data)) in enumerate(traffic, 1):
            self._add(
                self._channels.get((link, peer, direction)) or self._link_channel(link, peer, direction), t_s, data
            )
            if not count % 16:
                pause()
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._file.hand_over()

    def close(self) -> None:
        self.flush()
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._file.close()

    def _add(self, channel: int, t_s: float, data: bytes) -> None:
        time_ns = self._zero_ns + round(t_s * 1e9)
        self._writer.add_message(channel, time_ns, data, time_ns)

    def _record_channel(self, record: Record) -> int:
        topic, kind = records.topic(record), type(record)
        if topic not in self._channels:
            if kind not in self._schemas:
                schema = json.dumps(records.schema(kind)).encode()
                self._schemas[kind] = self._writer.register_schema(f"gcs.{kind.__name__}", "jsonschema", schema)
            about = {"record": kind.__name__}
            self._channels[topic] = self._writer.register_channel(topic, "json", self._schemas[kind], about)
        return self._channels[topic]

    def _link_channel(self, link: str, peer: str, direction: str) -> int:
        if len(self._channels) > _MAX_LINK_CHANNELS:
            peer = "others"
        key = (link, peer, direction)
        if key not in self._channels:
            about = {"link": link, "peer": peer, "direction": direction}
            self._channels[key] = self._writer.register_channel(f"/link/{link}/{direction}", "bytes", 0, about)
        return self._channels[key]

"""Joins an autopilot's long texts, which come in chunks."""

from typing import Any, NamedTuple

_CHUNK_BYTES = 50
_WAIT_S = 1.0  # for the next chunk; a text that fills its last one has no end mark


class Text(NamedTuple):
    severity: int  # a MAV_SEVERITY
    words: str


class StatusTexts:
    def __init__(self) -> None:
        self.waiting = False
        self._id = 0
        self._severity = 0
        self._heard_at_s = 0.0
        self._chunks: dict[int, str] = {}

    def hear(self, message: Any, now_s: float) -> list[Text]:
        """Take one chunk, and return the texts that are now whole."""
        whole = self._flush() if message.id != self._id else []
        self._id = message.id
        self._severity = message.severity
        self._heard_at_s = now_s
        self.waiting = True
        self._chunks[message.chunk_seq] = message.text
        ended = any(len(each.encode()) < _CHUNK_BYTES for each in self._chunks.values())
        if not message.id or (ended and len(self._chunks) > max(self._chunks)):
            whole += self._flush()
        return whole

    def overdue(self, now_s: float) -> list[Text]:
        """Return as much as has come of a text whose next chunk is overdue."""
        return self._flush() if now_s - self._heard_at_s > _WAIT_S else []

    def _flush(self) -> list[Text]:
        chunks = self._chunks
        self._chunks = {}
        self.waiting = False
        words = "".join(chunks.get(number, "...") for number in range(max(chunks, default=-1) + 1))
        return (
            [Text(self._severity, "".join(each if each.isprintable() else " " for each in words.rstrip("\t")))]
            if chunks
            else []
        )

"""Sends one assignment in small pieces, until the companion confirms the whole by its checksum."""

import math

from gcs.checks.link_budget import MOST_CHUNKS_PER_S
from gcs.plan.assignment import checksum
from gcs.plan.plan import Aircraft
from gcs.wire.formation import CHUNK_BYTES, Chunk, Receipt


class Upload:
    def __init__(self, aircraft: Aircraft) -> None:
        self.aircraft = aircraft
        self.refusal: str | None = None
        self._data = aircraft.assignment.to_bytes()
        self.checksum = checksum(self._data)
        self._count = math.ceil(len(self._data) / CHUNK_BYTES)
        self._have = 0
        self._next = 0
        self._due_s = 0.0

    @property
    def percent(self) -> int:
        return 100 * self._have.bit_count() // self._count

    def receipt(self, receipt: Receipt) -> None:
        if receipt.checksum == self.checksum:
            self._have = int.from_bytes(receipt.have, "little") & (2**self._count - 1)

    def next_chunk(self, now_s: float, round_trip_s: float, chunks_per_s: float = MOST_CHUNKS_PER_S) -> Chunk | None:
        """Return the next missing piece if it is due. After each round there is a pause for the receipts."""
        if now_s < self._due_s or self.refusal:
            return None
        missing = [number for number in range(self._count) if not self._have >> number & 1]
        number = next((each for each in missing if each >= self._next), missing[0] if missing else 0)
        self._next = number + 1
        last = not missing or number == missing[-1]
        self._due_s = now_s + 1 / chunks_per_s + last * (round_trip_s + (0 if missing else 1))
        piece = self._data[number * CHUNK_BYTES : (number + 1) * CHUNK_BYTES]
        return Chunk(self.checksum, len(self._data), number, piece)

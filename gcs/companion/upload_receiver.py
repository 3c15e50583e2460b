"""Puts an upload together. Nothing comes out until every piece is there and the whole has been checked."""

import math

from gcs.autopilot_table import find
from gcs.errors import InputError
from gcs.plan.assignment import Assignment, checksum
from gcs.plan.traits import Traits
from gcs.wire.formation import CHUNK_BYTES, MAX_CHUNKS, Chunk, Receipt, Refusal


class UploadReceiver:
    def __init__(self, aircraft_id: int) -> None:
        self.staged: Assignment | None = None
        self.staged_checksum = 0
        self._aircraft_id = aircraft_id
        self._upload = (0, 0)  # its checksum and size
        self._pieces: dict[int, bytes] = {}
        self._refusal: Refusal | None = None

    def take(self, chunk: Chunk) -> Receipt | Refusal | None:
        count = math.ceil(chunk.size / CHUNK_BYTES)
        if not chunk.number < count <= MAX_CHUNKS:
            return None
        if (chunk.checksum, chunk.size) != self._upload:
            self._upload = (chunk.checksum, chunk.size)
            self._pieces = {}
            self._refusal = None
        if len(self._pieces) < count:
            self._pieces[chunk.number] = chunk.data
            if len(self._pieces) == count:
                self._open(b"".join(self._pieces[number] for number in range(count)))
        have = sum(1 << number for number in self._pieces)
        return self._refusal or Receipt(chunk.checksum, have.to_bytes(math.ceil(count / 8), "little"))

    def _open(self, data: bytes) -> None:
        expected = self._upload[0]
        if checksum(data) != expected:
            self._pieces.clear()
            return
        try:
            assignment = Assignment.from_bytes(data)
            if assignment.id != self._aircraft_id:
                raise InputError(f"the plan is for aircraft {assignment.id}, and this is {self._aircraft_id}")
            if not find(Traits, assignment.airframe.autopilot).runs_our_law:
                raise InputError(f"a companion cannot steer {assignment.airframe.autopilot}")
        except InputError as error:
            self._refusal = Refusal(expected, str(error).encode())
        else:
            self.staged = assignment
            self.staged_checksum = expected

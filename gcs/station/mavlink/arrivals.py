"""Tells a frame that is new from one that has come twice, or late. Routers and meshes deliver both."""

from enum import Enum, auto

from gcs.wire.mavlink import Frame

_LONGEST_GAP = 32  # of frames; after a longer one, the numbers say nothing about what came before
_REMEMBERED = 200  # of the 256 sequence numbers


class Arrival(Enum):
    NEW = auto()
    AGAIN = auto()
    LATE = auto()
    OUT_OF_SEQUENCE = auto()  # after an outage or a restart, or from another sender with the same id


class Arrivals:
    """Of one component of one aircraft."""

    def __init__(self) -> None:
        self.missed = 0  # just before the newest frame
        self._newest: int | None = None
        self._seen: dict[int, bytes | None] = {}  # by sequence number; None for one that was skipped

    def sort(self, frame: Frame) -> Arrival:
        number, seen = frame.sequence, self._seen
        missed = 0 if self._newest is None else (number - self._newest - 1) % 256
        if missed > _LONGEST_GAP:
            if 255 - missed < _REMEMBERED and number in seen and seen[number] in (None, frame.raw):
                arrival, seen[number] = Arrival.LATE if seen[number] is None else Arrival.AGAIN, frame.raw
                return arrival
            seen.clear()
        else:
            for before in range(number - missed, number):
                seen[before % 256] = None
        self._newest, self.missed, seen[number] = number, missed, frame.raw
        return Arrival.NEW if missed <= _LONGEST_GAP else Arrival.OUT_OF_SEQUENCE

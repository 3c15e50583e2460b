"""Tells a frame that is new from one that has come twice, or late. Routers and meshes deliver both."""

from enum import Enum, auto

from gcs.wire.mavlink import Frame

_LONGEST_GAP = 32  # of frames; after a longer one, the numbers say nothing about what came before
_STILL_GOING_S = 0.7
_REMEMBERED = 200  # of the 256 sequence numbers


class Arrival(Enum):
    NEW = auto()
    AGAIN = auto()
    LATE = auto()
    OUT_OF_SEQUENCE = auto()  # after an outage or a restart
    STRANGER = auto()  # from another sender with the same id, since the sequence that we know is still going


class Arrivals:
    """Follows the sequence numbers of one component of one aircraft."""

    def __init__(self) -> None:
        self.missed = 0  # just before the newest frame
        self._newest: int | None = None
        self._newest_at_s = 0.0
        self._seen: dict[int, bytes | None] = {}  # by sequence number; None for one that was skipped

    def sort(self, frame: Frame, now_s: float | None = None) -> Arrival:
        """Return how this frame stands to those before it. Without the time, a stranger cannot be told."""
        number = frame.sequence
        seen = self._seen
        missed = 0 if self._newest is None else (number - self._newest - 1) % 256
        if missed > _LONGEST_GAP:
            if 255 - missed < _REMEMBERED and number in seen and seen[number] in (None, frame.raw):
                arrival = Arrival.LATE if seen[number] is None else Arrival.AGAIN
                seen[number] = frame.raw
                return arrival
            if now_s is not None and now_s - self._newest_at_s < _STILL_GOING_S:
                return Arrival.STRANGER
            seen.clear()
        elif missed:
            for before in range(number - missed, number):
                seen[before % 256] = None
        self._newest = number
        self._newest_at_s = now_s or 0.0
        self.missed = missed
        seen[number] = frame.raw
        return Arrival.NEW if missed <= _LONGEST_GAP else Arrival.OUT_OF_SEQUENCE

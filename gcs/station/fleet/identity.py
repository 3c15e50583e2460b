"""Notices two aircraft that share one system id. Left alone, they merge into one that jumps about."""

import math
from collections import deque

from gcs.station.fleet.state import Sample

_MEMORY_S = 10.0
_STRANGER_S = 2.0
_FASTEST_MPS = 150.0
_GPS_GLITCH_M = 40.0


class IdentityWatch:
    """Counts the signs of an id clash. One is a reconnection, a reboot or a GPS glitch; several in 10 s are a clash."""

    def __init__(self) -> None:
        self._signs: dict[str, deque[float]] = {}
        self._source: tuple[str, str] | None = None
        self._board: object = None
        self._stranger = False
        self._stranger_at_s = -math.inf
        self._place: tuple[Sample, float] | None = None

    def clash(self, now_s: float) -> str | None:
        """Return the evidence for a clash, in words, if there is enough."""
        for sign, times_s in self._signs.items():
            if len(times_s) == times_s.maxlen and now_s - times_s[0] < _MEMORY_S:
                return sign
        return None

    def crowded(self, now_s: float) -> bool:
        """Return whether there is a clash, or may be about to be one."""
        return now_s - self._stranger_at_s < _STRANGER_S or self.clash(now_s) is not None

    def sender(self, stranger: bool, now_s: float) -> None:
        """Note who sent a frame. After a burst of loss the sender seems to change twice; in a clash, constantly."""
        if stranger != self._stranger:
            self.sequence_jumped(now_s)
        self._stranger = stranger
        self._stranger_at_s = now_s if stranger else self._stranger_at_s

    def source(self, link: str, peer: str, now_s: float) -> None:
        if (link, peer) != self._source:
            if self._source is not None:
                self._note("it is heard from two places", 3, now_s)
            self._source = (link, peer)

    def board(self, serial_number: object, now_s: float) -> None:
        if self._board not in (None, serial_number):
            self._note("two boards answer to it", 1, now_s)
        self._board = serial_number

    def clock_went_back(self, now_s: float) -> None:
        self._note("its clock keeps jumping", 3, now_s)

    def sequence_jumped(self, now_s: float) -> None:
        self._note("its frames are numbered as if by two senders", 16, now_s)

    def position(self, sample: Sample, now_s: float) -> None:
        if self._place is not None:
            before, then_s = self._place
            reach_m = _GPS_GLITCH_M + _FASTEST_MPS * max(now_s - then_s, abs(sample.t_s - before.t_s))
            if math.dist(before.position_m, sample.position_m) > reach_m:
                self._note("its position keeps jumping", 3, now_s)
        self._place = (sample, now_s)

    def _note(self, sign: str, enough: int, now_s: float) -> None:
        self._signs.setdefault(sign, deque(maxlen=enough)).append(now_s)

"""Relates one autopilot's clock to the station's, from TIMESYNC round trips."""

import math
import statistics
from collections import deque
from operator import add

_TRIPS = 12
_LONGEST_WAIT_S = 0.5  # an aircraft that is always slower than this has a longer way, and not only a later turn


class RemoteClock:
    """Estimates the offset. The quickest trip each way is taken to be equally long; slower ones only met queues."""

    def __init__(self) -> None:
        self.round_trip_s: float | None = None
        self.uplink_s = 0.0
        self._sent_s = -math.inf
        self._ahead_s: float | None = None  # remote less local
        self._ups_s: deque[float] = deque(maxlen=_TRIPS)
        self._downs_s: deque[float] = deque(maxlen=_TRIPS)

    @property
    def settled(self) -> bool:
        return len(self._ups_s) >= 3

    def trip(self, sent_s: float, remote_s: float, received_s: float) -> None:
        if sent_s <= self._sent_s:
            return  # repeated or overtaken, which says nothing of how long the rest take
        self._sent_s = sent_s
        up_s, down_s = remote_s - sent_s, received_s - remote_s
        # The true offset lies within every trip. Trips that rule it out are from before a drift or a step.
        while self._ups_s and (min(self._ups_s) < -down_s or min(self._downs_s) < -up_s):
            self._ups_s.popleft()
            self._downs_s.popleft()
        self._ups_s.append(up_s)
        self._downs_s.append(down_s)
        self._ahead_s = (min(self._ups_s) - min(self._downs_s)) / 2
        self.round_trip_s = statistics.median(map(add, self._ups_s, self._downs_s))
        self.uplink_s = statistics.median(self._ups_s) - self._ahead_s

    @property
    def quickest_trip_s(self) -> float:
        return min(self._ups_s, default=math.inf) + min(self._downs_s, default=math.inf)

    def share_uplink(self, quickest_trip_s: float) -> None:
        """Use the quickest trip of any aircraft on the radio: a probe reaches all at once, but answers take turns."""
        if 0 < self.quickest_trip_s - quickest_trip_s < _LONGEST_WAIT_S:
            self._ahead_s = min(self._ups_s) - quickest_trip_s / 2
            self.uplink_s = statistics.median(self._ups_s) - self._ahead_s

    def to_local(self, remote_s: float, received_s: float) -> float:
        """Return a remote time on our clock. Before any round trip, the time of arrival is the best there is."""
        return received_s if self._ahead_s is None else min(remote_s - self._ahead_s, received_s)

    def to_remote(self, local_s: float) -> float | None:
        return None if self._ahead_s is None else local_s + self._ahead_s

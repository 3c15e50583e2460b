"""Relates one autopilot's clock to the station's, from TIMESYNC round trips."""

import statistics
from collections import deque

_TRIPS = 12


class RemoteClock:
    """The quickest trip each way is taken to be equally long. Slower ones only met queues."""

    def __init__(self) -> None:
        self.round_trip_s: float | None = None
        self.uplink_s = 0.0
        self._ahead_s: float | None = None  # remote less local
        self._trips: deque[tuple[float, float]] = deque(maxlen=_TRIPS)

    @property
    def settled(self) -> bool:
        return len(self._trips) >= 3

    def trip(self, sent_s: float, remote_s: float, received_s: float) -> None:
        up_s, down_s = remote_s - sent_s, received_s - remote_s
        # The true offset lies within every trip. Trips that rule it out are from before a drift or a step.
        while self._trips and (min(up for up, _ in self._trips) < -down_s or min(d for _, d in self._trips) < -up_s):
            self._trips.popleft()
        self._trips.append((up_s, down_s))
        ups_s, downs_s = zip(*self._trips)
        self._ahead_s = (min(ups_s) - min(downs_s)) / 2
        self.round_trip_s = statistics.median(up + down for up, down in self._trips)
        self.uplink_s = statistics.median(ups_s) - self._ahead_s

    def to_local(self, remote_s: float, received_s: float) -> float:
        """Before any round trip, the time of arrival is the best there is."""
        return received_s if self._ahead_s is None else min(remote_s - self._ahead_s, received_s)

    def to_remote(self, local_s: float) -> float | None:
        return None if self._ahead_s is None else local_s + self._ahead_s

"""How long an aircraft may stay in the formation. Its flight plan counts that down, and then flies its exit.

Only this station renews it. So unlike datalink_time, it is not kept alive by another program's pings, or by w that
comes air to air. It is renewed only while the answers come back, so a link that works one way ends it too.
"""

import math
from collections import deque

from gcs.wire.rates import HEARTBEAT_HZ, LOST_S

_LONG_AGO_S = 1000.0


class Lease:
    """The deadline until which one aircraft may stay in the formation.

    Every value sent is the time left to that deadline, so it does not matter which of them arrive.
    """

    def __init__(self, now_s: float) -> None:
        self.ends_at_s = now_s + LOST_S
        self.answered = False
        self._sent_s: deque[float] = deque(maxlen=round(LOST_S * HEARTBEAT_HZ))
        self._due_s = now_s

    def end(self, at_s: float) -> None:
        """End the lease no later than `at_s`, and tell the aircraft at once."""
        self.ends_at_s = min(self.ends_at_s, at_s)
        self._due_s = -math.inf

    def due(self, now_s: float) -> float | None:
        """Return the seconds left, if it is time to send them."""
        if now_s < self._due_s:
            return None
        self._due_s = now_s + 0.95 / HEARTBEAT_HZ
        self._sent_s.append(max(self.ends_at_s - now_s, -_LONG_AGO_S))
        return self._sent_s[-1]

    def echo(self, left_s: float, now_s: float) -> None:
        """Renew the lease when the aircraft echoes it. An expired lease is never renewed, since the exit has begun."""
        if now_s < self.ends_at_s and any(math.isclose(left_s, each, abs_tol=1e-5) for each in self._sent_s):
            self.ends_at_s = now_s + LOST_S
            self.answered = True

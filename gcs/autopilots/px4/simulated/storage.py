"""When a simulated PX4 saves its parameters, and how often a change spoils that."""

import math

_SOONEST_S = 0.3
_APART_S = 2.0
_TAKES_S = 1.5  # as on a very slow card


class Storage:
    """Counts the saves during which a parameter changed. Real PX4 tries those again, and its simulator hangs."""

    def __init__(self) -> None:
        self.failed_saves = 0
        self._began_s = self._next_s = -math.inf

    def changed(self, now_s: float) -> None:
        if now_s >= self._next_s:
            self._began_s = self._next_s
            self._next_s = max(now_s + _SOONEST_S, self._began_s + _APART_S)
        self.failed_saves += now_s < self._began_s + _TAKES_S

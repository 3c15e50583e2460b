"""Keeps an autopilot's telemetry at the rates that we need.

An acknowledgement proves nothing: a request made during boot is accepted and lost, and any other
station can overwrite the rate. So each rate is measured, and asked for again when it is wrong.
"""

from collections import Counter
from collections.abc import Mapping

_WINDOW_S = 3.0
_LEAST_COUNT = 6  # slow streams get a longer window
_PATIENCE = 16  # a stream that should be off scores 2 in each window that it is heard in, and loses 1 in any other
_UNSTOPPABLE_WINDOW_S = 15.0  # once it has scored that, since asking takes room too


class StreamKeeper:
    """A rate of 0 in `wanted_hz` means that the message should be off. Each of `bundled` counts as its value too."""

    def __init__(self, wanted_hz: Mapping[int, float], bundled: Mapping[int, int] | None = None) -> None:
        self.wanted_hz = dict(wanted_hz)
        self.measured_hz: dict[int, float] = {}
        self.unstoppable_hz: dict[int, float] = {}  # measured over the longer window
        self._counts = dict.fromkeys(wanted_hz, 0)
        self._since_s: dict[int, float] = {}
        self._bundled = {id_: other for id_, other in (bundled or {}).items() if other in wanted_hz}
        self._still_on: Counter[int] = Counter()  # each stream's score

    @property
    def unstoppable(self) -> list[int]:
        """The ids of the streams that go on, however often they are turned off."""
        return [id_ for id_, score in self._still_on.items() if score >= _PATIENCE]

    def heard(self, message_id: int) -> None:
        if message_id in self._counts:
            self._counts[message_id] += 1
            if message_id in self._bundled:
                self._counts[self._bundled[message_id]] += 1

    def requests(self, now_s: float, delivered: float = 1.0) -> list[tuple[int, float]]:
        """Return the (message id, rate) pairs to ask for now.

        `delivered` is the fraction that the link lets through.
        """
        wrong = []
        for message_id, wanted_hz in self.wanted_hz.items():
            count = self._counts[message_id]
            since_s = self._since_s.get(message_id)
            if since_s is not None:
                window_s = max(_WINDOW_S, _LEAST_COUNT / wanted_hz) if wanted_hz and count else _WINDOW_S
                if self._still_on[message_id] >= _PATIENCE:
                    window_s = _UNSTOPPABLE_WINDOW_S
                if now_s - since_s < window_s:
                    continue
                self.measured_hz[message_id] = count / (now_s - since_s)
                if self._still_on[message_id] >= _PATIENCE:
                    self.unstoppable_hz[message_id] = self.measured_hz[message_id]
            rate_hz = self.measured_hz.get(message_id, 0.0)
            if not wanted_hz:
                # One quiet window does not start the count again, since a slow stream misses some.
                score = self._still_on[message_id]
                self._still_on[message_id] = min(score + 2, _PATIENCE + 1) if rate_hz else max(score - 1, 0)
            if not 0.75 * delivered * wanted_hz <= rate_hz <= 1.4 * wanted_hz:
                wrong.append((message_id, wanted_hz))
            self._counts[message_id] = 0
            self._since_s[message_id] = now_s
        return wrong

"""Keeps an autopilot's telemetry at the rates that we need.

An acknowledgement proves nothing: a request made during boot is accepted and lost, and any other
station can overwrite the rate. So each rate is measured, and asked for again when it is wrong.
"""

from collections.abc import Mapping

_WINDOW_S = 3.0
_LEAST_COUNT = 6  # slow streams get a longer window


class StreamKeeper:
    """A rate of 0 in `wanted_hz` means that the message should be off."""

    def __init__(self, wanted_hz: Mapping[int, float]) -> None:
        self.wanted_hz = dict(wanted_hz)
        self.measured_hz: dict[int, float] = {}
        self._counts = dict.fromkeys(wanted_hz, 0)
        self._since_s: dict[int, float] = {}

    def heard(self, message_id: int) -> None:
        if message_id in self._counts:
            self._counts[message_id] += 1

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
                if now_s - since_s < window_s:
                    continue
                self.measured_hz[message_id] = count / (now_s - since_s)
            rate_hz = self.measured_hz.get(message_id, 0.0)
            if not 0.75 * delivered * wanted_hz <= rate_hz <= 1.4 * wanted_hz:
                wrong.append((message_id, wanted_hz))
            self._counts[message_id] = 0
            self._since_s[message_id] = now_s
        return wrong

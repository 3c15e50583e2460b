"""Measures the bytes per second on one link."""

from gcs.station.fleet.state import LinkState

_WINDOW_S = 2.0


class ByteMeter:
    def __init__(self, state: LinkState) -> None:
        self.up_bytes = self.down_bytes = 0
        self._state = state
        self._since_s = 0.0

    def tick(self, now_s: float) -> None:
        span_s = now_s - self._since_s
        if span_s >= _WINDOW_S:
            self._state.up_bytes_per_s = self.up_bytes / span_s
            self._state.down_bytes_per_s = self.down_bytes / span_s
            self.up_bytes = 0
            self.down_bytes = 0
            self._since_s = now_s

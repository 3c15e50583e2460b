"""What the parts of one station share: the time, and somewhere to put what they have to tell."""

from collections.abc import Callable

from gcs.checks.findings import topic_of
from gcs.geo import Enu, LocalFrame
from gcs.guidance.transition import Displacement
from gcs.station.fleet.state import EdgeError, Event, Sample, Severity

_REPEAT_AFTER_S = 30.0


class StationContext:
    def __init__(self, frame: LocalFrame) -> None:
        self.frame = frame
        self.now_s = 0.0
        self.drift = Displacement()
        self.wind_mps = [0.0, 0.0]  # the mean of the fleet's estimates, as seen from the shape
        self.edges: list[EdgeError] = []  # as last shown
        self.records: list[Event | Sample] = []
        self.ready: dict[str, None] = {}  # the links that have something to send, in order
        self.on_w: Callable[[int], None] = lambda aircraft: None
        self._said_at_s: dict[tuple[str, int | None], float] = {}

    @property
    def drift_m(self) -> Enu:
        return (*self.drift.at(self.now_s), 0.0)

    def say(self, severity: Severity, code: str, text: str, aircraft: int | None = None) -> None:
        self.records.append(Event(self.now_s, severity, topic_of(code), text, aircraft, code))

    def mention(self, severity: Severity, code: str, text: str, aircraft: int | None = None) -> None:
        """For what may be noticed many times a second: it is said again only after a quiet spell."""
        key = (text, aircraft)
        if self.now_s - self._said_at_s.pop(key, -_REPEAT_AFTER_S) >= _REPEAT_AFTER_S:
            self.say(severity, code, text, aircraft)
        self._said_at_s[key] = self.now_s
        if len(self._said_at_s) > 2000:
            del self._said_at_s[next(iter(self._said_at_s))]

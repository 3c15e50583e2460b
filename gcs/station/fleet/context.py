"""What the parts of one station share: the time, and the events that they report."""

from collections.abc import Callable

from gcs.geo import Enu, LocalFrame
from gcs.guidance.transition import Displacement
from gcs.station.fleet.state import EdgeError, Event, Sample, Severity, new_event
from gcs.station.fleet.status import JoinStage

_REPEAT_AFTER_S = 30.0


class StationContext:
    """The state that the drivers, monitors and commands of one station all use."""

    def __init__(self, frame: LocalFrame) -> None:
        self.frame = frame
        self.now_s = 0.0
        self.displacement = Displacement()  # of a moving shape
        self.one_way_s = 0.0  # the fleet's mean link delay
        self.wind_mps = [0.0, 0.0]  # the mean of the fleet's estimates, as seen from the shape
        self.edges: list[EdgeError] = []  # as last shown
        self.join_stages: dict[int, JoinStage] = {}  # of the planned joins that are under way
        self.trails_m: dict[int, float] = {}  # how far behind their slots some of those fly
        self.on_plan: set[int] = set()  # and those that are where their checked joins have them
        self.waiting_to_leave: set[int] = set()  # they have been ordered out, so their joins go no further
        self.records: list[Event | Sample] = []
        self.ready: dict[str, None] = {}  # the links that have something to send, in order
        self.on_w: Callable[[int], None] = lambda aircraft: None
        self._said_at_s: dict[tuple[str, int | None], float] = {}

    @property
    def displacement_m(self) -> Enu:
        """How far a moving shape is now from where the plan draws it."""
        return (*self.displacement.at(self.now_s), 0.0)

    def say(self, severity: Severity, code: str, text: str, aircraft: int | None = None) -> None:
        """Record an event."""
        self.records.append(new_event(self.now_s, severity, code, text, aircraft))

    def mention(self, severity: Severity, code: str, text: str, aircraft: int | None = None) -> None:
        """Record an event that may be noticed many times a second. It is repeated only after a quiet spell."""
        key = (text, aircraft)
        if self.now_s - self._said_at_s.pop(key, -_REPEAT_AFTER_S) >= _REPEAT_AFTER_S:
            self.say(severity, code, text, aircraft)
        self._said_at_s[key] = self.now_s
        if len(self._said_at_s) > 2000:
            del self._said_at_s[next(iter(self._said_at_s))]

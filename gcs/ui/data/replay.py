"""A recording, played as if it were a station. Nothing here can send anything."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace

from gcs.logs.flight_log import FlightLog
from gcs.station.fleet.state import STALE_S, Severity, Snapshot, new_event
from gcs.ui.data.history import KEPT_S, History
from gcs.ui.data.source import KEPT_EVENTS, NOTHING, Source, as_event

STEP_S = 0.2

_LONGEST_FRAME_S = 0.25  # a window that was held up does not leap ahead
_SLACK_S = 1e-4  # a log's times are rounded
_NEAR_PAST_S = 120.0


class Replay(Source):
    """Plays a log, and seeks in it."""

    def __init__(self, log: FlightLog) -> None:
        super().__init__()
        self.log = log
        self.kind = "replay"
        self.title = log.title
        self.frame = log.frame
        self.t_s = 0.0
        damage = [new_event(0.0, Severity.WARNING, "log.damaged", note) for note in (*log.damage, *log.notes)]
        self.timeline = sorted(
            [*damage, *map(as_event, log.operator_commands), *log.events], key=lambda event: event.t_s
        )
        self._told = 0
        self._wall_s: float | None = None
        self._far_past_wanted = False
        self.seek(0.0)

    def seek(self, t_s: float) -> None:
        self.t_s = min(max(t_s, 0.0), self.log.duration_s)
        self.history = History()
        self.snapshot = NOTHING
        self._latest = NOTHING
        self._past = None
        self.truth = None
        self._recall(self._before(_NEAR_PAST_S))
        self._far_past_wanted = self.t_s > _NEAR_PAST_S
        self._read(self.t_s - STALE_S)

    def step(self, count: int) -> None:
        self.pace = replace(self.pace, paused=True)
        if count > 0:
            self._play_to(self.t_s + count * STEP_S)
        else:
            self.seek(self.t_s + count * STEP_S)

    def jump(self, by_s: float) -> None:
        self.seek(self.t_s + by_s)

    def toggle(self) -> None:
        if self.pace.paused and self.t_s >= self.log.duration_s:
            self.seek(0.0)
        self.pace = replace(self.pace, paused=not self.pace.paused)

    def poll(self, wall_s: float) -> None:
        elapsed_s = 0.0 if self._wall_s is None else min(wall_s - self._wall_s, _LONGEST_FRAME_S)
        self._wall_s = wall_s
        if not self.pace.paused:
            self._play_to(self.t_s + elapsed_s * (self.pace.speed or 1.0))
        self._recall_some()
        if self._far_past_wanted and not self.loading:
            self._far_past_wanted = False
            self._recall(self._before(KEPT_S))

    def _before(self, span_s: float) -> Iterator[Snapshot]:
        return iter(self.log.snapshots(self.t_s - span_s, self.t_s + _SLACK_S))

    def _play_to(self, t_s: float) -> None:
        from_s = self.t_s
        self.t_s = min(t_s, self.log.duration_s)
        self._read(from_s)
        if self.t_s >= self.log.duration_s:
            self.pace = replace(self.pace, paused=True)

    def _read(self, from_s: float) -> None:
        for snapshot in self.log.snapshots(from_s, self.t_s + _SLACK_S):
            self._take(snapshot)
        for truth in self.log.truths(from_s, self.t_s + _SLACK_S):
            self.truth = truth
        self.plan = self.log.plan_at(self.t_s)
        told = bisect_right(self.timeline, self.t_s + _SLACK_S, key=lambda event: event.t_s)
        if told != self._told:
            self._told = told
            self.events = self.timeline[max(told - KEPT_EVENTS, 0) : told]
        self.ahead_s = max(self.t_s - self._latest.t_s, 0.0)
        self.trouble = ""
        if self.ahead_s > STALE_S:
            self.trouble = "The station is dead" if self.truth else "Nothing was recorded at this time"
            self._go_stale(self.ahead_s)

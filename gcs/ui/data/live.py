"""A running station, as the window sees it."""

from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path

from gcs.errors import InputError
from gcs.logs.flown_circles import as_flown
from gcs.logs.reader import McapLog
from gcs.logs.records import Opening, OperatorCommand, Truth
from gcs.plan.loading import plan_from_data
from gcs.runtime.requests import STOPPED, Request, SetPace
from gcs.runtime.window_channel import Ended
from gcs.runtime.window_client import Attachment
from gcs.station.commands.results import Result
from gcs.station.fleet.state import Event, Severity, Snapshot, new_event
from gcs.ui.data.history import KEPT_S
from gcs.ui.data.source import KEPT_EVENTS, NOTHING, Source, as_event

_SILENCE_S = 2.0
_MOST_AHEAD_S = 0.25


class Live(Source):
    """Follows a session in another process."""

    def __init__(self, attachment: Attachment) -> None:
        super().__init__()
        self.kind = attachment.listing.kind
        self.ended = False
        self._attachment = attachment
        self._heard_at_s: float | None = None

    @property
    def connected(self) -> bool:
        return self._attachment.connected and not self.ended

    def send(self, request: Request) -> Future[Result]:
        """Submit a request to the station's session, and raise an alarm if it could not be sent."""
        future = self._attachment.submit(request)
        if future.done() and future.result().code == STOPPED.code:
            text = "the command was not sent: the station has stopped"
            self._note([new_event(self.snapshot.t_s, Severity.ALARM, STOPPED.code, text)])
        return future

    def poll(self, wall_s: float) -> None:
        news = []
        for message in self._attachment.take():
            match message:
                case Snapshot():
                    if self._latest is NOTHING and self._attachment.listing.log:
                        self._recall(self._logged(message.t_s))
                    self._take(message)
                    self._heard_at_s = wall_s
                case Truth():
                    self.truth = message
                case Opening():
                    self.plan = as_flown(plan_from_data(message.plan, Path("the station's plan")), message.plan)
                    self.kind = message.kind
                    self.title = self.plan.name
                    self.frame = self.plan.frame
                case Event():
                    news.append(message)
                case OperatorCommand():
                    news.append(as_event(message))
                case SetPace():
                    self.pace = message
                    self._heard_at_s = wall_s
                case Ended():
                    self.ended = True
        if news:
            self._note(news)
        self._recall_some()
        self._judge_silence(wall_s)

    def _judge_silence(self, wall_s: float) -> None:
        if self._heard_at_s is None:
            self._heard_at_s = wall_s
        silent_s = wall_s - self._heard_at_s
        speed = self.pace.speed or 1.0
        if not self.connected:
            self.trouble = (
                "The station has stopped"
                if self.ended
                else "The station has died, and the aircraft no longer hear it. Tell the safety pilots."
            )
        elif silent_s > _SILENCE_S / min(speed, 1.0) and not self.pace.paused:
            self.trouble = f"Nothing from the station for {silent_s:.0f} s"
        else:
            self.trouble = ""
            self.ahead_s = 0.0 if self.pace.paused else min(silent_s * speed, _MOST_AHEAD_S)
            return
        self._go_stale(0.0 if self.ended else silent_s)

    def _note(self, news: list[Event]) -> None:
        self.events = [*self.events, *news][-KEPT_EVENTS:]

    def _logged(self, until_s: float) -> Iterator[Snapshot]:
        try:
            log = McapLog(Path(self._attachment.listing.log))
        except InputError as error:
            self._note([new_event(until_s, Severity.WARNING, "log.no_history", f"no history: {error}")])
            return
        yield from log.read(Snapshot, until_s - KEPT_S, until_s)
        # The station repeats its latest events to a new window, so the log has some of it too.
        logged = [*map(as_event, log.read(OperatorCommand)), *log.read(Event)]
        known = {(event.t_s, str(event)) for event in self.events}
        older = [event for event in logged if (event.t_s, str(event)) not in known]
        self.events = sorted([*older, *self.events], key=lambda event: event.t_s)[-KEPT_EVENTS:]

"""The live table. It is drawn by a thread of its own, so that a stalled terminal never stalls the relay."""

import textwrap
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from gcs.checks.findings import Level
from gcs.cli.key_input import Keyboard
from gcs.cli.keys import Keys
from gcs.cli.terminal_table import terminal_table
from gcs.logs.display import checklist_lines, clock, headline, link_line, next_phase, printable, progress, truth_line
from gcs.logs.records import Record, Truth
from gcs.runtime.requests import Quit
from gcs.runtime.session import Session
from gcs.station.fleet.state import Event, Severity, Snapshot
from gcs.station.fleet.status import AircraftStatus

_STYLES = {
    None: "bold green",
    Severity.INFO: "bold",
    Severity.WARNING: "bold yellow",
    Severity.ALARM: "bold red",
}
_FRAME_S = 0.25
_PIPED_TABLE_EVERY_S = 5.0
_MORE_ALERTS = 3  # than the one in the headline


class Terminal:
    """Shows a session in the terminal, and takes its keys."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._console = Console(highlight=False, markup=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = 200
        self._errors = Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._keys = Keys(session)
        self._keyboard = Keyboard()
        self._events: deque[Event] = deque(maxlen=2000)
        self._notes: deque[str] = deque()
        self._truth: Truth | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        session.watchers.append(self._watch)

    def __enter__(self) -> Self:
        self._keyboard.open()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(3.0)
        self._keyboard.close()

    def interrupt(self) -> None:
        """Handle Ctrl-C. Only someone at the keyboard can be asked a question."""
        if self._keyboard.works and self._console.is_terminal:
            self._keys.interrupt()
        else:
            self._session.submit(Quit())

    def note(self, text: str) -> None:
        self._notes.append(text)

    def _watch(self, record: Record, _: bytes) -> None:
        if isinstance(record, Event):
            self._events.append(record)
        elif isinstance(record, Truth):
            self._truth = record

    def _draw(self) -> None:
        console = self._console
        tabled_at_s = time.perf_counter()
        # Losing the terminal ends only the drawing.
        with suppress(OSError, SystemExit), Live(console=console, auto_refresh=False, transient=True) as live:
            while True:
                last = self._done.wait(_FRAME_S)
                for key in self._keyboard.pressed():
                    self._keys.press(key)
                self._print_news()
                if console.is_terminal and not last:
                    live.update(self._picture(), refresh=True)
                elif last or time.perf_counter() - tabled_at_s >= _PIPED_TABLE_EVERY_S:
                    tabled_at_s = time.perf_counter()
                    live.update("")
                    console.print(self._picture(live=False))
                if last:
                    return

    def _print_news(self) -> None:
        while self._notes:
            note = printable(self._notes.popleft())
            (self._console if self._console.is_terminal else self._errors).print(note, soft_wrap=True)
        while self._events:
            event = self._events.popleft()
            style = "" if event.severity is Severity.INFO else _STYLES[event.severity]
            self._console.print(printable(f"{clock(event.t_s):>7}  {event}"), style=style, soft_wrap=True)
            if event.severity is Severity.ALARM:
                self._console.bell()

    def _picture(self, live: bool = True) -> Group:
        snapshot = self._session.station.snapshot
        width, height = self._console.size
        self._keys.acknowledgements.follow(snapshot.alerts)
        above = self._heading(snapshot)
        below = _notes(snapshot)
        room = len(snapshot.aircraft)
        if live:
            if self._keyboard.works:
                above += [Text(printable(line), "reverse") for line in self._keys.prompt.splitlines()]
            free = height - 2 - _height(above, width)
            room = max(free - min(_height(below, width), free // 2), 2)
        return Group(*above, terminal_table(snapshot, width, room, self._keys.details), *below)

    def _heading(self, snapshot: Snapshot) -> list[Text]:
        session = self._session
        seen = self._keys.acknowledgements
        severity, text = headline(snapshot, seen)
        paused = "  PAUSED" if self._session.pace.paused else ""
        about = f"{session.station.plan.name}  {clock(snapshot.t_s)}{paused}  {progress(snapshot)}"
        lines = [Text(printable(f"{session.kind.upper()}  {about}").rstrip()), Text(next_phase(snapshot))]
        lines.append(Text(text, _STYLES[severity]))
        for alert in sorted(snapshot.alerts, key=seen.__contains__)[1 : 1 + _MORE_ALERTS]:
            lines.append(Text(printable(f"{'Acknowledged: ' * (alert in seen)}{alert}"), _STYLES[alert.severity]))
        if self._truth is not None:
            severity, text = truth_line(self._truth, snapshot)
            lines.append(Text(text, _STYLES[severity] if severity else "dim"))
        return [line for line in lines if line]


def _notes(snapshot: Snapshot) -> list[Text]:
    """List the links that are down, the pre-flight result while any aircraft is on standby, and the other links."""
    lines = [Text(link_line(link, snapshot.t_s), "red") for link in snapshot.links if link.problem]
    if any(state.phase is AircraftStatus.STANDBY for state in snapshot.aircraft):
        for finding in snapshot.findings[:8]:
            colour = "red" if finding.level is Level.NO_GO else "yellow"
            lines.append(Text(printable(f"{finding.level}: {finding}"), colour))
        lines += [Text(text, "green" if passed else "") for text, passed in checklist_lines(snapshot.checklist)]
    if len(snapshot.links) <= 6:
        lines += [Text(link_line(link, snapshot.t_s), "dim") for link in snapshot.links if not link.problem]
    return lines


def _height(lines: list[Text], width: int) -> int:
    return sum(len(textwrap.wrap(line.plain, width)) for line in lines)

"""The alerts, the messages and the pre-flight result. A list item is always plain text."""

from collections.abc import Iterable, Sequence

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor, QMouseEvent
from PyQt5.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from gcs.checks.checklist import Checklist
from gcs.checks.findings import Finding, Level, verdict
from gcs.logs.display import checklist_lines, clock, link_line, printable
from gcs.station.fleet.state import Alert, Severity
from gcs.ui.style.theme import Theme
from gcs.ui.view_state import ViewState

Entry = tuple[str, Severity | None]  # no severity means that all is well

VERDICTS: dict[Level, Entry] = {
    Level.GO: ("GO", None),
    Level.WARNING: ("GO, with warnings", Severity.WARNING),
    Level.NO_GO: ("NO-GO", Severity.ALARM),
}
_SHOWN_EVENTS = 200


def preflight_entries(findings: Sequence[Finding], checklist: Checklist | None) -> list[Entry]:
    checked = ((text, None if passed else Severity.INFO) for text, passed in checklist_lines(checklist))
    found = ((f"{each.level}: {each}", VERDICTS[each.level][1]) for each in findings)
    return [VERDICTS[verdict(findings)], *found, *checked]


class TextList(QListWidget):
    """A list of plain text entries."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self._theme: Theme | None = None
        self._items: list[QListWidgetItem] = []
        self.setWordWrap(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)

    def put(self, entries: Iterable[Entry], theme: Theme) -> None:
        """Show these entries. Items are changed in place, so that the list stays where it was scrolled to."""
        before = self.entries if theme is self._theme else []
        self.entries = list(entries)
        self._theme = theme
        while len(self._items) > len(self.entries):
            self._items.pop()
            self.takeItem(len(self._items))
        self._items += [QListWidgetItem(self) for _ in self.entries[len(self._items) :]]
        for index, (item, (text, severity)) in enumerate(zip(self._items, self.entries)):
            if before[index : index + 1] != [(text, severity)]:
                item.setText(printable(text))
                item.setForeground(QColor(theme.good) if severity is None else theme.of_severity(severity))

    def needed_px(self) -> int:
        """Return the height that shows every entry, at the present width."""
        return sum(self.visualItemRect(item).height() for item in self._items) + 2 * self.frameWidth() + 2


class AlertList(TextList):
    """The list of alerts, with the unacknowledged ones first. A click acknowledges one."""

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self._view_state = view_state
        self._alerts: list[Alert] = []

    def refresh(self) -> None:
        seen = self._view_state.acknowledgements
        before = self._alerts
        self._alerts = sorted(self._view_state.source.snapshot.alerts, key=seen.__contains__)
        entries = [(f"{'✓' if one in seen else one.severity.upper()}  {one}", one.severity) for one in self._alerts]
        self.put(entries, self._view_state.theme)
        self.setVisible(bool(entries))
        if len(self._alerts) > len(before):
            self.scrollToTop()
        if entries and (column := self.parentWidget()) is not None:
            self.setFixedHeight(min(self.needed_px(), column.height() * 3 // 4))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and (row := self.indexAt(event.pos()).row()) >= 0:
            self._view_state.acknowledgements.add([self._alerts[row]])


class MessageList(TextList):
    """The list of station events, operator commands and autopilot status texts, newest first."""

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self._view_state = view_state
        self._events: object = None
        self.setMinimumHeight(self.fontMetrics().height())  # the alerts come first

    def refresh(self) -> None:
        events = self._view_state.source.events
        theme = self._view_state.theme
        if events is not self._events or theme is not self._theme:
            self._events = events
            newest = events[: -_SHOWN_EVENTS - 1 : -1]
            self.put(((f"{clock(event.t_s)}  {event}", event.severity) for event in newest), theme)


class CheckList(TextList):
    """The list of pre-flight findings."""

    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self._view_state = view_state

    def refresh(self) -> None:
        source = self._view_state.source
        snapshot = source.snapshot
        entries: list[Entry] = [
            (link_line(ln, snapshot.t_s), Severity.ALARM if ln.problem else Severity.INFO) for ln in snapshot.links
        ]
        if source.trouble or not snapshot.links:
            self.put([(source.trouble or "No checks were recorded", Severity.WARNING)], self._view_state.theme)
        else:
            result = preflight_entries(snapshot.findings, snapshot.checklist)
            self.put([*result, ("", None), *entries], self._view_state.theme)

"""One row for each aircraft."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor, QFont
from PyQt5.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from gcs.logs.display import FLEET_COLUMNS, fleet_rows
from gcs.ui.style.theme import ink_on
from gcs.ui.view_state import ViewState

_WIDEST = {"id": "254", "state": "taken over", "mode": "TAKEOFF", "GPS": "12 sats", "plan": "confirmed"}
_WORDS = ("id", "state", "mode", "plan", "last command")
_AGE = FLEET_COLUMNS.index("age s")


class FleetTable(QTableWidget):
    picked = pyqtSignal(int)

    def __init__(self, view_state: ViewState) -> None:
        super().__init__(0, len(FLEET_COLUMNS))
        self._view_state = view_state
        self._shown: list[object] = []
        self._cells: list[list[QTableWidgetItem]] = []
        self._looks: dict[int, object] = {}
        self._noticed: tuple[int | None, int | None] = (None, None)
        self.setHorizontalHeaderLabels(FLEET_COLUMNS)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setShowGrid(False)
        self.setWordWrap(False)
        metrics, top, side = self.fontMetrics(), QHeaderView(Qt.Orientation.Horizontal), self.verticalHeader()
        self.setHorizontalHeader(top)
        top.setMinimumSectionSize(20)
        top.setStretchLastSection(True)
        top.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        if side is not None:
            side.hide()
            side.setMinimumSectionSize(10)
            side.setDefaultSectionSize(metrics.height() + 5)
        for column, name in enumerate(FLEET_COLUMNS):
            width = max(map(metrics.horizontalAdvance, (name, _WIDEST.get(name, ""))))
            self.setColumnWidth(column, width + (20 if name in _WIDEST else 10))
        self.cellClicked.connect(lambda row, _: self.picked.emit(int(self._cells[row][0].text())))

    def refresh(self) -> None:
        view_state, snapshot = self._view_state, self._view_state.source.snapshot
        if not view_state.changed_since(self._shown):
            return
        self._set_rows(len(snapshot.aircraft))
        troubled = view_state.troubled
        for row, (state, (texts, stale)) in enumerate(zip(snapshot.aircraft, fleet_rows(snapshot))):
            for cell, text in zip(self._cells[row], texts):
                cell.setText(text)
            look = (state.id, stale, troubled.get(state.id), state.id == view_state.chosen, view_state.theme)
            if look != self._looks.get(row):
                self._looks[row] = look
                ink = (
                    view_state.theme.of_severity(troubled[state.id])
                    if state.id in troubled
                    else QColor(view_state.theme.ink)
                )
                self._paint(self._cells[row], state.id, stale, ink)
        # In a long table, bring up the aircraft that the banner names, or else the chosen one.
        worst = next(iter(snapshot.alerts[0].aircraft), None) if snapshot.alerts else None
        if (worst, view_state.chosen) != self._noticed:
            ids = [state.id for state in snapshot.aircraft]
            wanted = view_state.chosen if self._noticed[0] == worst else worst
            self._noticed = (worst, view_state.chosen)
            if wanted in ids:
                self.scrollToItem(self._cells[ids.index(wanted)][0])

    def _set_rows(self, count: int) -> None:
        if count == len(self._cells):
            return
        self.setRowCount(count)
        self._looks.clear()
        self._cells = [[QTableWidgetItem() for _ in FLEET_COLUMNS] for _ in range(count)]
        for row, cells in enumerate(self._cells):
            for column, (name, cell) in enumerate(zip(FLEET_COLUMNS, cells)):
                side = Qt.AlignmentFlag.AlignLeft if name in _WORDS else Qt.AlignmentFlag.AlignHCenter
                cell.setTextAlignment(int(side) | int(Qt.AlignmentFlag.AlignVCenter))
                self.setItem(row, column, cell)

    def _paint(self, cells: list[QTableWidgetItem], id_: int, stale: bool, ink: QColor) -> None:
        theme, colour = self._view_state.theme, self._view_state.colour(id_)
        for column, cell in enumerate(cells):
            # These are the station's own knowledge, and stay true when the link is gone.
            old = stale and FLEET_COLUMNS[column] not in ("id", "state", "age s", "last command")
            font = QFont(self.font())
            font.setStrikeOut(old)
            font.setBold(column == 0 or (stale and column == _AGE))
            cell.setFont(font)
            cell.setForeground(QColor(theme.faint) if old else QColor(theme.alarm) if stale else ink)
            cell.setBackground(QColor(theme.grid if id_ == self._view_state.chosen else theme.paper))
        cells[0].setBackground(colour)
        cells[0].setForeground(ink_on(colour))

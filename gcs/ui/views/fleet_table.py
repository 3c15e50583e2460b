"""One row for each aircraft. Those in trouble come first, and no row moves while the pointer is over the rows."""

from collections.abc import Callable, Sequence

from PyQt5.QtCore import QRect, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QFont, QMouseEvent, QResizeEvent
from PyQt5.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from gcs.logs.details import alarms_first, sorted_ids
from gcs.logs.display import FLEET_COLUMNS, Row, fleet_rows
from gcs.station.fleet.state import Severity, Snapshot
from gcs.ui.style.theme import ink_on
from gcs.ui.view_state import ViewState

_WIDEST = {"id": "254", "state": "taken over", "mode": "GUIDED", "GPS": "12 sats", "plan": "confirmed"}
_WORDS = ("state", "mode", "plan", "last command", "alert")
_OURS = ("id", "state", "age s", "last command", "alert")  # the station's own knowledge: true with the link gone
_RESORT_S = 2.0  # so that close values do not keep changing places
_PADDING_PX = 9
_LEAST_TEXT_PX = 130


class FleetTable(QTableWidget):
    """The table of aircraft."""

    picked = pyqtSignal(int)

    def __init__(
        self,
        view_state: ViewState,
        columns: Sequence[str] = FLEET_COLUMNS,
        rows_of: Callable[[Snapshot], list[Row]] = fleet_rows,
    ) -> None:
        super().__init__(0, len(columns))
        self.order: list[int] = []  # the id in each row
        self._view_state = view_state
        self._columns = columns
        self._rows_of = rows_of
        self._shown: list[object] = []
        self._cells: list[list[QTableWidgetItem]] = []
        self._texts: list[list[str]] = []
        self._looks: dict[int, object] = {}
        self._longest = [0] * len(columns)  # in letters
        self._heights_px: dict[str, int] = {}  # of a row with this in its last column
        self._sort = (0, False)
        self._sorted_for = object()
        self._sorted_at_s = 0.0
        self._troubled: dict[int, Severity] = {}
        self._followed: int | None = None
        self._pointed_at = False
        self._row_px = self.fontMetrics().height() + 3
        self._apply_theme()

    def _apply_theme(self) -> None:
        self.setHorizontalHeaderLabels(self._columns)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setShowGrid(False)
        self.top = QHeaderView(Qt.Orientation.Horizontal)
        side = self.verticalHeader()
        self.setHorizontalHeader(self.top)
        self.top.setMinimumSectionSize(20)
        self.top.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.top.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.top.setSectionsClickable(True)
        self.top.setToolTip("Click a heading to sort by it. Aircraft in trouble stay on top.")
        self.top.sectionClicked.connect(self._sort_by)
        if side is not None:
            side.hide()
            side.setMinimumSectionSize(10)
            side.setDefaultSectionSize(self._row_px)
        for column, name in enumerate(self._columns):
            self.setColumnWidth(column, 0)
            for text in (name, _WIDEST.get(name, "")):
                self._widen(column, text)

    def refresh(self) -> None:
        view_state = self._view_state
        snapshot = self._view_state.source.snapshot
        rows_area = self.viewport()
        pointed_at = rows_area is not None and rows_area.underMouse()
        if not view_state.changed_since(self._shown) and pointed_at == self._pointed_at:
            return
        rows = self._rows_of(snapshot)
        troubled = view_state.troubled
        by_id = {state.id: row for state, row in zip(snapshot.aircraft, rows)}
        still = pointed_at and set(by_id) == set(self.order)
        self._pointed_at = pointed_at
        if not still:
            self._arrange(rows, (self._sort, troubled, set(by_id)))
        for row, id_ in enumerate(self.order):
            self._fill(row, by_id[id_].cells)
            look = (id_, by_id[id_].stale, troubled.get(id_), view_state.is_chosen(id_))
            if (look, view_state.theme) != self._looks.get(row):
                self._looks[row] = (look, view_state.theme)
                self._paint(self._cells[row], *look)
        if not still:
            self._wrap_last_column()
            self._scroll(troubled)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and (row := self.rowAt(event.y())) >= 0:
            self.picked.emit(self.order[row])

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, _: QMouseEvent | None) -> None:
        """Ignore a drag, which would scroll the rows from under the pointer."""

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._shown.clear()

    def _sort_by(self, column: int) -> None:
        self._sort = (column, self._sort == (column, False))
        names = list(self._columns)
        names[column] += " ▾" if self._sort[1] else " ▴"
        self.setHorizontalHeaderLabels(names)
        self._widen(column, names[column])
        self._shown.clear()
        self.scrollToTop()

    def _arrange(self, rows: list[Row], grounds: object) -> None:
        snapshot = self._view_state.source.snapshot
        if grounds != self._sorted_for or abs(snapshot.t_s - self._sorted_at_s) >= _RESORT_S:
            self._sorted_for = grounds
            self._sorted_at_s = snapshot.t_s
            self.order = alarms_first(sorted_ids(rows, *self._sort), snapshot)
        if len(rows) != len(self._cells):
            self._set_rows(len(rows))

    def _scroll(self, troubled: dict[int, Severity]) -> None:
        """Scroll to the top for a new alert; or, while there is none, to an aircraft that has just been selected."""
        chosen = self._view_state.chosen
        if troubled.items() - self._troubled.items():
            self.scrollToTop()
        elif not troubled and chosen != self._followed and chosen in self.order:
            self.scrollToItem(self._cells[self.order.index(chosen)][0])
        self._troubled = troubled
        self._followed = chosen

    def _set_rows(self, count: int) -> None:
        self.setRowCount(count)
        self._looks.clear()
        self._texts = [[""] * len(self._columns) for _ in range(count)]
        self._cells = [[QTableWidgetItem() for _ in self._columns] for _ in range(count)]
        for row, cells in enumerate(self._cells):
            for column, (name, cell) in enumerate(zip(self._columns, cells)):
                side = Qt.AlignmentFlag.AlignLeft if name in _WORDS else Qt.AlignmentFlag.AlignHCenter
                cell.setTextAlignment(int(side) | int(Qt.AlignmentFlag.AlignVCenter))
                self.setItem(row, column, cell)

    def _fill(self, row: int, texts: list[str]) -> None:
        for column, (text, before) in enumerate(zip(texts, self._texts[row])):
            if text != before:
                self._cells[row][column].setText(text)
                if column < len(texts) - 1 and (len(text) > self._longest[column] or self._columns[column] in _WORDS):
                    self._longest[column] = max(self._longest[column], len(text))
                    self._widen(column, text)
        self._texts[row] = texts

    def _widen(self, column: int, text: str) -> None:
        """Widen a column to fit. It never shrinks, so that the table holds still."""
        if (width_px := self.fontMetrics().horizontalAdvance(text) + _PADDING_PX) > self.columnWidth(column):
            self.setColumnWidth(column, width_px)

    def _wrap_last_column(self) -> None:
        """Give the last column the remaining width, and each row the height that its text needs."""
        last = len(self._columns) - 1
        rows_area = self.viewport()
        width_px = max((rows_area.width() if rows_area else 0) - self.top.sectionPosition(last), _LEAST_TEXT_PX)
        if width_px != self.columnWidth(last) or len(self._heights_px) > 1000:
            self.setColumnWidth(last, width_px)
            self._heights_px.clear()
        for row, texts in enumerate(self._texts):
            if (text := texts[-1]) not in self._heights_px:
                room = QRect(0, 0, width_px - _PADDING_PX, 0)
                needed = self.fontMetrics().boundingRect(room, Qt.TextFlag.TextWordWrap, text)
                self._heights_px[text] = max(needed.height() + 3, self._row_px)
            if self.rowHeight(row) != self._heights_px[text]:
                self.setRowHeight(row, self._heights_px[text])

    def _paint(
        self, cells: list[QTableWidgetItem], id_: int, stale: bool, trouble: Severity | None, chosen: bool
    ) -> None:
        theme = self._view_state.theme
        colour = self._view_state.colour(id_)
        ink = theme.of_severity(trouble or (Severity.ALARM if stale else Severity.INFO))
        for name, cell in zip(self._columns, cells):
            old = stale and name not in _OURS
            font = QFont(self.font())
            font.setStrikeOut(old)
            font.setBold(name == "id")
            cell.setFont(font)
            cell.setForeground(QColor(theme.faint) if old else ink)
            cell.setBackground(QColor(theme.chosen if chosen else theme.paper))
        cells[0].setBackground(colour)
        cells[0].setForeground(ink_on(colour))

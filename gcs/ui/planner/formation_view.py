"""The formation from above and from the side. Aircraft are dragged into place, and linked, in either."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPainterPath, QPaintEvent, QPen
from PyQt5.QtWidgets import QWidget

from gcs.guidance.route import Array
from gcs.ui.data.scene import round_step
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model import fleet_edits
from gcs.ui.style.theme import ink_on

_DOT_PX = 10
_EDGE_PX = 34
# Each pane's title, the columns of an aircraft's place that it shows across and up, and the least that it spans.
_PANES = (("From above, north up", (0, 1), (100.0, 100.0)), ("From the side, flying right", (3, 2), (150.0, 40.0)))


class _Pane(NamedTuple):
    room: QRectF
    columns: list[int]
    middle_m: Array
    px_per_m: Array  # across, and down


class FormationView(QWidget):
    """The editor of the aircraft's slots and graph."""

    def __init__(self, editing: Editing) -> None:
        super().__init__()
        self.linking = False
        self._editing = editing
        self._places_m = np.zeros((0, 4))
        self._panes: list[_Pane] = []
        self._held: tuple[int, int, QPointF] | None = None  # the pane, the aircraft, and where it was taken
        self._pointer = QPointF()
        self._gesture = object()
        self.setFixedHeight(150 if editing.flying else 190)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def refresh(self) -> None:
        self._places_m = self._editing.arrangement(self._editing.data).places_m()
        if self._held is None:  # the scale holds still under a drag
            self._panes = [self._fit(number) for number in range(len(_PANES))]
        self.update()

    def resizeEvent(self, _: object) -> None:
        self.refresh()

    def to_px(self, number: int, index: int) -> QPointF:
        pane = self._panes[number]
        return pane.room.center() + QPointF(*(self._places_m[index, pane.columns] - pane.middle_m) * pane.px_per_m)

    def _fit(self, number: int) -> _Pane:
        _, columns, least_m = _PANES[number]
        room = QRectF(number * (self.width() / 2 + 2), 0, self.width() / 2 - 3, self.height() - 1)
        shown_m = self._places_m[:, columns] if len(self._places_m) else np.zeros((1, 2))
        spans_m = np.maximum(np.ptp(shown_m, axis=0), least_m)
        scales = np.maximum(np.array([room.width(), room.height()]) - 2 * _EDGE_PX, 10) / spans_m
        scales = scales if number else np.full(2, scales.min())
        return _Pane(room, list(columns), (shown_m.min(axis=0) + shown_m.max(axis=0)) / 2, scales * (1, -1))

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme = self._editing.view_state.theme
        ids = fleet_edits.ids(self._editing.data)[: len(self._places_m)]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for number, pane in enumerate(self._panes):
                painter.setClipRect(pane.room)
                painter.fillRect(pane.room, QColor(theme.paper))
                self._paint_scale(painter, number, pane)
                at = {id_: self.to_px(number, index) for index, id_ in enumerate(ids)}
                painter.setPen(QPen(QColor(theme.good), 2))
                for a, b in fleet_edits.edges(self._editing.data):
                    if a in at and b in at:
                        painter.drawPath(_bow(at[a], at[b]))
                if self.linking and self._held is not None and self._held[0] == number:
                    painter.drawLine(self.to_px(*self._held[:2]), self._pointer)
                for index in sorted(range(len(ids)), key=lambda index: index == self._editing.aircraft):
                    self._paint_aircraft(painter, self.to_px(number, index), index, ids[index])
                self._paint_hidden(painter, at)

    def _paint_hidden(self, painter: QPainter, at: dict[int, QPointF]) -> None:
        """Paint a count where aircraft lie behind one another in this view."""
        painter.setPen(QColor(self._editing.view_state.theme.faint))
        for (x, y), count in Counter((round(each.x()), round(each.y())) for each in at.values()).items():
            if count > 1:
                room = QRectF(x - 40, y + _DOT_PX + 3, 80, 18)
                painter.drawText(room, Qt.AlignmentFlag.AlignCenter, f"and {count - 1} more")

    def _paint_scale(self, painter: QPainter, number: int, pane: _Pane) -> None:
        painter.setPen(QColor(self._editing.view_state.theme.faint))
        inside = pane.room.adjusted(5, 2, -5, -2)
        painter.drawText(inside, Qt.AlignmentFlag.AlignTop, _PANES[number][0])
        across_m, up_m = (round_step(24 / abs(each)) for each in pane.px_per_m)
        corner = inside.bottomLeft() - QPointF(0, 3)
        painter.drawLine(corner, end := corner + QPointF(across_m * pane.px_per_m[0], 0))
        painter.drawText(end + QPointF(4, 1), f"{across_m:g} m" + f" ahead, altitude {up_m:g} m" * number)
        if number:
            painter.drawLine(corner, corner + QPointF(0, up_m * pane.px_per_m[1]))

    def _paint_aircraft(self, painter: QPainter, at: QPointF, index: int, id_: int) -> None:
        view_state = self._editing.view_state
        colour = view_state.colour(id_)
        chosen = index == self._editing.aircraft
        painter.setBrush(QColor(view_state.theme.paper))
        painter.setPen(QPen(QColor(view_state.theme.ink), 2))
        if chosen:
            painter.drawEllipse(at, _DOT_PX + 3, _DOT_PX + 3)
        painter.setBrush(colour)
        painter.setPen(QColor(view_state.theme.paper))
        painter.drawEllipse(at, _DOT_PX, _DOT_PX)
        painter.setPen(ink_on(colour))
        painter.drawText(QRectF(at.x() - 20, at.y() - 10, 40, 20), Qt.AlignmentFlag.AlignCenter, str(id_))
        painter.setBrush(Qt.BrushStyle.NoBrush)

    def _under(self, number: int, at: QPointF) -> int | None:
        """Return the aircraft under a point. Of several in one place, it is the selected one, which is drawn on top."""
        misses_px = {
            index: round(QLineF(self.to_px(number, index), at).length()) for index in range(len(self._places_m))
        }
        nearest = min(misses_px, key=lambda index: (misses_px[index], index != self._editing.aircraft), default=None)
        return nearest if nearest is not None and misses_px[nearest] <= _DOT_PX + 4 else None

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None:
            number = int(event.x() > self.width() / 2)
            if (index := self._under(number, event.localPos())) is not None:
                self._held = (number, index, event.localPos())
                self._pointer = event.localPos()
                self._editing.aircraft = index
                self._gesture = object()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self._held is None:
            return
        number, index, taken_at = self._held
        self._pointer = event.localPos()
        if not self.linking:
            step_px = np.array([event.x() - taken_at.x(), event.y() - taken_at.y()])
            by_m = np.zeros(4)
            # A drag that is nearly level must not change an altitude.
            by_m[self._panes[number].columns] = step_px * (abs(step_px) > 4) / self._panes[number].px_per_m
            self._editing.draft.edit(lambda data: self._editing.arrangement(data).move(index, by_m), self._gesture)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        held = self._held
        self._held = None
        if event is not None and held is not None and self.linking:
            other = self._under(held[0], event.localPos())
            ids = fleet_edits.ids(self._editing.data)
            if other is not None and other != held[1]:
                self._editing.draft.edit(lambda data: fleet_edits.toggle_edge(data, ids[held[1]], ids[other]))
        self.refresh()


def _bow(start: QPointF, end: QPointF) -> QPainterPath:
    """Return a curved link, so that links along one line do not hide each other."""
    path = QPainterPath(start)
    along = end - start
    path.quadTo((start + end) / 2 + QPointF(along.y(), -along.x()) / 5, end)
    return path

"""A page of plots on one time axis."""

import math
from itertools import takewhile
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QLineF, QObject, QPoint, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPainterPath, QPen
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from gcs.logs.display import clock
from gcs.station.fleet.state import Severity
from gcs.ui.data.charts import CLOSEST, Chart, charts, readings, thinned
from gcs.ui.data.scene import round_step
from gcs.ui.view_state import ViewState
from gcs.ui.views.readout import Readout
from gcs.ui.views.symbols import polyline

_POINTS = 4000  # in one plot
_FEW_LINES = 10
_NAMED_LINES = 6
_MARKED_TOPICS = ("operator", "fault")


class Traces(pg.GraphicsObject):  # type: ignore[misc]
    """All of one plot's lines in one item; an item for each would cost more than the drawing."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[QPen, QPainterPath]] = []
        self.marks: list[tuple[QPen, QLineF]] = []
        self.words: list[tuple[QColor, str]] = []
        self.few = True
        self.readout: Readout | None = None
        self._room = QRectF()

    def fill(self, room: QRectF) -> None:
        self.prepareGeometryChange()
        self._room = room
        self.update()

    def boundingRect(self) -> QRectF:
        return self._room

    def paint(self, painter: QPainter, *_: Any) -> None:
        to_px = painter.transform()
        few = self.few
        painter.resetTransform()
        for pen, line in self.marks:
            painter.setPen(pen)
            painter.drawLine(to_px.map(line))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, few)
        for pen, path in self.lines:
            drawn = to_px.map(path)
            painter.strokePath(drawn, pen)
            if few and pen.style() == Qt.PenStyle.SolidLine:
                painter.strokePath(drawn.translated(0.4, 0.6), pen)
        at = to_px.mapRect(self._room).topLeft() + QPointF(6, painter.fontMetrics().ascent())
        for colour, word in self.words:
            painter.setPen(colour)
            painter.drawText(at, word)
            at += QPointF(painter.fontMetrics().horizontalAdvance(word) + 10, 0)
        if self.readout is not None:
            self.readout.paint(painter, to_px, to_px.mapRect(self._room))


class PlotPage(QWidget):
    """A page of plots that share a time axis."""

    def __init__(self, view_state: ViewState, name: str) -> None:
        super().__init__()
        self.span_s = 120.0
        self.plots: list[tuple[Chart, Any, Traces]] = []
        self._view_state = view_state
        self._name = name
        self._sheet: Any = None
        self._pointer: QPoint | None = None
        self._built_for: object = None
        self._shown: list[object] = []

    def set_span(self, span_s: float) -> None:
        self.span_s = span_s
        self._shown.clear()

    def resizeEvent(self, _: object) -> None:
        self._shown.clear()

    def eventFilter(self, _: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() in (QEvent.Type.MouseMove, QEvent.Type.Leave):
            self._pointer = event.pos() if isinstance(event, QMouseEvent) else None
            self._shown.clear()
        return False

    def refresh(self) -> None:
        if not self._view_state.changed_since(self._shown):
            return
        source = self._view_state.source
        wanted = (source.plan.coordinates if source.plan else 1, self._view_state.theme)
        if wanted != self._built_for:
            self._built_for = wanted
            self._build(wanted[0])
        to_s = max(source.snapshot.t_s, self.span_s)
        for chart, plot, traces in self.plots:
            self._draw(chart, plot, traces, to_s - self.span_s, to_s)
            traces.readout = self._read(chart, plot, to_s - self.span_s, to_s)
        step_s = next((step for step in (10, 20, 30, 60) if self.span_s / step <= 6), 120)
        times_s = range(math.ceil((to_s - self.span_s) / step_s) * step_s, int(to_s) + 1, step_s)
        self.plots[-1][1].getAxis("bottom").setTicks([[(t_s, clock(t_s)) for t_s in times_s]])

    def _build(self, coordinates: int) -> None:
        theme = self._view_state.theme
        if self._sheet is None:
            self._sheet = pg.GraphicsLayoutWidget()
            self._sheet.ci.setContentsMargins(2, 6, 14, 0)
            self._sheet.viewport().installEventFilter(self)
            layout = QVBoxLayout(self)
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(self._sheet)
        self._sheet.clear()
        self._sheet.setBackground(theme.paper)
        self.plots = []
        for row, chart in enumerate(charts(self._name, coordinates)):
            plot = self._sheet.addPlot(row=row, col=0, enableMenu=False)
            traces = Traces()
            plot.setMouseEnabled(False, False)
            plot.hideButtons()
            plot.disableAutoRange()
            plot.addItem(traces, ignoreBounds=True)
            plot.hideAxis("bottom")
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(theme.faint)
                plot.getAxis(side).setTextPen(theme.ink)
                plot.getAxis(side).enableAutoSIPrefix(False)
            plot.getAxis("left").setWidth(62)
            plot.getAxis("left").setStyle(hideOverlappingLabels=False)
            plot.setLabel("left", chart.unit, color=theme.ink)
            self.plots.append((chart, plot, traces))
        plot.setLabel("bottom", "time, min:s", color=theme.ink)
        # The last row also holds the time axis.
        for row in range(len(self.plots)):
            self._sheet.ci.layout.setRowPreferredHeight(row, 40 * (row == len(self.plots) - 1) + 50)

    def _read(self, chart: Chart, plot: Any, from_s: float, to_s: float) -> Readout | None:
        """Return a plot's values at the pointer's time. The lines nearest to it come first, or else the largest."""
        if self._pointer is None:
            return None
        view_state = self._view_state
        place = self._sheet.mapToScene(self._pointer)
        at = plot.vb.mapSceneToView(place)
        inside = plot.vb.sceneBoundingRect().contains(place)
        if not from_s <= at.x() <= to_s:
            return None
        found = readings(chart, view_state.source.history, at.x(), view_state.selection)
        found.sort(key=lambda each: abs(each.value - at.y()) if inside else -abs(each.value))
        return Readout(at.x(), chart.unit, found, view_state.theme)

    def _trace(self, chart: Chart, traces: Traces, from_s: float) -> tuple[float, float]:
        """Draw a plot's lines, and return the least and the greatest value, zero included."""
        view_state = self._view_state
        history = self._view_state.source.history
        rows = history.since(from_s)
        ink = QColor(view_state.theme.ink)
        groups = chart.lines(history, rows, view_state.selection) if rows.stop > rows.start else []
        count = sum(len(group.owners) for group in groups)
        traces.lines = []
        traces.words = [(ink, chart.title)]
        traces.few = count <= _FEW_LINES
        low, high = 0.0, 0.0
        for group in filter(lambda group: group.owners, groups):
            most = min(max(_POINTS // count, 60), 600)
            t_s, values = thinned(history.t_s[rows], group.values, rows.start + history.dropped, most)
            known = values[np.isfinite(values)]
            low, high = float(known.min(initial=low)), float(known.max(initial=high))
            ids = _colour_owners(group.owners)
            style = Qt.PenStyle.DashLine if group.dashed else Qt.PenStyle.SolidLine
            for colour, columns in view_state.by_colour(ids) if ids else [(ink, [0])]:
                traces.lines.append((QPen(colour, 0, style), polyline(t_s, values.T[columns])))
            if len(ids) <= _NAMED_LINES and not group.dashed:
                traces.words += [(view_state.colour(id_), "-".join(map(str, of))) for id_, of in zip(ids, group.owners)]
        return low, high

    def _draw(self, chart: Chart, plot: Any, traces: Traces, from_s: float, to_s: float) -> None:
        view_state = self._view_state
        low, high = self._trace(chart, traces, from_s)
        plan = view_state.source.plan
        limit = plan.file.formation.min_separation_m if plan and chart is CLOSEST else 0.0
        high = max(high, limit, low + chart.least_span)
        pixel = (high - low) / max(plot.vb.height() - 26, 20)
        step = round_step(max((high - low) / 7, 15 * pixel))
        ticks = [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
        # Headroom keeps the lines clear of the title.
        low, high = low - 5 * pixel, high + 21 * pixel
        plot.getAxis("left").setTicks([[(tick, f"{tick:.6g}") for tick in ticks]])
        traces.marks = [(QPen(QColor(view_state.theme.grid), 0), QLineF(from_s, tick, to_s, tick)) for tick in ticks]
        if limit:
            traces.marks.append((QPen(QColor(view_state.theme.alarm), 0), QLineF(from_s, limit, to_s, limit)))
        for event in takewhile(lambda event: event.t_s >= from_s, reversed(view_state.source.events)):
            if event.severity is not Severity.INFO or event.topic in _MARKED_TOPICS:
                pen = QPen(view_state.theme.of_severity(event.severity), 0, Qt.PenStyle.DotLine)
                traces.marks.append((pen, QLineF(event.t_s, low, event.t_s, high - 19 * pixel)))
        plot.setRange(xRange=(from_s, to_s), yRange=(low, high), padding=0)
        traces.fill(QRectF(from_s, low, to_s - from_s, high - low))


def _colour_owners(owners: list[tuple[int, ...]]) -> list[int]:
    """Return the aircraft whose colour each line has.

    An edge has none of its own: it takes that of an end that no earlier edge took.
    """
    ids: list[int] = []
    for owner in filter(None, owners):
        ids.append(next((end for end in owner if end not in ids), owner[0]))
    return ids

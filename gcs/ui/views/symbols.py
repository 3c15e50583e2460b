"""Aircraft, their targets, the graph and arrows, in pixels."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from gcs.guidance.route import Array
from gcs.station.fleet.state import EdgeError
from gcs.ui.data.scene import Mark
from gcs.ui.style.theme import Theme
from gcs.ui.view_state import ViewState
from gcs.ui.views.id_labels import draw_names

_DART = QPolygonF([QPointF(11, 0), QPointF(-8, 8), QPointF(-4, 0), QPointF(-8, -8)])
_MISPLACED_M = 10.0
_AGEING_S = 1.0
_FEW_EDGES = 60
_RIM_PX = ((-1, -1), (1, -1), (-1, 1), (1, 1), (-2, 0), (2, 0), (0, -2), (0, 2), (-1, 0), (1, 0), (0, -1), (0, 1))


def polyline(x: NDArray[Any], y: NDArray[Any]) -> QPainterPath:
    """Return a line for each row of y, broken wherever y is NaN."""
    known = np.isfinite(y)
    joined = np.zeros_like(known)
    joined[..., :-1] = known[..., 1:]
    path: QPainterPath = pg.arrayToQPath(np.broadcast_to(x, y.shape)[known], y[known], joined[known], finiteCheck=False)
    return path


def stroke(painter: QPainter, path: QPainterPath, colour: QColor, bold: bool = False) -> None:
    """Stroke a path. A pen wider than a pixel is many times slower than three thin ones."""
    for right, down in ((-0.4, -0.3), (0.4, -0.3), (0, 0.5)) if bold else ((0, 0),):
        painter.strokePath(path.translated(right, down), QPen(colour, 0))


def arrow(painter: QPainter, x: float, y: float, right: float, down: float) -> None:
    """Draw an arrow centred on (x, y), with the painter's pen."""
    shaft = QLineF(x + right / 2, y + down / 2, x - right / 2, y - down / 2)
    painter.drawLine(shaft)
    for turn_deg in (-28, 28):
        barb = QLineF.fromPolar(min(shaft.length() * 0.4, 9), shaft.angle() + turn_deg)
        painter.drawLine(barb.translated(shaft.p1()))


def haloed(painter: QPainter, at: QPointF, text: str, ink: QColor, paper: QColor) -> None:
    """Draw text with a rim of `paper`, so that it can be read over any picture.

    `at` is the left end of its baseline.
    """
    painter.save()
    painter.setPen(paper)
    for right, down in _RIM_PX:
        painter.drawText(at + QPointF(right, down), text)
    painter.setPen(ink)
    painter.drawText(at, text)
    painter.restore()


def edge_pen(theme: Theme, edge: EdgeError, age_s: float, within_m: float) -> QPen:
    """Return the pen for a graph edge. Width says what colour says, for those who cannot tell the colours apart."""
    if edge.error_m is None:
        return QPen(QColor(theme.faint), 1, Qt.PenStyle.DotLine)
    error_m = math.hypot(*edge.error_m)
    grade = (error_m >= within_m) + (error_m >= _MISPLACED_M)
    colour = QColor((theme.good, theme.warning, theme.alarm)[grade])
    return QPen(colour, 1 + grade, Qt.PenStyle.DashLine if age_s > _AGEING_S else Qt.PenStyle.SolidLine)


def draw_true_place(
    painter: QPainter, place: QPointF, colour: QColor, theme: Theme, text: str, taken: Sequence[QRectF]
) -> QRectF:
    """Mark an aircraft's true position. Return the rectangle of its label, which keeps clear of those `taken`."""
    painter.setPen(QPen(colour, 2))
    for down in (-6, 6):
        painter.drawLine(place - QPointF(6, down), place + QPointF(6, down))
    metrics = painter.fontMetrics()
    corner = place + QPointF(-30, 24)  # clear of the id on a dart
    room = QRectF(corner.x(), corner.y(), metrics.horizontalAdvance(text), metrics.height())
    while any(map(room.intersects, taken)):
        room.translate(0, room.height())
    haloed(painter, room.topLeft() + QPointF(0, metrics.ascent()), text, QColor(theme.ink), QColor(theme.paper))
    return room


def draw_fleet(
    painter: QPainter, view_state: ViewState, marks: Sequence[Mark], to_px: Callable[[Array], Array], few: bool
) -> None:
    if not marks:
        return
    theme = view_state.theme
    snapshot = view_state.source.snapshot
    positions_m = np.array([mark.position_m for mark in marks])
    noses_m = positions_m + [(math.cos(mark.heading_rad), math.sin(mark.heading_rad), 0) for mark in marks]
    targets_m = np.array([mark.position_m if mark.target_m is None else mark.target_m for mark in marks])
    places, noses, targets = ([QPointF(*row) for row in to_px(m).tolist()] for m in (positions_m, noses_m, targets_m))
    place_of = {mark.id: place for mark, place in zip(marks, places)}
    ages_s = {state.id: snapshot.t_s - state.w.t_s for state in snapshot.aircraft if state.w}
    for edge in snapshot.edges:
        if edge.a in place_of and edge.b in place_of:
            pen = edge_pen(theme, edge, max(ages_s.get(edge.a, 0.0), ages_s.get(edge.b, 0.0)), snapshot.formed_within_m)
            if len(snapshot.edges) > _FEW_EDGES:
                pen.setWidth(0)
            painter.setPen(pen)
            painter.drawLine(place_of[edge.a], place_of[edge.b])
    troubled = view_state.troubled
    for mark, place, nose, target in sorted(
        zip(marks, places, noses, targets), key=lambda each: (view_state.is_chosen(each[0].id), each[0].position_m[2])
    ):
        colour = view_state.colour(mark.id)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if mark.id in troubled or view_state.is_chosen(mark.id):
            ring = theme.of_severity(troubled[mark.id]) if mark.id in troubled else QColor(theme.ink)
            painter.setPen(QPen(ring, 3 if mark.id in troubled else 1))
            painter.drawEllipse(place, 16, 16)
            if mark.id in troubled and view_state.is_chosen(mark.id):
                painter.setPen(QPen(QColor(theme.ink), 1))
                painter.drawEllipse(place, 20, 20)
        if mark.target_m is not None:
            painter.setPen(QPen(colour, 0))
            painter.drawLine(place, target)
            painter.setBrush(QColor(theme.paper))
            painter.drawEllipse(target, 3, 3)
        painter.save()
        painter.translate(place)
        painter.rotate(-QLineF(place, nose).angle())
        painter.scale(*(1.0, 1.0) if few else (0.75, 0.75))
        painter.setPen(QPen(QColor(theme.paper) if mark.fresh else colour, 0))
        painter.setBrush(colour if mark.fresh else QColor(theme.paper))
        painter.drawPolygon(_DART)
        painter.restore()
    draw_names(painter, view_state, list(zip(marks, places)), few)

"""A plot's values at the time under the pointer."""

import math
from dataclasses import dataclass

from PyQt5.QtCore import QLineF, QPointF, QRectF
from PyQt5.QtGui import QColor, QPainter, QPen, QTransform

from gcs.logs.display import clock
from gcs.ui.data.charts import Reading
from gcs.ui.style.theme import Theme

_TITLE_PX = 20


@dataclass
class Readout:
    """The box that shows a plot's values under the pointer."""

    t_s: float
    unit: str
    readings: list[Reading]  # the first are shown, where there is no room for all
    theme: Theme

    def lines(self, most: int) -> list[str]:
        shown = self.readings[: max(most - 1, 1)]
        count = f", {len(shown)} of {len(self.readings)}" if len(shown) < len(self.readings) else ""
        return [f"at {clock(self.t_s)}{count}", *([self._words(each) for each in shown] or ["no value"])]

    def paint(self, painter: QPainter, to_px: QTransform, room: QRectF) -> None:
        ink = QColor(self.theme.ink)
        metrics = painter.fontMetrics()
        x = to_px.map(QPointF(self.t_s, 0)).x()
        lines = self.lines(int(room.height() - _TITLE_PX - 4) // metrics.height())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(QPen(ink, 0))
        painter.drawLine(QLineF(x, room.top() + _TITLE_PX, x, room.bottom()))
        painter.setBrush(QColor(self.theme.paper))
        for each in self.readings[: len(lines) - 1]:
            painter.drawEllipse(to_px.map(QPointF(self.t_s, each.value)), 2.5, 2.5)
        width = max(map(metrics.horizontalAdvance, lines)) + 10
        height = len(lines) * metrics.height() + 2
        left = x + 12 if x + 12 + width < room.right() else x - 12 - width
        box = QRectF(left, min(room.top() + _TITLE_PX, room.bottom() - height - 1), width, height)
        painter.drawRect(box)
        for row, line in enumerate(lines):
            painter.drawText(box.topLeft() + QPointF(5, 1 + metrics.ascent() + row * metrics.height()), line)

    def _words(self, reading: Reading) -> str:
        digits = 4 if self.unit.startswith("w") else 0 if self.unit == "ms" else 2
        who = f"{'-'.join(map(str, reading.owner))}: " if reading.owner else ""
        wanted = f", commanded {reading.wanted:.{digits}f}" if math.isfinite(reading.wanted) else ""
        return f"{who}{reading.value:.{digits}f} {self.unit}{wanted}"

"""The controls of a replay: play, step, speed, and a time bar with the events on it."""

from dataclasses import replace

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPixmap
from PyQt5.QtWidgets import QSizePolicy, QWidget

from gcs.logs.display import clock
from gcs.station.fleet.state import Severity
from gcs.ui.data.replay import Replay
from gcs.ui.style.widgets import box, button, choice, label
from gcs.ui.view_state import ViewState

_SPEEDS = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0)
_EDGE_PX = 6


class TimeBar(QWidget):
    """The replay's position, with a mark for each event."""

    def __init__(self, view_state: ViewState, replay: Replay) -> None:
        super().__init__()
        self._view_state = view_state
        self._replay = replay
        self._marks: tuple[object, QPixmap] = (None, QPixmap())
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.setMinimumSize(200, 24)

    def to_px(self, t_s: float) -> float:
        return _EDGE_PX + (self.width() - 2 * _EDGE_PX) * t_s / max(self._replay.log.duration_s, 1e-9)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        theme = self._view_state.theme
        if self._marks[0] != (self.size(), theme):
            self._marks = (self.size(), theme), self._draw_marks()
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._marks[1])
            painter.fillRect(QRectF(self.to_px(self._replay.t_s) - 2, 0, 5, self.height()), QColor(theme.ink))

    def _draw_marks(self) -> QPixmap:
        theme = self._view_state.theme
        pixmap = QPixmap(self.size())
        middle = self.height() / 2
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            painter.fillRect(QRectF(_EDGE_PX, middle - 3, self.width() - 2 * _EDGE_PX, 6), QColor(theme.grid))
            # The more severe an event, the taller its mark.
            for severity, reach in zip(Severity, (3, 7, 11)):
                colour = QColor(theme.faint) if severity is Severity.INFO else theme.of_severity(severity)
                for at in {round(self.to_px(each.t_s)) for each in self._replay.timeline if each.severity is severity}:
                    painter.fillRect(QRectF(at, middle - reach, 2, 2 * reach), colour)
        return pixmap

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None:
            self._replay.seek((event.x() - _EDGE_PX) / (self.width() - 2 * _EDGE_PX) * self._replay.log.duration_s)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)


class ReplayControls(QWidget):
    """The row that plays, steps and seeks in a replay."""

    def __init__(self, view_state: ViewState, replay: Replay) -> None:
        super().__init__()
        self._replay = replay
        self.play = button("", replay.toggle)
        self.play.setMinimumWidth(self.fontMetrics().horizontalAdvance("Pause (Space)") + 20)
        self.back = button("Step back", lambda: replay.step(-1), "Left arrow")
        self.forward = button("Step on", lambda: replay.step(1), "Right arrow")
        self.speed = choice(((f"{speed:g}x", speed) for speed in _SPEEDS), self._set_speed)
        self.speed.setCurrentIndex(_SPEEDS.index(1.0))
        self.bar = TimeBar(view_state, replay)
        self._time = label()
        # Wide enough for the end, so that the bar does not change length under the mouse.
        self._time.setMinimumWidth(2 * self.fontMetrics().horizontalAdvance(f"{clock(replay.log.duration_s)} /") + 6)
        box(self.play, self.back, self.forward, self.speed, self.bar, self._time, on=self)

    def refresh(self) -> None:
        replay = self._replay
        self.play.setText("Play (Space)" if replay.pace.paused else "Pause (Space)")
        self._time.setText(f"{clock(replay.t_s)} / {clock(replay.log.duration_s)}")
        self.bar.update()

    def _set_speed(self) -> None:
        self._replay.pace = replace(self._replay.pace, speed=self.speed.currentData())

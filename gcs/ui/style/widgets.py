"""Small widgets. Text from outside is never taken for HTML, and no button takes the keyboard's focus."""

from collections.abc import Callable, Iterable

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QPainter, QPaintEvent
from PyQt5.QtWidgets import QBoxLayout, QComboBox, QLabel, QPushButton, QSizePolicy, QWidget


def slot(job: Callable[[], object]) -> Callable[..., None]:
    """Wrap `job` so that it is called without the signal's arguments."""

    def call(*_: object) -> None:
        job()

    return call


def label(text: str = "", wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setWordWrap(wrap)
    return made


def button(text: str, pressed: Callable[[], object] | None = None, tip: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setToolTip(tip)
    if pressed is not None:
        made.clicked.connect(slot(pressed))
    return made


def choice(items: Iterable[tuple[str, object]], chosen: Callable[[], object]) -> QComboBox:
    """Return a drop-down menu. `chosen` is called for the operator's changes only."""
    made = QComboBox()
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    for text, value in items:
        made.addItem(text, value)
    made.activated.connect(slot(chosen))
    return made


def box(*parts: QWidget | None, down: bool = False, margin: int = 0, on: QWidget | None = None) -> QWidget:
    """Return a row or a column of `parts`; None is a stretch."""
    holder = QWidget() if on is None else on
    layout = QBoxLayout(QBoxLayout.Direction.TopToBottom if down else QBoxLayout.Direction.LeftToRight, holder)
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(4)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        else:
            layout.addWidget(part)
    return holder


def make_bold(widget: QWidget, size_px: int) -> None:
    """Make a widget's font bold. A style sheet is not used, since it would keep its colours when the theme changes."""
    font = widget.font()
    font.setBold(True)
    font.setPixelSize(size_px)
    widget.setFont(font)


def restyle(widget: QWidget, sheet: str) -> None:
    """Set a widget's style sheet if it has changed. Setting a style sheet is slow even when it is the same."""
    if widget.styleSheet() != sheet:
        widget.setStyleSheet(sheet)


class Line(QLabel):
    """One line that is cut short with dots, and so never widens the window."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, _: QPaintEvent | None) -> None:
        room = self.rect().adjusted(10, 0, -6, 0)
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, room.width())
        with QPainter(self) as painter:
            painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, text)


class Headline(Line):
    """A headline that is set smaller, on two lines, when it is too long for one."""

    def paintEvent(self, event: QPaintEvent | None) -> None:
        room = self.rect().adjusted(10, 0, -6, 0)
        small = self.font()
        if self.fontMetrics().horizontalAdvance(self.text()) <= room.width():
            super().paintEvent(event)
            return
        small.setPixelSize(16)
        with QPainter(self) as painter:
            painter.setFont(small)
            text = painter.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, 2 * room.width() - 130)
            painter.drawText(room, int(Qt.AlignmentFlag.AlignVCenter) | int(Qt.TextFlag.TextWordWrap), text)

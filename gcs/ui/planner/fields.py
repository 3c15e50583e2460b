"""The widgets of a form's rows. None gives up the keyboard by itself, and none is changed by scrolling past it."""

from collections.abc import Callable, Iterable
from typing import Any

from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QKeyEvent, QKeySequence, QWheelEvent
from PyQt5.QtWidgets import QCheckBox, QComboBox, QLineEdit, QListWidget, QSizePolicy, QWidget

from gcs.formats.text import plain
from gcs.logs.display import printable
from gcs.ui.planner.model.rows import Row
from gcs.ui.style.widgets import box, label, slot


class TextField(QLineEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setMaxLength(100_000)
        self.setMinimumWidth(44)

    def event(self, event: QEvent | None) -> bool:
        """Leave undo to the plan, and not to this field."""
        keys = (QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo)
        if isinstance(event, QKeyEvent) and any(map(event.matches, keys)):
            event.ignore()
            return False
        return super().event(event)


class Menu(QComboBox):
    def __init__(self, chosen: Callable[[Any], object]) -> None:
        super().__init__()
        self._choices: list[tuple[Any, str]] = []
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setMaxVisibleItems(20)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.activated.connect(slot(lambda: chosen(self._choices[self.currentIndex()][0])))

    def offer(self, choices: Iterable[tuple[Any, str]], value: Any) -> None:
        """Set the menu's choices and its value. A value that is none of the choices is shown as it is written."""
        offered = list(choices)
        index = next((index for index, (each, _) in enumerate(offered) if plain(each) == plain(value)), len(offered))
        offered += [(value, str(value))] * (index == len(offered))
        if offered != self._choices:
            self._choices = offered
            self.clear()
            self.addItems(printable(text) for _, text in offered)
        self.setCurrentIndex(index)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()


class Picker(QListWidget):
    """A short list, of which one entry is chosen."""

    def __init__(self, picked: Callable[[int], object], lines: int = 4) -> None:
        super().__init__()
        self._texts: list[str] = []
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(lines * (self.fontMetrics().height() + 2) + 6)
        self.clicked.connect(slot(lambda: picked(self.currentRow())))

    def offer(self, texts: list[str], chosen: int) -> None:
        if texts != self._texts:
            self._texts = texts
            self.clear()
            self.addItems(map(printable, texts))
        self.setCurrentRow(chosen)


class Field(QWidget):
    """The widgets of one row: a menu, a tick box, or a text field for each part."""

    def __init__(self, row: Row, changed: Callable[[Row, Any], object]) -> None:
        super().__init__()
        self.row = row
        self.title = label()
        self.menu = None
        self.tick = None
        self.lines = []
        self._unit = label()
        if row.choices:
            self.menu = Menu(lambda value: changed(self.row, value))
            box(self.menu, on=self)
        elif row.kind == "flag":
            self.tick = tick = QCheckBox(row.label.text)
            self.tick.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            self.tick.clicked.connect(slot(lambda: changed(self.row, tick.isChecked())))
            box(self.tick, on=self)
        else:
            self.lines = [TextField() for _ in row.label.parts or [""]]
            named = [[label(part), line] for part, line in zip(row.label.parts, self.lines)] or [self.lines]
            narrow = row.kind == "number" and not row.label.parts
            box(*(each for pair in named for each in pair), self._unit, *[None] * narrow, on=self)
            for line in self.lines:
                line.setMaximumWidth(90 if narrow else 2000)
                line.textEdited.connect(slot(lambda: changed(self.row, self.row.read([e.text() for e in self.lines]))))

    def show_row(self, row: Row, keep_text: bool) -> None:
        self.row = row
        shown = row.default if row.value is None else row.value
        self.title.setText("" if self.tick else row.label.text)
        self._unit.setText(row.label.unit)
        self._unit.setVisible(bool(row.label.unit and self.lines))
        for each in (self, self.title):
            each.setEnabled(not row.fixed)
            each.setToolTip("It cannot change while the station runs." if row.fixed else row.label.tip)
        if self.menu is not None:
            self.menu.offer(row.choices.items(), shown)
        if self.tick is not None:
            self.tick.setChecked(shown is True)
        for line, text, default in zip(self.lines, row.texts(row.value), row.default_texts):
            line.setPlaceholderText(default)
            if line.text() != text and not keep_text:
                line.setText(text)
                line.setCursorPosition(0)

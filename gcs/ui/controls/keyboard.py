"""The window's keys: either they are commands, or they are being typed.

Typing begins when the operator goes to a field, a dialog or the plan's editor. It lasts, wherever the focus goes
meanwhile, until they press Esc or click their way back to the flight.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from PyQt5.QtCore import QEvent, QObject, Qt, pyqtSignal
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QAbstractSpinBox, QApplication, QDialog, QLineEdit, QPlainTextEdit, QTextEdit, QWidget

from gcs.ui.controls.prompt import Prompt

Job = Callable[[], object]

_FIELDS = (QLineEdit, QAbstractSpinBox, QTextEdit, QPlainTextEdit)
_CLICKS = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)
_WATCHED = frozenset((*_CLICKS, QEvent.Type.KeyPress, QEvent.Type.FocusIn, QEvent.Type.Show))
_NAMES: dict[int, str] = {
    Qt.Key.Key_Escape: "escape",
    Qt.Key.Key_Backspace: "backspace",
    Qt.Key.Key_Left: "left",
    Qt.Key.Key_Right: "right",
    Qt.Key.Key_F12: "f12",
}
_MODIFIERS = (Qt.Key.Key_Shift, Qt.Key.Key_Control, Qt.Key.Key_Alt, Qt.Key.Key_Meta, Qt.Key.Key_CapsLock)
_CHORDS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
_REPEATING = ("left", "right", "shift+left", "shift+right")


class Keyboard(QObject):
    """An event filter that sees every key and click before any widget does."""

    pressed = pyqtSignal(str)  # a key that was taken as a command

    def __init__(self, window: QWidget, prompt: Prompt, rest: QWidget, flight: Sequence[QWidget]) -> None:
        """Install the filter. `rest` has the focus while keys are commands, as after a click in any of `flight`."""
        super().__init__(window)
        self.typing = False
        self.editor: QWidget | None = None
        self._window = window
        self._prompt = prompt
        self._rest = rest
        self._flight = flight
        self._jobs: dict[str, Job] = {}
        self._application = QApplication.instance() or window
        self._application.installEventFilter(self)

    def close(self) -> None:
        self._application.removeEventFilter(self)

    def bind(self, jobs: Mapping[str, Job]) -> None:
        self._jobs.update(jobs)

    def begin_typing(self) -> None:
        self.typing = True

    def end_typing(self) -> None:
        self._rest.setFocus()
        self.typing = False

    def eventFilter(self, target: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() not in _WATCHED or not isinstance(target, QWidget):
            return False
        if isinstance(event, QKeyEvent):
            return self._take_key(target, event)
        if event.type() == QEvent.Type.MouseButtonDblClick and self._prompt in _ancestors(target):
            return True  # its first half opened the question, and its second is no answer
        if self.editor is None:
            return False  # a replay has no command that a stray key could give
        if event.type() == QEvent.Type.Show:
            self.typing |= isinstance(target, QDialog) and self._window in _ancestors(target)
        elif self._window in (lineage := list(_ancestors(target))):
            self._follow(lineage, clicked=event.type() in _CLICKS)
        return False

    def _follow(self, lineage: list[QObject], clicked: bool) -> None:
        in_flight = clicked and any(part in lineage for part in self._flight)
        # While the editor is open, the map is a part of it.
        editing = self.editor is not None and self.editor.isVisible() and (in_flight or self.editor in lineage)
        if editing or isinstance(lineage[0], _FIELDS):
            self.typing = True
            if clicked:
                self._prompt.cancel()  # or a Y meant for the field would answer it
        elif in_flight:
            self.end_typing()

    def _take_key(self, target: QWidget, event: QKeyEvent) -> bool:
        """Return whether the key is used up. One that a widget ignores comes here again, for each of its parents."""
        key = _name(event)
        top = list(_ancestors(target))[-1]
        # Space is named on the HOLD ALL button, so an open menu must not take it.
        in_menu = top is self._window and target.window() is not top
        holds = key == "f12" or (key == " " and in_menu and self.editor is not None and not self.typing)
        if holds and (top is self._window or not isinstance(top, type(self._window))):
            if key in self._jobs and not event.isAutoRepeat():
                self._jobs[key]()
            return True
        if target.window() is not self._window or event.key() in _MODIFIERS:
            return False  # a menu or a dialog has it
        question = self._prompt.question
        if event.isAutoRepeat() and key not in _REPEATING:
            return not self.typing or question is not None
        if question is not None and (self.typing or key != " "):
            if question.answers or key in ("escape", "y"):
                self._prompt.press(key)
                return True
            self._prompt.cancel()  # it was only a notice, so the key keeps its meaning
        if self.typing:
            if key == "escape" and target is self._window:
                self.end_typing()
            return False
        self.pressed.emit(key)
        if key in self._jobs:
            self._jobs[key]()
        return key in self._jobs


def _ancestors(part: QObject | None) -> Iterator[QObject]:
    while part is not None:
        yield part
        part = part.parent()


def _name(event: QKeyEvent) -> str:
    """Return a key's name, or nothing if it cannot be a command. F12 counts whatever is held down with it."""
    name = _NAMES.get(event.key()) or (chr(event.key()).lower() if 0 < event.key() < 128 else "")
    if name != "f12" and event.modifiers() & _CHORDS:
        return ""
    return f"shift+{name}" if name in _REPEATING and event.modifiers() & Qt.KeyboardModifier.ShiftModifier else name

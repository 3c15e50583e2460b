"""Which aircraft the commands, the plots and the field arrows are for."""

from collections.abc import Callable, Collection

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QPaintEvent, QWheelEvent
from PyQt5.QtWidgets import QApplication, QComboBox, QStyle, QStyleOptionComboBox, QStylePainter

from gcs.logs.display import id_list
from gcs.ui.controls.typed_ids import ID_KEYS, TypedIds
from gcs.ui.view_state import ViewState

_WIDTH_PX = 176


class AircraftChooser(QComboBox):
    """The menu that shows and changes which aircraft are selected."""

    def __init__(self, view_state: ViewState, clock: Callable[[], float]) -> None:
        super().__init__()
        self.typed = TypedIds(clock)
        self.words = ""
        self._view_state = view_state
        self._ids: list[int] = []
        self.addItems(["All aircraft (A)", "Those in trouble (W)"])
        self.setFixedWidth(_WIDTH_PX)
        self.setMaxVisibleItems(24)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("Type ids, such as 3,5,8-12. Or click an aircraft, and Ctrl-click others.")
        self.activated.connect(self._take_item)

    def refresh(self) -> None:
        for id_ in list(self._view_state.source.ranks)[len(self._ids) :]:
            self._ids.append(id_)
            self.addItem(f"Aircraft {id_}", id_)
        if (words := self._describe()) != self.words:
            self.words = words
            self.update()

    def choose(self, id_: int | None) -> None:
        self.choose_set(None if id_ is None else [id_])

    def choose_set(self, ids: Collection[int] | None) -> None:
        self._view_state.selection = None if ids is None else frozenset(ids)
        self.typed.set(id_list(ids or ()).replace(" ", ""))

    def choose_troubled(self) -> None:
        self.choose_set(self._view_state.troubled)

    def pick(self, id_: int) -> None:
        """Choose a clicked aircraft. Ctrl or Shift adds it or takes it out; taking out the last leaves none."""
        adding = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
        others = self._view_state.selection if QApplication.keyboardModifiers() & adding else None
        self.choose_set((others or frozenset()) ^ {id_})

    def type(self, key: str) -> None:
        self.typed.type(key)
        self._view_state.selection = self.typed.among(self._ids)

    def backspace(self) -> None:
        if self.typed.text:
            self.typed.backspace()
            self._view_state.selection = self.typed.among(self._ids)

    def notice(self, key: str) -> None:
        """Take a key that may be part of an id. Any other key ends the ids that are being typed."""
        if key not in (*ID_KEYS, "backspace"):
            self.typed.finish()

    def _take_item(self, index: int) -> None:
        if index == 1:
            self.choose_troubled()
        else:
            self.choose(self.itemData(index))

    def _describe(self) -> str:
        selection = self._view_state.selection
        if selection is None:
            return self.itemText(0)
        if self.typed.open:
            return f"Aircraft {self.typed.text}_"
        if not selection:
            return f"No aircraft {self.typed.text or 'chosen'}"
        words = f"Aircraft {id_list(selection)}"
        return words if self.fontMetrics().horizontalAdvance(words) < _WIDTH_PX - 30 else f"{len(selection)} aircraft"

    def paintEvent(self, _: QPaintEvent | None) -> None:
        """Draw the face with its own text, since a set of aircraft is none of the menu's items."""
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        option.currentText = self.fontMetrics().elidedText(self.words, Qt.TextElideMode.ElideLeft, _WIDTH_PX - 26)
        painter = QStylePainter(self)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()

    def wheelEvent(self, _: QWheelEvent | None) -> None:
        """Ignore the wheel: a scroll that strays off the map must not change who is commanded."""

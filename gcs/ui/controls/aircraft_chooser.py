"""Which aircraft the commands, the plots and the field arrows are for."""

import time

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QComboBox

from gcs.ui.view_state import ViewState

_BETWEEN_DIGITS_S = 1.5


class AircraftChooser(QComboBox):
    def __init__(self, view_state: ViewState) -> None:
        super().__init__()
        self._view_state = view_state
        self._ids: list[int] = []
        self._digits, self._typed_at_s = "", 0.0
        self.addItem("All aircraft (A)", None)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("Type an id, or click an aircraft")
        self.activated.connect(lambda _: self.choose(self.currentData()))

    def refresh(self) -> None:
        for id_ in list(self._view_state.source.ranks)[len(self._ids) :]:
            self._ids.append(id_)
            self.addItem(f"Aircraft {id_}", id_)

    def choose(self, id_: int | None) -> None:
        self._view_state.chosen, self._digits = id_, ""
        self.setCurrentIndex(0 if id_ is None else self.findData(id_))

    def type_digit(self, digit: str) -> None:
        now_s = time.monotonic()
        digits = (self._digits if now_s - self._typed_at_s < _BETWEEN_DIGITS_S else "") + digit
        if int(digits) in self._ids:
            self.choose(int(digits))
        self._digits, self._typed_at_s = digits[-3:], now_s

    def take_mistyped(self) -> str:
        """The id last typed, if no aircraft has it. Asking ends the number."""
        digits, self._digits = self._digits, ""
        return digits if digits and int(digits) not in self._ids else ""

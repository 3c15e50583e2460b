"""Says, for as long as it is so, that keys are not commands."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QPushButton

from gcs.ui.controls.keyboard import Keyboard
from gcs.ui.style.theme import TYPING_BANNER, filled
from gcs.ui.style.widgets import slot


class TypingNotice(QPushButton):
    """The notice that is shown while keys go to a text field."""

    def __init__(self, keyboard: Keyboard) -> None:
        super().__init__("Typing: keys give no commands (Esc)")
        self._keyboard = keyboard
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setToolTip("F12 still holds all. Click here to make the keys commands again.")
        self.setStyleSheet(f"QPushButton {{ {filled(TYPING_BANNER)} font-weight: bold; border: 0; padding: 4px 8px }}")
        self.clicked.connect(slot(keyboard.end_typing))
        self.hide()

    def refresh(self) -> None:
        self.setVisible(self._keyboard.typing)

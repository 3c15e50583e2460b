"""A question laid over the plots. It is no dialog, so the map stays in sight and hold-all in reach."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PyQt5.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from gcs.ui.style.widgets import button, embolden, label
from gcs.ui.view_state import ViewState
from gcs.ui.views.lists import Entry, TextList

_WIDTH_PX = 636
_DETAILS_PX = 130


@dataclass
class Question:
    text: str
    answers: dict[str, tuple[str, Callable[[], object]]]  # key: (words, what it does)
    details: Callable[[], list[Entry]] = list  # asked again for as long as the question is open
    allowed: Callable[[], bool] = lambda: True


def confirm(text: str, then: Callable[[], object]) -> Question:
    return Question(text, {"y": ("Yes", then)})


class Prompt(QFrame):
    def __init__(self, view_state: ViewState, over: QWidget) -> None:
        super().__init__(over)
        self.question: Question | None = None
        self.buttons: dict[str, QPushButton] = {}
        self.text, self.details = label(wrap=True), TextList()
        self._view_state, self._over = view_state, over
        self._answers = QHBoxLayout()
        embolden(self.text, 17)
        self.details.setFixedHeight(_DETAILS_PX)
        column = QVBoxLayout(self)
        column.addWidget(self.text)
        column.addWidget(self.details)
        column.addLayout(self._answers)
        self.setAutoFillBackground(True)
        self.setFrameShape(QFrame.Shape.Box)
        self.setLineWidth(3)
        self.hide()

    def ask(self, question: Question) -> None:
        self.cancel()
        self.question = question
        self.text.setText(question.text)
        names = {key: f"{words} ({key.upper()})" for key, (words, _) in question.answers.items()}
        for key, name in {**names, "": "Cancel (Esc)" if names else "Close (Esc)"}.items():
            self.buttons[key] = button(name, partial(self.answer, key))
            self.buttons[key].setMinimumHeight(32)
            self._answers.addWidget(self.buttons[key])
            self.buttons[key].show()
        self._over.setFocus()  # away from any text field, so that the answer's key is heard
        self.refresh()
        self.show()
        self.raise_()

    def answer(self, key: str) -> None:
        """Any key but an answer's cancels."""
        question = self.question
        if question is not None and key in question.answers and not question.allowed():
            return
        self.cancel()
        if question is not None and key in question.answers:
            question.answers[key][1]()

    def cancel(self) -> None:
        self.question = None
        self.hide()
        while self.buttons:
            _, each = self.buttons.popitem()
            self._answers.removeWidget(each)
            each.hide()
            each.deleteLater()

    def refresh(self) -> None:
        if self.question is None:
            return
        self.details.put(self.question.details(), self._view_state.theme)
        self.details.setVisible(bool(self.details.entries))
        for key in self.question.answers:
            self.buttons[key].setEnabled(self.question.allowed())
        width = max(_WIDTH_PX, self.minimumSizeHint().width())
        self.setGeometry(self._over.width() - width, 0, width, self.heightForWidth(width))

"""A question laid over the plots. It is no dialog, so the map stays in sight and hold-all in reach."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PyQt5.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from gcs.ui.controls.asking import TOO_SOON, Asking, Situation, situation
from gcs.ui.style.widgets import button, label, make_bold
from gcs.ui.view_state import ViewState
from gcs.ui.views.lists import Entry, TextList

_WIDTH_PX = 636
_LEAST_DETAILS_PX = 60
_COUNTDOWN_S = 10


@dataclass
class Question:
    """What is asked, and what each answer does."""

    text: str
    answers: dict[str, tuple[str, Callable[[], object]]]  # key: (words, what it does)
    details: Callable[[], list[Entry]] = list  # asked again for as long as the question is open
    allowed: Callable[[], bool] = lambda: True
    aircraft: tuple[int, ...] = ()  # whom it is about; none means the whole fleet


def confirm(text: str, then: Callable[[], object]) -> Question:
    return Question(text, {"y": ("Yes", then)})


class Prompt(QFrame):
    """Shows one question or notice at a time."""

    def __init__(self, view_state: ViewState, over: QWidget, clock: Callable[[], float] = time.perf_counter) -> None:
        super().__init__(over)
        self.question: Question | None = None
        self.buttons: dict[str, QPushButton] = {}
        self.text = label(wrap=True)
        self.details = TextList()
        self._view_state = view_state
        self._over = over
        self._clock = clock
        self._asking = Asking(clock, dict)
        self._answers = QHBoxLayout()
        make_bold(self.text, 17)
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
        self._asking = Asking(self._clock, partial(self._situation, question.aircraft))
        self.question = question
        self.text.setText(question.text)
        names = {key: f"{words} ({key.upper()})" for key, (words, _) in question.answers.items()}
        for key, name in {**names, "": "Cancel (Esc)" if names else "Close (Esc)"}.items():
            self.buttons[key] = button(name, partial(self.answer, key))
            self.buttons[key].setMinimumHeight(32)
            self._answers.addWidget(self.buttons[key])
            self.buttons[key].show()
        self.refresh()
        self.show()
        self.raise_()

    def tell(self, text: str) -> None:
        self.ask(Question(text, {}))

    def press(self, key: str) -> None:
        """Take an answer from the keyboard, which may have been typed before the question came."""
        if self.question is None or (key == "y" and not self.question.answers):
            return  # the notice that says why Y does nothing must stay to be read
        if key in self.question.answers and self._asking.too_soon:
            self.tell(TOO_SOON)
        else:
            self.answer(key)

    def answer(self, key: str) -> None:
        """Handle a key while a question is open. Any key but an answer's cancels."""
        question = self.question
        if question is None or key not in question.answers:
            self.cancel()
        elif lapse := self._asking.lapse:
            self.tell(lapse)
        elif question.allowed():
            self.cancel()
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
        if self.question.answers and (lapse := self._asking.lapse):
            self.tell(lapse)
            return
        self.details.put(self.question.details(), self._view_state.theme)
        self.details.setVisible(bool(self.details.entries))
        for key in self.question.answers:
            self.buttons[key].setEnabled(self.question.allowed())
        if self.question.answers and self._asking.left_s < _COUNTDOWN_S:
            self.buttons[""].setText(f"Cancel (Esc), or in {self._asking.left_s:.0f} s")
        self.details.setFixedHeight(max(min(self.details.needed_px(), self._over.height() // 2), _LEAST_DETAILS_PX))
        width = max(_WIDTH_PX, self.minimumSizeHint().width())
        self.setGeometry(self._over.width() - width, 0, width, self.heightForWidth(width))

    def _situation(self, ids: tuple[int, ...]) -> Situation:
        source = self._view_state.source
        contact = {"contact with the station changed": bool(source.trouble)}
        return {**contact, **situation(source.plan, source.snapshot, ids)}

"""The window's keys. They are the terminal's, and a text field that is being typed in keeps its own."""

import string
from collections.abc import Callable, Mapping
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QKeySequence
from PyQt5.QtWidgets import QShortcut, QWidget

from gcs.station.state import Verb
from gcs.ui.controls.aircraft_chooser import AircraftChooser
from gcs.ui.controls.commands import Commands
from gcs.ui.controls.key_bindings import VERB_KEYS
from gcs.ui.controls.prompt import Prompt, Question
from gcs.ui.data.replay import Replay
from gcs.ui.style.widgets import slot

_LEAP_S = 10.0


class Keyboard:
    def __init__(self, window: QWidget, prompt: Prompt) -> None:
        self._window, self._prompt = window, prompt
        self._jobs: dict[str, Callable[[], object]] = {"escape": window.setFocus}
        for key in (*string.ascii_lowercase, *string.digits, "escape"):
            self._shortcut(key, partial(self._press, key))

    def bind(self, jobs: Mapping[str, Callable[[], object]]) -> None:
        self._jobs.update(jobs)

    def bind_chooser(self, chooser: AircraftChooser) -> None:
        self.bind({digit: partial(chooser.type_digit, digit) for digit in string.digits})
        self.bind({"a": partial(chooser.choose, None)})

    def bind_commands(self, commands: Commands, chooser: AircraftChooser) -> None:
        def order(verb: Verb) -> None:
            # A slip of the finger must not turn a command for one aircraft into a command for another, or for all.
            if mistyped := chooser.take_mistyped():
                self._prompt.ask(Question(f"There is no aircraft {mistyped}", {}))
            else:
                commands.ask(verb)

        self.bind({key: partial(order, verb) for key, verb in VERB_KEYS.items()})
        self._shortcut("space", commands.hold_all)
        self._shortcut("f12", commands.hold_all).setContext(Qt.ShortcutContext.ApplicationShortcut)

    def bind_replay(self, replay: Replay) -> None:
        self.bind({"p": replay.toggle})
        self._shortcut("space", replay.toggle)
        for key, way in (("left", -1), ("right", 1)):
            self._shortcut(key, partial(replay.step, way)).setAutoRepeat(True)
            leap = partial(lambda by_s: replay.seek(replay.t_s + by_s), way * _LEAP_S)
            self._shortcut(f"shift+{key}", leap).setAutoRepeat(True)

    def _press(self, key: str) -> None:
        if self._prompt.question is not None:
            self._prompt.answer(key)
        elif key in self._jobs:
            self._jobs[key]()

    def _shortcut(self, key: str, job: Callable[[], object]) -> QShortcut:
        shortcut = QShortcut(QKeySequence(key), self._window)
        shortcut.setAutoRepeat(False)
        shortcut.activated.connect(slot(job))
        return shortcut

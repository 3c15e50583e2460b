"""The operator's commands by key, for use over SSH."""

import os
import sys
from contextlib import suppress
from typing import Any

from gcs.runtime.requests import STOPPING_WARNING, Quit, Request, SetPace
from gcs.runtime.runner import Runner
from gcs.station.state import Action, Verb
from gcs.ui.controls.key_bindings import VERB_KEYS


class Keys:
    """Type an id to choose one aircraft, then a command's key, then y. Space holds all at once."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._digits = ""
        self._asked: tuple[str, dict[str, Request]] | None = None  # the question, and each key's answer

    @property
    def prompt(self) -> str:
        if self._asked is not None:
            waits = "w holds all and waits until they are down, " * ("w" in self._asked[1])
            return f"{self._asked[0]}? y confirms, {waits}any other key cancels"
        operation = self._runner.operation
        verbs = "  ".join(f"{key} {verb}" for key, verb in VERB_KEYS.items() if verb is not Verb.NEXT)
        stage = "  n next phase" if operation.station.snapshot.stage else ""
        pause = "  p pause" if operation.kind == "rehearsal" else ""
        return f"{self._whom}: {verbs}  0-9 choose one\nSPACE hold all{stage}{pause}  q quit"

    @property
    def _whom(self) -> str:
        return f"aircraft {int(self._digits)}" if self._digits else "all"

    def press(self, key: str) -> None:
        key, asked, self._asked = key.lower(), self._asked, None
        pace = self._runner.pace
        if key == " ":
            self._runner.submit(Action(Verb.HOLD))
        elif asked is not None:
            if key in asked[1]:
                self._runner.submit(asked[1][key])
        elif key.isascii() and key.isdigit():
            self._digits = (self._digits + key)[-3:]
            return
        elif VERB_KEYS.get(key) is Verb.NEXT:
            if self._runner.operation.station.snapshot.stage:
                self._asked = ("Go on to the next phase", {"y": Action(Verb.NEXT)})
        elif key in VERB_KEYS:
            action = Action(VERB_KEYS[key], (int(self._digits),) if self._digits else ())
            self._asked = (f"{action.verb.capitalize()} {self._whom}", {"y": action})
        elif key == "q":
            self._ask_before_quitting()
        elif key == "p" and self._runner.operation.kind == "rehearsal":
            self._runner.submit(SetPace(pace.speed, not pace.paused))
        self._digits = ""

    def interrupt(self) -> None:
        """Ctrl-C. It asks first if that would leave aircraft in the air, and a second one does not."""
        asked = self._asked is not None and "w" in self._asked[1]
        self._ask_before_quitting()
        if asked or self._asked is None or "w" not in self._asked[1]:
            self._asked = None
            self._runner.submit(Quit())

    def _ask_before_quitting(self) -> None:
        operation = self._runner.operation
        if operation.kind == "flight" and (airborne := operation.station.airborne):
            question = f"Aircraft {airborne} are in the air. {STOPPING_WARNING}\nHold all and quit"
            self._asked = (question, {"y": Quit(), "w": Quit("stay")})
        else:
            self._asked = ("Hold all and quit", {"y": Quit()})


class Keyboard:
    """Single key presses from the terminal, without waiting."""

    def __init__(self) -> None:
        self.works = False
        self._saved: Any = None

    def open(self) -> None:
        if sys.stdin is None or not sys.stdin.isatty():
            return
        if sys.platform == "win32":
            self.works = True
            return
        import termios
        import tty

        # A background job that touched the terminal would be stopped, and the relay with it.
        with suppress(OSError, termios.error):
            if os.tcgetpgrp(0) == os.getpgrp():
                self._saved = termios.tcgetattr(0)
                tty.setcbreak(0)
                modes = termios.tcgetattr(0)
                modes[6][termios.VSUSP] = b"\0"  # so would one that got Ctrl-Z
                termios.tcsetattr(0, termios.TCSANOW, modes)
                self.works = True

    def pressed(self) -> str:
        if not self.works:
            return ""
        if sys.platform == "win32":
            import msvcrt

            return "".join(iter(lambda: msvcrt.getwch() if msvcrt.kbhit() else "", ""))
        import select

        return os.read(0, 64).decode(errors="ignore") if select.select([0], [], [], 0)[0] else ""

    def close(self) -> None:
        if sys.platform != "win32" and self._saved is not None:
            import termios

            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, self._saved)

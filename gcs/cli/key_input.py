"""Single key presses from the terminal, without waiting."""

import os
import re
import sys
from contextlib import suppress
from typing import Any

_PASTE_BEGINS = "\x1b[200~"
_PASTE_ENDS = "\x1b[201~"
_MARK_PASTES = b"\x1b[?2004h"
_UNMARK_PASTES = b"\x1b[?2004l"
# An arrow or a function key comes as several letters, and none of them is a command. The last form is Windows's.
_KEY = re.compile(r"\x1b\[\[?[0-?]*[ -/]*[@-~]?|\x1bO.?|\x1b[^\x1b ]?|[\x00\xe0][!-\xff]|.", re.DOTALL)
_UNFINISHED = re.compile(r"\x1b(\[\[?[0-?]*[ -/]*|O)?")
_NAMES = {"\x1b": "escape", "\x7f": "backspace", "\b": "backspace", "\x1b[24~": "f12", "\xe0\x86": "f12"}


class KeyDecoder:
    """Turns a terminal's characters into keys. Pasted text is dropped."""

    def __init__(self) -> None:
        self._begun = ""
        self._pasting = False

    def feed(self, letters: str) -> list[str]:
        """Return the keys that are complete. Call with nothing, too: a key that was begun is then taken as it is."""
        parts = _KEY.findall(self._begun + letters)
        self._begun = parts.pop() if letters and _UNFINISHED.fullmatch(parts[-1]) else ""
        keys = []
        for part in parts:
            if part in (_PASTE_BEGINS, _PASTE_ENDS):
                self._pasting = part == _PASTE_BEGINS
            elif not self._pasting or _NAMES.get(part) == "f12":
                keys.append(_NAMES.get(part, part))
        self._pasting &= bool(letters)  # a paste whose end was lost must not leave the keys dead
        return keys


class Keyboard:
    """The terminal's keyboard, read without waiting."""

    def __init__(self) -> None:
        self.works = False
        self._saved: Any = None
        self._decoder = KeyDecoder()

    def open(self) -> None:
        if sys.stdin is None or not sys.stdin.isatty():
            return
        if sys.platform == "win32":
            self.works = _is_windows_console(sys.stdin.fileno())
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
                _tell_terminal(_MARK_PASTES)

    def pressed(self) -> list[str]:
        return self._decoder.feed(self._read())

    def _read(self) -> str:
        if not self.works:
            return ""
        if sys.platform == "win32":
            import msvcrt

            # Not getwch: kbhit cannot see the second half of an arrow key that it keeps, which would later pass for
            # a letter.
            return b"".join(iter(lambda: msvcrt.getch() if msvcrt.kbhit() else b"", b"")).decode("latin-1")
        import select

        return os.read(0, 4096).decode(errors="ignore") if select.select([0], [], [], 0)[0] else ""

    def close(self) -> None:
        if sys.platform != "win32" and self._saved is not None:
            import termios

            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, self._saved)
            _tell_terminal(_UNMARK_PASTES)


if sys.platform == "win32":

    def _is_windows_console(descriptor: int) -> bool:
        """Tell a console from NUL, which Windows also calls a terminal."""
        import ctypes
        import msvcrt
        from ctypes import wintypes

        handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(wintypes.DWORD())))


def _tell_terminal(code: bytes) -> None:
    """Send the terminal a control code, unless it has stalled: that would stall the station."""
    import select

    with suppress(OSError):
        if os.isatty(1) and select.select([], [1], [], 0)[1]:
            os.write(1, code)

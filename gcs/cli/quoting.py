"""Writes commands for the operator to paste into a shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+:./\\-]+")


def command_line(words: Iterable[object], platform: str = sys.platform) -> str:
    """Join words, quoted for a POSIX shell, or on Windows for both cmd.exe and PowerShell."""
    return " ".join(map(_for_windows if platform == "win32" else shlex.quote, map(str, words)))


def _for_windows(word: str) -> str:
    # No file's name holds a double quote. subprocess.list2cmdline would leave & and brackets bare.
    return word if _PLAIN_ON_WINDOWS.fullmatch(word) else f'"{word}"'

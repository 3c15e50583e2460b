"""On a busy laptop the station's relay comes first. This file does not load Qt."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

_NICENESS = 5  # a third of the station's share: the window also carries hold-all, so it must not starve
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000
_THIS_PROCESS = ctypes.c_void_p(-1)


def lower_priority() -> None:
    """Lower this process's priority.

    Call it before any thread starts: on Linux, each thread has a priority of its own.
    """
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(_THIS_PROCESS, _BELOW_NORMAL_PRIORITY_CLASS)
        return
    with suppress(OSError):
        niceness = os.nice(_NICENESS)
        # Linux may share the processor between sessions first, and a station gives its window a session of its own.
        if sys.platform == "linux" and os.getsid(0) == os.getpid():
            Path("/proc/self/autogroup").write_text(str(niceness), "ascii")

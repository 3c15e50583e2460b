"""Ends a long-running command in good order."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gcs.errors import GcsError

if sys.platform == "win32":
    _STOP = signal.SIGBREAK  # Ctrl-Break; no other process can send SIGTERM there
else:
    _STOP = signal.SIGTERM


@contextmanager
def on_interrupt(stop: Callable[[], object], on_ctrl_c: Callable[[], object] | None = None) -> Iterator[None]:
    """Handle Ctrl-C and a service manager's stop, so that both end the program in good order."""
    before = {
        signal.SIGINT: signal.signal(signal.SIGINT, lambda *_: (on_ctrl_c or stop)()),
        _STOP: signal.signal(_STOP, lambda *_: stop()),
    }
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


@contextmanager
def on_console_closed(stop: Callable[[], object]) -> Iterator[None]:
    """Call back once when the console closes; a shell passes the signal on as well. Under nohup, do nothing."""
    if sys.platform == "win32":
        with _on_windows_close(stop):
            yield
        return

    def hung_up(*_: object) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        stop()

    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, hung_up)
    yield


if sys.platform == "win32":
    import ctypes
    import threading
    from ctypes import wintypes

    _CLOSE_EVENT = 2  # and above it, logging off and shutting down

    @contextmanager
    def _on_windows_close(stop: Callable[[], object]) -> Iterator[None]:
        """Handle a closed console on Windows, which ends the process when the handler returns, or after about 5 s."""
        finished = threading.Event()

        # Windows reads all 32 bits of the result. With fewer, it would take Ctrl-C as handled here.
        @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
        def closed(event: int) -> bool:
            if event >= _CLOSE_EVENT:
                stop()
                finished.wait()
            return event >= _CLOSE_EVENT

        ctypes.windll.kernel32.SetConsoleCtrlHandler(closed, True)
        try:
            yield
        finally:
            finished.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(closed, False)


def abandon() -> None:
    """Stop work that has no orderly way to end. Whatever it has started is ended on the way out."""
    raise GcsError("stopped before the flight began")

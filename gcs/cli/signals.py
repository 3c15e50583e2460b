"""Ends a long-running command in good order."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gcs.errors import GcsError


@contextmanager
def on_interrupt(stop: Callable[[], None], on_ctrl_c: Callable[[], None] | None = None) -> Iterator[None]:
    """Ctrl-C and a service manager's stop both end the program in good order."""
    before = {
        signal.SIGINT: signal.signal(signal.SIGINT, lambda *_: (on_ctrl_c or stop)()),
        signal.SIGTERM: signal.signal(signal.SIGTERM, lambda *_: stop()),
    }
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def abandon() -> None:
    """For work that has no good order to end in. Whatever it has started is ended on the way out."""
    raise GcsError("stopped before the flight began")

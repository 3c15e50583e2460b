"""What a flight does about an error that we did not foresee."""

import math
from collections.abc import Callable
from contextlib import suppress

from gcs.errors import GcsError, describe
from gcs.runtime.operation import Operation
from gcs.wire.rates import LOST_S

_QUIET_S = 2.0  # after which the errors have stopped
_LONGEST_S = 90.0  # that an exit is waited for


class Guard:
    """The fleet is held, and the rest of the station goes on.

    If the errors keep coming, it stops: the check has flown a dead station, and not a broken one.
    """

    def __init__(self, operation: Operation) -> None:
        self._operation = operation
        self._since_s = self._last_s = -math.inf

    def run(self, job: Callable[[], object]) -> None:
        """Raises GcsError."""
        try:
            job()
        except Exception as error:
            self._suffer(describe(error))

    def _suffer(self, what: str) -> None:
        operation = self._operation
        now_s = self._operation.now_s
        first = now_s - self._last_s > _QUIET_S
        self._last_s = now_s
        if first:
            self._since_s = now_s
            operation.station.distrust(what)
            with suppress(Exception):
                operation.hold_all(by="the station")
        elif now_s - self._since_s > (_LONGEST_S if operation.station.needed else LOST_S):
            raise GcsError(f"the station has stopped, and each aircraft now flies its own exit. Internal error: {what}")

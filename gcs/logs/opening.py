"""Opens any log, or several files of one flight."""

from collections.abc import Sequence
from pathlib import Path

from gcs.errors import InputError
from gcs.logs.flight_log import FlightLog
from gcs.logs.own_log import OwnLog
from gcs.plan.plan import Plan

__all__ = ["FlightLog", "open_logs"]


def open_logs(paths: Sequence[Path], plan: Plan | None = None, thorough: bool = False) -> FlightLog:
    """Raises InputError. `thorough` checks all of our own log at once, not each part as it is read."""
    if len(paths) != 1:
        raise InputError("give one log")
    return OwnLog(paths[0], plan, thorough)

"""Keeps the computer from sleeping. To the aircraft, a station that sleeps is one that has died."""

from collections.abc import Iterator
from contextlib import contextmanager

from wakepy import keep

from gcs.station.fleet.state import Severity
from gcs.station.station import Station


@contextmanager
def staying_awake(station: Station) -> Iterator[None]:
    """Keep the computer awake, and its screen on, since the alarms are shown there."""
    with keep.presenting(on_fail="pass") as mode:
        if not mode.active:
            station.say(
                Severity.WARNING,
                "station.may_sleep",
                "gcs cannot keep this computer awake; turn its sleep off yourself",
            )
        yield

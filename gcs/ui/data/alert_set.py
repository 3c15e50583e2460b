"""Some of the standing alerts: those that are acknowledged, or that have been spoken. This file does not load Qt."""

import re
from collections.abc import Iterable, Sequence

from gcs.station.fleet.state import Alert, Severity

Trouble = tuple[str, Severity, tuple[int, ...]]


def identity(alert: Alert) -> tuple[Trouble, str]:
    """An alert stays the same while its figures change. A graver one, or one in other words, is news."""
    return (alert.topic, alert.severity, alert.aircraft), re.sub(r"-?[\d.]+", "", alert.text)


class AlertSet:
    def __init__(self) -> None:
        self._seen: set[tuple[Trouble, str]] = set()

    def __contains__(self, alert: object) -> bool:
        return bool(self._seen) and isinstance(alert, Alert) and identity(alert) in self._seen

    def add(self, alerts: Iterable[Alert]) -> None:
        self._seen.update(map(identity, alerts))

    def follow(self, standing: Sequence[Alert]) -> None:
        """A trouble that has passed is forgotten, so that it is news if it comes back."""
        if self._seen:
            troubles = {identity(alert)[0] for alert in standing}
            self._seen = {each for each in self._seen if each[0] in troubles}

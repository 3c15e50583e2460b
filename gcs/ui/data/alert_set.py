"""Some of the active alerts: those that are acknowledged, or that have been spoken. This file does not load Qt."""

from collections.abc import Iterable, Sequence

from gcs.station.fleet.state import Alert, Severity

Trouble = tuple[str, Severity, tuple[int, ...]]


def identity(alert: Alert) -> tuple[Trouble, str]:
    """Return what makes an alert the same one while its figures change. A more severe one, or another code, is new."""
    return (alert.topic, alert.severity, alert.aircraft), alert.code


class AlertSet:
    """A set of alerts, compared by `identity`."""

    def __init__(self) -> None:
        self._seen: set[tuple[Trouble, str]] = set()

    def __contains__(self, alert: object) -> bool:
        return bool(self._seen) and isinstance(alert, Alert) and identity(alert) in self._seen

    def add(self, alerts: Iterable[Alert]) -> None:
        self._seen.update(map(identity, alerts))

    def follow(self, standing: Sequence[Alert]) -> None:
        """Forget the troubles that have passed, so that they are new if they come back."""
        if self._seen:
            troubles = {identity(alert)[0] for alert in standing}
            self._seen = {each for each in self._seen if each[0] in troubles}

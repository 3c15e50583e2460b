"""What every view is handed to draw."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from PyQt5.QtGui import QColor

from gcs.logs.details import troubles
from gcs.station.fleet.state import Severity
from gcs.ui.data.alert_set import AlertSet
from gcs.ui.data.source import Source
from gcs.ui.style.theme import Theme


@dataclass
class ViewState:
    """The data, selection and theme that every view draws from."""

    source: Source
    theme: Theme
    selection: frozenset[int] | None = None  # None is the whole fleet, and an empty set is no aircraft
    acknowledgements: AlertSet = field(default_factory=AlertSet)

    @property
    def chosen(self) -> int | None:
        """The aircraft that is chosen, if it is the only one."""
        return min(self.selection) if self.selection and len(self.selection) == 1 else None

    def is_chosen(self, id_: int) -> bool:
        """Return whether an aircraft is selected by its id, and not as one of the whole fleet."""
        return id_ in (self.selection or ())

    def colour(self, id_: int) -> QColor:
        return self.theme.of_rank(self.source.ranks.get(id_, 0))

    def by_colour(self, ids: Iterable[int]) -> list[tuple[QColor, list[int]]]:
        """Return the places in `ids` that share each colour. One stroke for them all is far quicker than one each."""
        places: dict[int, list[int]] = {}
        for place, id_ in enumerate(ids):
            places.setdefault(self.colour(id_).rgb(), []).append(place)
        return [(QColor(rgb), each) for rgb, each in places.items()]

    @property
    def troubled(self) -> dict[int, Severity]:
        """The severity of each aircraft's worst alert, for those that have any."""
        return {id_: severity for id_, (severity, _) in troubles(self.source.snapshot).items()}

    def changed_since(self, shown: list[object]) -> bool:
        """Return whether a view needs to be redrawn.

        `shown` is a view's own note of what it last drew, and is brought up to date.
        """
        source = self.source
        now = [source.snapshot, source.history, source.events, source.plan, self.theme, self.selection]
        changed = not shown or any(a is not b for a, b in zip(now, shown))
        shown[:] = now
        return changed

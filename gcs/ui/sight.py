"""What every view is handed to draw."""

from dataclasses import dataclass

from PyQt5.QtGui import QColor

from gcs.ui.source import Source
from gcs.ui.theme import Theme


@dataclass
class Sight:
    source: Source
    theme: Theme
    chosen: int | None = None  # None is the whole fleet

    def colour(self, id_: int) -> QColor:
        return self.theme.of_rank(self.source.ranks.get(id_, 0))

    def changed_since(self, shown: list[object]) -> bool:
        """`shown` is a view's own note of what it last drew, and is brought up to date."""
        source = self.source
        now = [source.snapshot, source.history, source.events, source.plan, self.theme, self.chosen]
        changed = not shown or any(a is not b for a, b in zip(now, shown))
        shown[:] = now
        return changed

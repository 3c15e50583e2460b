"""A plan that is being edited, with undo."""

from collections.abc import Callable
from copy import deepcopy
from typing import TypeAlias

from gcs.ui.planner.model.tables import Data

Change: TypeAlias = Callable[[Data], object]

_MOST_UNDONE = 200


class Draft:
    """A plan's tables, with their undo history.

    `data` is replaced by each edit and never changed, so another thread may read it.
    """

    def __init__(self, data: Data) -> None:
        self.data = data
        self._earlier: list[Data] = []
        self._undone: list[Data] = []
        self._gesture: tuple[object, Data] | None = None  # and the data before it began

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def edit(self, change: Change, gesture: object = None) -> None:
        """Apply a change to the draft.

        An edit replaces the last one of the same `gesture`, such as one drag, or the typing in one field.

        So a gesture is undone in one step, and what it passed through on the way leaves no trace.
        """
        going_on = gesture is not None and self._gesture is not None and self._gesture[0] == gesture
        before = self._gesture[1] if going_on and self._gesture else self.data
        changed = deepcopy(before)
        change(changed)
        self._gesture = gesture, before
        if changed != self.data:
            if not self._earlier or self._earlier[-1] is not before:
                self._earlier = [*self._earlier[-_MOST_UNDONE:], before]
            self.data = changed
            self._undone = []

    def undo(self) -> None:
        self._step(self._earlier, self._undone)

    def redo(self) -> None:
        self._step(self._undone, self._earlier)

    def _step(self, taken_from: list[Data], added_to: list[Data]) -> None:
        self._gesture = None
        if taken_from:
            added_to.append(self.data)
            self.data = taken_from.pop()

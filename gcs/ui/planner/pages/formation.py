"""The page for each aircraft's slot, and the coordination graph."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from PyQt5.QtWidgets import QWidget

from gcs.plan.schema import Formation
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.formation_view import FormationView
from gcs.ui.planner.model import fleet_edits
from gcs.ui.planner.model.arrangement import PATTERNS, keeping_distances
from gcs.ui.planner.model.labels import LABELS, Label
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.tables import Data, entries, put, table_at
from gcs.ui.planner.page import Page
from gcs.ui.style.widgets import box, button, label

_FORMATION = ("formation",)
_GRAPHS = {
    "cycle": "Ring: each with the next",
    "line": "Line: each with the next",
    "star": "Star: all with the first",
    "complete": "Complete: all with all",
    "own": "As drawn",
}
_SPACINGS = {"seconds": "Seconds", "metres": "Metres along the shape", "w": "w, the shape's own measure"}


class FormationPage(Page):
    """The planner's Formation page."""

    title = "Formation"

    def __init__(self, editing: Editing) -> None:
        super().__init__(editing)
        self.view = FormationView(editing)
        self.patterns = {name: button(name, partial(self._arrange, name)) for name in PATTERNS}
        for each in self.patterns.values():
            each.setMaximumWidth(56)
        self.linking = button(
            "Draw links", self._toggle_mode, "Drag from one aircraft to another, to link or unlink them."
        )
        self.linking.setCheckable(True)
        self._top = box(label("Start from"), *self.patterns.values(), None, self.linking)
        self._none = label("Add some aircraft first.")

    def parts(self) -> Iterator[Row | QWidget]:
        editing = self.editing
        data = self.editing.data
        if not (ids := fleet_edits.ids(data)):
            yield self._none
            return
        if len(names := fleet_edits.phase_names(data)) > 1:
            yield Row((), "stage", Label("For"), editing.phase_index, self._set_phase, choices=dict(enumerate(names)))
        self.view.refresh()
        yield from (self._top, self.view)
        now = editing.arrangement(data)
        index = editing.aircraft
        place = ("place", editing.phase_index, editing.aircraft)
        count = len(now.per_metre)
        ahead = LABELS["offset"]._replace(
            text=f"{ids[index]} is ahead by",
            unit={"seconds": "s", "metres": "m"}.get(now.spacing, "of w"),
            parts=tuple(f"w{k + 1}" for k in range(count) if count > 1),
        )
        moved = LABELS["shift_m"]._replace(text=f"{ids[index]} is moved by")
        yield Row(place, "offset", ahead, now.offsets()[index], self._set_offset, 0)
        yield Row(place, "shift_m", moved, now.shifts()[index], self._set_shift, 0)
        if count == 1:
            yield Row((), "spread", LABELS["spread"], now.even, self._set_even, kind="flag")
        if count == 1 and (now.spacing != "w" or not any("shape" in each for each in entries(data, "aircraft"))):
            yield self.row(Formation, _FORMATION, "spacing", choices=_SPACINGS, set=self._set_spacing)
        graph = table_at(data, _FORMATION).get("graph")
        shown = "own" if isinstance(graph, list) else graph
        yield self.row(Formation, _FORMATION, "graph", choices=_GRAPHS, value=shown, set=self._set_graph)
        yield self.row(Formation, _FORMATION, "min_separation_m")

    def _arrange(self, pattern: str) -> None:
        self.edit(lambda data: self.editing.arrangement(data).arrange(pattern))

    def _toggle_mode(self) -> None:
        self.view.linking = self.linking.isChecked()
        self.view.update()

    def _set_phase(self, _: Data, phase_index: int) -> None:
        self.editing.phase_index = phase_index

    def _set_offset(self, data: Data, offset: Any) -> None:
        self.editing.arrangement(data).set_offset(self.editing.aircraft, offset)

    def _set_shift(self, data: Data, shift_m: Any) -> None:
        self.editing.arrangement(data).set_shift(self.editing.aircraft, shift_m)

    def _set_even(self, data: Data, even: bool) -> None:
        self.editing.arrangement(data).set_even(even)

    def _set_spacing(self, data: Data, spacing: str) -> None:
        with keeping_distances(data, self.editing.cruise_mps):
            put(data, _FORMATION, "spacing", spacing)

    def _set_graph(self, data: Data, kind: str) -> None:
        fleet_edits.set_graph(data, None if kind == "own" else kind)

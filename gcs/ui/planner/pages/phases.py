"""The changes of shape or formation that are made in flight."""

from collections.abc import Iterator

from PyQt5.QtWidgets import QWidget

from gcs.plan.schema import MissionPhase
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.fields import Picker
from gcs.ui.planner.model.fleet_edits import add_phase, phase_names
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.tables import Data, entries, remove_entry
from gcs.ui.planner.page import Page
from gcs.ui.style.widgets import box, button

_CHANGES = {"shape": "shape", "spread": "formation", "offsets": "formation", "shifts_m": "formation"}


class PhasePage(Page):
    """The planner's page for mission phases."""

    title = "Phases"

    def __init__(self, editing: Editing) -> None:
        super().__init__(editing)
        self.list = Picker(self._choose, lines=5)
        self.add = button("Add a phase", lambda: self.edit(self._add))
        self.remove = button(
            "Remove", lambda: self.edit(lambda data: remove_entry(data, "phase", editing.phase_index - 1))
        )
        self.shape = button("Change its shape", lambda: editing.go_to("Shape"))
        self.formation = button("Change its formation", lambda: editing.go_to("Formation"))
        self._adding = box(self.add, self.remove, None)
        self._changing = box(self.shape, self.formation, None)

    def parts(self) -> Iterator[Row | QWidget]:
        editing = self.editing
        notes = ["", *map(_describe, entries(editing.data, "phase"))]
        self.list.offer([name + note for name, note in zip(phase_names(editing.data), notes)], editing.phase_index)
        # A running station counts its phase by number, so those up to that one must stay.
        flown = editing.view_state.source.plan
        self.remove.setEnabled(editing.phase_index > (flown.variant.stage if flown else 0))
        yield from (self._adding, self.list)
        if editing.phase_index:
            place = ("phase", editing.phase_index - 1)
            yield self.row(MissionPhase, place, "name", kind="text", default="")
            yield self.row(MissionPhase, place, "after_s", default="you press N")
            yield self.row(MissionPhase, place, "over_s")
        yield self._changing

    def _choose(self, phase_index: int) -> None:
        self.editing.phase_index = phase_index

    def _add(self, data: Data) -> None:
        add_phase(data)
        self.editing.phase_index = len(entries(data, "phase"))


def _describe(phase: Data) -> str:
    changes = " and ".join(dict.fromkeys(text for key, text in _CHANGES.items() if key in phase))
    when = f"after {phase['after_s']} s" if "after_s" in phase else "when you press N"
    return f" ({f'new {changes}' if changes else 'no change yet'}, {when})"

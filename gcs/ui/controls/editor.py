"""The planner, in flight. A change is previewed and checked, and only then may be uploaded or saved."""

from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from gcs.errors import InputError
from gcs.plan.loading import plan_from_data, plan_to_data
from gcs.plan.plan import Plan
from gcs.runtime.requests import ChangePlan
from gcs.station.fleet.state import Severity
from gcs.ui.controls.prompt import Prompt, confirm
from gcs.ui.data.live import Live
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model.draft import Draft
from gcs.ui.planner.model.plan_file import save_flown
from gcs.ui.planner.model.tables import Data
from gcs.ui.planner.panel import PlanPanel
from gcs.ui.style.dialogs import ask_for_file
from gcs.ui.style.widgets import box, button
from gcs.ui.view_state import ViewState
from gcs.ui.views.lists import Entry
from gcs.ui.views.map_view import MapView

_OUTDATED = "The plan in use has changed since this edit began; uploading would undo that. Revert starts afresh."


class Editor(QWidget):
    """The Plan tab of a live window."""

    previewed = pyqtSignal(object)  # a plan, or None

    def __init__(self, view_state: ViewState, live: Live, prompt: Prompt, map_view: MapView) -> None:
        super().__init__()
        self._live = live
        self._prompt = prompt
        self._map = map_view
        self._flown: Plan | None = None
        self._base: dict[str, Any] = {"file": {}}  # the plan in use, as data
        self._outdated = False  # another window has changed the plan since the draft began
        self._previewed: Plan | None = None
        self.editing = Editing(view_state, Draft({}), self._build, path=None)
        self.panel = panel = PlanPanel(self.editing, map_view)
        panel.tabs.addTab(panel.profile, "Altitudes")
        panel.findings.setFixedHeight(4 * self.fontMetrics().height() + 14)
        self.upload = button("Upload change", self.ask_upload)
        self.save = button("Save as...", lambda: ask_for_file(self, "Plans (*.toml)", self.save_to, Path("plan.toml")))
        self.revert = button("Revert", self._revert)
        actions = box(self.upload, self.save, panel.undo, panel.redo, self.revert, None)
        box(panel.tabs, panel.findings, actions, down=True, margin=4, on=self)

    @property
    def waiting(self) -> bool:
        """Whether there is an edit that the aircraft do not have."""
        plan = self._plan
        return bool((plan_to_data(plan)["file"] if plan else self.editing.data) != self._base["file"])

    @property
    def _plan(self) -> Plan | None:
        """The plan built from the draft as it is now, once that has been checked."""
        checked = self.editing.checked
        return checked.plan if checked is not None and checked.data is self.editing.data else None

    def refresh(self) -> None:
        if self._live.plan is not None and self._live.plan is not self._flown:
            self._follow(self._live.plan)
        self._map.overlay = self.panel.overlay if self.isVisible() else None
        if self._flown is None or not (self.isVisible() or self.editing.data is not self._base["file"]):
            self._preview(None)
            return
        self.panel.check()
        result = self.panel.result
        waiting = self.waiting
        self.panel.refresh(self._notes(waiting))
        # As at the start, a rehearsal may fly a no-go plan.
        fit = result is not None and result.plan is not None and (result.is_go or self._live.kind != "flight")
        self.upload.setEnabled(waiting and fit)
        self.save.setEnabled(self._plan is not None)
        self._preview(self._plan if waiting else None)

    def ask_upload(self) -> None:
        if (result := self.panel.result) is not None and result.plan is not None and self.upload.isEnabled():
            question = confirm("Upload the changed plan to ALL aircraft?", partial(self._upload, result.plan))
            question.details = lambda: self.panel.findings.entries
            question.allowed = lambda: self.panel.result is result
            self._prompt.ask(question)

    def save_to(self, path: Path) -> None:
        if self._plan is not None:
            try:
                save_flown(self._plan, path)
                self.editing.notice = f"Saved as {path}"
            except InputError as error:
                self.editing.notice = str(error)

    def _build(self, data: Data) -> Plan:
        try:
            return plan_from_data({**self._base, "file": data}, Path("plan"))
        except InputError as error:
            raise InputError(str(error).removeprefix("plan: ")) from None

    def _notes(self, waiting: bool) -> list[Entry]:
        note = "Changed, and not yet uploaded" if waiting else "This is the plan in use"
        return [*[(_OUTDATED, Severity.WARNING)] * self._outdated, (note, Severity.INFO)]

    def _preview(self, plan: Plan | None) -> None:
        if plan is not self._previewed:
            self._previewed = plan
            self.previewed.emit(plan)

    def _follow(self, flown: Plan) -> None:
        """Follow the plan in use. An edit survives the station's own changes, for a new phase or a healed graph."""
        was_waiting = self.waiting
        before = self._base
        self._flown = flown
        self._base = plan_to_data(flown)
        if not (was_waiting and self.waiting):
            self._revert()
        else:
            self._outdated |= self._base["file"] != before["file"]
            if self._base["variant"]["stage"] != before["variant"]["stage"]:
                self.panel.check_again()

    def _revert(self) -> None:
        self.editing.select_tool(None)
        self.editing.draft = Draft(self._base["file"])
        self.editing.notice = ""
        self._outdated = False
        self.editing.phase_index = self._flown.variant.stage if self._flown else 0

    def _upload(self, plan: Plan) -> None:
        # In the phase that is being flown now, which may be later than the one that was previewed.
        self._live.send(ChangePlan({**plan_to_data(plan), "variant": plan_to_data(self._live.plan or plan)["variant"]}))

"""The planner, in flight. A change is previewed and checked, and only then may be uploaded or saved."""

import math
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QWidget

from gcs.checks.findings import aircraft_words, merged, no_go
from gcs.errors import InputError
from gcs.plan.loading import plan_from_data, plan_to_data
from gcs.plan.plan import Plan
from gcs.runtime.requests import ChangePlan, Preview, PreviewPlan
from gcs.station.commands.results import Result, Status
from gcs.station.fleet.state import Severity
from gcs.ui.controls.asking import Situation, situation
from gcs.ui.controls.prompt import Prompt, Question, confirm
from gcs.ui.data.live import Live
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model.checker import Checked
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
_POLL_S = 0.1
_ASK_AGAIN_S = 15.0  # after the station has refused a preview, since its reason may pass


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
        self._situation: Situation = {}  # in which the draft was last checked
        self._refused_at_s = math.inf
        self._sent: tuple[Data, Future[Result]] | None = None  # an upload that has no result yet
        self.editing = Editing(view_state, Draft({}), self._build, path=None, review=self._review)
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

    @property
    def _uploading(self) -> bool:
        return self._sent is not None and self._sent[0] is self.editing.data

    def refresh(self) -> None:
        if self._live.plan is not None and self._live.plan is not self._flown:
            self._follow(self._live.plan)
        self._follow_upload()
        self._map.overlay = self.panel.overlay if self.isVisible() else None
        if self._flown is None or not (self.isVisible() or self.editing.data is not self._base["file"]):
            self._preview(None)
            return
        self._check_again_if_due()
        self.panel.check()
        result = self.panel.result
        waiting = self.waiting
        self.panel.refresh(self._notes(waiting))
        # As at the start, a rehearsal may fly a no-go plan.
        fit = result is not None and result.plan is not None and (result.is_go or self._live.kind != "flight")
        self.upload.setEnabled(waiting and fit and not self._uploading)
        self.save.setEnabled(self._plan is not None)
        self._preview(self._plan if waiting else None)

    def ask_upload(self) -> None:
        if (result := self.panel.result) is not None and result.plan is not None and self.upload.isEnabled():
            question = confirm("Upload the changed plan to ALL aircraft?", partial(self._upload, result, result.plan))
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

    def _review(self, checked: Checked, go_on: Callable[[], None]) -> Checked:
        """Ask the station whether it could fly a draft that has passed the check, and with which holding circles."""
        plan = checked.plan
        flown = self._flown
        if plan is None or flown is None or not checked.is_go or not self._live.connected:
            return checked
        if plan.file == flown.file:
            return replace(checked, plan=plan.with_circles(flown.circles))
        future = self._live.send(PreviewPlan(self._as_sent(plan)))
        while not wait([future], _POLL_S).done:
            go_on()
        preview = future.result()
        if isinstance(preview, Preview):
            plan = plan.with_circles(preview.circles)
            checked = replace(checked, plan=plan, findings=merged([*checked.findings, *preview.findings]))
        else:
            checked = replace(checked, findings=[no_go(preview.code, preview.text), *checked.findings])
        if preview.status is not Status.SUCCEEDED:
            self._refused_at_s = self._live.snapshot.t_s
        elif isinstance(preview, Preview) and checked.is_go:
            checked = replace(checked, notes=_consequences(flown, preview))
        return checked

    def _check_again_if_due(self) -> None:
        """Check an edit again once the station's answer may have changed."""
        now = situation(self._live.plan, self._live.snapshot)
        retry = self._live.snapshot.t_s - self._refused_at_s > _ASK_AGAIN_S and self._prompt.question is None
        if retry or now != self._situation:
            self._situation = now
            self._refused_at_s = math.inf
            if self.waiting:
                self.panel.check_again()

    def _follow_upload(self) -> None:
        """Tell the operator plainly if the edit that they confirmed is not going to be flown."""
        if self._sent is None or not self._sent[1].done():
            return
        result = self._sent[1].result()
        self._sent = None
        if result.status in (Status.REFUSED, Status.FAILED):
            self.editing.notice = f"Not flown: {result.text}"
            self.panel.check_again()
            if self._prompt.question is None:
                details: list[Entry] = [(result.text, Severity.ALARM)]
                self._prompt.ask(Question("The changed plan is NOT being flown.", {}, lambda: details))

    def _notes(self, waiting: bool) -> list[Entry]:
        note = "Changed, and not yet uploaded" if waiting else "This is the plan in use"
        note = "Changed, and being uploaded" if waiting and self._uploading else note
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

    def _upload(self, checked: Checked, plan: Plan) -> None:
        self.editing.notice = ""
        request = ChangePlan(self._as_sent(plan), plan.circles if checked.is_go else None)
        self._sent = checked.data, self._live.send(request)

    def _as_sent(self, plan: Plan) -> dict[str, Any]:
        """Return the plan's data in the phase that is being flown now, which may be later than the one on show."""
        return {**plan_to_data(plan), "variant": plan_to_data(self._live.plan or plan)["variant"]}


def _consequences(flown: Plan, preview: Preview) -> list[str]:
    """Say what an edit does beside changing the shapes."""
    notes = []
    for id_, (east_m, north_m, up_m, radius_m) in sorted(preview.circles.items()):
        *was_m, was_up_m, was_radius_m = flown.circles[id_]
        changes = [
            *[f"at {up_m:g} m instead of {was_up_m:g} m"] * (up_m != was_up_m),
            *[f"{math.dist((east_m, north_m), was_m):.0f} m from its present circle"] * ([east_m, north_m] != was_m),
            *[f"on a radius of {radius_m:g} m"] * (radius_m != was_radius_m),
        ]
        notes += [f"Aircraft {id_} will hold {', and '.join(changes)}."] * bool(changes)
    if preview.written:
        notes.append(
            f"gcs first rewrites the return settings of {aircraft_words(preview.written)}: the rally point follows "
            "the holding circle, and the failsafe may wait longer. Tell the safety pilots."
        )
    return notes or ["The holding circles and rally points stay as they are."]

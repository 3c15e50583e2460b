"""The editor of a plan, on the ground and in flight: its pages, and the check that runs as it is changed."""

from functools import partial

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QTabWidget

from gcs.checks.exits.remedies import Remedy
from gcs.checks.findings import Level, verdict
from gcs.station.fleet.state import Severity
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model.checker import Checked, Checker
from gcs.ui.planner.model.labels import labelled_error, with_labels
from gcs.ui.planner.model.remedy_edits import apply_remedy
from gcs.ui.planner.model.site_edits import site_ground
from gcs.ui.planner.model.tables import Data, entries, site_frame, table_at
from gcs.ui.planner.overlay import PlanOverlay
from gcs.ui.planner.page import Page
from gcs.ui.planner.pages.aircraft import AircraftPage
from gcs.ui.planner.pages.fences import FencePage
from gcs.ui.planner.pages.formation import FormationPage
from gcs.ui.planner.pages.more import MorePage
from gcs.ui.planner.pages.phases import PhasePage
from gcs.ui.planner.pages.shape import ShapePage
from gcs.ui.planner.pages.site import SitePage
from gcs.ui.planner.profile_view import ProfileView
from gcs.ui.style.widgets import button
from gcs.ui.views.lists import VERDICTS, Entry, TextList
from gcs.ui.views.map_view import MapView

_PAGES = (SitePage, ShapePage, FencePage, AircraftPage, FormationPage, PhasePage, MorePage)
_VERDICTS = {**VERDICTS, Level.GO: ("GO: the plan passes every check", None)}


class PlanPanel:
    """The plan editor's pages and check results. Its owner lays out its widgets, and calls `refresh` for each frame."""

    def __init__(self, editing: Editing, map_view: MapView) -> None:
        self.editing = editing
        self._map = map_view
        self._checker = Checker()
        self.pages: dict[str, Page] = {kind.title: kind(editing) for kind in _PAGES}
        self.tabs = QTabWidget()
        self.findings = TextList()
        self.profile = ProfileView(editing)
        self.overlay = PlanOverlay(editing, map_view, self._page)
        self.undo = button("Undo", lambda: self.step(True))
        self.redo = button("Redo", lambda: self.step(False))
        self._checking: Data | None = None
        self._site: Data = {}
        self._drawn: list[object] = []
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for title, page in self.pages.items():
            self.tabs.addTab(page, title)
        self.tabs.currentChanged.connect(lambda _: editing.select_tool(None))
        self.findings.clicked.connect(lambda index: self._clicked(self.findings.entries[index.row()][0]))
        editing.go_to = lambda title: self.tabs.setCurrentWidget(self.pages[title])

    @property
    def result(self) -> Checked | None:
        """The check of the draft as it is now, once it has finished."""
        checked = self.editing.checked
        return checked if checked is not None and checked.data is self.editing.data and checked.whole else None

    def step(self, back: bool) -> None:
        self.editing.notice = ""
        (self.editing.draft.undo if back else self.editing.draft.redo)()

    def check_again(self) -> None:
        self._checking = self.editing.checked = self._checker.latest = None

    def close(self) -> None:
        self._checker.close()

    def check(self) -> None:
        editing = self.editing
        if self._checking is not editing.data:
            self._checking = editing.data
            self._checker.start(editing.data, editing.build, editing.review)
            if editing.path is not None and (site := table_at(editing.data, ("site",))) != self._site:
                self._site = site
                editing.site_ground = site_ground(editing.data, editing.path)
        editing.checked = checked = self._checker.latest
        before = editing.last_plan
        editing.last_plan = (checked and checked.plan) or editing.last_plan
        if editing.last_plan is not before and self._map.fitting and not (editing.flying or editing.tool):
            editing.wants_fit |= not self._map.shows(self.overlay.extent_m())  # the holding circles move by themselves

    def refresh(self, notes: list[Entry]) -> None:
        """Bring the pages and the check list up to date. `notes` go above the check's result."""
        editing = self.editing
        theme = self.editing.view_state.theme
        for each in self.pages.values():
            each.poll()
        editing.keep_choices_valid()
        self.check()
        page = self._page()
        shown: list[object] = [
            editing.data,
            editing.checked,
            editing.tool,
            editing.phase_index,
            editing.aircraft,
            theme,
            page,
        ]
        shown.append(page and page.choices)
        if not self._drawn or any(a is not b and a != b for a, b in zip(shown, self._drawn)):
            self._drawn = shown
            if page is not None:
                page.refresh()
            self.overlay.refresh()
        self.profile.refresh()
        self.undo.setEnabled(editing.draft.can_undo)
        self.redo.setEnabled(editing.draft.can_redo)
        notice: list[Entry] = [(editing.notice, Severity.WARNING)] if editing.notice else []
        self.findings.put([*notice, *notes, *self.entries()], theme)
        if editing.wants_fit:
            editing.wants_fit = False
            self._map.fit()

    def entries(self) -> list[Entry]:
        """Return the check list's entries. The first is the verdict. Findings are lettered as on the map."""
        checked = self.editing.checked
        if step := _next_step(self.editing.data):
            problem = self.editing.site_ground.problem
            return [(step, Severity.INFO), *[(problem, Severity.ALARM)] * bool(problem)]
        if checked is None or (checked.problem and self.result is None):
            return [("Checking...", Severity.INFO)]
        if checked.problem:
            return [(labelled_error(checked.problem, checked.data), Severity.ALARM)]
        found: list[Entry] = [
            (with_labels(f"{letter}. {each}"), _VERDICTS[each.level][1]) for letter, each in checked.lettered
        ]
        if self.result is None:
            return [("Checking...", Severity.INFO), *found]
        offers: list[Entry] = [(_offer(each), Severity.INFO) for each in checked.remedies]
        notes: list[Entry] = [(each, Severity.INFO) for each in checked.notes]
        return [_VERDICTS[verdict(checked.findings)], *offers, *found, *notes]

    def _page(self) -> Page | None:
        page = self.tabs.currentWidget()
        return page if isinstance(page, Page) else None

    def _clicked(self, text: str) -> None:
        """Apply the remedy that was clicked, or show the finding on the map."""
        if (result := self.result) is not None and result.plan is not None:
            for remedy in result.remedies:
                if text == _offer(remedy):
                    self.editing.draft.edit(partial(apply_remedy, before=result.plan.file, after=remedy.plan.file))
        for letter, finding in self.editing.checked.lettered if self.editing.checked else ():
            if text.startswith(f"{letter}. ") and finding.place_m is not None:
                self._map.look_at(np.array([*finding.place_m, 0.0]))


def _offer(remedy: Remedy) -> str:
    return with_labels(f"Click to apply: {remedy.words}")


def _next_step(data: Data) -> str:
    site = table_at(data, ("site",))
    fleet = entries(data, "aircraft")
    if "lat_deg" not in site:
        return "Next: say where the site is, on the Site page."
    if site_frame(data) is None:
        return "The site cannot be read. Give its latitude and longitude, as in -35.3633, 149.1652."
    if "ground_msl_m" not in site:
        return "Next: give the site's ground elevation, or choose terrain that covers it."
    if "shape" not in data and not any("shape" in each for each in fleet):
        return "Next: choose a shape, or click out a route, on the Shape page."
    return "" if fleet else "Next: add the aircraft, on the Aircraft page."

"""The planner's window. It needs no station."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtGui import QCloseEvent, QKeySequence
from PyQt5.QtWidgets import QShortcut, QSizePolicy, QSplitter, QWidget

from gcs.errors import InputError
from gcs.ui import settings
from gcs.ui.planner.drawing_board import DrawingBoard
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.model.draft import Draft
from gcs.ui.planner.model.plan_file import PlanDocument
from gcs.ui.planner.model.rehearsing import Rehearsal
from gcs.ui.planner.panel import PlanPanel
from gcs.ui.style.dialogs import ask, ask_for_file
from gcs.ui.style.theme import SEVERITY_BANNERS, filled
from gcs.ui.style.widgets import Line, box, button, restyle, slot
from gcs.ui.view_state import ViewState
from gcs.ui.views.map_menu import MapMenu
from gcs.ui.views.map_view import MapView

_FRAME_MS = 40


class Planner(QWidget):
    """The planner's main window. When it closes, `arguments` are those of the gcs command that was chosen, if any."""

    def __init__(self, document: PlanDocument) -> None:
        super().__init__()
        self.arguments: list[str] = []
        self.document = document
        self._settings = settings.load()
        self._may_close = False
        self.rehearsal: Rehearsal | None = None
        self.board = DrawingBoard()
        self.view_state = ViewState(self.board, settings.apply_style(self._settings))
        self.editing = Editing(self.view_state, Draft(document.saved), document.build, document.opened_at)
        self.map = MapView(self.view_state)
        self.panel = PlanPanel(self.editing, self.map)
        self.map.overlay = self.panel.overlay
        self.editing.wants_fit = True
        self.map_menu = MapMenu(self.map, self._settings)
        self.verdict = Line()
        self.pointer = Line()
        self.save_button = button("Save", self.save)
        self.save_as = button("Save as...", self._ask_where)
        self.rehearse = button("Rehearse", partial(self.save, self._rehearse), "Saves, and flies simulated aircraft.")
        self.fly = button("Fly", partial(self.save, self._fly))
        self._lay_out()
        keys = QKeySequence.StandardKey
        for key, job in (
            (keys.Undo, partial(self.panel.step, True)),
            (keys.Redo, partial(self.panel.step, False)),
            (keys.Save, self.save),
            (keys.Cancel, partial(self.editing.select_tool, None)),
        ):
            QShortcut(QKeySequence(key), self).activated.connect(slot(job))
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.frame)
        self.timer.start(_FRAME_MS)

    @property
    def unsaved(self) -> bool:
        return self.editing.data != self.document.saved

    def frame(self) -> None:
        self.board.follow(self.editing.data, self.map)
        if self.rehearsal is not None and (ending := self.rehearsal.ending()) is not None:
            self.rehearsal = None
            self.editing.notice = ending
        self.panel.refresh([])
        self.map.refresh()
        text, severity = self.panel.entries()[0]
        self.verdict.setText(text)
        restyle(self.verdict, f"{filled(SEVERITY_BANNERS[severity])} font-size: 15px; font-weight: bold")
        self.pointer.setText(self.map.under_pointer())
        self.setWindowTitle(f"gcs: planning {self.document.path.name}{' (not saved)' * self.unsaved}")
        self.rehearse.setEnabled(self.rehearsal is None and self._is_plan())
        self.fly.setEnabled(not (bar := self._why_not_flyable()))
        self.fly.setToolTip(bar or "Saves, and opens the real links. Nothing is steered until you engage.")

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        if self.document.chosen:
            self._save_to(then, None)
        else:
            self._ask_where(then)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event is not None and self.unsaved and not self._may_close:
            event.ignore()
            ask(
                self,
                "The plan has changes that are not saved.",
                {"Save": partial(self.save, self.leave), "Discard": self.leave},
            )
            return
        self.timer.stop()
        self.panel.close()
        self.map.set_tiles(None)
        self._settings.sync()

    def leave(self) -> None:
        """Close without asking."""
        self._may_close = True
        self.close()

    def _lay_out(self) -> None:
        panel = self.panel
        policy = QSizePolicy.Policy
        self.map.setSizePolicy(policy.Expanding, policy.Expanding)
        for line in (self.verdict, self.pointer):
            line.setSizePolicy(policy.Expanding, policy.Preferred)
            line.setMinimumWidth(1)
        left = QSplitter(Qt.Orientation.Vertical)
        right = QSplitter(Qt.Orientation.Vertical)
        whole = QSplitter()
        tools = box(self.map_menu, button("Fit", self.map.fit), self.pointer)
        for splitter, parts in (
            (left, {panel.tabs: 500, panel.findings: 170}),
            (right, {box(tools, self.map, down=True): 510, panel.profile: 160}),
            (whole, {left: 500, right: 860}),
        ):
            splitter.setChildrenCollapsible(False)
            for part in parts:
                splitter.addWidget(part)
            splitter.setSizes(parts.values())
        whole.setStretchFactor(1, 1)
        theme = button("Theme", partial(settings.toggle_theme, self._settings, self.view_state))
        top = box(self.save_button, self.save_as, panel.undo, panel.redo, self.verdict, self.rehearse, self.fly, theme)
        top.setFixedHeight(32)
        box(top, whole, down=True, margin=4, on=self)
        self.resize(1366, 700)

    def _is_plan(self) -> bool:
        checked = self.editing.checked
        return checked is not None and checked.data is self.editing.data and checked.plan is not None

    def _why_not_flyable(self) -> str:
        result = self.panel.result
        if result is None or result.plan is None or not result.is_go:
            return "Only a plan that is a GO can be flown."
        if self.rehearsal is not None:
            return "Close the rehearsal first."
        unlinked = [id_ for id_, each in result.plan.aircraft.items() if each.entry.link is None]
        return f"Give aircraft {unlinked[0]} a link first." if unlinked else ""

    def _ask_where(self, then: Callable[[], object] = lambda: None) -> None:
        path = self.document.path if self.document.chosen else Path(self.document.path.name).absolute()
        ask_for_file(self, "Plans (*.toml)", partial(self._save_to, then), save_as=path)

    def _save_to(self, then: Callable[[], object], path: Path | None) -> None:
        self.editing.select_tool(None)
        try:
            self.document.save(self.editing.data, path)
        except InputError as error:
            ask(self, str(error), {})
        else:
            then()

    def _rehearse(self) -> None:
        self.rehearsal = Rehearsal(self.document.path)
        self.editing.notice = "The rehearsal opens in a window of its own."

    def _fly(self) -> None:
        if not self._why_not_flyable():  # it may have been changed while the dialog was open
            self.arguments = ["fly", str(self.document.path)]
            self.leave()

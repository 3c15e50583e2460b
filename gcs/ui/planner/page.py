"""One page of the planner: a form, and the handles that it puts on the map."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, ClassVar

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QGridLayout, QPushButton, QScrollArea, QWidget

from gcs.errors import InputError
from gcs.plan.values import Table
from gcs.ui.planner.editing import Editing, Tool
from gcs.ui.planner.fields import Field
from gcs.ui.planner.model.draft import Change
from gcs.ui.planner.model.handles import Handle
from gcs.ui.planner.model.rows import Row, key_row
from gcs.ui.planner.model.tables import Data, Place
from gcs.ui.style.widgets import button


class Page(QScrollArea):
    """The base class of the planner's pages."""

    title: ClassVar[str]

    def __init__(self, editing: Editing) -> None:
        super().__init__()
        self.editing = editing
        self.fields: dict[str, Field] = {}  # those that are shown, by key
        self._made: dict[object, Field] = {}
        self._laid: list[QWidget] = []
        self._typed: tuple[object, Data] = (None, {})  # the last row typed in, and the draft that it made
        self._tools: dict[str, QPushButton] = {}
        self._sheet = QWidget()
        self._grid = QGridLayout(self._sheet)
        self._grid.setContentsMargins(6, 6, 6, 6)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(1, 1)
        self.setWidget(self._sheet)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def parts(self) -> Iterable[Row | QWidget]:
        """Return the rows and widgets that apply to the draft as it is now, from the top down."""
        raise NotImplementedError

    def handles(self) -> Iterable[Handle]:
        return ()

    def grabbed(self, handle: Handle) -> None:
        """React to a mouse press on a handle."""

    def poll(self) -> None:
        """Update the page's background work. Called for each frame, even while another page is shown."""

    @property
    def choices(self) -> object:
        """What the user has chosen on this page, beside the draft. The page is drawn again when it changes."""
        return None

    @property
    def hint(self) -> str:
        """A hint about what can be done on the map."""
        return ""

    def row(self, model: type[Table], place: Place, key: str, /, **other: Any) -> Row:
        return key_row(self.editing.data, model, place, key, **other)

    def edit(self, change: Change) -> None:
        """Apply a change that may read files, and show any error in them."""
        try:
            self.editing.notice = ""
            self.editing.draft.edit(change)
        except InputError as error:
            self.editing.notice = str(error)

    def tool_button(self, text: str, make: Callable[[], Tool]) -> QPushButton:
        """Return a button that selects a map tool, or deselects it if it is active. The tool's name must be `text`."""

        def toggle() -> None:
            was = self.editing.tool
            self.editing.select_tool(None)
            self.editing.select_tool(None if was is not None and was.name == text else make())

        made = button(text, toggle)
        made.setCheckable(True)
        self._tools[text] = made
        return made

    def refresh(self) -> None:
        tool = self.editing.tool
        shown = []
        for name, each in self._tools.items():
            each.setChecked(tool is not None and tool.name == name)
            each.setText("Done" if each.isChecked() else name)
        self.fields = {}
        for part in self.parts():
            shown.append(self._field(part) if isinstance(part, Row) else part)
        if shown != self._laid:
            self._lay_out(shown)

    def _field(self, row: Row) -> Field:
        """Return a row's field.

        A field is kept for as long as the page, so that it keeps the keyboard when others come and go.
        """
        look = (row.key, row.kind, row.label.parts, bool(row.choices))
        if look not in self._made:
            self._made[look] = Field(row, self._changed)
        self.fields[row.key] = field = self._made[look]
        field.show_row(row, keep_text=self._typed[0] == (row.place, row.key) and self._typed[1] is self.editing.data)
        return field

    def _changed(self, row: Row, value: Any) -> None:
        typing = not row.choices and row.kind != "flag"
        self.editing.notice = ""
        self.editing.draft.edit(lambda data: row.set(data, value), (row.place, row.key) if typing else None)
        self._typed = (row.place, row.key), self.editing.data

    def _lay_out(self, shown: list[QWidget]) -> None:
        for widget in self._laid:
            for each in (widget, widget.title) if isinstance(widget, Field) else (widget,):
                self._grid.removeWidget(each)
                if widget not in shown:
                    each.hide()
        self._grid.setRowStretch(len(self._laid), 0)
        for number, widget in enumerate(shown):
            if isinstance(widget, Field) and widget.tick is None:
                self._grid.addWidget(widget.title, number, 0)
                self._grid.addWidget(widget, number, 1)
                widget.title.show()
            else:
                self._grid.addWidget(widget, number, 0, 1, 2)
            widget.show()
        self._grid.setRowStretch(len(shown), 1)
        self._laid = shown
        inputs = [each for field in self.fields.values() for each in (field.menu, field.tick, *field.lines) if each]
        for first, second in pairwise(inputs):
            QWidget.setTabOrder(first, second)

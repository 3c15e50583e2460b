"""The curve or surface that is flown."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QWidget

from gcs.formats.point_files import read_points
from gcs.plan.shapes import KINDS, ShapeTable
from gcs.ui.planner.editing import Editing, Tool
from gcs.ui.planner.model import shape_edits
from gcs.ui.planner.model.arrangement import keeping_distances
from gcs.ui.planner.model.fleet_edits import ids, phase_names
from gcs.ui.planner.model.handles import Handle, pair, shape_handles
from gcs.ui.planner.model.labels import LABELS, Label
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.site_edits import terrain_of, whole_frame
from gcs.ui.planner.model.tables import Data, Place, numbers, points, put, table_at, tidy, word
from gcs.ui.planner.page import Page
from gcs.ui.style.dialogs import ask_for_file
from gcs.ui.style.widgets import box, button

_KINDS = {
    "circle": "Circle",
    "ellipse": "Ellipse",
    "lissajous": "Figure eight (Lissajous)",
    "trefoil": "Trefoil",
    "spline": "Route through points",
    "torus": "Torus, a surface",
    "sphere": "Sphere, a surface",
    "formula": "Formula",
}
_ROUND = ("circle", "ellipse", "trefoil")
_DRAW = "Click out a route"


class ShapePage(Page):
    """The planner's Shape page."""

    title = "Shape"

    def __init__(self, editing: Editing) -> None:
        super().__init__(editing)
        self._own = False
        self._together = True
        self._point = 0
        self.draw = self.tool_button(_DRAW, self._begin_route)
        self.imports = button("Import a route...", lambda: ask_for_file(self, "Routes (*)", self._import))
        self._routes = box(self.draw, self.imports, None)

    @property
    def place(self) -> Place:
        editing = self.editing
        if editing.phase_index:
            return ("phase", editing.phase_index - 1, "shape")
        return ("aircraft", editing.aircraft, "shape") if self._own and ids(editing.data) else ("shape",)

    @property
    def choices(self) -> object:
        return self._own, self._together, self._point

    @property
    def hint(self) -> str:
        kind = word(table_at(self.editing.data, self.place), "kind")
        if kind == "spline":
            return "Drag a point to move it, or a small one to add one. Right-click removes a point."
        return "Drag the cross to move the shape, and a square to size it." * bool(kind)

    def parts(self) -> Iterator[Row | QWidget]:
        data = self.editing.data
        place = self.place
        kind = word(table_at(data, place), "kind")
        owners: dict[Place, str] = {("shape",): "All aircraft"}
        owners |= {("phase", n, "shape"): name for n, name in enumerate(phase_names(data)[1:])}
        owners |= {("aircraft", n, "shape"): f"Aircraft {id_} alone" for n, id_ in enumerate(ids(data))}
        if len(owners) > 1:
            yield Row((), "owner", Label("For"), place, self._choose_owner, choices=owners)
        none = {"shape": "Choose one...", "phase": "As in the phase before", "aircraft": "As the others"}[str(place[0])]
        choices = dict([*[(None, none)] * (len(place) > 1 or not kind), *_KINDS.items()])
        yield self.row(ShapeTable, place, "kind", choices=choices, set=self._set_kind, default=None)
        yield self._routes
        if kind in KINDS:
            yield from self._shape_rows(kind, place)
        if kind and len(shape_edits.shape_places(data)) > 1:
            label = Label("The cross moves every shape in the plan")
            yield Row((), "together", label, self._together, self._set_together, kind="flag")

    def handles(self) -> Iterator[Handle]:
        return shape_handles(self.editing.data, self.place, self._together)

    def grabbed(self, handle: Handle) -> None:
        self._point = self._point if handle.index is None else handle.index

    def _shape_rows(self, kind: str, place: Place) -> Iterator[Row]:
        special: dict[str, dict[str, Any]] = {key: {"kind": "text"} for key in "xyz"}
        special |= {"rates": {"kind": "numbers"}, "period": {"kind": "numbers", "default": "never"}}
        if kind == "trefoil":
            special["frequency"] = {"label": Label("In one lap", parts=("turns", "lobes"))}
        for key in KINDS[kind].model_fields:
            if key not in ("kind", "direction", "points_m"):
                yield self.row(KINDS[kind], place, key, **special.get(key, {}))
        ways = ("Anticlockwise", "Clockwise") if kind in _ROUND else ("Forwards", "Backwards")
        yield self.row(ShapeTable, place, "direction", choices=dict(zip((1, -1), ways)))
        if given_m := points(table_at(self.editing.data, place).get("points_m"), 3):
            index = self._point = min(self._point, len(given_m) - 1)
            label = Label(f"Point {index + 1}", "m", "From the centre.", LABELS["centre_m"].parts)

            def move(data: Data, to_m: Any) -> None:
                if numbers(to_m, 3):
                    table_at(data, place)["points_m"][index] = to_m

            yield Row((*place, index), "point", label, table_at(self.editing.data, place)["points_m"][index], move)

    def _choose_owner(self, _: Data, place: Place) -> None:
        self._own = place[0] == "aircraft"
        self.editing.select_tool(None)
        self.editing.phase_index = int(place[1]) + 1 if place[0] == "phase" else 0
        self.editing.aircraft = int(place[1]) if self._own else self.editing.aircraft

    def _set_together(self, _: Data, together: bool) -> None:
        self._together = together

    def _like(self, data: Data) -> Data:
        """Return the shape that a new one takes the place of."""
        return table_at(data, self.place) or table_at(data, shape_edits.flown_place(data, self.editing.phase_index))

    def _set_kind(self, data: Data, kind: str | None) -> None:
        if (kind or "") != word(table_at(data, self.place), "kind"):
            self.editing.wants_fit = not self._like(data)
            with keeping_distances(data, self.editing.cruise_mps):
                shape_edits.set_kind(data, self.place, kind, self._like(data))

    def _begin_route(self) -> Tool:
        """Return the tool that draws a route. The old shape stays until the first click."""
        place = self.place
        begun = False

        def add(at_m: complex, data: Data) -> None:
            if not begun or "points_m" not in table_at(data, place):
                with keeping_distances(data, self.editing.cruise_mps):
                    shape_edits.begin_route(data, place, self._like(data))
            table = table_at(data, place)
            centre_m = complex(*(numbers(table.get("centre_m"), 3) or [0, 0])[:2])
            table["points_m"].append([*pair(at_m - centre_m), 0])

        def click(at_m: complex) -> None:
            nonlocal begun
            self.editing.keep_choices_valid()
            if place != self.place:  # an undo has taken away its phase or its aircraft
                self.editing.select_tool(None)
                return
            self.edit(lambda data: add(at_m, data))
            begun = True

        return Tool(_DRAW, "Click three points or more. The route closes by itself. Right-click when done.", click)

    def _import(self, path: Path) -> None:
        def take(data: Data) -> None:
            told: list[str] = []
            read_m = read_points(path, whole_frame(data), told.append, terrain_of(data, self.editing.path or Path()))
            self.editing.notice = " ".join(f"{path.name}: {text}." for text in told)
            route = {"kind": "spline", "points_m": [[tidy(value, 1) for value in each] for each in read_m]}
            with keeping_distances(data, self.editing.cruise_mps):
                put(data, self.place[:-1], "shape", route)
            self.editing.wants_fit = True

        self.edit(take)

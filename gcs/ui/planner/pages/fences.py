"""The zones that the aircraft must stay in, or out of."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from gcs.formats.fence_files import read_fence
from gcs.formats.figure_zones import DroneZone, Wanted
from gcs.guidance.fence import Zone
from gcs.plan.schema import Fence
from gcs.ui.planner.editing import Editing, Tool
from gcs.ui.planner.fields import Picker
from gcs.ui.planner.model.handles import Handle, fence_handles, pair
from gcs.ui.planner.model.labels import LABELS
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.site_edits import whole_frame
from gcs.ui.planner.model.tables import Data, entries, remove_entry, table_at, tidy, word
from gcs.ui.planner.page import Page
from gcs.ui.style.dialogs import ask_for_file
from gcs.ui.style.widgets import box, button

_DRAW = {"in": "Draw keep-in", "out": "Draw keep-out"}
_CIRCLE = "Circle"
_FIRST_RADIUS_M = 50
_ZONES_WITHIN_M = 5000.0


class FencePage(Page):
    """The planner's page for fences."""

    title = "Fences"

    def __init__(self, editing: Editing) -> None:
        super().__init__(editing)
        self._chosen = 0
        self.list = Picker(self._choose, lines=5)
        self.draw = {keep: self.tool_button(text, partial(self._begin, keep)) for keep, text in _DRAW.items()}
        self.circle = self.tool_button(_CIRCLE, lambda: Tool(_CIRCLE, "Click its centre.", self._add_circle))
        self.imports = button("Import...", lambda: ask_for_file(self, "Fences (*)", self._import))
        self.imports_out = button(
            "Import keep-outs...", lambda: ask_for_file(self, "Fences (*)", partial(self._import, keep="out"))
        )
        self.remove = button("Remove", lambda: self.edit(lambda data: remove_entry(data, "fence", self._chosen)))
        self._adding = box(*self.draw.values(), self.circle, None)
        self._importing = box(self.imports, self.imports_out, None)
        self._removing = box(self.remove, None)

    @property
    def choices(self) -> object:
        return self._chosen

    @property
    def hint(self) -> str:
        fence = table_at(self.editing.data, ("fence", self._chosen))
        return "Drag a corner to move it, or a small one to add one. Right-click removes one." * ("points_m" in fence)

    def parts(self) -> Iterator[Row | QWidget]:
        fences = entries(self.editing.data, "fence")
        self._chosen = max(min(self._chosen, len(fences) - 1), 0)
        self.list.offer([f"{n}: {_describe(each)}" for n, each in enumerate(fences, 1)], self._chosen)
        yield from (self._adding, self._importing, self.list)
        if fences:
            fence = fences[self._chosen]
            place = ("fence", self._chosen)
            yield self.row(Fence, place, "name", kind="text", default="")
            sides = dict(
                [*[(None, "As its file says")] * ("file" in fence), ("in", "Inside it"), ("out", "Outside it")]
            )
            yield self.row(Fence, place, "keep", choices=sides, default=None)
            if "centre_m" in fence or "radius_m" in fence:
                label = LABELS["centre_m"]._replace(parts=("east", "north"))
                yield self.row(Fence, place, "centre_m", label=label, default="needed")
                yield self.row(Fence, place, "radius_m", default="needed")
            yield self._removing

    def handles(self) -> Iterator[Handle]:
        return fence_handles(self.editing.data, self._chosen)

    def _choose(self, index: int) -> None:
        self.editing.select_tool(None)
        self._chosen = index

    def _append(self, data: Data, *fences: Data) -> None:
        self._chosen = len(entries(data, "fence"))
        data["fence"] = [*entries(data, "fence"), *fences]

    def _begin(self, keep: str) -> Tool:
        place = ("fence", len(entries(self.editing.data, "fence")))

        def add(at_m: complex, data: Data) -> None:
            if not table_at(data, place):
                self._append(data, {"keep": keep, "points_m": []})
            entries(data, "fence")[-1].setdefault("points_m", []).append(pair(at_m))

        def finish() -> None:
            if 0 < len(table_at(self.editing.data, place).get("points_m", ())) < 3:
                self.edit(lambda data: remove_entry(data, "fence", place[1]))
                self.editing.notice = "That fence was dropped, since it had fewer than three corners."

        hint = "Click each corner in turn. Right-click when done."
        return Tool(_DRAW[keep], hint, lambda at_m: self.edit(partial(add, at_m)), finish)

    def _add_circle(self, at_m: complex) -> None:
        self.edit(lambda data: self._append(data, {"keep": "out", "centre_m": pair(at_m), "radius_m": _FIRST_RADIUS_M}))
        self.editing.select_tool(None)

    def _import(self, path: Path, keep: str | None = None) -> None:
        def take(data: Data) -> None:
            told: list[str] = []
            zones = read_fence(path, whole_frame(data), told.append, Wanted(keep=keep, within_m=_ZONES_WITHIN_M))
            if any(isinstance(each, DroneZone) for each in zones):
                # Which of them matter depends on the plan's altitudes, so the file is read again as those change.
                self._append(data, {"file": str(path), "keep": "out"})
            else:
                self._append(data, *(_table(zone, path) for zone in zones))
                self.editing.notice = " ".join(f"{path.name}: {text}." for text in told)
            self.editing.wants_fit = True

        self.editing.select_tool(None)
        self.edit(take)


def _table(zone: Zone, path: Path) -> Data:
    """Return a zone as a fence table. Its corners are copied in, so that they can be dragged."""
    points_m = [[tidy(value, 1) for value in each] for each in zone.points_m]
    form = {"centre_m": points_m[0], "radius_m": tidy(zone.radius_m, 1)} if zone.radius_m else {"points_m": points_m}
    return {"keep": "in" if zone.keep_in else "out", "name": zone.name or path.name, **form}


def _describe(fence: Data) -> str:
    if "file" in fence:
        return f"the fences in {fence['file']}"
    corners = fence.get("points_m")
    form = f"{len(corners)} corners" if isinstance(corners, list) else "a circle"
    return ", ".join(filter(None, [f"keep {word(fence, 'keep')}", form, str(fence.get("name", ""))]))

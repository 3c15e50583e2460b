"""The aircraft, their airframes and their links."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from PyQt5.QtWidgets import QWidget

from gcs.autopilot_table import AUTOPILOTS
from gcs.plan.loading import load_airframe, shipped
from gcs.plan.schema import AircraftEntry
from gcs.ui.planner.editing import Editing
from gcs.ui.planner.fields import Picker
from gcs.ui.planner.model import fleet_edits
from gcs.ui.planner.model.arrangement import Arrangement
from gcs.ui.planner.model.handles import Handle, holding_handle
from gcs.ui.planner.model.listener import Found
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.tables import Data, entries, put, word
from gcs.ui.planner.page import Page
from gcs.ui.planner.pages.listening import Listening
from gcs.ui.style.dialogs import ask_for_file
from gcs.ui.style.widgets import box, button

_GUIDANCE = {"onboard": "Its companion computer, on board", "ground": "This computer, over the radio"}


class AircraftPage(Page):
    """The planner's Aircraft page."""

    title = "Aircraft"

    def __init__(self, editing: Editing) -> None:
        super().__init__(editing)
        self.list = Picker(self._choose, lines=3 if editing.flying else 5)
        self.add = button("Add an aircraft", lambda: self.edit(self._add))
        self.remove = button(
            "Remove", lambda: self.edit(lambda data: fleet_edits.remove_aircraft(data, editing.aircraft))
        )
        self.other = button("Airframe file...", lambda: ask_for_file(self, "Airframes (*.toml)", self._set_file))
        self.listening = Listening(editing, "Add those that are heard", self._add_heard)
        self._adding = box(box(self.add, self.remove, self.other, None), self.listening, down=True)

    @property
    def hint(self) -> str:
        return "Drag the cross to move this aircraft's holding circle." * any(self.handles())

    def parts(self) -> Iterator[Row | QWidget]:
        editing = self.editing
        fleet = entries(self.editing.data, "aircraft")
        self.list.offer([_describe(each) for each in fleet], editing.aircraft)
        for each in (self.remove, self.other):
            each.setEnabled(bool(fleet))
        yield from (*[self._adding] * (not editing.flying), self.list)
        if not fleet:
            return
        row = partial(self.row, AircraftEntry, ("aircraft", editing.aircraft))
        wired = partial(row, fixed=editing.flying)
        yield wired("id", set=lambda data, id_: fleet_edits.set_id(data, editing.aircraft, id_))
        own = {each["airframe"]: Path(each["airframe"]).name for each in fleet if isinstance(each.get("airframe"), str)}
        yield wired("airframe", choices={**own, **{name: text for name, (_, text) in _airframes().items()}})
        yield wired("link", kind="text", default="not needed to rehearse")
        flown = editing.last_plan and editing.last_plan.aircraft.get(fleet_edits.ids(editing.data)[editing.aircraft])
        if not flown or flown.traits.runs_our_law:
            yield wired("guidance", choices=_GUIDANCE)
        yield from (wired("link_bytes_per_s"), wired("link_frame_bytes"))
        yield row("fallback_m", default="auto")
        yield row("fallback_radius_m")

    def handles(self) -> Iterator[Handle]:
        editing = self.editing
        for id_ in fleet_edits.ids(editing.data)[editing.aircraft :][:1]:
            if editing.last_plan is not None and id_ in editing.last_plan.exits:
                yield holding_handle(editing.data, editing.aircraft, editing.last_plan.exits[id_].centre_m)

    def poll(self) -> None:
        self.listening.poll()

    def _choose(self, index: int) -> None:
        self.editing.aircraft = index

    def _add(self, data: Data, **given: Any) -> None:
        fleet_edits.add_aircraft(data, **given)
        index = self.editing.aircraft = len(entries(data, "aircraft")) - 1
        for phase_index, phase in enumerate([{"offsets": []}, *entries(data, "phase")]):
            if "offsets" in phase:
                Arrangement(data, phase_index, self.editing.cruise_mps).put_last(index)

    def _add_heard(self, found: list[Found]) -> None:
        def add(data: Data) -> None:
            for link, heard in found:
                if heard.id in (known := fleet_edits.ids(data)):
                    put(data, ("aircraft", known.index(heard.id)), "link", link)
                elif names := [name for name, (folder, _) in _airframes().items() if folder == heard.autopilot]:
                    last = [word(each, "airframe") for each in entries(data, "aircraft")[-1:]]
                    usual = next((name for name in (*last, "wing") if name in names), names[0])
                    self._add(data, id=heard.id, link=link, airframe=usual)

        self.edit(add)
        said = (
            f"aircraft {heard.id} ({heard.autopilot or 'not one that gcs flies'}) on {link}" for link, heard in found
        )
        self.editing.notice = f"Heard {', '.join(said)}. Choose the airframe of each, since telemetry does not give it."

    def _set_file(self, path: Path) -> None:
        def take(data: Data) -> None:
            load_airframe(path)
            if entries(data, "aircraft"):
                put(data, ("aircraft", self.editing.aircraft), "airframe", str(path))

        self.edit(take)


@cache
def _airframes() -> dict[str, tuple[str, str]]:
    """Return each shipped airframe's autopilot folder and description."""
    frames = {name: load_airframe(path) for name, path in shipped("airframes").items()}
    return {
        name: (AUTOPILOTS[each.autopilot], f"{name}: {each.autopilot}, {each.cruise_mps:g} m/s")
        for name, each in frames.items()
    }


def _describe(entry: Data) -> str:
    return (
        f"Aircraft {entry.get('id', '?')}: {Path(str(entry.get('airframe', '?'))).name}, {entry.get('link', 'no link')}"
    )

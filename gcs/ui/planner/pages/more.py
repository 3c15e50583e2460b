"""The page for settings that are seldom changed."""

from collections.abc import Iterator
from typing import Literal, get_args, get_origin

from gcs.autopilot_table import AUTOPILOTS, find_all
from gcs.plan.autopilot_keys import AutopilotKeys
from gcs.plan.schema import Coverage, Formation, GainOverrides, Limits, MotionTable
from gcs.ui.planner.model.fleet_edits import ids
from gcs.ui.planner.model.labels import LABELS, Label
from gcs.ui.planner.model.rows import Row
from gcs.ui.planner.model.tables import Data, Place, table_at
from gcs.ui.planner.page import Page


class MorePage(Page):
    """The planner's page for settings that are seldom changed."""

    title = "More"
    _own = False  # the gains shown are the chosen aircraft's

    @property
    def choices(self) -> object:
        return self._own

    def parts(self) -> Iterator[Row]:
        editing = self.editing
        data = self.editing.data
        yield from (self.row(Formation, ("formation",), key) for key in ("avoidance", "airspeed_trim", "heal"))
        if table_at(data, ("formation",)).get("heal", True):
            yield self.row(Formation, ("formation",), "respread")
        yield self.row(Formation, ("formation",), "rate_hz", fixed=editing.flying)
        yield self.row(Limits, ("limits",), "height_error_m")
        motion = table_at(data, ("motion",))
        if "follow" not in motion or "velocity_mps" in motion:
            yield self.row(MotionTable, ("motion",), "velocity_mps", default=0)
        if "follow" in motion or "velocity_mps" not in motion:
            yield self.row(MotionTable, ("motion",), "follow", default="none", fixed=editing.flying)
        if "follow" in motion or "link" in motion:
            label = LABELS["link"]._replace(text="Its link")
            yield self.row(MotionTable, ("motion",), "link", kind="text", label=label, fixed=editing.flying)
        yield self.row(Coverage, ("coverage",), "swath_m", default="none")
        owners: dict[Place, str] = {(): "All aircraft"}
        owners |= {("aircraft", n): f"Aircraft {id_} alone" for n, id_ in enumerate(ids(data))}
        owner: Place = ("aircraft", editing.aircraft) if self._own and ids(data) else ()
        yield Row((), "owner", Label("The rest is for"), owner, self._choose_owner, choices=owners)
        yield from (self.row(GainOverrides, (*owner, "gains"), key) for key in GainOverrides.model_fields)
        yield from self._autopilot_rows(owner)

    def _choose_owner(self, _: Data, owner: Place) -> None:
        self._own = bool(owner)
        self.editing.aircraft = int(owner[1]) if owner else self.editing.aircraft

    def _autopilot_rows(self, owner: Place) -> Iterator[Row]:
        plan = self.editing.last_plan
        flown = {AUTOPILOTS[each.autopilot] for each in plan.airframes.values()} if plan else set()
        for kind in find_all(AutopilotKeys):
            place = (*owner, kind.heading)
            for key, info in kind.model_fields.items() if kind.heading in flown else ():
                parts = _parts(info.annotation)
                words = [word for part in parts if get_origin(part) is Literal for word in get_args(part)]
                yield self.row(
                    kind,
                    place,
                    key,
                    label=Label(f"{kind.heading.capitalize()} {key.replace('_', ' ')}"),
                    kind="numbers" if float in parts else "text",
                    choices={None: "automatic", **{word: word for word in words}} if words else {},
                    default=None if words else "automatic",
                    fixed=self.editing.flying and float not in parts,
                )


def _parts(annotation: object) -> list[object]:
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]

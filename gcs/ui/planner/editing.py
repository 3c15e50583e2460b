"""What the planner's pages share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from gcs.plan.plan import Plan
from gcs.ui.planner.model.arrangement import Arrangement
from gcs.ui.planner.model.checker import Checked, Review
from gcs.ui.planner.model.draft import Draft
from gcs.ui.planner.model.site_edits import SiteGround
from gcs.ui.planner.model.tables import Data, entries
from gcs.ui.view_state import ViewState

_USUAL_CRUISE_MPS = 12.0  # until there is a plan to ask


@dataclass(frozen=True)
class Tool:
    """A map tool, which takes the clicks on the map until it is deselected."""

    name: str
    hint: str
    click: Callable[[complex], object]  # with east + north * 1j, in metres
    finish: Callable[[], object] = lambda: None


@dataclass
class Editing:
    """The draft, selection and tool that the planner's pages share."""

    view_state: ViewState
    draft: Draft
    build: Callable[[Data], Plan]
    path: Path | None  # the plan's files are found beside it; None in flight
    review: Review | None = None  # in flight, it asks the station
    phase_index: int = 0  # the phase that is shown, counted from 0
    aircraft: int = 0  # the chosen one, counted from 0
    tool: Tool | None = None
    notice: str = ""  # about the last thing that was tried
    checked: Checked | None = None  # it may be of an earlier draft
    last_plan: Plan | None = None  # the last draft that was a plan
    site_ground: SiteGround = field(default_factory=SiteGround)
    wants_fit: bool = False
    go_to: Callable[[str], object] = field(default=lambda _: None)  # a page, by its title

    @property
    def data(self) -> Data:
        return self.draft.data

    @property
    def flying(self) -> bool:
        return self.path is None

    @property
    def cruise_mps(self) -> float:
        plan = self.last_plan
        return next(iter(plan.aircraft.values())).airframe.cruise_tas_mps if plan else _USUAL_CRUISE_MPS

    def arrangement(self, data: Data) -> Arrangement:
        return Arrangement(data, self.phase_index, self.cruise_mps)

    def select_tool(self, tool: Tool | None) -> None:
        old = self.tool
        self.tool = tool
        if old is not None:
            old.finish()

    def keep_choices_valid(self) -> None:
        """Keep the selection valid, since an undo can remove what was selected."""
        self.phase_index = min(self.phase_index, len(entries(self.data, "phase")))
        self.aircraft = max(min(self.aircraft, len(entries(self.data, "aircraft")) - 1), 0)

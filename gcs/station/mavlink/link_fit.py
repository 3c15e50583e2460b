"""Fits one link's rates to its budget, and to what it is measured to carry."""

import statistics
from collections import Counter

from gcs.checks.link_budget import LinkBudget, link_budget
from gcs.plan.plan import Plan
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity

_WINDOW_S = 3.0
_WINDOWS = 2  # it must be choked for this many in a row
_QUEUED_S = 0.6  # the age of a position that has waited in a buffer, and not only for its turn
_TOO_FEW = 0.75  # of the positions that were asked for
_CLEARLY_LESS = 0.85  # of the budget
_LEAST_BYTES_PER_S = 100.0
_TRIES_MORE_AFTER_S = 300.0
_MORE = 1.15


class LinkFit:
    """Lowers the budget of a choked link, whose positions come both late and too few. Range or noise does only one."""

    def __init__(self, plan: Plan, link: str, bytes_per_s: float, signed: bool, context: StationContext) -> None:
        self._plan = plan
        self._link = link
        self._signed = signed
        self._context = context
        self._stated_bytes_per_s = bytes_per_s
        self.budget: LinkBudget = link_budget(plan, link, signed, bytes_per_s)
        self._since_s = self._changed_at_s = 0.0
        self._bytes: Counter[int] = Counter()
        self._waste: dict[int, dict[int, float]] = {}  # B/s, by aircraft and message
        self._ages_s: list[float] = []
        self._covered_s = 0.0
        self._unwanted_at_s = 0.0
        self._carried: list[float] = []  # in each of the latest windows in which it was choked

    @property
    def measured(self) -> bool:
        """Whether its budget is less than the plan says."""
        return self.budget.bytes_per_s < self._stated_bytes_per_s

    @property
    def is_tidy(self) -> bool:
        """Whether no stream that is being turned off is still heard."""
        return self._context.now_s - self._unwanted_at_s > _WINDOW_S

    def frame(self, aircraft: int, size: int) -> None:
        self._bytes[aircraft] += size + round(self.budget.frame_bytes)

    def wasted(self, aircraft: int, message_id: int, size: int, rate_hz: float) -> None:
        """Note a frame of a stream that cannot be stopped. Its room is not ours to share out."""
        size += round(self.budget.frame_bytes)
        self._bytes[aircraft] -= size
        self._waste.setdefault(aircraft, {})[message_id] = size * rate_hz

    def position(self, age_s: float, wanted_every_s: float) -> None:
        self._ages_s.append(age_s)
        self._covered_s += wanted_every_s

    def unwanted(self) -> None:
        """Note a stream that should be off. Until it is, a full buffer says nothing of the link or of its delay."""
        self._unwanted_at_s = self._context.now_s

    def change_plan(self, plan: Plan) -> None:
        if plan is not self._plan:
            self._plan = plan
            self._refit(self.budget.bytes_per_s)

    def tick(self) -> None:
        now_s = self._context.now_s
        if (span_s := now_s - self._since_s) < _WINDOW_S:
            return
        heard = len(self._bytes)
        late = bool(self._ages_s) and statistics.median(self._ages_s) > _QUEUED_S
        carried = self._bytes.total() / span_s * self.budget.aircraft / max(heard, 1)
        few = self._covered_s < _TOO_FEW * span_s * heard
        choked = late and few and self.is_tidy and carried < _CLEARLY_LESS * self.budget.bytes_per_s
        self._carried = [*self._carried, carried] if choked else []
        self._since_s = now_s
        self._bytes = Counter()
        self._ages_s = []
        self._covered_s = 0.0
        if len(self._carried) >= _WINDOWS:
            self._refit(max(round(statistics.mean(self._carried), -1), _LEAST_BYTES_PER_S))
            text = (
                f"{self._link} carries only {self.budget.bytes_per_s:.0f} B/s, and not {self._stated_bytes_per_s:.0f}"
            )
            then = f"From now on, {self.budget.given_up}" if self.budget.pace else "Set its link_bytes_per_s"
            self._context.mention(Severity.WARNING, "link.narrower", f"{text}. {then}.")
        elif self.budget.pace is not None and self.budget.bytes_per_s > self._room_bytes_per_s():
            self._refit(self._room_bytes_per_s())
        elif self.measured and now_s - self._changed_at_s > _TRIES_MORE_AFTER_S:
            self._refit(min(round(_MORE * self.budget.bytes_per_s), self._room_bytes_per_s()))

    def _room_bytes_per_s(self) -> float:
        """Return what the streams that cannot be stopped leave. Turns are equal, so the worst aircraft's decide."""
        waste = max((sum(each.values()) for each in self._waste.values()), default=0.0) * self.budget.aircraft
        return (
            max(self._stated_bytes_per_s - round(waste, -1), _LEAST_BYTES_PER_S) if waste else self._stated_bytes_per_s
        )

    def _refit(self, bytes_per_s: float) -> None:
        """Work the budget out again. A link that has been narrow stays so, and never swings between the two paces."""
        self.budget = link_budget(
            self._plan, self._link, self._signed, bytes_per_s, narrow=self.budget.pace is not None
        )
        self._changed_at_s = self._context.now_s
        self._carried = []

"""Checks a plan against each autopilot's own fence, a little at a time."""

from collections.abc import Iterator, Mapping
from itertools import islice

from gcs.checks.autopilot_fence import AutopilotFence, altitude_findings, is_in_the_way, side_findings
from gcs.checks.findings import Finding, no_go
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.trajectory.failsafes import Failsafe

_PIECES_PER_TICK = 3


class LiveFences:
    """The live check of one plan against the autopilots' fences."""

    def __init__(self, plan: Plan, drivers: Mapping[int, Driver]) -> None:
        self._plan = plan
        self._drivers = drivers
        self._checked: dict[int, tuple[AutopilotFence, Failsafe]] = {}
        self._found: dict[int, list[Finding]] = {}
        self._work: dict[int, Iterator[Finding | None]] = {}

    @property
    def busy(self) -> bool:
        return bool(self._work)

    def look(self, failsafes: Mapping[int, Failsafe]) -> None:
        """Start an aircraft's check again if its fence or its failsafe has changed."""
        for id_, failsafe in failsafes.items():
            fence = self._drivers[id_].fence_for(self._plan)
            if fence is None or self._checked.get(id_) == (fence, failsafe):
                continue
            self._checked[id_] = (fence, failsafe)
            self._found[id_] = list(altitude_findings(self._plan, id_, failsafe, fence))
            self._work.pop(id_, None)
            if is_in_the_way(self._plan, id_, failsafe, fence.zones):
                self._work[id_] = side_findings(self._plan, id_, failsafe, fence.zones)

    def work(self) -> None:
        """Do a little of one aircraft's check, since the relay waits meanwhile."""
        if (id_ := next(iter(self._work), None)) is not None:
            pieces = list(islice(self._work[id_], _PIECES_PER_TICK))
            self._found[id_] += filter(None, pieces)
            if len(pieces) < _PIECES_PER_TICK:
                del self._work[id_]

    def findings(self) -> Iterator[Finding]:
        if self.busy:
            yield no_go("exit_check.pending", "checking the flight against the autopilot's fence", *sorted(self._work))
        for found in self._found.values():
            yield from found

"""When an answer counts, in the window and the terminal alike. This file does not load Qt."""

from collections.abc import Callable, Collection

from gcs.plan.plan import Plan
from gcs.station.fleet.state import Snapshot
from gcs.station.fleet.status import STEERED

TO_READ_S = 0.4
OPEN_FOR_S = 30.0
TOO_SOON = "Nothing was sent: the answer came before the question could be read. Give the command again."

Situation = dict[str, object]  # each part, under the words for its having changed


def situation(plan: Plan | None, snapshot: Snapshot, ids: Collection[int] = ()) -> Situation:
    """Return what a question about these aircraft takes for granted. No ids means the whole fleet."""
    found: Situation = {"the plan changed": plan and plan.file, "the phase changed": snapshot.stage}
    for state in snapshot.aircraft:
        if not ids or state.id in ids:
            # Catching up with the formation changes nothing that a command does.
            found[f"the state of aircraft {state.id} changed"] = state.phase in STEERED or state.phase
    return found


class Asking:
    """The life of one question."""

    def __init__(self, clock: Callable[[], float], look: Callable[[], Situation]) -> None:
        self._clock = clock
        self._look = look
        self._asked_at_s = clock()
        self._granted = look()

    @property
    def too_soon(self) -> bool:
        return self._clock() - self._asked_at_s < TO_READ_S

    @property
    def left_s(self) -> float:
        return self._asked_at_s + OPEN_FOR_S - self._clock()

    @property
    def lapse(self) -> str:
        """Why it can no longer be answered; empty while it can."""
        if self.left_s <= 0:
            return f"Nothing was sent: the question had no answer in {OPEN_FOR_S:.0f} s. Give the command again."
        change = next((words for words, part in self._look().items() if part != self._granted.get(words)), "")
        return change and f"Nothing was sent: {change} while the question was open. Give the command again."

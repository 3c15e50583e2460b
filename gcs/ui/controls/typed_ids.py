"""A set of aircraft as it is typed, such as 3,5,8-12. This file does not load Qt."""

import re
from collections.abc import Callable, Collection

ID_KEYS = frozenset("0123456789,-")

_PAUSE_S = 3.0  # after this, a digit begins a new choice
_LONGEST = 120


class TypedIds:
    """The ids typed so far."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.text = ""
        self._clock = clock
        self._typed_at_s: float | None = None

    @property
    def open(self) -> bool:
        """Whether the next digit will be added to the text."""
        if self._typed_at_s is None:
            return False
        return self.text.endswith((",", "-")) or self._clock() - self._typed_at_s < _PAUSE_S

    def type(self, key: str) -> None:
        if len(self.text) < _LONGEST or not self.open:
            self.text = (self.text if self.open or not key.isdigit() else "") + key
        self._typed_at_s = self._clock()

    def backspace(self) -> None:
        self._typed_at_s = self._clock()
        self.text = self.text[:-1]

    def finish(self) -> None:
        self._typed_at_s = None

    def set(self, text: str) -> None:
        self.text = text
        self._typed_at_s = None

    def among(self, fleet: Collection[int]) -> frozenset[int]:
        """Return the typed ids, or none unless every part names an aircraft: a slip must not choose another set."""
        chosen: set[int] = set()
        for part in self.text.split(","):
            ends = [int(end) for end in part.split("-")] if re.fullmatch(r"\d+(-\d+)?", part) else []
            if not ends or ends[0] > ends[-1] or not all(end in fleet for end in ends):
                return frozenset()
            chosen.update(id_ for id_ in fleet if ends[0] <= id_ <= ends[-1])
        return frozenset(chosen)

    @property
    def refusal(self) -> str:
        """The message for a command that is given while no aircraft is chosen."""
        why = f"{self.text} does not name aircraft of this plan" if self.text else "no aircraft is chosen"
        return f"Nothing was sent: {why}. Type ids such as 2 or 1,3-5, or A for all."

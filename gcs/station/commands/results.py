"""The result of an operator command, which a program can wait for."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum


class Status(StrEnum):
    """How a command ended, from best to worst."""

    SUCCEEDED = "succeeded"
    SUPERSEDED = "superseded"  # a later command took its place
    REFUSED = "refused"  # it was not carried out
    FAILED = "failed"  # it was begun, and did not finish


@dataclass(frozen=True)
class Result:
    """How a command ended. Programs read `status` and `code`; `text` is for people.

    A command for several aircraft has each one's own result in `aircraft`, and takes the worst of them as its own.
    """

    status: Status
    code: str
    text: str
    aircraft: "dict[int, Result]" = field(default_factory=dict)


class Command:
    """A command in progress. It calls `reply` once, as soon as its result is known."""

    def __init__(self, reply: Callable[[Result], object] = lambda result: None) -> None:
        self.result: Result | None = None
        self._reply = reply
        self._outcomes: dict[int, Result | None] = {}

    def expect(self, ids: Iterable[int]) -> None:
        """Name the aircraft whose outcomes make up the result."""
        self._outcomes = dict.fromkeys(ids)

    def settle(self, id_: int, status: Status, code: str, text: str) -> None:
        """Record one aircraft's outcome, and end the command if that was the last."""
        self._outcomes[id_] = Result(status, code, text)
        if all(self._outcomes.values()):
            worst = max(filter(None, self._outcomes.values()), key=lambda each: list(Status).index(each.status))
            self.finish(worst.status, worst.code, worst.text)

    def finish(self, status: Status, code: str, text: str) -> None:
        """End the command. Any aircraft that has no outcome yet is given this one."""
        if self.result is None:
            outcomes = {id_: each or Result(status, code, text) for id_, each in self._outcomes.items()}
            self.result = Result(status, code, text, outcomes)
            self._reply(self.result)

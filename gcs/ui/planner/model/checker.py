"""Checks the newest draft on a thread of its own: a check can take seconds, and the map must go on."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from string import ascii_uppercase

from gcs.checks.exits.remedies import Remedy
from gcs.checks.findings import Finding, Level, merged, verdict
from gcs.checks.preflight import check_with_remedies, formation_findings
from gcs.errors import InputError, describe
from gcs.plan.plan import Plan
from gcs.ui.planner.model.tables import Data

_PAUSE_S = 0.3  # for the next key, or the rest of a drag


@dataclass(frozen=True, eq=False)
class Checked:
    """The result of checking one draft."""

    data: Data
    plan: Plan | None = None
    findings: list[Finding] = field(default_factory=list)
    problem: str = ""  # why it is no plan
    whole: bool = True  # False while the exits are still being flown
    remedies: list[Remedy] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on what uploading it would do

    @property
    def lettered(self) -> list[tuple[str, Finding]]:
        """The findings, each with a letter. A number on the map is an aircraft's."""
        return [(ascii_uppercase[n % 26] * (1 + n // 26), each) for n, each in enumerate(self.findings)]

    @property
    def is_go(self) -> bool:
        return self.whole and self.plan is not None and verdict(self.findings) is not Level.NO_GO


Review = Callable[[Checked, Callable[[], None]], Checked]
"""Adds to a finished check, on the checker's thread. While it waits it calls the function, which raises to end it."""


class _Outdated(Exception):
    pass


class Checker:
    """Checks drafts in the background."""

    def __init__(self) -> None:
        self.latest: Checked | None = None  # it may be of an earlier draft
        self._stop = threading.Event()

    def start(self, data: Data, build: Callable[[Data], Plan], review: Review | None = None) -> None:
        self.close()
        self._stop = threading.Event()
        threading.Thread(target=self._check, args=(data, build, review, self._stop), daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    def _check(self, data: Data, build: Callable[[Data], Plan], review: Review | None, stop: threading.Event) -> None:
        def go_on() -> None:
            if stop.is_set():
                raise _Outdated

        def tell(checked: Checked) -> None:
            if not stop.is_set():
                self.latest = checked

        if stop.wait(_PAUSE_S):
            return
        try:
            plan = build(data)
            go_on()
            tell(Checked(data, plan, merged(formation_findings(plan)), whole=False))
            findings, remedies, _ = check_with_remedies(plan, between=go_on)
            checked = Checked(data, plan, findings, remedies=remedies)
            tell(review(checked, go_on) if review else checked)
        except _Outdated:
            return
        except Exception as error:  # whatever was typed, it must not close the window
            tell(Checked(data, problem=str(error) if isinstance(error, InputError) else describe(error)))

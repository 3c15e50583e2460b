"""What the checks looked at and found nothing wrong with, and what they could not look at.

A check gives up at some no-gos. So each line here says what it needs, and does not pass without it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gcs.checks.findings import Finding, Level
from gcs.checks.joins import plans_joins
from gcs.plan.plan import Plan


@dataclass(frozen=True, slots=True)
class Checklist:
    """The checks that passed and those that were skipped. One that found something is in neither."""

    passed: tuple[str, ...] = ()
    skipped: tuple[tuple[str, str], ...] = ()  # what, and why

    def __add__(self, other: "Checklist") -> "Checklist":
        return Checklist(self.passed + other.passed, self.skipped + other.skipped)


class Waiting(NamedTuple):
    """What is known of the aircraft that are not engaged, which alone have the live checks."""

    any: bool
    all_heard: bool
    all_report_charge: bool


class _Line(NamedTuple):
    name: str
    topics: tuple[str, ...]
    why_not: str = ""


def plan_checklist(plan: Plan, findings: Sequence[Finding], live_exits: Sequence[Finding] = ()) -> Checklist:
    """Return the checklist for the findings of `check_plan`, and for those of the exits as the aircraft are set up."""
    return _judged(_plan_lines(plan, _no_gos(findings), bool(_no_gos(live_exits))), [*findings, *live_exits])


def live_checklist(waiting: Waiting, findings: Sequence[Finding]) -> Checklist:
    """Return the checklist for the findings of the live checks."""
    if not waiting.any:
        return Checklist(skipped=(("the aircraft themselves", "they are checked before they are engaged"),))
    unheard = "" if waiting.all_heard else "not every aircraft is heard"
    stopped = unheard or ("another no-go comes first" if _no_gos(findings) - {"position", "fence"} else "")
    uncounted = "" if waiting.all_report_charge else "not every aircraft reports it"
    lines = [
        _Line("GPS fixes and positions", ("position", "fence"), unheard),
        _Line("battery charge", ("battery",), unheard or uncounted),
        _Line("links and ids", ("link", "identity"), stopped),
        _Line("flight modes", ("mode",), stopped),
        _Line("autopilot set-up", ("parameters", "return", "autopilot"), stopped),
        _Line("upload of the plan", ("upload", "version"), stopped),
    ]
    return _judged(lines, findings)


def _plan_lines(plan: Plan, no_gos: set[str], exits_in_doubt: bool) -> Iterator[_Line]:
    broken = "the shape cannot be worked out" if "shape" in no_gos else ""
    unflyable = "the wind or a cusp must be mended first" if no_gos & {"wind", "cusp"} else ""
    unflown = "they are checked once nothing else is a no-go" if no_gos - {"exit", "join"} or exits_in_doubt else ""
    yield _Line("turns", ("bank", "gains", "cusp", "shape"), broken or unflyable)
    yield _Line("climbs", ("climb", "sink", "shape"), broken or unflyable)
    yield _Line("the plan's wind", ("wind",), broken)
    yield _Line("floor", ("floor",), broken or ("the ground is in doubt" if "terrain" in no_gos else ""))
    yield _Line("ceiling", ("ceiling",), "the plan sets none" if plan.file.limits.ceiling_m is None else broken)
    yield _Line("fences", ("fence",), broken if plan.fence else "the plan has none")
    yield _Line("terrain", ("terrain", "floor"), broken or unflown if plan.ground else "the plan has none")
    yield _Line("holding circles", ("fallback",))
    yield _Line("exits", ("exit",), unflown)
    direct = "" if plans_joins(plan) else "there is no fence or other aircraft to keep clear of"
    yield _Line("joins", ("join",), direct or ("they are checked once all else passes" if no_gos - {"join"} else ""))
    if len(plan.aircraft) > 1:
        yield _Line("separation", ("separation",), broken)
        yield _Line("lap times", ("offsets",), broken)
        yield _Line("graph", ("graph",))
        if not plan.file.formation.min_separation_m:
            yield _Line("separation in the exits", (), "the plan sets no minimum")
    yield _Line("radio load", ("radio",))
    yield _Line("what each autopilot can fly", ("autopilot",))


def _no_gos(findings: Iterable[Finding]) -> set[str]:
    return {finding.topic for finding in findings if finding.level is Level.NO_GO}


def _judged(lines: Iterable[_Line], findings: Sequence[Finding]) -> Checklist:
    found = {finding.topic for finding in findings}
    silent = [line for line in lines if found.isdisjoint(line.topics)]
    passed = tuple(line.name for line in silent if not line.why_not)
    return Checklist(passed, tuple((line.name, line.why_not) for line in silent if line.why_not))

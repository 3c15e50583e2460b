"""The pre-flight check of a plan: all that can be known before any aircraft is heard."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, TypeVar

from gcs.checks.autopilot_checks import autopilot_findings
from gcs.checks.exits.judging import breaches, exit_findings, planned_failsafes
from gcs.checks.exits.remedies import (
    Remedy,
    clearing_rise_m,
    combined_remedies,
    flies_higher,
    higher_ceilings,
    kinds_of_remedy,
)
from gcs.checks.fences import fence_findings
from gcs.checks.findings import Finding, Level, merged, no_go, verdict, warning
from gcs.checks.flyability import flyability_findings
from gcs.checks.formation import (
    graph_findings,
    holding_circle_findings,
    motion_findings,
    separation_findings,
    speed_findings,
)
from gcs.checks.ground import ground_findings
from gcs.checks.in_turn import in_turn_findings
from gcs.checks.passages import Join, joins
from gcs.checks.radio import radio_findings
from gcs.checks.track import Track, phase_plans
from gcs.guidance.shape import ShapeError
from gcs.plan.plan import Plan

_Result = TypeVar("_Result")

_MOST_REMEDIES = 3
_NO_REMEDY = "gcs tried other altitudes, holding circles and sizes, and none passed; fly fewer aircraft"


class PlanCheck(NamedTuple):
    """All that the pre-flight check found."""

    findings: list[Finding]  # worst first
    remedies: list[Remedy]  # that they offer for unsafe exits and joins
    joins: list[Join]  # of each phase, unless the plan is a no-go


def check_plan(plan: Plan, signed: bool = False, between: Callable[[], object] = bool) -> list[Finding]:
    """Check every phase of a plan, and return the findings, worst first.

    The exits are checked once the formation itself can be flown, and the joins once the exits pass. `between` is
    called between pieces of the work, and may raise to end it.
    """
    return check_with_remedies(plan, signed, between).findings


def check_with_remedies(plan: Plan, signed: bool = False, between: Callable[[], object] = bool) -> PlanCheck:
    """Run `check_plan`, and return what it worked out as well as its findings."""
    found = formation_findings(plan, signed)
    if plan.ground and {each.topic for each in found if each.level is Level.NO_GO} == {"floor"}:
        # So that one change mends it, and does not merely reveal a fault in the exits.
        found = [*(each for each in found if each.topic != "floor"), *ground_findings(plan, clearing_rise_m(plan))]
    if verdict(found) is Level.NO_GO:
        return PlanCheck(merged(found), [], [])
    failsafes = planned_failsafes(plan, signed)
    if unsafe := list(_results(breaches(plan, failsafes), between)):
        remedies = working_remedies(plan, signed, between)
        return PlanCheck(merged([*found, *exit_findings(plan, unsafe, _in_words(remedies))]), remedies, [])
    flown = list(_results(joins(plan, failsafes), between))
    if stuck := [join.no_go for join in flown if join.no_go]:
        remedies = working_remedies(plan, signed, between)
        found += (replace(each, text=f"{each.text}; or {_in_words(remedies)}") if remedies else each for each in stuck)
        return PlanCheck(merged(found), remedies, [])
    found += _results(in_turn_findings(plan, failsafes), between)
    return PlanCheck(merged(found), [], flown)


def working_remedies(plan: Plan, signed: bool = False, between: Callable[[], object] = bool) -> list[Remedy]:
    """Return the smallest change of each kind that passes the whole check.

    If there is none, several are combined. Flying higher is the last resort.
    """

    def passes(remedy: Remedy) -> bool:
        between()
        if not _within_limits(remedy.plan):
            return False
        failsafes = planned_failsafes(remedy.plan, signed)
        safe = not any(_results(breaches(remedy.plan, failsafes), between))
        safe = safe and verdict(formation_findings(remedy.plan, signed)) is not Level.NO_GO
        return safe and not any(join.no_go for join in _results(joins(remedy.plan, failsafes), between))

    found: list[Remedy] = []

    def add_smallest(candidates: Iterable[Remedy]) -> None:
        needed = (each for each in candidates if not any(set(known.steps) < set(each.steps) for known in found))
        found.extend(islice((each for each in needed if not flies_higher(plan, each) and passes(each)), 1))

    for kind in kinds_of_remedy(plan):
        if len(found) < _MOST_REMEDIES:
            add_smallest(kind)
    if not found:
        add_smallest(combined_remedies(plan))
    return found or list(islice(filter(passes, higher_ceilings(plan)), 1))


def _in_words(remedies: Sequence[Remedy]) -> str:
    if len(remedies) < 2:
        return f"{remedies[0].words} (gcs tried this, and it passes)" if remedies else _NO_REMEDY
    choices = "; or ".join(f"({number}) {each.words}" for number, each in enumerate(remedies, 1))
    return f"either {choices} (gcs tried each, and it passes)"


def formation_findings(plan: Plan, signed: bool = False) -> list[Finding]:
    """Return the findings of every check but that of the exits."""
    found = [
        *(warning("file.left_out", text) for text in plan.file.left_out or ()),
        *graph_findings(plan),
        *holding_circle_findings(plan),
        *ground_findings(plan),
        *radio_findings(plan, signed),
    ]
    known: set[Finding] = set()
    for flown in phase_plans(plan):
        own = [*autopilot_findings(flown, signed), *filter(None, flight_findings(flown))]
        found += [in_phase(flown, each) for each in own if each not in known]
        known.update(own)
    return found


def flight_findings(plan: Plan) -> Iterator[Finding | None]:
    """Yield the findings of one phase's flight in formation, and None between pieces of the work."""
    tracks = {}
    for id_, aircraft in plan.aircraft.items():
        try:
            tracks[id_] = Track(plan, aircraft)
        except ShapeError as error:
            yield no_go("shape.invalid", str(error))
            return
        yield from flyability_findings(plan, tracks[id_])
        yield from fence_findings(plan, tracks[id_])
        yield None
    yield from motion_findings(plan)
    yield from separation_findings(plan, tracks)
    yield from speed_findings(plan, tracks)


def in_phase(plan: Plan, finding: Finding) -> Finding:
    """Return the finding with the name of the plan's phase, unless that is the first."""
    return replace(finding, text=f"in {plan.phase.name}, {finding.text}") if plan.variant.stage else finding


def _results(work: Iterable[_Result | None], between: Callable[[], object]) -> Iterator[_Result]:
    for result in work:
        between()
        yield from [result] if result else ()


def _within_limits(plan: Plan) -> bool:
    """Return whether the shapes are between the floor and the ceiling, to spare checking hopeless exits."""
    if plan.file.overhead_m is not None and plan.ceiling_m > plan.file.overhead_m:
        return False  # the drone zones up there are not in its fence
    altitudes_m = [up_m for phase in plan.phases for route in phase.routes.values() for up_m in route.height_range_m]
    return (plan.ground is not None or plan.floor_m <= min(altitudes_m)) and max(altitudes_m) <= plan.ceiling_m

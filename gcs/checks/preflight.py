"""The pre-flight check of a plan: all that can be known before any aircraft is heard."""

from collections.abc import Iterator
from dataclasses import replace

from gcs.checks.autopilot_checks import autopilot_findings
from gcs.checks.fallbacks import fallback_findings
from gcs.checks.fences import fence_findings
from gcs.checks.findings import Finding, merged, no_go
from gcs.checks.flyability import flyability_findings
from gcs.checks.formation import graph_findings, separation_findings, speed_findings
from gcs.checks.radio import radio_findings
from gcs.checks.track import Track, plan_wind_mps, shape_velocity_mps
from gcs.guidance.shape import ShapeError
from gcs.plan.plan import Plan
from gcs.plan.stages import Variant


def check_plan(plan: Plan, signed: bool = False) -> list[Finding]:
    """The worst first. Every phase is checked."""
    found = [*graph_findings(plan), *fallback_findings(plan), *radio_findings(plan, signed)]
    east_mps, north_mps = (wind - moving for wind, moving in zip(plan_wind_mps(plan), shape_velocity_mps(plan)))
    known: set[Finding] = set()
    for number, stage in enumerate(plan.stages):
        new = [
            each
            for each in _stage_findings(plan.varied(Variant(stage=number, wind_mps=(east_mps, north_mps))))
            if each not in known
        ]
        known.update(new)
        found += [replace(each, text=f"in {stage.name}, {each.text}") if number else each for each in new]
    return merged(found)


def _stage_findings(plan: Plan) -> Iterator[Finding]:
    yield from autopilot_findings(plan)
    try:
        tracks = {id_: Track(plan, aircraft) for id_, aircraft in plan.aircraft.items()}
    except ShapeError as error:
        yield no_go("shape", str(error))
        return
    for track in tracks.values():
        yield from flyability_findings(plan, track)
        yield from fence_findings(plan, track)
    yield from separation_findings(plan, tracks)
    yield from speed_findings(plan, tracks)

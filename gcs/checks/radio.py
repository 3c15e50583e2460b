"""Whether each link can carry the plan."""

import math
from collections.abc import Iterator

from gcs.checks.findings import Finding, no_go, warning
from gcs.checks.link_budget import COMFORTABLE_SHARE, FULLEST_SHARE, LinkBudget, link_budget
from gcs.plan.plan import Plan
from gcs.wire.formation import CHUNK_BYTES
from gcs.wire.rates import USUAL_RATE_HZ

_SLOWEST_TIGHT_S = 0.5  # between state reports. Any slower, on a full link, and tight joins lose separation
_AVOIDANCE_RISK = (
    ". Collision avoidance is then less sure round an aircraft that is taken over or falls. "
    "Give them altitudes of their own with shift_m"
)


def radio_findings(plan: Plan, signed: bool) -> Iterator[Finding]:
    for id_, aircraft in plan.aircraft.items():
        if signed and aircraft.traits.signing_doubt:
            yield warning("radio.cannot_sign", aircraft.traits.signing_doubt, id_)
    for link in plan.links:
        yield from link_findings(plan, link, link_budget(plan, link, signed))


def link_findings(plan: Plan, link: str, budget: LinkBudget) -> Iterator[Finding]:
    ids = [each.id for each in plan.links[link]]
    room = budget.bytes_per_s
    remedy = "give it fewer aircraft, or use a faster radio"
    if plan.file.formation.rate_hz is not None:
        remedy = f"remove formation.rate_hz, so that the rates follow the link, or {remedy}"
    elif len(budget.narrow_ids) < len(ids):
        remedy = f"set a formation.rate_hz under {USUAL_RATE_HZ:g}, or {remedy}"
    steady, peak = (
        "{:.0f} B/s up and {:.0f} B/s down".format(*each) for each in (budget.steady_needs, budget.peak_needs)
    )
    if max(budget.steady_needs) > (FULLEST_SHARE if budget.pace else COMFORTABLE_SHARE) * room:
        level = no_go if max(budget.steady_needs) > room else warning
        yield level(
            "radio.overloaded", f"{link} must carry {steady}, and can carry {room:.0f} each way; {remedy}", *ids
        )
    elif max(budget.peak_needs) > room:
        text = f"while the aircraft join or leave, {link} may need {peak}, and can carry {room:.0f} each way"
        # In a tight formation, collision avoidance is how they get into their places, and not only a last resort.
        unsafe = budget.near and budget.pace and budget.pace.busy_s > _SLOWEST_TIGHT_S
        level, remedy = (no_go, f"space them further apart, {remedy}") if unsafe else (warning, remedy)
        yield level("radio.peak_overloaded", f"{text}, so they may avoid each other too late; {remedy}", *ids)
    if budget.narrow_ids:
        late = _AVOIDANCE_RISK * (len(plan.aircraft) > 1)
        yield warning("radio.narrow", f"{link} is narrow, so {budget.given_up}{late}", *budget.narrow_ids)


def upload_s(plan: Plan, link: str, budget: LinkBudget) -> float:
    """Return the time for the whole plan to reach every companion on the link, if none of it is lost."""
    sizes = [len(each.assignment.to_bytes()) for each in plan.links[link] if each.traits.has_companion]
    return math.ceil(max(sizes, default=0) / CHUNK_BYTES) / budget.chunks_per_s

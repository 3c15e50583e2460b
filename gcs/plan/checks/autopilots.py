"""What each autopilot cannot fly."""

from collections.abc import Iterator

from gcs.plan.findings import Finding, no_go
from gcs.plan.plan import Plan


def autopilot_findings(plan: Plan) -> Iterator[Finding]:
    for aircraft in plan.aircraft.values():
        if aircraft.airframe.autopilot == "px4":
            text = "PX4 is monitored and replayed, but not steered: it takes no bank-only command; use ArduPlane"
            yield no_go("autopilot", text, aircraft.id)

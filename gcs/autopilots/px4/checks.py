"""A plan with a PX4 aircraft in it is a no-go."""

from collections.abc import Iterator, Sequence

from gcs.checks.findings import Finding, no_go
from gcs.checks.mavlink_load import MavlinkChecks
from gcs.plan.plan import Aircraft


class Px4Checks(MavlinkChecks):
    def findings(self, fleet: Sequence[Aircraft]) -> Iterator[Finding]:
        text = "PX4 is monitored and replayed, but not steered: it takes no bank-only command; use ArduPlane"
        yield no_go("autopilot", text, *(aircraft.id for aircraft in fleet))

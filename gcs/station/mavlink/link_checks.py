"""The live checks of one aircraft's link: its delay, its position rate, and what it really carries."""

from collections.abc import Iterator
from dataclasses import replace

from gcs.checks import radio
from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.plan import Aircraft, Plan
from gcs.station.mavlink.clock import RemoteClock
from gcs.station.mavlink.housekeeping import POSITION, Housekeeping
from gcs.station.mavlink.link_fit import LinkFit
from gcs.wire.mavlink import message_name
from gcs.wire.rates import LEAST_GROUND_RATE_HZ, MAX_GROUND_ROUND_TRIP_S

MAX_ONBOARD_ROUND_TRIP_S = 3.0

_LEAST_SHARE = 0.3  # of the positions that are asked for, with a companion


def link_findings(
    plan: Plan, aircraft: Aircraft, clock: RemoteClock, housekeeping: Housekeeping, fit: LinkFit | None
) -> Iterator[Finding]:
    """Judge the link by what has been measured of it."""
    id_ = aircraft.id
    ground = aircraft.entry.guidance == "ground"
    remedy = "use a faster link, or a companion computer" if ground else "use a faster link"
    longest_s = MAX_GROUND_ROUND_TRIP_S if ground else MAX_ONBOARD_ROUND_TRIP_S
    if clock.round_trip_s is None or not clock.settled:
        yield no_go("link.measuring_delay", "measuring the link's delay", id_)
    elif clock.round_trip_s > longest_s:
        text = f"the round trip takes {clock.round_trip_s:.1f} s, over {longest_s:g} s; {remedy}"
        yield no_go("link.too_slow", text, id_)
    positions = housekeeping.positions
    least_hz = LEAST_GROUND_RATE_HZ if ground else _LEAST_SHARE * positions.wanted_hz[POSITION]
    measured_hz = positions.measured_hz.get(POSITION)
    if measured_hz is None:
        yield no_go("link.measuring_rate", "measuring the position rate", id_)
    elif measured_hz < least_hz:
        text = f"positions arrive at {measured_hz:.0f} Hz, and {least_hz:g} are needed; {remedy}"
        yield no_go("link.too_few_positions", text, id_)
    # The check before the flight had only the plan's word for the link.
    for finding in radio.link_findings(plan, aircraft.link, fit.budget) if fit and fit.measured else ():
        if id_ in finding.aircraft:
            yield replace(finding, aircraft=(id_,))
    if names := ", ".join(map(message_name, housekeeping.in_the_way)):
        text = f"goes on sending {names}, however often it is asked to stop, which leaves less of its narrow link"
        yield warning("link.stream_not_stopped", text, id_)

"""The live checks of a MAVLink aircraft's link and companion."""

from collections.abc import Iterator

from gcs.checks.findings import Finding, no_go
from gcs.plan.plan import Aircraft
from gcs.station.mavlink.clock import RemoteClock
from gcs.station.mavlink.companion_link import CompanionLink
from gcs.wire.formation import VERSION, mismatch
from gcs.wire.mavlink import mav
from gcs.wire.rates import LEAST_GROUND_RATE_HZ, MAX_GROUND_ROUND_TRIP_S
from gcs.wire.streams import StreamKeeper

MAX_ONBOARD_ROUND_TRIP_S = 3.0


def companion_findings(id_: int, companion: CompanionLink) -> Iterator[Finding]:
    if companion.version is not None and (problem := mismatch(VERSION, companion.version)):
        yield no_go("version", problem, id_)
    elif companion.obeys_another:
        wait = "wait for the exit that it is flying" if companion.leaving else "only one gcs may fly it; quit the other"
        yield no_go("identity", f"its companion obeys {companion.rival}; {wait}", id_)
    elif not companion.present:
        yield no_go("upload", 'no companion answers; start `gcs onboard`, or set guidance = "ground"', id_)
    elif companion.upload.refusal:
        yield no_go("upload", f"its companion refused the plan: {companion.upload.refusal}", id_)
    elif not companion.loaded:
        yield no_go("upload", "the plan is still being uploaded", id_)


def link_findings(aircraft: Aircraft, clock: RemoteClock, streams: StreamKeeper) -> Iterator[Finding]:
    id_ = aircraft.id
    ground = aircraft.entry.guidance == "ground"
    remedy = "use a faster link, or a companion computer" if ground else "use a faster link"
    longest_s = MAX_GROUND_ROUND_TRIP_S if ground else MAX_ONBOARD_ROUND_TRIP_S
    if clock.round_trip_s is None or not clock.settled:
        yield no_go("link", "measuring the link's delay", id_)
    elif clock.round_trip_s > longest_s:
        yield no_go("link", f"the round trip takes {clock.round_trip_s:.1f} s, over {longest_s:g} s; {remedy}", id_)
    wanted_hz = streams.wanted_hz[mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT]
    least_hz = LEAST_GROUND_RATE_HZ if ground else 0.3 * wanted_hz
    measured_hz = streams.measured_hz.get(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
    if measured_hz is None:
        yield no_go("link", "measuring the position rate", id_)
    elif measured_hz < least_hz:
        yield no_go("link", f"positions arrive at {measured_hz:.0f} Hz, and {least_hz:g} are needed; {remedy}", id_)

"""The live checks that an ArduPlane aircraft must pass before it is engaged."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gcs.checks.findings import Finding, no_go, warning
from gcs.station.fleet_checks import ground_level
from gcs.wire.arduplane import SELF_FLYING_MODES
from gcs.wire.mavlink import mav

if TYPE_CHECKING:
    from gcs.station.mavlink.driver import ArduPlaneDriver

MAX_GROUND_ROUND_TRIP_S = 0.8
MAX_ONBOARD_ROUND_TRIP_S = 3.0

_LEAST_GROUND_RATE_HZ = 4.0


def readiness(driver: "ArduPlaneDriver") -> Iterator[Finding]:
    state, tracker = driver.state, driver.tracker
    id_ = state.id
    if clash := tracker.identity.clash(driver.context.now_s):
        yield no_go("identity", f"two aircraft share this id: {clash}; give each its own SYSID_THISMAV", id_)
        return
    if tracker.heartbeat is None:
        yield no_go("link", "waiting for a heartbeat", id_)
        return
    if not tracker.is_arduplane or driver.aircraft.airframe.autopilot != "arduplane":
        yield no_go("autopilot", "only a fixed-wing ArduPlane can be steered; this one is monitored", id_)
        return
    if driver.channel.has_rival:
        yield warning("identity", "another station uses our system id, and would hide our failure; change its id", id_)
    if not driver.airborne:
        yield no_go("mode", "is not flying; the station never arms or launches", id_)
    elif state.failsafe:
        yield no_go("mode", "is in failsafe, which would not fire a second time; wait for it to clear", id_)
    elif driver.modes.mode not in SELF_FLYING_MODES:
        yield no_go("mode", f"is in {state.mode}; its safety pilot hands over by selecting LOITER or RTL", id_)
    if tracker.home_msl_m is not None:
        yield from ground_level(driver.aircraft, tracker.home_msl_m)
    yield from driver.housekeeping.parameters.findings(id_, driver.aircraft.airframe, driver.channel.system_id)
    yield from _link(driver)
    if not driver.companion.present:
        yield no_go("upload", 'no companion answers; start `gcs onboard`, or set guidance = "ground"', id_)
    elif driver.refusal:
        yield no_go("upload", f"its companion refused the plan: {driver.refusal}", id_)
    elif not driver.companion.loaded:
        yield no_go("upload", "the plan is still being uploaded", id_)


def _link(driver: "ArduPlaneDriver") -> Iterator[Finding]:
    id_, clock, streams = driver.state.id, driver.tracker.clock, driver.housekeeping.streams
    ground = driver.aircraft.entry.guidance == "ground"
    remedy = "use a faster link, or a companion computer" if ground else "use a faster link"
    longest_s = MAX_GROUND_ROUND_TRIP_S if ground else MAX_ONBOARD_ROUND_TRIP_S
    if clock.round_trip_s is None or not clock.settled:
        yield no_go("link", "measuring the link's delay", id_)
    elif clock.round_trip_s > longest_s:
        yield no_go("link", f"the round trip takes {clock.round_trip_s:.1f} s, over {longest_s:g} s; {remedy}", id_)
    wanted_hz = streams.wanted_hz[mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT]
    least_hz = _LEAST_GROUND_RATE_HZ if ground else 0.3 * wanted_hz
    measured_hz = streams.measured_hz.get(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
    if measured_hz is None:
        yield no_go("link", "measuring the position rate", id_)
    elif measured_hz < least_hz:
        yield no_go("link", f"positions arrive at {measured_hz:.0f} Hz, and {least_hz:g} are needed; {remedy}", id_)

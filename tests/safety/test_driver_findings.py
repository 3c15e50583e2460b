"""Why a MAVLink aircraft may not be engaged: its identity, its link and its guidance loop."""

import math

import pytest

from gcs.checks.findings import no_go, warning
from gcs.station.fleet.state import Severity
from gcs.wire.formation import VERSION, Refusal, Stop
from gcs.wire.mavlink import COMPANION_COMPONENT, STATION_COMPONENT, Encoder, heartbeat, mav
from gcs.wire.segment_kind import SegmentKind
from scripts.harness import fakes
from scripts.harness.benches import AHEAD_S, DriverBench, PlayedBench

FASTER = {"onboard": "use a faster link", "ground": "use a faster link, or a companion computer"}
RIVAL = 254 << 24 | 1


def found(bench, *topics):
    return [each for each in bench.driver.findings() if each.code.startswith(topics)]


def with_trips_of(bench, trip_s):
    """Time enough round trips for the first one to be forgotten."""
    for _ in range(13):
        sent_s = bench.context.now_s = bench.context.now_s + 0.01
        bench.driver.tracker.clock.trip(sent_s, sent_s + AHEAD_S + trip_s / 2, sent_s + trip_s)
    return bench


def with_positions_at(bench, rate_hz):
    for _ in range(round(12 * rate_hz)):
        bench.context.now_s += 1 / rate_hz
        bench.hear(fakes.position(bench.context.now_s + AHEAD_S)).wait(0)
    return bench


def test_nothing_else_is_said_before_a_heartbeat():
    assert DriverBench().driver.findings() == [no_go("link.no_heartbeat", "waiting for a heartbeat", 1)]


def test_nothing_else_is_said_of_two_aircraft_with_one_id():
    bench = PlayedBench()
    for board in (1, 2):
        bench.hear(fakes.message("AUTOPILOT_VERSION", uid=board))
    text = f"{bench.driver.id_clash}; give each its own SYSID_THISMAV (MAV_SYSID from 4.7)"
    assert bench.driver.findings() == [no_go("identity.shared_id", text, 1)]
    assert bench.driver.trouble().startswith("two aircraft share this id: ")


def test_an_aircraft_that_speaks_mavlink_1_is_told_which_parameter_to_set():
    bench = PlayedBench()
    old = mav.MAVLink(None, 1, 1)
    old.seq = 2
    beat = old.heartbeat_encode(mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 129, 15, 4)
    bench.driver.channel.receive("1", beat.pack(old, force_mavlink1=True))
    text = f"speaks MAVLink 1, and gcs needs MAVLink 2; set {bench.driver.protocol_parameter} for the radio's port to 2"
    assert bench.driver.findings() == [no_go("link.mavlink_1", text, 1)]


def test_a_vehicle_of_another_kind_is_only_monitored():
    bench = PlayedBench().hear(fakes.heartbeat(type=mav.MAV_TYPE_QUADROTOR))
    text = "is not a fixed-wing ArduPlane, as its airframe says, so it is only monitored"
    assert bench.driver.findings() == [no_go("autopilot.wrong_kind", text, 1)]


@pytest.mark.parametrize(("guidance", "level"), [("onboard", warning), ("ground", no_go)])
def test_another_station_with_our_id_bars_only_an_aircraft_that_relies_on_its_autopilots_failsafe(guidance, level):
    bench = PlayedBench(guidance)
    assert not found(bench, "identity")
    bench.driver.channel.receive("9", Encoder(255, STATION_COMPONENT + 1).encode(heartbeat(mav.MAV_TYPE_GCS)))
    text = "another station uses our system id, so no failsafe would fire if gcs stopped; change its id"
    assert found(bench, "identity") == [level("identity.station_id_in_use", text, 1)]


def test_it_waits_for_its_home_once_its_parameters_are_read():
    bench = DriverBench()
    bench.loses = lambda frame: frame.name == "HOME_POSITION"
    bench.until(lambda: bench.driver.parameters.complete).fly(2)
    text = "waiting for its home, rally points and fence"
    assert found(bench, "parameters.waiting") == [no_go("parameters.waiting_for_home", text, 1)]
    bench.loses = lambda frame: False
    assert not found(bench.read(), "parameters.waiting")


def test_a_link_is_measured_before_it_is_trusted():
    assert found(PlayedBench(), "link") == [
        no_go("link.measuring_delay", "measuring the link's delay", 1),
        no_go("link.measuring_rate", "measuring the position rate", 1),
    ]


@pytest.mark.parametrize(("guidance", "longest_s"), [("onboard", 3), ("ground", 0.8)])
def test_a_slow_link_is_a_no_go_and_ground_guidance_needs_a_quicker_one(guidance, longest_s):
    def after(trip_s):
        return found(with_trips_of(with_positions_at(PlayedBench(guidance), 10), trip_s), "link")

    assert after(longest_s - 0.1) == []
    text = f"the round trip takes {longest_s + 0.1:.1f} s, over {longest_s:g} s; {FASTER[guidance]}"
    assert after(longest_s + 0.1) == [no_go("link.too_slow", text, 1)]


@pytest.mark.parametrize(("guidance", "enough_hz", "few_hz", "least"), [("onboard", 2, 1, 1.5), ("ground", 5, 3, 4)])
def test_too_few_positions_are_a_no_go_and_ground_guidance_needs_more(guidance, enough_hz, few_hz, least):
    def at(rate_hz):
        return found(with_trips_of(with_positions_at(PlayedBench(guidance), rate_hz), 0.1), "link")

    assert at(enough_hz) == []
    text = f"positions arrive at {few_hz} Hz, and {least} are needed; {FASTER[guidance]}"
    assert at(few_hz) == [no_go("link.too_few_positions", text, 1)]


def test_a_companion_must_answer_and_have_the_plan():
    bench = PlayedBench()
    text = 'no companion answers; start `gcs onboard`, or set guidance = "ground"'
    assert found(bench, "upload") == [no_go("upload.no_companion", text, 1)]
    uploading = no_go("upload.in_progress", "the plan is still being uploaded", 1)
    assert found(bench.status(staged=0, active=0), "upload") == [uploading]
    assert found(bench.status(), "upload", "version", "identity") == []


def test_a_companions_reason_for_refusing_the_plan_is_passed_on():
    bench = PlayedBench().status(staged=0, active=0)
    bench.tell(Refusal(bench.checksum, b"too large"))
    assert found(bench, "upload") == [no_go("upload.refused", "its companion refused the plan: 'too large'", 1)]


def test_a_companion_of_another_version_is_a_no_go():
    bench = PlayedBench().status()
    assert not found(bench.hear(heartbeat(mav.MAV_TYPE_ONBOARD_CONTROLLER, VERSION), COMPANION_COMPONENT), "version")
    (finding,) = found(bench.hear(heartbeat(mav.MAV_TYPE_ONBOARD_CONTROLLER, 3), COMPANION_COMPONENT), "version")
    assert finding == no_go("version.companion", finding.text, 1)
    assert "update" in finding.text.lower()


@pytest.mark.parametrize(
    ("segment", "advice"),
    [
        (SegmentKind.FORMATION, "only one gcs may fly it; quit the other"),
        (SegmentKind.EXIT, "wait for the exit that it is flying"),
    ],
)
def test_a_companion_that_obeys_another_station_is_not_taken_from_it(segment, advice):
    bench = PlayedBench().status(segment, station=RIVAL, stop=Stop.NONE)
    obeys = "its companion obeys another station, with system id 254"
    assert found(bench, "identity") == [no_go("identity.other_station", f"{obeys}; {advice}", 1)]
    assert bench.driver.trouble() == obeys


def test_a_parameter_is_written_under_the_name_and_in_the_unit_that_the_firmware_has():
    bench = PlayedBench()
    parameters = bench.driver.parameters
    name, (alias, factor) = next((name, each) for name, each in parameters.aliases.items() if each[1] != 1)
    assert not parameters.has(name, 0.0)
    for spelling, per_unit in ((alias, 1 / factor), (name, 1)):
        bench.hear(fakes.message("PARAM_VALUE", param_id=spelling.encode(), param_value=12 * per_unit))
        assert [parameters.has(name, each) for each in (12, 12.0005, 12.01)] == [True, True, False]
        written = parameters.write(name, 15).fields
        assert (written.target_system, written.target_component, written.param_id) == (1, 1, spelling)
        assert (written.param_value, written.param_type) == (pytest.approx(15 * per_unit), mav.MAV_PARAM_TYPE_REAL32)


def test_an_aircraft_on_another_link_is_pointed_out_and_not_believed():
    bench = PlayedBench()
    fakes.said(bench.context)
    seen = bench.state.sample
    bench.driver.receive(fakes.framed(fakes.position(100.5 + AHEAD_S, fakes.ON_CIRCLE)), "radio:9", "1")
    (event,) = [each for each in bench.context.records if each.code == "identity.wrong_link"]
    assert (event.severity, event.aircraft) == (Severity.WARNING, 1)
    assert event.text == "is heard on radio:9, and the plan gives it another link"
    assert bench.state.sample is seen


@pytest.mark.parametrize("fields", [{"speed": math.nan}, {"direction": math.inf}, {"speed": 1e9}])
def test_a_wind_that_cannot_be_real_is_taken_as_not_known(fields):
    bench = PlayedBench().hear(fakes.message("WIND", direction=90, speed=5))
    assert bench.state.wind_mps == pytest.approx((-5, 0))
    assert bench.hear(fakes.message("WIND", **{"direction": 90, "speed": 5} | fields)).state.wind_mps is None

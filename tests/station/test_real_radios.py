"""What real radios and receivers do beyond carrying our frames."""

import pytest

from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import mav
from gcs.wire.signing import Signer
from scripts.harness import fakes
from scripts.harness.benches import DriverBench, PlayedBench
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import make_plan, stack
from scripts.harness.radios import astern, narrow_plan

EXPRESSLRS = {"receiver": "expresslrs"}
STEERED = (AircraftStatus.JOINING, AircraftStatus.FORMATION)


def link_findings(flight):
    return [(each.level, each.code) for each in flight.station.findings() if "sticks" in each.code]


def test_sticks_that_hide_a_dead_station_are_a_no_go_without_a_companion():
    flight = Watched(make_plan(stack(2, guidance="ground", sitl=EXPRESSLRS))).fly(15)
    assert link_findings(flight) == [("no-go", "link.sticks_hide_station")]
    assert flight.phases == [AircraftStatus.STANDBY] * 2


@pytest.mark.long
def test_with_those_sticks_flowing_each_companion_flies_its_exit_when_the_station_dies():
    sitl = {"fault": [{"kind": "station", "at_s": 150}], "gps_wander_m": 0.5, "height_spread_m": 2}
    flight = Watched(make_plan(stack(2, 15, sitl=EXPRESSLRS), formation={"min_separation_m": 10}, sitl=sitl))
    flight.until(lambda: link_findings(flight) == [("warning", "link.sticks_hide_station")]).fly(145 - flight.now_s)
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    assert closest_m(flight.truth(120)) >= 10
    assert [flight.mode(1), flight.mode(2)] == ["GUIDED"] * 2
    flight.assert_circles(2, flight.fallback_m(2), within_m=2)


def test_a_signing_key_that_has_taken_the_sticks_away_is_a_no_go():
    flight = Watched(make_plan(stack(1, sitl=EXPRESSLRS)), signer=Signer(bytes(32), 1.8e9)).fly(15)
    assert link_findings(flight) == [("no-go", "link.no_sticks")]


def test_sticks_that_begin_after_they_were_first_read_are_noticed_on_arming():
    bench = DriverBench(make_plan(stack(1, guidance="ground", sitl=EXPRESSLRS), sitl={"parked": True}))
    bench.simulated.fault("link", True, 0)

    def codes():
        return [each.code for each in bench.driver.findings() if "sticks" in each.code]

    bench.until(lambda: codes() == ["link.no_sticks"])
    bench.simulated.fault("link", False, 0)
    bench.simulated.autopilot.instruments.armed = True
    bench.until(lambda: codes() == ["link.sticks_hide_station"], 3)


@pytest.mark.parametrize(("had_them", "trouble"), [(True, "it has lost its pilot's transmitter"), (False, None)])
def test_an_aircraft_that_loses_its_transmitter_leaves_before_its_failsafe_turns_it(had_them, trouble):
    def report(healthy):
        bit = mav.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        masks = {"present": bit, "enabled": bit, "health": bit * healthy}
        bench.hear(fakes.message("SYS_STATUS", **{f"onboard_control_sensors_{k}": v for k, v in masks.items()}))
        bench.status(engagement=1, stop=0).wait(0.1)

    bench = PlayedBench().engaged()
    report(had_them)
    report(False)
    bench.wait(4)
    report(False)
    assert bench.driver.trouble() is None
    bench.wait(0.5)
    assert bench.driver.trouble() == trouble


def test_an_answer_to_another_aircrafts_timesync_does_not_move_its_clock():
    bench = DriverBench().fly(8)
    clock = bench.driver.tracker.clock
    before = clock.to_remote(0), clock.round_trip_s
    uptime_ns = round(clock.to_remote(8) * 1e9)
    answer = fakes.message("TIMESYNC", tc1=uptime_ns + 10**9, ts1=7_999_000_002)  # aircraft 2 asked, 8 s after its boot
    autopilot = bench.simulated.autopilot
    bench.driver.channel.receive("1", autopilot.ports[0].encoder.encode(answer))
    assert (clock.to_remote(0), clock.round_trip_s) == before


@pytest.mark.long
def test_one_stream_that_cannot_be_stopped_is_named_and_the_link_gets_ready(monkeypatch):
    flight = Watched(narrow_plan(astern(4, link_bytes_per_s=1600)))
    autopilot = flight.autopilot(2)
    set_rate = autopilot._stream
    stuck = mav.MAVLINK_MSG_ID_WIND
    monkeypatch.setattr(autopilot, "_stream", lambda port, id_, hz: set_rate(port, id_, hz or float(id_ == stuck)))
    flight.until(lambda: "warning: aircraft 2: goes on sending WIND" in flight.findings)
    flight.until(lambda: all(phase in STEERED for phase in flight.phases), 150)


@pytest.mark.long
@pytest.mark.parametrize(("version", "left_bytes_per_s"), [("4.5", 1600 - 4 * 68), ("4.7", 1600)])
def test_other_versions_stop_every_stream_that_they_can_and_get_ready_on_a_narrow_link(version, left_bytes_per_s):
    flight = Watched(narrow_plan(astern(4, link_bytes_per_s=1600, sitl={"firmware_version": version}), loss=0.1))
    flight.until(lambda: all(phase in STEERED for phase in flight.phases), 150)
    assert [list(flight.autopilot(id_).ports[0].streams) for id_ in range(1, 5)] == [[mav.MAVLINK_MSG_ID_HEARTBEAT]] * 4
    assert flight.fly(20).driver(1).channel.fit.budget.bytes_per_s == pytest.approx(left_bytes_per_s, abs=30)


@pytest.mark.long
def test_four_form_up_on_multipoint_sik_which_cuts_frames_and_has_them_answer_each_other():
    flight = Watched(narrow_plan(astern(4, link_bytes_per_s=980), multipoint_sik=True, turn_s=0.082, loss=0.0))
    flight.until(lambda: all(phase in STEERED for phase in flight.phases), 150)
    assert closest_m(flight.truth(100)) >= 10
    assert all(phase in STEERED for phase in flight.phases)
    (link,) = flight.station.snapshot.links
    assert (link.noise_bytes > 0, link.radio_buffer_percent) == (True, None)
    assert (2, 1) in flight.autopilot(1).ports[0].heard

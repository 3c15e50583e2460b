"""Each test asserts on what the simulated aircraft truly does."""

import numpy as np
import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import Encoder, heartbeat, mav
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack

BOTH = pytest.mark.parametrize("guidance", ["onboard", "ground"])


def struck(kind, guidance="onboard", count=2, resume=False, **fault):
    fault = {"kind": kind, "at_s": 40} | ({} if kind == "station" else {"aircraft": 2}) | fault
    sitl = {"fault": [fault], "resume": resume, "loss": 0.05}
    return Watched(make_plan(stack(count, guidance=guidance), sitl=sitl)).engaged()


@pytest.mark.long
@BOTH
def test_dead_link_sends_it_to_its_rally_point_and_it_stays_there_when_the_link_returns(guidance):
    flight = struck("link", guidance, for_s=30).fly(90)
    assert (flight.mode(1), flight.mode(2)) == ("GUIDED", "RTL")
    assert flight.phases == [AircraftStatus.FORMATION, AircraftStatus.TAKEN_OVER]
    assert len(flight.said("aircraft 2: link lost")) == 1
    flight.assert_circles(2, flight.fallback_m(2))


def test_a_companion_flies_through_a_short_outage():
    flight = struck("link", for_s=3.5).fly(60)
    assert flight.phases == [AircraftStatus.FORMATION] * 2


@BOTH
def test_dead_station_leaves_each_circling_at_its_own_height(guidance):
    flight = struck("station", guidance).fly(90)
    for id_ in (1, 2):
        assert flight.mode(id_) == "RTL"
        flight.assert_circles(id_, flight.fallback_m(id_))


@BOTH
def test_dead_station_hidden_by_another_leaves_each_on_its_own_circle(guidance):
    flight, rival = struck("station", guidance), Encoder(255, 190)
    for id_ in (1, 2):
        flight.autopilot(id_).parameters["FS_LONG_TIMEOUT"] = 60
    for _ in range(10):
        for id_ in (1, 2):
            flight.autopilot(id_).receive(0, rival.encode(heartbeat(mav.MAV_TYPE_GCS)), flight.now_s)
        flight.fly(10)
    # With no companion, nothing is left to change the height.
    flight.assert_circles(2, flight.fallback_m(2) if guidance == "onboard" else (*flight.fallback_m(2)[:2], 70))


def test_dead_companion_is_held_by_the_station_and_does_not_resume_when_it_restarts():
    flight = struck("companion", for_s=20).fly(100)
    assert flight.said("aircraft 2: steering ended: its companion does not answer")
    assert (flight.state(2).upload, flight.phases) == ("confirmed", [AircraftStatus.FORMATION, AircraftStatus.HOLDING])
    flight.assert_circles(2, flight.fallback_m(2))


def test_a_companion_that_restarts_at_once_does_not_resume_either():
    flight = struck("companion", for_s=0.2).fly(100)
    assert flight.said("its companion has restarted")
    flight.assert_circles(2, flight.fallback_m(2))


@BOTH
def test_gps_loss_ends_steering_and_bars_engaging(guidance):
    flight = struck("gps", guidance).fly(100).order("engage", 2).fly(2)
    assert flight.said("not engaged: aircraft 2: no position")
    flight.assert_circles(2, flight.fallback_m(2))


@BOTH
def test_takeover_ends_steering_even_if_the_safety_pilot_switches_back_to_guided(guidance):
    flight = struck("takeover", guidance).fly(40)
    assert flight.station.snapshot.alerts[0].text == "taken over, and now in FBWA; gcs is not steering it"
    flight.autopilot(2).modes.enter(Mode.GUIDED)
    entered_m = flight.body(2).position_m
    flight.fly(40).assert_circles(2, entered_m)


@pytest.mark.long
@BOTH
def test_reboot_leaves_it_in_rtl_until_it_is_engaged_again(guidance):
    flight = struck("reboot", guidance).fly(90)
    assert flight.said("aircraft 2: the autopilot has restarted")
    flight.assert_circles(2, flight.fallback_m(2))
    flight.order("engage", 2).until(lambda: flight.phases[1] is AircraftStatus.FORMATION, 300).fly(60)
    assert measure.apart_m(measure.unshifted(flight.truth(10), 10)) < 1


def test_a_dead_downlink_alone_ends_steering_too():
    flight = struck("downlink")
    flight.fly(110).assert_circles(2, flight.fallback_m(2))


@pytest.mark.long
def test_three_of_four_stay_in_formation_while_one_is_silent_and_as_it_rejoins():
    fault = {"kind": "link", "aircraft": 2, "at_s": 200, "for_s": 200}
    flight = Watched(
        make_plan(stack(4), EIGHT, sitl={"wind_mps": 2.8, "latency_s": 0.075, "loss": 0.05, "fault": [fault]})
    )
    tracks = measure.unshifted(flight.fly(200).truth(700), 10)
    assert flight.phases == [AircraftStatus.FORMATION] * 4
    assert measure.apart_m({id_: track[-200:] for id_, track in tracks.items()}) < 1
    del tracks[2]
    assert measure.off_curve_m(tracks, measure.eight) < 2
    assert max(np.linalg.norm(tracks[1] - tracks[other], axis=1).max() for other in (3, 4)) < 2


def test_rejoining_makes_no_step_in_the_bank_command():
    flight = struck("takeover", for_s=10, resume=True).fly(50)
    flight.until(lambda: flight.world.aircraft[2].companion.program.loop.segment.in_formation)
    banks_rad = [flight.body(2).bank_rad] + [flight.fly(0.1).body(2).wanted_bank_rad for _ in range(100)]
    assert np.degrees(np.abs(np.diff(banks_rad[2:]))).max() < 6


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_a_reboot_after_a_change_of_plan_leaves_nothing_of_the_old_clock(guidance):
    sitl = {"fault": [{"kind": "reboot", "aircraft": 1, "at_s": 60, "for_s": 30}]}
    flight = Watched(make_plan(stack(1, guidance=guidance), sitl=sitl)).fly(30)
    flight.change_plan(make_plan(stack(1, guidance=guidance), CIRCLE | {"radius_m": 140}, sitl=sitl))
    flight.until(lambda: flight.said("fault of aircraft 1 ends"), 100).engaged()
    assert np.hypot(*flight.fly(40).truth(20)[1][:, 1:3].T) == pytest.approx(140, abs=1)


@pytest.mark.long
def test_a_companion_that_stalls_is_covered_by_the_station_and_flies_on():
    flight = Watched(make_plan(stack(2), EIGHT, formation={"min_separation_m": 8})).engaged().fly(150)
    computer = flight.world.aircraft[2].companion
    program, computer.program, sent = computer.program, None, len(flight.uplinked)
    stalled = flight.truth(1.8, 0.05)
    assert "SET_ATTITUDE_TARGET" in {frame.name for _, _, frame in flight.uplinked[sent:]}
    computer.program, sent = program, len(flight.fly(0).uplinked)
    after = flight.truth(20)
    assert "SET_ATTITUDE_TARGET" not in {
        frame.name for t_s, _, frame in flight.uplinked[sent:] if t_s > flight.now_s - 19
    }
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    assert max(np.abs(each[2] - each[1] - [0, 0, 0, 10]).max() for each in (stalled, after)) < 0.5


@pytest.mark.long
@BOTH
def test_an_error_in_gps_height_at_arming_does_not_close_the_stack(guidance):
    faults = [{"kind": "height", "aircraft": id_, "error_m": error_m} for id_, error_m in ((1, -4), (2, 4))]
    flight = Watched(make_plan(stack(2, guidance=guidance), sitl={"fault": faults})).fly(90)
    assert [flight.body(id_).up_m for id_ in (1, 2)] == pytest.approx([60, 70], abs=0.5)
    flight.order("hold").fly(60)
    for id_ in (1, 2):
        flight.assert_circles(id_, flight.fallback_m(id_))

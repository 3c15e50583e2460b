"""Alarms for an aircraft in danger, on recordings of real ArduPlane and in rehearsals."""

import math
import statistics

import pytest
from pymavlink import mavutil

from gcs.autopilots.arduplane.messages import Mode
from gcs.links.packet import Packet
from gcs.logs.display import fleet_rows, headline
from gcs.logs.foreign.tlog import tlog_frames
from gcs.plan.loading import load_plan
from gcs.plan.sitl import Fault
from gcs.runtime.variations import varied
from gcs.station.fleet.state import Event, Severity
from gcs.station.station import Station
from gcs.wire.mavlink import mav
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

LINK = "udpin:127.0.0.1:14550"
SITE = {"lat_deg": 52, "lon_deg": 4.4, "ground_msl_m": 10}


def told_of(path, count=2):
    """All that a station says as it hears a recording."""
    station = Station(make_plan(stack(count, link=LINK, airframe="arduplane-sitl"), site=SITE))
    log, start_s, ticked_s, events = mavutil.mavlink_connection(str(path)), None, 0.0, []
    while (message := log.recv_msg()) is not None:
        start_s = start_s or message._timestamp
        if message.get_srcComponent() == 1:
            station.receive(Packet(LINK, "", bytes(message.get_msgbuf())), message._timestamp - start_s)
        while ticked_s < message._timestamp - start_s:
            station.tick(ticked_s := ticked_s + 0.1)
            events += [each for each in station.take_records() if isinstance(each, Event)]
    return station, events


def alarms(events):
    return [each for each in events if each.severity is Severity.ALARM and each.topic != "truth"]


def test_a_real_stopped_engine_is_named_within_ten_seconds_and_is_the_only_cause_given(data):
    station, events = told_of(data / "ardupilot/faults/engine_failure.tlog")
    first, *rest = alarms(events)
    print(first.t_s, first, *rest, sep="\n")
    assert (first.aircraft, first.text.startswith("no thrust"), 42 < first.t_s < 52) == (2, True, True)
    assert not [each for each in rest if each.topic in ("engine", "floor", "health", "control")]
    assert headline(station.snapshot)[1].startswith("aircraft 2: no thrust")


@pytest.mark.long
def test_a_real_drifting_barometer_is_named_before_it_is_four_metres_out(data):
    path = data / "ardupilot/faults/baro_drift.tlog"
    first, *_ = found = alarms(told_of(path)[1])
    heights = [
        (t_s, frame.message) for t_s, frame in tlog_frames(path) if (frame.system, frame.name) == (2, "GPS_RAW_INT")
    ]
    true_m = [gps.alt / 1000 for t_s, gps in heights if t_s < first.t_s + 2]  # its simulated GPS has no error
    print(first.t_s, first, f"truly {105 - true_m[-1]:.1f} m out", *found[1:], sep="\n")
    assert (first.aircraft, first.topic) == (2, "barometer")
    assert 2 < 105 - true_m[-1] < 4
    assert not [each for each in found if each.aircraft == 1]


def test_a_real_second_aircraft_with_the_same_id_is_named_as_the_cause(data):
    station, events = told_of(data / "ardupilot/faults/duplicate_id.tlog", 1)
    assert [each.topic for each in alarms(events)] == ["identity"]
    assert "two aircraft share this id" in headline(station.snapshot)[1]


@pytest.mark.long
def test_a_real_flight_with_nothing_wrong_raises_no_alarm(data):
    assert alarms(told_of(data / "ardupilot/two_planes.tlog")[1]) == []


@pytest.mark.long
@pytest.mark.parametrize("name", ["station_killed", "baro_drift"])
def test_real_turbulence_and_a_real_return_are_not_taken_for_a_loss_of_thrust(data, name):
    assert [
        each
        for each in told_of(data / f"ardupilot/faults/{name}.tlog", 4)[1]
        if each.topic in ("engine", "floor", "health", "control", "sensor")
    ] == []


@pytest.mark.long
@pytest.mark.parametrize("name", ["escort", "lissajous-paparazzi"])
def test_the_changes_of_height_in_a_join_are_not_taken_for_sinking(name):
    flight = Watched(varied(load_plan(name), 9001), 1801).fly(80)
    assert [each for each in flight.events if each.topic in ("engine", "floor", "health", "control")] == []


@pytest.mark.parametrize("verb", [None, "hold", "release", "return"])
def test_a_stopped_engine_is_an_alarm_in_every_phase(verb):
    flight = Watched(make_plan(stack(2))).engaged()
    flight.order(verb).fly(70) if verb else flight.fly(70)
    assert alarms(flight.events) == []
    flight.inject(Fault(kind="engine", aircraft=2, at_s=0))
    assert [(each.aircraft, each.code) for each in alarms(flight.fly(10).events)] == [(2, "engine.no_thrust")]


@pytest.mark.parametrize("airframe", ["wing", "paparazzi-wing"])
@pytest.mark.parametrize("verb", [None, "hold"])
def test_sinking_with_the_engine_running_is_an_alarm_and_so_is_the_floor(airframe, verb):
    flight = Watched(make_plan(stack(1, airframe=airframe))).engaged()
    flight.order(verb).fly(70) if verb else flight.fly(70)
    flight.sink(1, 1.5)
    assert flight.fly(10).said("aircraft 1: uncommanded descent")
    # A Paparazzi's throttle opens as it tries to climb, and to the station that is lost thrust, which ranks higher.
    expected = "below the floor of 20" if airframe == "wing" else "no thrust, though its throttle is open. Altitude 1"
    assert expected in headline(flight.fly(22).station.snapshot)[1]


def test_a_landing_by_hand_is_no_alarm():
    flight = Watched(make_plan(stack(1)), engage=False).fly(15)
    flight.autopilot(1).modes.enter(Mode.FBWA)
    flight.autopilot(1).modes.target_m[2] = -1
    assert alarms(flight.fly(60).events) == []
    assert flight.body(1).landed


def test_a_low_airspeed_an_unhealthy_sensor_and_a_failsafe_are_each_named():
    flight = Watched(make_plan(stack(3)), engage=False).fly(15)
    flight.autopilot(1).parameters["STALL_PREVENTION"] = 0
    flight.body(1).wanted_airspeed_mps = 7
    flight.autopilot(2).instruments._sensors = lambda: (mav.MAV_SYS_STATUS_AHRS, mav.MAV_SYS_STATUS_AHRS, 0)
    flight.inject(Fault(kind="uplink", aircraft=3, at_s=0))
    said = [str(each) for each in flight.fly(20).station.snapshot.alerts]
    assert said == ["aircraft 1: too slow, at 7 m/s", "aircraft 2: unhealthy estimator", "aircraft 3: failsafe, in RTL"]


@pytest.mark.long
def test_a_silent_aircraft_is_unknown_and_its_failsafe_is_no_takeover():
    flight = Watched(make_plan(stack(2))).engaged()
    flight.inject(Fault(kind="link", aircraft=2, at_s=0, for_s=30))
    assert fleet_rows(flight.fly(10).station.snapshot)[1].cells[1] == "unknown"
    assert fleet_rows(flight.fly(35).station.snapshot)[1].cells[1] == "failsafe"
    assert (
        headline(flight.station.snapshot)[1]
        == "aircraft 2: a failsafe changed its mode, and it is now in RTL; gcs is not steering it"
    )
    assert not flight.said("taken over")


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 1}, "its fence is off"),
        ({"RTL_AUTOLAND": 2}, "RTL_AUTOLAND is 2"),
        ({"ALT_OFFSET": 10}, "ALT_OFFSET is 10"),
        ({"Q_ENABLE": 1, "Q_RTL_MODE": 3}, "Q_RTL_MODE is 3; set it to 0"),
        ({"Q_ENABLE": 1, "Q_GUIDED_MODE": 1}, "Q_GUIDED_MODE is 1; set it to 0"),
    ],
)
def test_settings_that_defeat_the_fence_or_the_return_are_a_no_go(change, finding):
    flight = Watched(make_plan(stack(1), sitl={"parameters": change})).fly(20)
    assert f"no-go: aircraft 1: {finding}" in flight.findings


STACK = {"formation": {"min_separation_m": 10}, "limits": {"floor_m": 30}}
GOOD_GPS = {"gust_mps": 0.4, "position_noise_m": 0.3, "height_spread_m": 4, "gps_wander_m": 0.3, "loss": 0.05}


@pytest.mark.long
@pytest.mark.parametrize(
    ("id_", "rate_mps", "guidance"), [(2, 0.1, "onboard"), (1, -0.2, "onboard"), (2, 0.1, "ground")]
)
def test_a_stack_with_a_drifting_barometer_parts_and_truly_keeps_its_minimum(id_, rate_mps, guidance):
    flight = Watched(make_plan(stack(2, 15, guidance=guidance), sitl=GOOD_GPS, **STACK)).fly(100)
    flight.inject(Fault(kind="baro", aircraft=id_, at_s=0, rate_mps=rate_mps))
    assert [(each.aircraft, each.topic) for each in alarms(flight.fly(160).events)] == [(id_, "barometer")]
    assert (flight.judge.breaches, flight.state(id_).phase, flight.state(3 - id_).phase) == ([], "holding", "formation")
    assert "its barometer disagrees with its GPS" in flight.findings
    assert fleet_rows(flight.station.snapshot)[id_ - 1].cells[3].endswith(" ±1")
    assert flight.body(id_).up_m == pytest.approx(flight.fallback_m(id_)[2], abs=3), "it holds by its GPS"


@pytest.mark.long
def test_a_drift_too_small_to_name_is_given_way_to():
    flight = Watched(make_plan(stack(2, 12), sitl=GOOD_GPS | {"gps_wander_m": 0}, **STACK)).fly(100)
    flight.inject(Fault(kind="baro", aircraft=2, at_s=0, rate_mps=0.03, for_s=85))
    assert (flight.fly(120).phases, flight.judge.breaches) == (["formation"] * 2, [])
    snapshots = (flight.fly(1).station.snapshot for _ in range(20))  # any one is as noisy as the GPS
    assert statistics.mean(each.closest.distance_m - each.least_sure.distance_m for each in snapshots) > 2


def test_gps_heights_that_are_out_either_way_at_arming_do_not_close_the_stack():
    faults = [{"kind": "height", "aircraft": id_, "error_m": error_m} for id_, error_m in ((1, -4.5), (2, 4.5))]
    flight = Watched(make_plan(stack(2, 12), sitl={"fault": faults}, **STACK)).fly(150)
    assert (flight.body(2).up_m - flight.body(1).up_m, alarms(flight.events)) == (pytest.approx(12, abs=0.5), [])


@pytest.mark.long
def test_one_that_cannot_keep_up_leaves_and_the_rest_form_without_it():
    flight = Watched(make_plan(stack(3, 15), **STACK)).fly(100)
    flight.inject(Fault(kind="airspeed", aircraft=2, at_s=0, error_mps=5))
    assert [str(each) for each in alarms(flight.fly(150).events)] == [
        "aircraft 2: cannot keep up: it is asked for 14 m/s, and flies at only 9 m/s"
    ]
    assert flight.phases == ["formation", "holding", "formation"]
    assert flight.state(1).wanted_airspeed_mps == pytest.approx(12, abs=1)


def test_one_that_ignores_its_bank_is_named_and_leaves():
    flight = Watched(make_plan(stack(2, 15), **STACK)).fly(100)
    flight.autopilot(2).modes.attitude = lambda *_: None
    assert flight.fly(30).said("aircraft 2: not following its commands: it does not bank")
    assert flight.phases == ["formation", "holding"]


@pytest.mark.long
def test_the_banner_says_how_long_forming_will_take_and_is_not_far_out():
    fleet = stack(2, 15)
    flight = Watched(make_plan(fleet, formation={"spacing": "metres", "relay": True})).fly(100)
    flight.inject(Fault(kind="takeover", aircraft=2, at_s=0, for_s=15))
    flight.fly(20).order("engage", 2).fly(35)
    due_s, banner = flight.now_s + flight.station.snapshot.forms_in_s, headline(flight.station.snapshot)[1]
    flight.until(lambda: flight.state(2).phase == "formation", 300)
    assert banner.startswith("aircraft 1 in formation; aircraft 2 joining; formed in about ")
    assert flight.now_s == pytest.approx(due_s, abs=30)


@pytest.mark.long
def test_a_draining_battery_is_named_while_there_is_time_to_land():
    flight = Watched(make_plan(stack(1))).fly(60)
    flight.inject(Fault(kind="battery", aircraft=1, at_s=0, empty_in_s=300))
    flight.until(lambda: flight.said("to get home and land"), 300)
    assert 100 < 360 - flight.now_s < 200


@pytest.mark.parametrize(("apart_m", "alarmed"), [(75, False), (-20, True)])
def test_two_that_circle_unsteered_raise_an_alarm_only_if_they_will_meet(apart_m, alarmed):
    flight = Watched(make_plan(stack(2, 15), sitl=GOOD_GPS, **STACK), engage=False).fly(1)
    for id_, sign in ((1, 1), (2, -1)):
        modes, body = flight.autopilot(id_).modes, flight.body(id_)
        modes.radius_m, centre_m = 60 * sign, -sign * (60 + apart_m / 2)
        modes.target_m = [centre_m, 0, 60 + body.condition.position_error_m(60)[2]]
        body.east_m, body.north_m, body.heading_rad = centre_m - sign * 60, 0, math.pi / 2
    assert bool(flight.fly(150).said("will be too close")) == alarmed == bool(flight.judge.breaches)


def test_a_fleet_in_failsafe_is_not_ready_to_engage():
    flight = Watched(make_plan(stack(2)), engage=False).fly(15)
    assert headline(flight.station.snapshot)[1] == "Ready to engage"
    for id_ in (1, 2):
        flight.inject(Fault(kind="uplink", aircraft=id_, at_s=0))
    assert headline(flight.fly(20).station.snapshot)[1] == "aircraft 1: failsafe, in RTL  (+1 more)"


def test_a_drift_is_remembered_when_the_gps_that_showed_it_is_lost():
    flight = Watched(make_plan(stack(2, 15), **STACK)).fly(60)
    flight.inject(Fault(kind="baro", aircraft=2, at_s=0, rate_mps=0.5, for_s=10))
    flight.fly(20).inject(Fault(kind="gps", aircraft=2, at_s=0))
    assert (flight.fly(10).state(2).baro_high_m, flight.state(2).baro_failed) == (pytest.approx(5, abs=0.2), True)

"""Alarms for an aircraft in danger, on recordings of real ArduPlane and in rehearsals."""

import pytest
from pymavlink import mavutil

from gcs.autopilots.arduplane.messages import Mode
from gcs.links.packet import Packet
from gcs.logs.display import fleet_rows, headline
from gcs.plan.loading import load_plan
from gcs.plan.sitl import Fault
from gcs.runtime.variations import varied
from gcs.station.state import Event, Severity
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
    assert not [each for each in rest if each.topic in ("engine", "health")]
    assert headline(station.snapshot)[1].startswith("aircraft 2: no thrust")


def test_a_real_flight_with_nothing_wrong_raises_no_alarm(data):
    assert alarms(told_of(data / "ardupilot/two_planes.tlog")[1]) == []


@pytest.mark.parametrize("name", ["station_killed", "baro_drift"])
def test_real_turbulence_and_a_real_return_are_not_taken_for_a_loss_of_thrust(data, name):
    assert [
        each
        for each in told_of(data / f"ardupilot/faults/{name}.tlog", 4)[1]
        if each.topic in ("engine", "health", "sensor")
    ] == []


@pytest.mark.parametrize("name", ["escort", "lissajous-paparazzi"])
def test_the_changes_of_height_in_a_join_are_not_taken_for_sinking(name):
    flight = Watched(varied(load_plan(name), 9001), 1801).fly(80)
    assert [each for each in flight.events if each.topic in ("engine", "health")] == []


@pytest.mark.parametrize("verb", [None, "hold", "release", "return"])
def test_a_stopped_engine_is_an_alarm_in_every_phase(verb):
    flight = Watched(make_plan(stack(2))).engaged()
    flight.order(verb).fly(70) if verb else flight.fly(70)
    assert alarms(flight.events) == []
    flight.inject(Fault(kind="engine", aircraft=2, at_s=0))
    assert [str(each).split(";")[0] for each in alarms(flight.fly(10).events)] == [
        "aircraft 2: no thrust, though its throttle is open"
    ]


@pytest.mark.parametrize("airframe", ["wing", "paparazzi-wing"])
@pytest.mark.parametrize("verb", [None, "hold"])
def test_sinking_with_the_engine_running_is_an_alarm_and_so_is_the_floor(airframe, verb):
    flight = Watched(make_plan(stack(1, airframe=airframe))).engaged()
    flight.order(verb).fly(70) if verb else flight.fly(70)
    flight.sink(1, 1.5)
    assert flight.fly(10).said("aircraft 1: sinking unasked")
    assert "below the floor of 20" in headline(flight.fly(22).station.snapshot)[1]


def test_a_landing_by_hand_is_no_alarm():
    flight = Watched(make_plan(stack(1)), engage=False).fly(15)
    flight.autopilot(1).modes.enter(Mode.FBWA)
    flight.autopilot(1).modes.target_m[2] = -1
    assert alarms(flight.fly(60).events) == []
    assert flight.body(1).landed


def test_a_low_airspeed_an_unhealthy_sensor_and_a_failsafe_are_each_named():
    flight = Watched(make_plan(stack(3)), engage=False).fly(15)
    flight.body(1).wanted_airspeed_mps = 7
    flight.autopilot(2).instruments._sensors = lambda: (mav.MAV_SYS_STATUS_AHRS, mav.MAV_SYS_STATUS_AHRS, 0)
    flight.inject(Fault(kind="uplink", aircraft=3, at_s=0))
    said = [str(each) for each in flight.fly(20).station.snapshot.alerts]
    assert said == ["aircraft 1: too slow, at 7 m/s", "aircraft 2: unhealthy estimator", "aircraft 3: failsafe, in RTL"]


def test_a_silent_aircraft_is_unknown_and_its_failsafe_is_no_takeover():
    flight = Watched(make_plan(stack(2))).engaged()
    flight.inject(Fault(kind="link", aircraft=2, at_s=0, for_s=30))
    assert fleet_rows(flight.fly(10).station.snapshot)[1].cells[1] == "unknown"
    assert fleet_rows(flight.fly(35).station.snapshot)[1].cells[1] == "failsafe"
    assert headline(flight.station.snapshot)[1] == "aircraft 2: failsafe, in RTL"
    assert not flight.said("taken over")


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 1}, "its fence is off"),
        ({"RTL_AUTOLAND": 2}, "RTL_AUTOLAND is 2"),
        ({"ALT_OFFSET": 10}, "ALT_OFFSET is 10"),
    ],
)
def test_settings_that_defeat_the_fence_or_the_return_are_a_no_go(change, finding):
    flight = Watched(make_plan(stack(1), sitl={"parameters": change})).fly(20)
    assert f"no-go: aircraft 1: {finding}" in flight.findings

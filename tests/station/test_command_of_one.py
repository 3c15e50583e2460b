"""Two stations that hear the same aircraft, and a station and a companion of different versions."""

import pytest

from gcs.companion import companion
from gcs.station.fleet.state import Action, Event, Severity, Verb
from gcs.station.station import Options, Station
from gcs.wire.formation import VERSION
from gcs.wire.mavlink import Encoder, heartbeat, mav
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack


def add_station(flight, options, **tables):
    """From now on it hears and says all that the first does."""
    other, deliver, step = Station(make_plan(stack(1), **tables), options), flight.world._deliver, flight.step

    def send(packets):
        for packet in packets:
            flight.world.send(packet, flight.now_s)

    flight.world._deliver = lambda packet, now_s: (deliver(packet, now_s), send(other.receive(packet, now_s)))
    flight.step = lambda: (step(), send(other.tick(flight.now_s)))
    return other


@pytest.mark.parametrize("options", [Options(254), Options(run=2)], ids=["another id", "the same id"])
def test_a_second_station_with_another_plan_changes_nothing_whatever_it_orders(options):
    flight = Watched(make_plan(stack(1))).fly(60)
    other = add_station(flight, options, shape=CIRCLE | {"centre_m": [600, 0, 30]})
    flight.fly(15)
    for verb in (Verb.ENGAGE, Verb.HOLD, Verb.RELEASE, Verb.RETURN):
        other.act(Action(verb))
        flight.fly(5)
    assert (flight.phases, flight.mode(1), flight.body(1).up_m) == (["formation"], "GUIDED", pytest.approx(60, abs=0.5))
    assert not [each for each in flight.events if each.severity is Severity.ALARM]
    said = [str(each) for each in other.take_records() if isinstance(each, Event)]
    assert any(
        "its companion obeys another station, with system id 255; only one gcs may fly it" in each for each in said
    )
    assert not any("going to" in each for each in said)


@pytest.mark.parametrize("verb", [Verb.ENGAGE, Verb.RETURN])
def test_a_station_that_is_started_again_waits_for_the_exit_and_then_has_the_aircraft(verb):
    flight = Watched(make_plan(stack(1))).fly(60)
    flight.station = Station(flight.station.plan, Options(run=2))
    assert "wait for the exit that it is flying" in flight.fly(8).findings
    if verb is Verb.ENGAGE:
        flight.until(lambda: not flight.findings, 90).order(verb).engaged()
    else:
        flight.order(verb).until(lambda: flight.mode(1) == "RTL", 90)
    assert flight.station.plan.aircraft[1].assignment.is_on_circle(flight.body(1).position_m, 2)


def test_a_companion_that_goes_on_with_the_wrong_plan_is_held():
    flight = Watched(make_plan(stack(1))).fly(30)
    loop = flight.world.aircraft[1].companion.program.loop
    obey = loop.obey
    old = loop.status().active
    loop.obey = lambda order, now_s: obey(order._replace(checksum=old), now_s)
    flight.change_plan(make_plan(stack(1), CIRCLE | {"radius_m": 150}))
    assert flight.fly(15).said("steering ended: its companion is flying another plan")
    assert flight.phases == ["holding"]


@pytest.mark.parametrize(("version", "older"), [(0, "the companion computer"), (VERSION + 1, "the station")])
def test_a_companion_of_another_version_is_a_no_go_that_says_which_to_update(monkeypatch, version, older):
    monkeypatch.setattr(companion, "VERSION", version)
    flight = Watched(make_plan(stack(1))).fly(20)
    assert (flight.phases, flight.findings.endswith(f"; update gcs on {older}")) == (["standby"], True)


@pytest.mark.parametrize(("guidance", "level"), [("onboard", "warning"), ("ground", "no-go")])
def test_qgroundcontrol_on_a_radio_of_its_own_is_noticed_through_the_autopilot(guidance, level):
    flight = Watched(make_plan(stack(1, guidance=guidance)), engage=False).fly(10)
    flight.autopilot(1).receive(1, Encoder(255, 190).encode(heartbeat(mav.MAV_TYPE_GCS)), flight.now_s)
    assert f"{level}: aircraft 1: another station uses our system id" in flight.fly(1).findings

"""Quitting a flight. It winds down as a real one does, on a rehearsal's world and clock."""

from itertools import count

import pytest

from gcs.cli.keys import Keys
from gcs.plan.sitl import Fault
from gcs.runtime.flight import Flight
from gcs.runtime.requests import Quit, SetPace
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.exits import polygon
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import make_plan


class Flown(Watched):
    kind = "flight"
    wind_down = Flight.wind_down


def flying(guidance="onboard"):
    plan = make_plan(polygon(3, 50, guidance=guidance), formation={"min_separation_m": 12})
    return Flown(plan).engaged().fly(120)


def run(flight, *requests, **options):
    flight.pace = SetPace(None, paused=False)
    for request in requests:
        flight.submit(request)
    began_s = flight.now_s
    flight.run_to_end(**options)
    return flight.now_s - began_s


@pytest.mark.long
@pytest.mark.parametrize(("guidance", "stays_s"), [("onboard", (0, 7)), ("ground", (10, 25))])
def test_the_station_stays_for_as_long_as_an_exit_needs_it_and_the_minimum_is_kept(guidance, stays_s):
    flight = flying(guidance)
    assert stays_s[0] < run(flight, Quit()) < stays_s[1]
    assert flight.said("stopping with aircraft 1-3 in the air")
    flight.inject(Fault(kind="station", at_s=0))
    assert closest_m(flight.truth(80)) >= 12
    assert [flight.mode(id_) for id_ in (1, 2, 3)] == ["RTL"] * 3


@pytest.mark.long
def test_quitting_with_a_return_waits_until_each_is_in_rtl():
    flight = flying()
    run(flight, Quit("return"))
    assert [flight.mode(id_) for id_ in (1, 2, 3)] == ["RTL"] * 3
    assert flight.judge.breaches == []


@pytest.mark.long
@pytest.mark.parametrize(("asked", "options"), [(Quit("stay"), {}), (Quit(), {"until_down": True})])
def test_it_can_keep_the_heartbeat_going_until_all_are_down(asked, options):
    flight = flying()
    for id_, after_s in ((1, 40), (2, 40), (3, 100)):
        flight.world.inject(Fault(kind="engine", aircraft=id_, at_s=flight.now_s + after_s))
    assert run(flight, asked, **options) > 100
    assert flight.phases == [AircraftStatus.HOLDING] * 3
    assert not flight.said("Failsafe")
    assert max(flight.body(id_).up_m for id_ in (1, 2, 3)) < 10


@pytest.mark.long
def test_a_second_request_to_quit_does_not_wait():
    assert run(flying(), Quit("stay"), Quit()) < 7


def test_the_terminal_says_that_aircraft_are_in_the_air_and_offers_to_wait():
    flight = Flown(make_plan()).engaged()
    sent = []
    flight.submit = sent.append
    keys = Keys(flight, count().__next__)
    keys.interrupt()
    assert (sent, "In the air: aircraft 1, 2." in keys.prompt, "waits until they are down" in keys.prompt) == (
        [],
        True,
        True,
    )
    keys.press("w")
    keys.interrupt()
    keys.interrupt()
    assert sent == [Quit("stay"), Quit()]

"""What the station says of an aircraft once it has been ordered to return."""

import pytest

from gcs.cli.summary import summary
from gcs.plan.sitl import Fault
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack


def formed(airframe="wing"):
    plan = make_plan(stack(2, 30, airframe=airframe), sitl={"resume": False})
    flight = Watched(plan)
    return flight.until(lambda: flight.figures.formed_at_s is not None, 300).fly(10)


def returned(airframe="wing"):
    flight = formed(airframe).order("return")
    flight.until(lambda: not flight.station.busy, 200).fly(5)
    assert flight.phases == [AircraftStatus.RETURNING] * 2
    return flight


@pytest.mark.parametrize("airframe", ["wing", "px4-wing", "paparazzi-wing"])
def test_a_pilot_who_takes_a_returning_aircraft_is_shown_to_have_it_with_no_alarm(airframe):
    flight = returned(airframe)
    flight.inject(Fault(kind="takeover", aircraft=1, at_s=0))
    assert flight.fly(5).phases == [AircraftStatus.TAKEN_OVER, AircraftStatus.RETURNING]
    assert flight.state(1).outcome.startswith("taken over from its return")
    assert flight.station.snapshot.alerts == []


def test_one_that_comes_down_in_its_return_is_an_alarm_that_the_summary_gives_long_afterwards():
    flight = returned()
    flight.inject(Fault(kind="engine", aircraft=1, at_s=0))
    flight.fly(240)
    assert (flight.phases[0], flight.state(1).takeover_code) == (AircraftStatus.TAKEN_OVER, "takeover.too_low")
    said = summary(flight)
    assert "aircraft 1: too low to be flying" in said
    assert "aircraft 1: no thrust" in said
    assert all(rms_m is not None and rms_m < 3 for rms_m in flight.figures.path_rms_m.values())
    assert len(flight.figures.path_rms_m) == 2


def test_a_hold_says_that_it_has_cancelled_a_return():
    flight = formed().order("return", 1).fly(1).order("hold").fly(1)
    assert [event.aircraft for event in flight.events if event.code == "command.return_cancelled"] == [1]


def test_a_return_does_not_clear_land_it_now():
    flight = formed()
    flight.inject(Fault(kind="battery", aircraft=1, at_s=0, empty_in_s=200, for_s=120))

    def told_to_land():
        return any(alert.code == "range.too_short" for alert in flight.station.snapshot.alerts)

    flight.until(told_to_land, 120).order("return").fly(200)
    assert told_to_land()

"""A PX4 that has lost GPS drifts, returns and lands by itself. The rest are kept clear, by their true positions."""

import math

import pytest

from gcs.station.fleet.status import AircraftStatus
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.plans import make_plan, stack
from scripts.harness.px4 import Px4Flight

pytestmark = pytest.mark.long


def pair(blind_m, other_m, **entry):
    """Aircraft 1 flies at 60 m, and 2 at 82 m. Each is given its holding circle."""
    fleet = stack(2, 22, airframe="px4-wing")
    fleet[0] |= {"fallback_m": blind_m} | entry
    fleet[1] |= {"fallback_m": other_m}
    sitl = SENSOR_ERRORS | {"latency_s": 0.05, "resume": False}
    return Px4Flight(make_plan(fleet, formation={"min_separation_m": 10}, sitl=sitl))


def error_m(flight, id_):
    return math.dist(flight.state(id_).sample.at(flight.now_s)[:2], flight.world.positions_m[id_][:2])


def test_it_drifts_within_its_bound_and_returns_and_lands_by_itself_and_those_above_fly_on():
    flight = pair([250, 0, 45], [-250, 0, 110]).steered().fly(40).inject_now("gps", 1)
    for _ in range(20):
        assert error_m(flight.fly(10), 1) < flight.state(1).position_doubt_m
    assert error_m(flight, 1) > 35
    assert flight.modes[1][1:] == ["OFFBOARD", "HOLD", "RTL", "LAND"]
    assert "it will land by itself" in flight.coded("gps.drifting")[0].text
    assert (flight.state(2).phase, flight.coded("gps.drift_conflict")) == (AircraftStatus.FORMATION, [])


def test_the_doubt_ends_once_it_has_had_its_fix_back_for_a_while():
    flight = pair([250, 0, 45], [-250, 0, 110]).steered().inject_now("gps", 1, 20).fly(25)
    assert flight.state(1).position_doubt_m > 50
    assert (flight.fly(8).state(1).position_doubt_m, error_m(flight, 1) < 5) == (0, True)


def test_one_whose_shape_it_may_drift_into_is_sent_to_a_circle_that_is_clear():
    flight = pair([-520, 0, 82], [250, 0, 110]).steered().fly(60).order("hold", 1).settled().inject_now("gps", 1)
    assert flight.fly(10).state(2).phase is AircraftStatus.FORMATION
    flight.until(lambda: flight.coded("gps.held_clear"), 120).settled()
    assert flight.state(2).phase is AircraftStatus.HOLDING
    assert flight.world.positions_m[2][2] > 100


@pytest.mark.parametrize("lost", [False, True])
def test_no_join_is_clear_beneath_it(lost):
    flight = pair([-330, 0, 140], [250, 0, 110], shift_m=[0, 0, 60]).steered().order("hold").settled()
    if lost:
        flight.inject_now("gps", 1)
    flight.fly(5).order("engage", 2).fly(130)
    assert ["1" in each.text for each in flight.coded("join.unsafe")][:1] == [True] * lost


def test_one_that_is_holding_beneath_it_is_named_as_it_begins_to_land():
    flight = pair([-250, 0, 110], [-250, 200, 80], sitl={"airspeed_sensor": False}, shift_m=[0, 0, 44])
    flight.steered().order("hold").settled()
    assert not flight.inject_now("gps", 1).fly(5).coded("gps.drift_conflict")
    (alarm,) = flight.fly(10).coded("gps.drift_conflict")
    assert "1 may descend onto 2" in alarm.text
    assert error_m(flight, 1) < flight.state(1).position_doubt_m


def test_one_that_is_steered_keeps_off_its_altitude_wherever_it_may_be():
    flight = pair([250, 0, 60], [-250, 0, 40]).steered().fly(60).order("hold", 1).settled().inject_now("gps", 1)
    flight.fly(130).order("hold", 2)
    for _ in range(110):
        (*_, blind_up_m), (*other_m, other_up_m) = flight.fly(0.5).world.positions_m.values()
        inside = math.dist(flight.state(1).sample.position_m[:2], other_m) < flight.state(1).position_doubt_m
        assert not inside or abs(other_up_m - blind_up_m) > 10

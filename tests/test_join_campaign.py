"""The campaign of joins measures truly, counts what would be refused apart, and can fly any seed again."""

import math

import pytest

from gcs.plan.sitl import Fault
from gcs.runtime.forking import CAN_FORK
from gcs.station.fleet.state import Severity
from scripts.benchmarks.joins import summarise_failures
from scripts.harness.join_trials import JudgedFlight, Outcome, fly_failures
from scripts.harness.places import Places
from scripts.harness.plans import CIRCLE, make_plan, stack


def on_the_circle(along_m, out_m=0.0, up_m=60.0):
    return (120 + out_m) * math.cos(along_m / 120), (120 + out_m) * math.sin(along_m / 120), up_m


@pytest.mark.parametrize("lead_m", [20, 300, 750])
@pytest.mark.parametrize(
    ("behind_m", "out_m", "up_m", "errors_m"),
    [(50, 0, 60, [0, 0]), (60, 0, 60, [5, 5]), (50, 3, 64, [0, 5]), (-50, 0, 60, [50, 50])],
)
def test_a_place_is_missed_along_the_shape_beside_it_or_above_it(lead_m, behind_m, out_m, up_m, errors_m):
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": -50}]
    places = Places(make_plan(fleet, formation={"spacing": "metres"}))
    found_m = places.errors_m({1: on_the_circle(lead_m), 2: on_the_circle(lead_m - behind_m, out_m, up_m)})
    assert list(found_m.values()) == pytest.approx(errors_m, abs=0.05)


def test_a_refusal_is_kept_for_the_stage_that_it_came_in():
    flight = JudgedFlight(make_plan(stack(2, 30), phase=[{"name": "same"}]), 1)
    assert flight.begin_join()
    flight.station.say(Severity.WARNING, "join.unsafe", "flown anyway")
    flight.step()
    assert flight.refused == ("join.unsafe",)
    assert flight.begin_phase()
    assert flight.refused == ()


def test_refused_flights_are_counted_apart_with_their_outcome(capsys):
    safe = Outcome(1, "px4", 2, "", "join", "station", closest_m=30, least_m=10, settled=True)
    summarise_failures([safe, safe._replace(seed=2, closest_m=2, breaches=("too near",), refused=("join.unsafe",))])
    said = capsys.readouterr().out
    assert "1 would be refused: 1 broke a limit" in said
    assert "1 would be flown: 0 broke a limit" in said


@pytest.mark.long
@pytest.mark.parametrize("safe", [True, False])
def test_a_failure_is_watched_until_the_aircraft_are_on_their_circles(safe):
    fleet = stack(2, 40)
    fleet[0]["fallback_m"], fleet[1]["fallback_m"] = [0, 0, 60], [0, 0, 100]
    fence = [{"keep": "out", "centre_m": [0, 0], "radius_m": 75}]
    plan = make_plan(
        fleet, CIRCLE | {"radius_m": 250}, formation={"min_separation_m": 5}, fence=None if safe else fence
    )
    flight = JudgedFlight(plan, 1)
    assert flight.begin_join()
    assert flight.time_to_form_s(3, 200)
    flight.begin_stage()
    flight.give(fault := Fault(kind="station", at_s=0))
    assert flight.settle(fault)
    assert (not flight.breaches) is safe
    assert not safe or all(math.hypot(*each[:2]) < 100 for each in flight.world.positions_m.values())


@pytest.mark.long
@pytest.mark.skipif(not CAN_FORK, reason="failures branch from one flight by forking")
def test_a_seed_flown_alone_is_the_very_flight_that_it_was_among_others():
    together = fly_failures([0, 1, 6, 8])
    assert [each.stage for each in together] == ["join", "join", "rejoin", "phase"]
    assert all(each.mishap and each.at_s < (each.stage_s or math.inf) for each in together)
    assert fly_failures([8]) == together[-1:]

"""An ArduPlane with no airspeed sensor in use, which accepts the speeds that it is sent and ignores them."""

import math

import numpy as np
import pytest

from gcs.station.commands.results import Status
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack
from scripts.harness.radios import astern

WITHOUT = {"sitl": {"airspeed_sensor": False}}


def drops_back(**common):
    """A stack whose middle aircraft slows down in its exit, to descend past the lowest."""
    fleet = stack(3, 14, **common)
    fleet[1]["fallback_m"] = [0, 300, 40]
    plan = make_plan(fleet, formation={"min_separation_m": 8, "avoidance": False}, sitl={"start": "holding"})
    assert plan.aircraft[2].assignment.exit.slowing_mps
    return Watched(plan, engage=False).fly(15)


def found(flight):
    return [(each.level, each.aircraft) for each in flight.station.findings() if "no_speed_control" in each.code]


def test_an_exit_that_must_slow_down_is_refused_with_the_way_to_get_speed_control():
    result = drops_back(**WITHOUT).result_of("engage")
    assert (result.status, result.aircraft[2].code) == (Status.REFUSED, "parameters.no_speed_control")
    assert result.aircraft[2].text.endswith("set ARSPD_USE to 1, or set TECS_SYNAIRSPEED to 1")


def test_a_synthetic_airspeed_will_do():
    flight = drops_back(sitl={"airspeed_sensor": False, "parameters": {"TECS_SYNAIRSPEED": 1}})
    assert (found(flight), flight.result_of("engage").status) == ([], Status.SUCCEEDED)


def test_a_sensor_that_goes_out_of_use_in_flight_is_an_alarm():
    flight = drops_back().order("engage").engaged().fly(5)
    flight.autopilot(2).parameters["ARSPD_USE"] = 0
    (alarm,) = flight.fly(4).station.snapshot.alerts
    assert alarm.aircraft == (2,)
    assert "can no longer drop back to pass its neighbour" in alarm.text


def pair(gap_s, **tables):
    fleet = [each | WITHOUT | {"offset": -gap_s * rank} for rank, each in enumerate(astern(2, link=None))]
    formation = {"min_separation_m": 10, "spacing": "seconds", "avoidance": False}
    sitl = SENSOR_ERRORS | {"start": "holding", "resume": False}
    return Watched(make_plan(fleet, CIRCLE, formation=formation, sitl=sitl, **tables), engage=False).fly(15)


@pytest.mark.parametrize(("gap_s", "safe"), [(6, True), (2.7, False)])
def test_its_exits_are_checked_again_for_an_airspeed_that_nothing_regulates(gap_s, safe):
    flight = pair(gap_s)
    assert found(flight) == [("warning", (1, 2))]
    unsafe = [each for each in flight.station.findings() if each.code == "exit.separation"]
    assert [each.text.endswith("TECS_SYNAIRSPEED 1") for each in unsafe] == [True] * (not safe)


@pytest.mark.long
def test_it_flies_at_a_speed_of_its_own_and_changes_its_place_by_way_of_its_holding_altitude():
    flight = pair(6, phase=[{"offsets": [0, -9]}]).order("engage").engaged()
    flight.until(lambda: not flight.station.join_stages, 200)
    assert flight.fly(15).body(1).airspeed_mps == pytest.approx(11.4, abs=0.4)
    assert flight.result_of("next").status is Status.SUCCEEDED
    assert "cannot change speed to follow a transition" in flight.coded("transition.by_holding_altitudes")[0].text
    assert flight.engaged().phases == [AircraftStatus.FORMATION] * 2
    assert not flight.judge.breaches


@pytest.mark.long
def test_the_distance_from_its_slot_that_a_merge_is_judged_by_is_the_true_one():
    """One that cannot change speed lags its own w, so its w alone shows too little."""
    flight = pair(6).order("engage").engaged()
    flight.until(lambda: not flight.station.join_stages, 200)
    flight.body(2).condition.airspeed_error_mps = -1.0
    flight.fly(40)
    fleet = flight.station._joins._fleet()
    angles_rad = [math.atan2(*flight.world.positions_m[id_][1::-1]) for id_ in (1, 2)]
    out_m = 6 * 12.2 - 120 * math.remainder(angles_rad[0] - angles_rad[1], math.tau)
    usual_m = sum(float(each.drift_m(np.zeros(()))) for each in fleet.flyers.values())
    assert out_m > 25
    assert fleet.error_m(1) + fleet.error_m(2) + usual_m == pytest.approx(out_m, abs=4)

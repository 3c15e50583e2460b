"""Warm and cold days, high sites and stall prevention. Everything is judged on true positions."""

import numpy as np
import pytest

from gcs.plan.sitl import Fault
from gcs.station.commands.results import Status
from gcs.station.fleet.state import Severity
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, SITE, make_plan, stack
from scripts.harness.reports import three_reports
from tests.logs.recordings import record

GOOD_GPS = SENSOR_ERRORS | {"gps_wander_m": 0.3, "start": "holding", "resume": False}


def on_a_day(temperature_c, fleet=None):
    return make_plan(
        fleet or stack(3, 25),
        formation={"min_separation_m": 10, "avoidance": False},
        limits={"ceiling_m": 120},
        sitl=GOOD_GPS | {"temperature_c": temperature_c},
    )


def formed(plan):
    flight = Watched(plan).engaged()
    return flight.until(lambda: not flight.station.join_stages, 200).fly(5)


def true_up_m(flight):
    return [track[:, 3].mean() for track in flight.truth(4).values()]


def holding_up_m(flight):
    return [each.assignment.fallback_up_m for each in flight.station.plan.aircraft.values()]


def alarms(flight):
    return [(each.aircraft, each.code) for each in flight.events if each.severity is Severity.ALARM]


@pytest.mark.long
@pytest.mark.parametrize(("temperature_c", "guidance"), [(40, "onboard"), (-10, "ground")])
def test_a_stack_flies_its_true_altitudes_and_returns_at_them_when_the_station_dies(temperature_c, guidance):
    flight = formed(on_a_day(temperature_c, stack(3, 25, guidance=guidance)))
    assert true_up_m(flight) == pytest.approx([60, 85, 110], abs=1)
    assert alarms(flight) == []
    flight.inject(Fault(kind="station", at_s=0))
    flight.until(lambda: {flight.mode(id_) for id_ in (1, 2, 3)} == {"RTL"}, 120).fly(40)
    assert true_up_m(flight) == pytest.approx(holding_up_m(flight), abs=1.5)
    assert not flight.judge.breaches


@pytest.mark.long
def test_unlike_boards_and_a_px4_keep_their_gaps_and_a_drift_is_still_named_at_three_metres():
    fleet = stack(3, 25)
    fleet[1]["sitl"] = {"barometer_temperature_c": 35}
    fleet[0]["airframe"] = "px4-wing"
    flight = formed(on_a_day(5, fleet))
    assert true_up_m(flight) == pytest.approx([60, 85, 110], abs=2.5)
    assert [state.baro_scale_error for state in flight.station.states] == pytest.approx([0, 0.097, 0.031], abs=0.01)
    flight.inject(Fault(kind="baro", aircraft=3, at_s=0, rate_mps=0.1))
    flight.until(lambda: alarms(flight), 60)
    assert alarms(flight)[0] == (3, "barometer.failed")
    assert 2 < flight.body(3).condition.baro_error_m < 4


def test_nobody_is_engaged_until_its_return_altitude_has_been_corrected():
    flight = Watched(on_a_day(40), engage=False)
    flight.blocks = lambda packet, frame: frame.name == "MISSION_COUNT"
    assert flight.fly(15).result_of("engage").code == "height.correcting_return"
    flight.blocks = lambda packet, frame: False
    assert flight.fly(8).result_of("engage").status is Status.SUCCEEDED
    set_m = [flight.autopilot(id_).modes.rally_m[0][2] for id_ in (1, 2, 3)]
    assert np.divide(set_m, flight.body(1).condition.shown_per_true) == pytest.approx(holding_up_m(flight), abs=1)


def test_a_return_that_gcs_did_not_set_up_is_left_alone_and_judged_at_its_true_altitude():
    fleet = stack(1, sitl={"rally_m": [[0, 400, 115]]})
    flight = Watched(on_a_day(40, fleet), engage=False).fly(20)
    assert flight.autopilot(1).modes.rally_m == [(0, 400, 115)]
    assert flight.state(1).return_up_m == pytest.approx(125.5, abs=1.5)
    assert "above the ceiling" in flight.findings


def test_yesterdays_correction_is_taken_back():
    *centre_m, up_m = on_a_day(14).aircraft[3].assignment.fallback_m
    fleet = stack(3, 25)
    fleet[2]["sitl"] = {"rally_m": [[*centre_m, up_m - 9]]}
    flight = Watched(on_a_day(14, fleet), engage=False).fly(15)
    assert flight.autopilot(3).modes.rally_m[0][2] == up_m


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_the_report_from_a_hot_days_tlog_has_the_altitudes_that_were_flown(tmp_path, guidance):
    plan = on_a_day(40, stack(1, guidance=guidance))
    own, exported, _ = three_reports(record(plan, tmp_path / "a.mcap", 120).path, plan)
    assert exported.aircraft[0].highest_m == pytest.approx(own.aircraft[0].highest_m, abs=1)
    assert "barometer" not in " ".join(exported.verdict.reasons)


@pytest.mark.long
def test_at_a_high_site_it_flies_faster_than_it_shows_and_still_flies_the_circles_that_were_checked():
    plan = make_plan(stack(1, fallback_radius_m=150), site=SITE | {"ground_msl_m": 2000})
    flight = formed(plan)
    assert flight.state(1).airspeed_mps == pytest.approx(12, abs=0.1)
    assert plan.aircraft[1].airframe.cruise_tas_mps == pytest.approx(flight.body(1).airspeed_mps, abs=0.1)
    assert flight.body(1).airspeed_mps == pytest.approx(13.3, abs=0.1)
    for verb in ("hold", "return"):
        assert flight.result_of(verb).status is Status.SUCCEEDED
        track = flight.fly(90).truth(10)[1]
        assert np.hypot(*(track[:, 1:3] - flight.fallback_m(1)[:2]).T) == pytest.approx(150, abs=5)


def guarding(guard_mps, radius_m, **parameters):
    sitl = {"parameters": {"AIRSPEED_MIN": guard_mps} | parameters}
    return Watched(make_plan(stack(2), CIRCLE | {"radius_m": radius_m}, sitl=sitl), engage=False).fly(12)


@pytest.mark.parametrize(
    ("guard_mps", "radius_m", "remedy"),
    [
        (10, 120, None),
        (9, 20, None),
        (10, 20, "set min_airspeed_mps to 10.9 in its airframe's file"),
        (11, 120, "set max_bank_deg to 32 in its airframe's file"),
    ],
)
def test_a_turn_that_stall_prevention_would_not_allow_is_a_no_go(guard_mps, radius_m, remedy):
    found = [each for each in guarding(guard_mps, radius_m).station.findings() if "stall" in each.code]
    assert [(each.level, remedy in each.text) for each in found] == [("no-go", True)] * bool(remedy), found


def test_without_stall_prevention_nothing_limits_the_bank():
    assert "stall" not in guarding(11, 120, STALL_PREVENTION=0).findings

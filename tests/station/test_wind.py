"""The checks in the wind that the aircraft measure, and the strongest wind that a plan can take."""

import json
import math
from functools import cache

import pytest

from gcs.checks.exits.judging import planned_failsafes
from gcs.checks.findings import Level, no_go, verdict
from gcs.checks.preflight import check_plan
from gcs.checks.wind import wind_limit_mps
from gcs.plan.loading import plan_to_data
from gcs.runtime.requests import ChangePlan
from gcs.sim.weather import wind_vector_mps
from gcs.station.commands.results import Status
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.live_wind import UNSAFE_WIND, LiveWind, MeasuredWind
from gcs.station.station import Station
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack, write_plan
from scripts.harness.processes import gcs
from tests.sweeps import long

EIGHT = {
    "kind": "lissajous",
    "centre_m": [0, 0, 70],
    "amplitude_m": [190, 100, 0],
    "frequency": [1, 2, 2],
    "phase_deg": [0, 90, 0],
}
FLEET = [{"id": id_, "airframe": "wing", "offset": -3.5 * (id_ - 1)} for id_ in (1, 2, 3)]
TABLES = {
    "formation": {"min_separation_m": 10, "spacing": "seconds"},
    "limits": {"ceiling_m": 120},
    "fence": [{"keep": "in", "points_m": [[-300, -300], [300, -300], [300, 300], [-300, 300]]}],
}
SENSORS = {"gust_mps": 0.5, "latency_s": 0.05, "loss": 0.03}


@cache
def eight(wind_mps=3, wind_from_deg=250):
    return make_plan(FLEET, EIGHT, sitl=SENSORS | {"wind_mps": wind_mps, "wind_from_deg": wind_from_deg}, **TABLES)


def as_in_the_field(flight):
    """A rehearsal turns no-gos into warnings, and a flight does not."""
    flight.station = Station(flight.station.plan)
    return flight


def measured(wind, speed_mps, from_deg, settled=True, finish=True):
    wind.look(MeasuredWind(wind_vector_mps(speed_mps, from_deg), settled), planned_failsafes(eight()))
    while finish and wind.busy:
        wind.work()
    return [each.code for each in wind.findings()]


def test_the_plans_own_wind_needs_no_second_check():
    wind = LiveWind(eight())
    assert wind.checklist().skipped
    assert (measured(wind, 3.6, 260, finish=False), wind.busy) == ([], False)
    assert wind.checklist().passed == ("the measured wind",)


def test_an_estimate_that_is_still_growing_is_checked_only_if_it_cannot_end_at_the_plans_wind():
    for speed_mps, from_deg, settled, checked in (
        (0.5, 250, False, False),
        (0.5, 250, True, True),
        (2, 70, False, True),
    ):
        measured(wind := LiveWind(eight()), speed_mps, from_deg, settled, finish=False)
        assert wind.busy is checked


def test_the_check_is_not_listed_as_passed_while_the_estimate_may_still_grow():
    measured(wind := LiveWind(eight()), 3, 250, settled=False)
    assert (wind.checklist().passed, len(wind.checklist().skipped)) == ((), 1)


def test_the_wind_is_not_blamed_for_a_plan_that_is_a_no_go_in_its_own():
    wind = LiveWind(eight(), [no_go("bank.too_steep", "too steep")])
    assert (measured(wind, 8.4, 70), wind.alert(), wind.checklist().passed) == ([], None, ())


def test_the_wind_is_checked_again_once_an_autopilots_real_settings_are_known():
    wind = LiveWind(eight())
    assert measured(wind, 3, 70) == []
    real = {id_: each._replace(turn_per_s=0.5) for id_, each in planned_failsafes(eight()).items()}
    wind.look(MeasuredWind(wind_vector_mps(3, 70), True), real)
    assert [each.code for each in wind.findings()] == ["wind.check_pending"]


@pytest.mark.long
def test_the_wind_is_not_blamed_for_an_autopilots_unsafe_settings():
    fleet = [each | {"sitl": {"parameters": {"RTL_ALTITUDE": 90}}} for each in stack(2, 20)]
    flight = Watched(make_plan(fleet, formation={"min_separation_m": 10})).engaged()
    flight.set_wind(3, 70)
    codes = [each.code for each in flight.fly(40).station.findings()]
    assert "exit.separation" in codes
    assert (UNSAFE_WIND in codes, flight.coded(UNSAFE_WIND)) == (False, [])


def test_a_small_change_is_checked_in_the_background_and_a_large_one_is_waited_for():
    assert measured(wind := LiveWind(eight()), 1.5, 250, finish=False) == []
    assert wind.busy
    assert measured(wind := LiveWind(eight()), 3, 70, finish=False) == ["wind.check_pending"]
    assert (wind.alert(), wind.checklist().passed) == (None, ())
    assert measured(wind, 3, 70) == []


def test_a_wind_that_the_plan_cannot_take_is_a_no_go_until_it_drops():
    wind = LiveWind(eight())
    assert measured(wind, 8.4, 70) == [UNSAFE_WIND]
    (finding,) = wind.findings()
    assert "8 m/s from 70 degrees" in finding.text
    assert "48 degrees of bank" in finding.text
    assert (finding.aircraft, wind.alert().code) == ((1, 2, 3), UNSAFE_WIND)
    assert (measured(wind, 2, 70), wind.alert()) == ([], None)


@pytest.mark.long
def test_a_wind_that_can_be_flown_in_is_a_no_go_if_an_exit_is_unsafe_in_it():
    from_deg = next(each for each in range(25, 360, 45) if check_plan(eight(5, each))[0].code == "exit.separation")
    assert measured(wind := LiveWind(eight()), 5, from_deg) == [UNSAFE_WIND]
    assert "the minimum is 10 m" in next(wind.findings()).text


@pytest.mark.long
def test_it_refuses_to_engage_in_a_stronger_wind_than_the_plan_can_take():
    flight = as_in_the_field(Watched(eight(), engage=False))
    flight.set_wind(8.4, 70)
    assert flight.fly(70).result_of("engage").code == UNSAFE_WIND
    assert set(flight.phases) == {AircraftStatus.STANDBY}
    assert not flight.coded(UNSAFE_WIND), "nobody is steered, so there is no alarm"
    flight.set_wind(3, 340)
    flight.until(lambda: "no-go" not in flight.findings, 90)
    assert flight.result_of("engage").status is Status.SUCCEEDED


@pytest.mark.long
def test_a_rising_wind_raises_an_alarm_and_an_edit_must_pass_in_it():
    flight = as_in_the_field(Watched(eight())).engaged().fly(60)
    assert not flight.coded(UNSAFE_WIND)
    flight.set_wind(8.4, 70)
    flight.until(lambda: flight.coded(UNSAFE_WIND), 45).fly(60)
    assert len(flight.coded(UNSAFE_WIND)) == 1
    assert "hold all" in next(each.text for each in flight.station.snapshot.alerts if each.code == UNSAFE_WIND)
    result = flight.wait(flight.act(ChangePlan(plan_to_data(eight(2)))))
    assert (result.status, "measured wind" in result.text) == (Status.REFUSED, True)
    flight.set_wind(3, 250)
    flight.until(lambda: UNSAFE_WIND not in [each.code for each in flight.station.snapshot.alerts], 90)
    assert flight.wait(flight.act(ChangePlan(plan_to_data(eight(2))))).status is Status.SUCCEEDED


@pytest.mark.parametrize("airframe", long("wing", "px4-wing", "paparazzi-wing"))
def test_each_autopilots_wind_is_measured(airframe):
    flight = Watched(make_plan(stack(1, airframe=airframe), sitl=SENSORS), engage=False)
    flight.set_wind(11, 200)
    flight.until(lambda: UNSAFE_WIND in [each.code for each in flight.station.findings()], 120).fly(90)
    wind_mps = flight.state(1).wind_mps
    assert math.dist(wind_mps, wind_vector_mps(11, 200)) < 2


@pytest.mark.long
def test_the_wind_limit_passes_from_every_side_and_a_stronger_wind_does_not():
    limit_mps = wind_limit_mps(eight())

    def verdicts(speed_mps):
        return {verdict(check_plan(eight(speed_mps, from_deg))) for from_deg in range(25, 360, 45)}

    assert Level.NO_GO not in verdicts(limit_mps)
    assert Level.NO_GO in verdicts(limit_mps + 1)


def test_a_plan_that_fails_in_still_air_has_no_wind_limit():
    assert wind_limit_mps(make_plan(stack(1), {"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 8})) is None


@pytest.mark.long
def test_the_check_gives_the_wind_limit_unless_the_fleet_is_large_or_it_is_told_not_to(tmp_path):
    def wind(count, *flags):
        return json.loads(gcs(tmp_path, "check", write_plan(tmp_path, stack(count)), "--json", *flags).stdout)["wind"]

    assert wind(1) == wind(7, "--wind-limit") == {"limit_mps": 9, "searched": True}
    assert wind(7) == wind(1, "--no-wind-limit") == {"limit_mps": None, "searched": False}
    assert "a wind of 9 m/s from any direction" in gcs(tmp_path, "check", write_plan(tmp_path, stack(1))).stdout

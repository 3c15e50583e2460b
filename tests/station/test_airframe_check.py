"""Aircraft that do not fly as their airframe files say, and speed trims that cannot do their job."""

import math
from functools import partial
from random import Random

import pytest

from gcs.autopilot_table import find
from gcs.checks.exits.judging import planned_failsafes
from gcs.logs.display import headline
from gcs.plan.loading import load_plan
from gcs.runtime.variations import varied
from gcs.sim.aircraft import SimulatedAircraft
from gcs.sim.setup import set_up
from gcs.sim.world import World
from gcs.station.driver import SpeedTrim
from gcs.station.fleet.performance import Performance, corrections
from gcs.station.fleet.state import AircraftState, Sample, Snapshot
from gcs.station.monitors.live_wind import UNSAFE_AIRFRAME, LiveWind, MeasuredWind
from gcs.station.monitors.measured_plan import corrected
from gcs.station.monitors.performance_gauge import PerformanceGauge
from gcs.station.monitors.speed_trim import TrimWatch
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, SITE, make_plan, stack

WEATHER = {"wind_mps": 3, "gust_mps": 0.5, "velocity_noise_mps": 0.1, "airspeed_spread_mps": 0.2, "start": "holding"}
WIDE = CIRCLE | {"radius_m": 150}


def pair(airframe, shape=WIDE, gap_s=10, least_m=0, **tables):
    fleet = [{"id": 1, "airframe": airframe}, {"id": 2, "airframe": airframe, "offset": -gap_s}]
    formation = {"spacing": "seconds", "min_separation_m": least_m}
    return make_plan(fleet, shape, **{"formation": formation, "sitl": WEATHER} | tables)


def flown_by(plan, seed=1, **truth):
    """Return a rehearsal of the plan, on aircraft that really have these values."""
    real = corrected(plan, {(name, key): value for name in plan.airframes for key, value in truth.items()})
    fleet = {
        id_: find(SimulatedAircraft, setup.aircraft.airframe.autopilot)(setup)
        for id_, setup in set_up(real, seed).items()
    }
    flight = Watched(plan, seed, make_world=partial(World, ready_made=fleet))
    flight.headlines = []
    flight.listeners.append(lambda each: isinstance(each, Snapshot) and flight.headlines.append(headline(each)[1]))
    return flight


def warnings(flight):
    return [str(each) for each in flight.events if each.topic in ("airframe", "trim")]


def circled(speed_mps, wind_mps, seconds, turn_gain=1.0, radius_m=80):
    gauge = PerformanceGauge()
    random = Random(1)
    state = AircraftState(1, bank_rad=math.atan(speed_mps**2 / (9.81 * radius_m * turn_gain)))
    for t_s in range(seconds):
        heading_rad = -speed_mps / radius_m * t_s
        east_mps = speed_mps * math.cos(heading_rad) + wind_mps + random.gauss(0, 0.3)
        north_mps = speed_mps * math.sin(heading_rad) + random.gauss(0, 0.3)
        gauge.take(state, Sample(t_s, 1, 0, 0, (0, 0, 60), (east_mps, north_mps, 0)), 0.0)
    return gauge.performance


@pytest.mark.parametrize("wind_mps", [0, 7])
def test_speed_and_turn_are_measured_from_a_circle_in_any_wind(wind_mps):
    seen = circled(17, wind_mps, 70, turn_gain=0.7)
    assert (seen.cruise_tas_mps, seen.turn_gain) == (pytest.approx(17, rel=0.03), pytest.approx(0.7, rel=0.06))


def test_a_straight_flight_cannot_tell_speed_from_wind():
    assert circled(17, 5, 100, radius_m=1e5) == Performance()


def test_a_large_error_is_named_at_once_and_a_small_one_only_when_it_is_sure():
    airframe = pair("paparazzi-wing").aircraft[1].airframe
    assert "cruise_mps" in corrections(airframe, circled(17, 3, 16, radius_m=45))
    assert [bool(corrections(airframe, circled(14, 3, each, radius_m=35))) for each in (16, 70)] == [False, True]


def test_true_airspeed_at_a_high_site_is_no_error_and_the_value_given_is_indicated():
    airframe = pair("wing", site=SITE | {"ground_msl_m": 3000}).aircraft[1].airframe
    assert corrections(airframe, Performance(12 * 1.167)) == {}
    assert corrections(airframe, Performance(15 * 1.167)) == {"cruise_mps": 15}


@pytest.mark.long
def test_a_wrong_cruise_is_named_before_any_formation_is_claimed_and_the_trim_is_saturated():
    flight = flown_by(pair("paparazzi-wing-trimmed"), cruise_mps=17).fly(250)
    assert not [each for each in flight.headlines if "in formation" in each]
    for id_ in (1, 2):
        named = next(each for each in flight.coded("airframe.differs") if each.aircraft == id_)
        assert float(named.text.partition("set cruise_mps = ")[2].split()[0]) == pytest.approx(17, abs=0.8)
        assert named.t_s < flight.coded("command.engaged")[0].t_s
    assert "bottom of its range" in flight.coded("trim.saturated")[0].text
    assert {each.aircraft for each in flight.station.snapshot.alerts if each.code == "airframe.differs"} == {(1,), (2,)}


@pytest.mark.long
def test_a_gap_in_seconds_is_not_called_good_at_a_speed_that_is_a_little_out():
    calm = WEATHER | {"gust_mps": 0.1, "airspeed_spread_mps": 0}
    flight = flown_by(pair("wing", gap_s=20, sitl=calm))
    for id_ in (1, 2):
        flight.body(id_).condition.airspeed_error_mps = -0.8  # so it truly flies 16 m further in those 20 s
    flight.fly(170)
    assert not warnings(flight)
    assert "in step, but at the speed flown" in flight.headlines[-1]
    assert flight.station.snapshot.spacing_error_m == pytest.approx(16, abs=4)


@pytest.mark.long
@pytest.mark.parametrize(
    ("key", "value", "shape"),
    [
        ("turn_gain", 0.6, CIRCLE | {"radius_m": 70}),
        ("max_bank_deg", 18, CIRCLE | {"radius_m": 35}),
        ("max_climb_mps", 0.7, {"kind": "ellipse", "centre_m": [0, 0, 80], "radii_m": [150, 150], "rise_m": 30}),
    ],
)
def test_a_turn_or_a_climb_that_it_cannot_make_is_named_with_its_value(key, value, shape):
    flight = flown_by(make_plan(stack(1), shape, sitl=WEATHER), **{key: value}).engaged()
    if key == "max_bank_deg":  # the simulated autopilot keeps its own limit
        flight.autopilot(1).parameters["ROLL_LIMIT_DEG"] = value
    flight.fly(130)
    assert key in flight.coded("airframe.differs")[0].text
    right = corrections(flight.station.plan.aircraft[1].airframe, flight.driver(1).performance)
    assert right == {key: pytest.approx(value, rel=0.2)}


@pytest.mark.long
def test_an_airspeed_sensor_gets_the_blame_for_a_speed_that_it_does_not_show():
    flight = flown_by(make_plan(stack(1), sitl=WEATHER))
    flight.body(1).condition.airspeed_error_mps = -3
    assert "check its airspeed sensor" in flight.fly(90).coded("airframe.differs")[0].text


@pytest.mark.long
@pytest.mark.parametrize(("speed_mps", "codes"), [(12.5, []), (14, []), (24, [UNSAFE_AIRFRAME])])
def test_the_plan_is_checked_again_at_the_measured_speed(speed_mps, codes):
    plan = make_plan(stack(1), CIRCLE | {"radius_m": 50})
    live = LiveWind(plan)
    live.look(MeasuredWind((0.0, 0.0), True, {1: Performance(speed_mps)}), planned_failsafes(plan))
    assert [each.code for each in live.findings()] == ["wind.check_pending"] * (speed_mps > 13)
    while live.busy:
        live.work()
    assert [each.code for each in live.findings()] == codes
    assert (live.alert() and live.alert().code) == next(iter(codes), None)


@pytest.mark.long
def test_a_formation_that_is_unsafe_at_the_speed_that_it_flies_is_an_alarm():
    plan = make_plan(stack(1, airframe="paparazzi-wing"), CIRCLE | {"radius_m": 45}, sitl=WEATHER | {"wind_mps": 1})
    assert "with the measured cruise_mps" in flown_by(plan, cruise_mps=22).fly(90).coded(UNSAFE_AIRFRAME)[0].text


def test_a_gap_in_seconds_is_checked_as_the_distance_that_is_really_kept():
    def gap_m(plan):
        return plan.aircraft[1].assignment.neighbours[2][0] * plan.aircraft[1].airframe.cruise_tas_mps

    plan = pair("wing")
    assert gap_m(corrected(plan, {("wing", "cruise_mps"): 18})) == pytest.approx(gap_m(plan))


def watched(effort, behind_m, seconds=150):
    watch = TrimWatch(1)
    alerts = (watch.take(SpeedTrim(0.0, effort(t_s)), behind_m(t_s), t_s) for t_s in range(seconds))
    return {each.code for each in alerts if each}


def test_a_trim_at_its_limit_is_saturated_unless_it_is_closing_a_gap():
    assert watched(lambda t_s: 1.0, lambda t_s: 20) == {"trim.saturated"}
    assert watched(lambda t_s: 1.0, lambda t_s: 300 - t_s) == set()
    assert watched(lambda t_s: 0.8, lambda t_s: 20) == set()


@pytest.mark.parametrize(("size_m", "codes"), [(15, {"trim.hunting"}), (3, set())])
def test_a_wide_and_regular_swing_is_hunting(size_m, codes):
    def swing(t_s):
        return math.sin(math.tau * t_s / 40)

    assert watched(swing, lambda t_s: size_m * swing(t_s)) == codes


def test_swings_that_keep_to_no_rhythm_are_gusts():
    def swing(t_s):
        return (-1) ** sum(t_s > at_s for at_s in (10, 25, 60, 70, 85, 130, 140))

    assert watched(swing, lambda t_s: 15 * swing(t_s)) == set()


@pytest.mark.long
def test_a_slow_engine_makes_the_trim_hunt():
    flight = flown_by(pair("paparazzi-easystar"), airspeed_lag_s=20, acceleration_lag_s=8).fly(330)
    assert "tenth_throttle_mps" in flight.coded("trim.hunting")[0].text


@pytest.mark.long
@pytest.mark.parametrize("name", ["lissajous", "lissajous-paparazzi"])
def test_gusts_and_sensor_errors_on_a_high_hot_site_raise_no_warning(name):
    plan = varied(load_plan(name), 21)
    sitl = plan.file.sitl.model_copy(update={"gust_mps": 0.8, "temperature_c": 30})
    site = plan.file.site.model_copy(update={"ground_msl_m": 2000})
    flight = Watched(plan.with_file(plan.file.model_copy(update={"sitl": sitl, "site": site})), 21).fly(260)
    assert all(each.performance.cruise_tas_mps for each in flight.station.drivers.values())
    assert not warnings(flight)


def test_a_sudden_change_of_wind_is_no_change_of_speed():
    gauge = PerformanceGauge()
    airframe = pair("wing").aircraft[1].airframe
    for t_s in range(300):
        velocity_mps = (12 * math.cos(t_s / 15) + (8 if t_s > 70 else -3), 12 * math.sin(t_s / 15), 0)
        gauge.take(AircraftState(1), Sample(t_s, 1, 0, 0, (0, 0, 60), velocity_mps), 0.0)
        assert corrections(airframe, gauge.performance) == {}

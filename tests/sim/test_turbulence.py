"""The fleet's one field of turbulence, and what the check, the station and the report make of it."""

import json
import math
from random import Random

import numpy as np
import pytest

from gcs.autopilots.arduplane.sitl.parameters import wind_parameters
from gcs.checks.accuracy import formed_within_m, telling_turbulence, true_accuracy
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.errors import InputError
from gcs.guidance.spacing import SteadyWind
from gcs.runtime.variations import varied
from gcs.sim.weather import Turbulence
from gcs.turbulence import spectra
from scripts.harness.flights import Watched, closest_m
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack, write_plan
from scripts.harness.processes import gcs
from scripts.harness.radios import astern
from scripts.harness.turbulence import merged, turbulent_plan, watch

PLACES_M = np.random.default_rng(1).uniform(-2e4, 2e4, (3000, 3))


def field(seed=1):
    return Turbulence(0.8, 90, Random(seed))


def test_it_has_the_standards_sizes_and_scale():
    level, vertical = spectra(0.8, 90)
    assert (level.scale_m, vertical.scale_m) == pytest.approx((256, 90), abs=2)
    sizes_mps = np.std([field(seed).at(PLACES_M) for seed in range(4)], axis=(0, 1))
    assert sizes_mps == pytest.approx([0.8, 0.8, vertical.size_mps], rel=0.1)


@pytest.mark.parametrize(("apart_m", "alike"), [((0, 0, 15), 0.84), ((0, 50, 0), 0.66), ((0, 3000, 0), 0)])
def test_neighbours_meet_much_the_same_air(apart_m, alike):
    pairs = [[np.array(field(seed).at(PLACES_M + step))[:, 0] for step in (0, apart_m)] for seed in range(4)]
    assert np.corrcoef(np.hstack(pairs))[0, 1] == pytest.approx(alike, abs=0.07)


def test_the_wind_carries_it_along():
    air = field()
    before = air.at([(10, 20, 90)])
    air.blow((3, -4), 10)
    assert air.at([(40, -20, 90)])[0] == pytest.approx(before[0], abs=1e-4)


def test_an_updraft_reaches_the_firmware_as_a_wind_that_blows_upwards():
    given = wind_parameters((3.0, 0.0, 3.0))
    assert given == {"SIM_WIND_SPD": 4.24, "SIM_WIND_DIR": 270, "SIM_WIND_DIR_Z": 45}


def test_a_level_is_named_or_given_as_a_speed():
    sizes = [make_plan(stack(1), sitl={"turbulence_mps": each}).file.sitl.turbulence_mps for each in (" Light", "0.8")]
    assert sizes == [1.1, 0.8]
    with pytest.raises(InputError, match="one of calm, slight, light, moderate"):
        make_plan(stack(1), sitl={"turbulence_mps": "rough"})


def test_a_rehearsal_varies_it_only_if_the_plan_has_it():
    rough, smooth = make_plan(stack(1), sitl={"turbulence_mps": 1}), make_plan(stack(1))
    sizes = {varied(rough, seed).file.sitl.turbulence_mps for seed in range(1, 200, 20)}
    assert (len(sizes) > 5, min(sizes) >= 0.5, max(sizes) <= 1.2) == (True, True, True)
    assert varied(smooth, 1).file.sitl.turbulence_mps is None


def test_a_stack_that_is_safe_in_smooth_air_is_a_no_go_in_rough():
    def level(turbulence_mps):
        plan = make_plan(stack(2, 13), formation={"min_separation_m": 10}, sitl={"turbulence_mps": turbulence_mps})
        return verdict(check_plan(plan))

    assert (level(0), level("moderate")) == (Level.GO, Level.NO_GO)


def test_two_that_cross_are_checked_in_unrelated_air_and_two_that_follow_are_not():
    def unshared_mps(step_s):
        tables = {"formation": {"spacing": "seconds"}, "sitl": {"turbulence_mps": 1}}
        return telling_turbulence(make_plan(astern(2, step_s, None), EIGHT, **tables))[0]

    assert unshared_mps(3) < 0.6 < 0.9 < unshared_mps(85)


def test_in_formation_is_three_metres_unless_the_turbulence_makes_that_too_strict():
    sizes_mps = (0, 0.3, 0.8, 1.1, 5)
    assert [formed_within_m(turbulent_plan(4, turbulence_mps=each)) for each in sizes_mps] == [3, 3, 6, 8, 8]
    assert formed_within_m(turbulent_plan(4, turbulence_mps=0, gust_mps=1)) == 3


def test_no_gap_is_predicted_without_speed_control():
    assert true_accuracy(turbulent_plan("stack", formation={"airspeed_trim": False})).gap_m is None


def test_the_rulers_wind_ignores_gusts_and_follows_a_real_change():
    wind = SteadyWind()
    gusty = [wind.take((3 + math.sin(t_s / 2), 0), t_s)[0] for t_s in range(200)]
    assert np.ptp(gusty[100:]) < 0.15
    assert wind.take((10, 0), 200)[0] >= 8.5


@pytest.mark.long
def test_a_stack_holds_as_the_check_expects_with_a_calm_throttle():
    plan = turbulent_plan("stack", gps_wander_m=0)
    held, expected = watch(merged(plan, 3), 200)(), true_accuracy(plan)
    print(held, expected)
    assert held.gaps_m[0] < 0.9
    assert 1 / 1.5 < held.gaps_m[0] / expected.gap_m < 1.5
    assert 1 / 1.5 < held.altitude_m / expected.altitude_m < 1.5
    assert (held.throttle_percent < 6, held.closest_m > 13, held.avoiding_s) == (True, True, 0)


@pytest.mark.long
@pytest.mark.parametrize("airframe", ["wing", "arduplane-sitl"])
def test_one_that_has_fallen_far_behind_does_not_overshoot_into_the_one_ahead(airframe):
    flight = merged(turbulent_plan(2, airframe=airframe, turbulence_mps=0, wind_mps=0, gps_wander_m=0), 1)
    apart_m, body = flight.world.closest_m(), flight.body(2)
    body.condition.airspeed_error_mps += 4.5
    assert flight.fly(40).world.closest_m() > apart_m + 25
    body.condition.airspeed_error_mps -= 4.5
    assert closest_m(flight.truth(60)) > apart_m - 4


@pytest.mark.long
@pytest.mark.parametrize("airframe", ["wing", "px4-wing"])
def test_a_gap_in_seconds_is_right_in_seconds_though_both_pitots_read_low(airframe):
    plan = make_plan(astern(2, 10, None, airframe=airframe), CIRCLE, formation={"spacing": "seconds"})
    flight = Watched(plan)
    for id_ in plan.aircraft:
        flight.body(id_).condition.airspeed_error_mps = -0.5  # which is 5 m in ten seconds
    assert max(watch(flight.engaged().fly(330), 40)().gaps_m) < 1


@pytest.mark.long
def test_the_check_says_what_to_expect_and_the_report_finds_the_turbulence_that_was_met(tmp_path):
    sitl = {"turbulence_mps": "light", "wind_mps": 2, "start": "holding"}
    tables = {"formation": {"spacing": "seconds", "min_separation_m": 8}, "sitl": sitl}
    plan = write_plan(tmp_path, astern(2, 6, None), CIRCLE | {"radius_m": 220}, **tables)
    assert "expect to be about 0.4 m off the path" in gcs(tmp_path, "check", plan, "--no-wind-limit").stdout
    expected = json.loads(gcs(tmp_path, "check", plan, "--no-wind-limit", "--json").stdout)["expected"]
    gcs(tmp_path, "sitl", plan, "--headless", "--speed", "max", "--duration", 420, "--log", "flight.mcap")
    report = json.loads(gcs(tmp_path, "report", "flight.mcap", "--json").stdout)
    print(expected, report["verdict"], [each["fit"] for each in report["aircraft"]])
    assert expected["formed_within_m"] > 3
    assert "and held" in report["verdict"]["headline"]
    assert [each["fit"]["turbulence_mps"] for each in report["aircraft"]] == pytest.approx([1.1, 1.1], rel=0.3)


@pytest.mark.long
def test_the_speed_loop_takes_no_altitude_that_a_tight_stack_cannot_spare():
    tables = {"formation": {"min_separation_m": 10, "avoidance": False}, "sitl": {"gust_mps": 0.8}}
    plan = make_plan(stack(2, 12, airframe="arduplane-sitl"), CIRCLE | {"radius_m": 300}, **tables)
    assert closest_m(merged(plan, 2).truth(240)) >= 10

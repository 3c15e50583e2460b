"""The accuracy targets. RMS over the last 150 s of 600 s, worked out afresh from the exported positions."""

import math

import numpy as np
import pytest

from gcs.checks.link_budget import link_budget
from gcs.plan.loading import load_plan, shipped
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, EIGHT, FORMULAS, HARSH, SITE, make_plan, stack
from tests.sweeps import long


def settled(plan, seed, folder, step_m=10):
    return measure.unshifted(Watched(plan, seed).fly(600).exported(folder, 450), step_m)


@pytest.mark.parametrize("seed", [1, *long(2)])
def test_lissajous(seed, tmp_path):
    tracks = settled(load_plan("lissajous"), seed, tmp_path, step_m=12)
    assert measure.off_curve_m(tracks, measure.eight) < 1
    assert measure.apart_m(tracks) < 1


@pytest.mark.long
def test_torus(tmp_path):
    flights = [measure.torus_errors(settled(load_plan("torus"), seed, tmp_path, step_m=8)) for seed in (3, 4, 5)]
    errors = {what: math.hypot(*(each[what] for each in flights)) / math.sqrt(3) for what in flights[0]}
    assert errors["ratio of rates"] == pytest.approx(2, abs=0.05)
    assert errors["vertical m"] < 0.5
    assert max(errors["horizontal m"], errors["w1 deg"], errors["w2 deg"]) < 1


@pytest.mark.long
@pytest.mark.parametrize("name", FORMULAS)
def test_four_aircraft_on_other_formulas_over_a_bad_link(name, tmp_path):
    texts, curve = FORMULAS[name]
    shape = {"kind": "formula", **dict(zip(["x", "y", "z", "period"], texts))}
    tracks = settled(make_plan(stack(4), shape, sitl=HARSH), len(name), tmp_path)
    assert measure.off_curve_m(tracks, curve) < 1.5
    assert measure.apart_m(tracks) < 1.5


@pytest.mark.long
def test_ground_guidance_makes_up_for_the_delay():
    flight = Watched(make_plan(stack(2, guidance="ground"), EIGHT, sitl={"latency_s": 0.3, "wind_mps": 2.8})).fly(200)
    tracks = measure.unshifted(flight.truth(180), 10)
    assert measure.off_curve_m(tracks, measure.eight) < 0.7
    assert measure.apart_m(tracks) < 0.5


@pytest.mark.long
@pytest.mark.parametrize("direction", [1, -1])
def test_a_larger_offset_is_further_ahead_on_shapes_of_their_own(direction):
    inner, outer = (CIRCLE | {"radius_m": radius_m, "direction": direction} for radius_m in (110, 125))
    fleet = [
        {"id": 1, "airframe": "wing", "shape": inner},
        {"id": 2, "airframe": "wing", "shape": outer, "offset": "pi/3"},
    ]
    one, two = (
        track[:, 1] + 1j * track[:, 2]
        for _, track in sorted(Watched(make_plan(fleet, None)).fly(330).truth(10).items())
    )
    assert np.sign(np.angle(one[1] / one[0])) == direction
    assert (np.abs(one).mean(), np.abs(two).mean()) == pytest.approx((110, 125), abs=0.5)
    assert np.angle(two / one).mean() == pytest.approx(direction * math.pi / 3, abs=0.015)


@pytest.mark.long
@pytest.mark.parametrize(
    "shape",
    [
        {"kind": "spline", "points_m": [[0, 0, 50], [250, 30, 60], [300, 250, 70], [40, 330, 55], [-90, 140, 50]]},
        {"kind": "sphere", "centre_m": [0, 0, 60], "radius_m": 100},
        {"kind": "formula", "x": "w", "y": "40*sin(w/90)", "z": 60},
    ],
    ids=["spline", "sphere", "open curve"],
)
def test_default_gains_fly_other_kinds_of_shape(shape):
    flight = Watched(make_plan(shape=shape, sitl={"wind_mps": 2})).fly(220)
    assert measure.apart_m(measure.unshifted(flight.truth(20), 10)) < 1
    assert max(math.hypot(*sample.phi_m) for sample in flight.samples[-200:]) < 1


@pytest.mark.long
def test_the_integral_term_removes_the_gap_of_unequal_airspeeds():
    flight = Watched(make_plan())
    flight.body(2).speed_error_mps = 0.6
    assert measure.apart_m(measure.unshifted(flight.fly(400).truth(30), 10)) < 0.3


@pytest.mark.long
def test_a_wrong_turn_gain_is_learned_in_flight():
    flight = Watched(make_plan(stack(1), EIGHT, sitl={"wind_mps": 2.8}))
    flight.body(1).airframe = flight.body(1).airframe.model_copy(update={"turn_gain": 0.72})
    assert measure.off_curve_m(flight.fly(100).truth(180), measure.eight) < 0.5
    assert flight.state(1).turn_gain == pytest.approx(0.72, abs=0.04)


@pytest.mark.long
def test_gusts_and_noisy_sensors_cost_little():
    rough = {
        "gust_mps": 0.7,
        "position_noise_m": 0.3,
        "velocity_noise_mps": 0.1,
        "airspeed_spread_mps": 0.3,
        "jitter_s": 0.1,
    }
    tracks = measure.unshifted(Watched(make_plan(sitl=rough)).fly(200).truth(100), 10)
    assert 0.1 < measure.off_curve_m(tracks, measure.circle) < 2


def test_one_seed_gives_one_result():
    one, again, other = (Watched(make_plan(sitl=HARSH), seed).fly(30).samples for seed in (4, 4, 5))
    assert one == again != other


@pytest.mark.parametrize(("lat_deg", "lon_deg"), [(-33.9, 151.2), (-17.0, 179.9995), (64.0, -18.0)])
def test_every_site_gives_the_same_flight(lat_deg, lon_deg):
    here, there = (
        Watched(make_plan(stack(1), site=site)).fly(50).truth(10)[1]
        for site in (SITE | {"ground_msl_m": -60}, {"lat_deg": lat_deg, "lon_deg": lon_deg, "ground_msl_m": -60})
    )
    assert there == pytest.approx(here, abs=0.1)


@pytest.mark.long
@pytest.mark.parametrize("name", shipped("flightplans"))
def test_every_shipped_plan_engages(name):
    plan = load_plan(name)
    # Paparazzi first flies to its own circle and height, and a narrow link takes longer over the parameters.
    narrow = any(link_budget(plan, link).pace for link in plan.links)
    within_s = 45 if all(each.traits.runs_our_law for each in plan.aircraft.values()) and not narrow else 120
    assert set(Watched(plan).fly(within_s).phases) == {"formation"}

import numpy as np
import pytest

from gcs.autopilots.paparazzi.firmware.generated import read_generated
from gcs.autopilots.paparazzi.recipes.curves import draw
from gcs.autopilots.paparazzi.recipes.recipe import make_recipe
from gcs.checks.preflight import check_plan
from gcs.errors import InputError
from gcs.geo import LocalFrame, UtmGrid
from scripts.harness.plans import CIRCLE, EIGHT, SITE, make_plan, stack

UP = {"centre_m": [40, -70, 80]}
LISSAJOUS = UP | {"kind": "lissajous", "amplitude_m": [225, -200, -20], "frequency": [1, 2, 2], "phase_deg": [0, 90, 5]}
SHAPES = [
    CIRCLE,
    UP | {"kind": "ellipse", "radii_m": [130, 130], "rise_m": -9, "highest_at_deg": 40, "rotation_deg": 25},
    UP | {"kind": "ellipse", "radii_m": [190, 120], "rise_m": 9, "highest_at_deg": 40, "rotation_deg": 25},
    LISSAJOUS | {"rotation_deg": -30},
    UP | {"kind": "trefoil", "radius_m": 160, "lobe_m": 70, "rotation_deg": 10},
    UP | {"kind": "torus", "radius_m": 100, "tube_radius_m": 5},
]


def wings(count=2, **common):
    return stack(count, airframe="paparazzi-wing", **common)


def test_indices_blocks_and_waypoints_come_from_the_generated_files(data):
    build = read_generated(data / "paparazzi/aircraft")
    assert build.md5.hex() == "c4cf5f86f9141e52fd2ea8f3ec82eb9f"
    assert [build.index(name) for name in ("flight_altitude", "nav_radius", "gvf_parametric_control.s")] == [8, 13, 77]
    assert [(block.number, block.curve.name) for block in build.blocks if block.curve] == [
        (11, "ellipse"), (12, "lissajous"), (13, "trefoil"),
    ]  # fmt: skip
    assert (build.waypoints.index("ELLIPSE"), build.block("standby").waypoints) == (7, ["STDBY"])


@pytest.mark.parametrize("site", [SITE, {"lat_deg": -41.3, "lon_deg": 173.999, "ground_msl_m": 10}])
@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape["kind"])
def test_the_firmwares_curve_in_its_grid_is_the_plans_curve_on_the_ground(shape, site):
    plan = make_plan(wings(), shape, site=site)
    assignment, grid = plan.aircraft[2].assignment, UtmGrid(plan.frame)
    drawn = draw(assignment, grid)
    values = drawn.values | dict(zip("xy", grid.from_local(*drawn.centre_m[:2])))
    flown = drawn.curve.shape([values[name] for name in drawn.curve.parameters])
    assert abs(np.degrees(grid.turn_rad)) > 1
    for w in np.random.default_rng(1).uniform(0, 7, (20, plan.coordinates)):
        x_m, y_m, *up_m = flown.jet(w + drawn.theta_less_w).point
        place_m = plan.frame.to_enu(*grid.to_geodetic(x_m, y_m), site["ground_msl_m"] + (up_m or [values["z"]])[0])
        assert place_m == pytest.approx(assignment.route.jet(w).point, abs=0.02)


@pytest.mark.parametrize(("direction", "s"), [(1, -1), (-1, 1)])
def test_in_3d_rising_w_needs_s_and_kc_negative(direction, s):
    plan = make_plan(wings(), LISSAJOUS | {"direction": direction}, paparazzi={"kc": 0.01})
    settings = make_recipe(plan, plan.aircraft[1], UtmGrid(plan.frame)).settings
    assert (settings["gvf_parametric_control.s"], settings["gvf_parametric_coordination.kc"]) == (s, s * 0.01)
    assert settings["gvf_parametric_3d_lissajous_par.cz"] == 20


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"shape": EIGHT}, "Paparazzi has no formula shape"),
        ({"shape": SHAPES[4] | {"rise_m": 5}}, "trefoil is level"),
        ({"shape": SHAPES[5]}, "GVF_PARAMETRIC_SURF is not defined"),
        ({"shape": LISSAJOUS | {"amplitude_m": [225, 225, -90]}}, "goes from -10 to 170 m"),
        ({"aircraft": wings(6), "formation": {"graph": "star"}}, "5 neighbours"),
        ({"paparazzi": {"kc": 1, "beta": 0.01}}, "with kc = 1 the firmware's w would diverge"),
        ({"paparazzi": {"k": [1, 1, 1]}}, "with k = 1"),
        ({"paparazzi": {"standby_block": "Wait"}}, "needs a block 'Wait'"),
        ({"aircraft": wings(link="ivy:")}, "Ivy cannot relay w"),
        ({"aircraft": wings(3, link="serial:radio")}, "share a radio and a neighbour"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_the_firmware_would_mishandle_is_a_no_go(tables, reason):
    findings = check_plan(make_plan(**{"aircraft": wings()} | tables))
    assert any(reason in finding.text and finding.level == "no-go" for finding in findings), findings


def test_the_2025_definitions_cannot_coordinate_on_board_but_fly_as_stock(data):
    files = {"folder": str(data / "paparazzi/aircraft"), "messages": str(data / "paparazzi/messages_2025.xml")}
    assert "GVF_PARAMETRIC_W is not defined" in check_plan(make_plan(wings(), paparazzi=files))[0].text
    stock = check_plan(make_plan(stack(2, airframe="paparazzi-stock"), paparazzi=files))
    assert {finding.level for finding in stock} == {"warning"}


def test_a_wrong_folder_or_a_mixed_link_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"aircraft\[1\].paparazzi.folder: .* has no settings.xml"):
        make_plan(wings(paparazzi={"folder": str(tmp_path)}))
    with pytest.raises(InputError, match="speaks another protocol"):
        make_plan([*stack(1, link="udpin:4242"), *wings(link="udpin:4242")[1:]])


def test_south_of_the_equator_paparazzis_northing_is_negative():
    assert UtmGrid(LocalFrame(-41.3, 174.8, 0)).from_local(0, 0)[1] == pytest.approx(-4_574_000, abs=2000)

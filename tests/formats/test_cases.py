"""Small files on which an earlier gcs went wrong. Each folder in cases/ is one."""

import tracemalloc
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gcs.checks.preflight import formation_findings
from gcs.cli.app import app
from gcs.errors import InputError
from gcs.formats.parameter_files import read_parameters
from gcs.plan.loading import load_plan, parse_plan

CASES = Path(__file__).with_name("cases")
NORTH_OF_SITE_M = (0, 311.1)  # the first point of each


@pytest.mark.parametrize(
    ("folder", "other_file", "heights_m"),
    [
        ("waypoints-no-home-row", "v120.waypoints", [60] * 4),
        ("waypoints-no-home-row", "v120_relative.waypoints", [60] * 4),
        ("qgc-landing-pattern", "", [61] * 4),
        ("gpx-message", "", [60] * 3),
    ],
)
def test_every_point_of_the_route_is_read_and_no_other(folder, other_file, heights_m):
    path = CASES / folder / "plan.toml"
    points_m = parse_plan(path.read_text().replace("v120.waypoints", other_file), path).file.shape.points_m
    assert [up_m for _, _, up_m in points_m] == pytest.approx(heights_m)
    assert points_m[0][:2] == pytest.approx(NORTH_OF_SITE_M, abs=0.1)


def test_degrees_under_x_and_y_are_named():
    with pytest.raises(InputError, match=r"'X' and 'Y' .* look like degrees; call them lon_deg and lat_deg"):
        load_plan(CASES / "csv-xy-degrees/plan.toml")


def test_a_flight_plan_that_repeats_an_attribute_is_imported(tmp_path):
    source, plan = CASES / "paparazzi-duplicate-attribute/plan.xml", tmp_path / "plan.toml"
    assert CliRunner().invoke(app, ["import", str(source), "-o", str(plan)]).exit_code == 0
    assert load_plan(plan).file.shape.radius_m == pytest.approx(90.5, abs=0.1)


def checked(folder, name="plan.toml"):
    plan = load_plan(CASES / folder / name)
    return plan, [(each.level, each.code) for each in formation_findings(plan)]


@pytest.mark.parametrize("folder", ["geojson-circle-dropped", "kmz-second-kml"])
def test_a_route_through_any_zone_of_the_file_is_a_no_go(folder):
    plan, found = checked(folder)
    assert (len(plan.fence), found) == (2, [("no-go", "fence.shape_breaches")])


@pytest.mark.parametrize(
    ("folder", "keeps_in"),
    [("multipart-no-remedy", [False, False]), ("geojson-property-case", [True]), ("terrain-nasadem-name", [])],
)
def test_a_sound_file_is_a_go(folder, keeps_in):
    plan, found = checked(folder)
    assert ([zone.keep_in for zone in plan.fence], found) == (keeps_in, [])


def test_no_holding_circle_is_under_the_sea():
    plan = load_plan(CASES / "terrain-seabed/plan.toml")
    assert min(up_m for _, _, up_m, _ in plan.circles.values()) + plan.frame.ground_msl_m >= 20
    assert plan.ground.up_m([(900, 0)]) == [-3]


@pytest.mark.parametrize(("name", "place_deg"), [("plan.toml", (43.4622, 1.2728)), ("letters.toml", (-35.36, 149.16))])
def test_a_site_is_read_as_an_angle_and_not_as_a_subtraction(name, place_deg):
    site = load_plan(CASES / "site-dms" / name).file.site
    assert (site.lat_deg, site.lon_deg) == pytest.approx(place_deg, abs=1e-4)


def test_a_home_with_no_altitude_is_on_the_site():
    assert [up_m for _, _, up_m in load_plan(CASES / "plan-home-null/plan.toml").file.shape.points_m] == [60] * 4


@pytest.mark.long
def test_a_long_name_on_many_parts_is_refused_in_little_memory():
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than the limit of 20,000 parts") as refusal:
            load_plan(CASES / "long-name-many-parts/plan.toml")
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
    assert len(str(refusal.value)) < 1000


def test_decimal_commas_are_read_and_another_components_parameters_are_passed_over():
    assert list(read_parameters(CASES / "param-decimal-comma/plane.param").values()) == [0.08, 0.345, 17.5]
    assert read_parameters(CASES / "param-other-component/plane.params") == {
        "FORMAT_VERSION": 13,
        "AIRSPEED_CRUISE": 17,
    }

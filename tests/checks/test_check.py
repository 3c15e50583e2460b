import pytest

from gcs.checks.findings import no_go, verdict
from gcs.checks.preflight import check_plan
from gcs.errors import InputError
from gcs.plan.loading import load_plan, shipped
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack

APART = {"formation": {"min_separation_m": 8}}
WING = {"airframe": "wing"}


def said(**tables):
    return "\n".join(f"{finding.level}: {finding}" for finding in check_plan(make_plan(**APART | tables)))


def box(half_m, keep="in", east_m=0):
    return {
        "keep": keep,
        "points_m": [[east_m + a * half_m, b * half_m] for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))],
    }


@pytest.mark.long
@pytest.mark.parametrize("name", shipped("flightplans"))
def test_every_shipped_plan_may_be_flown(name):
    findings = check_plan(load_plan(name))
    assert verdict(findings) != "no-go", findings
    assert not findings or name not in ("lissajous", "torus")


CASES = {
    ("bank.too_steep", "no-go: aircraft 1, 2: the turn of 27 m at w = "): {
        "aircraft": stack(2, airframe="arduplane-sitl"),
        "shape": EIGHT,
    },
    ("floor.shape_too_low", "no-go: aircraft 1: the shape goes underground, to -10 m"): {
        "shape": EIGHT | {"z": "10 - 20*cos(2*w)"}
    },
    ("ceiling.shape_too_high", "no-go: aircraft 2: the shape rises to 70 m"): {"limits": {"ceiling_m": 65}},
    ("climb.too_fast", "no-go: aircraft 1, 2: it must climb at 6.1 m/s"): {
        "shape": {"kind": "ellipse", "centre_m": [0, 0, 100], "radii_m": [120, 120], "rise_m": 60}
    },
    ("cusp.too_sharp", "no-go: aircraft 1, 2: the shape has a cusp"): {
        "shape": EIGHT | {"x": "200*cos(w)*(1 - cos(w))", "y": "200*sin(w)*(1 - cos(w))", "z": 60}
    },
    ("cusp.vertical", "no-go: aircraft 1, 2: the shape is vertical"): {
        "shape": EIGHT | {"x": "100*cos(w)", "y": "0", "z": "150 + 100*sin(w)"}
    },
    ("wind.too_strong", "no-go: aircraft 1, 2: the wind is 13.0 m/s against 12"): {"sitl": {"wind_mps": 13}},
    ("wind.shape_too_fast", "warning: the shape is to move at 8.0 m/s, and gcs moves it at no more than 7.3"): {
        "motion": {"velocity_mps": [8, 0]}
    },
    ("wind.too_strong", "warning: aircraft 1, 2: the wind is 7.0 m/s"): {"sitl": {"wind_mps": 7}},
    ("separation.too_close", "no-go: aircraft 1, 2: they come within 0.0 m at w = "): {
        "aircraft": [WING | {"id": 1}, WING | {"id": 2, "offset": "pi"}],
        "shape": EIGHT,
    },
    ("offsets.lap_times_differ", "no-go: aircraft 2, 1: they cannot keep together"): {
        "aircraft": [WING | {"id": 1}, WING | {"id": 2, "shape": CIRCLE | {"radius_m": 200}}]
    },
    ("offsets.gap_swings", "warning: aircraft 1, 2: at a steady airspeed, their gap would be"): {
        "aircraft": [WING | {"id": 1}, WING | {"id": 2, "offset": 0.2}],
        "shape": EIGHT,
    },
    ("graph.can_split", "warning: aircraft 2: if any one of these leaves, the rest split"): {
        "aircraft": stack(3),
        "formation": {"graph": "line", "min_separation_m": 8},
    },
    ("radio", "no-go: aircraft 1, 2: serial:radio:57600 must carry"): {
        "aircraft": stack(2, link="serial:radio", guidance="ground", link_bytes_per_s=1600)
    },
    ("fallback.circles_overlap", "no-go: aircraft 1, 2: their holding circles overlap"): {
        "aircraft": stack(2, fallback_m=[0, 0, 90]),
        "formation": {},
    },
    ("exit.separation", "may come within 0.0 m, and the minimum is 8 m; remove fallback_m"): {
        "aircraft": stack(2, fallback_m=[0, 0, 90])
    },
    ("separation.too_close", "no-go: aircraft 1, 2: they come within 0.0 m"): {
        "aircraft": stack(2, 0),
        "formation": {},
    },
    ("separation.no_minimum", "warning: nothing keeps the aircraft apart"): {"formation": {}},
    ("fence.shape_breaches", "no-go: aircraft 1, 2: the shape breaches the keep-in fence by 20 m"): {
        "fence": [box(100)]
    },
    ("fence.shape_breaches", "no-go: aircraft 1, 2: the shape breaches the keep-out fence 'mast' by 30 m"): {
        "fence": [{"keep": "out", "name": "mast", "centre_m": [120, 0], "radius_m": 30}]
    },
    ("fence.no_room_to_turn", "there is no room to turn away from the fence"): {"fence": [box(125)]},
    ("fence.circle_breaches", "no-go: aircraft 1: its holding circle breaches the fence"): {
        "aircraft": stack(1, fallback_m=[280, 0, 90]),
        "fence": [box(300)],
    },
    ("fence.open_shape_unfenced", "warning: aircraft 1, 2: the shape never closes"): {
        "shape": {"kind": "formula", "x": "w", "y": "0", "z": 60}
    },
    ("gains.heading_gain_high", "warning: aircraft 1, 2: heading_per_s is 5"): {"gains": {"heading_per_s": 5}},
    ("bank.too_steep", "no-go: aircraft 1, 2: in tight, the turn of 10 m"): {
        "phase": [{"name": "tight", "shape": CIRCLE | {"radius_m": 10}}]
    },
    ("autopilot.unflyable", "w that goes air to air keeps a distance only in w"): {
        "paparazzi": {"exchange": "watch"},
        "aircraft": stack(2, airframe="paparazzi-wing"),
        "formation": {"spacing": "metres"},
    },
    ("autopilot.unflyable", "Paparazzi cannot follow a shape that moves"): {
        "aircraft": stack(2, airframe="paparazzi-stock"),
        "motion": {"velocity_mps": [1, 0]},
    },
}


@pytest.mark.parametrize(("code", "figure"), CASES)
def test_each_hazard_has_its_code_and_its_figure(code, figure):
    found = [each for each in check_plan(make_plan(**APART | CASES[code, figure])) if code in (each.code, each.topic)]
    assert any(figure in f"{each.level}: {each}" for each in found), found


@pytest.mark.parametrize(
    ("ids", "named"),
    [((2, 1), "2, 1"), ((1, 2), "1, 2"), (range(1, 9), "1-8"), ((9, 4, 1, 3, 2, 7, 6), "1-4, 6, 7, 9")],
)
def test_a_finding_names_a_run_of_aircraft_as_a_range(ids, named):
    assert str(no_go("floor.shape_too_low", "too low", *ids)) == f"aircraft {named}: too low"


def test_a_turn_that_is_easy_in_still_air_is_too_tight_downwind():
    small = CIRCLE | {"radius_m": 22}
    assert said(shape=small) == ""
    assert "no-go: aircraft 1, 2: the turn of 22 m" in said(shape=small, sitl={"wind_mps": 4})


def test_the_remedy_works():
    fleet = stack(2, airframe="arduplane-sitl")
    level = EIGHT | {"z": 80}
    text = said(aircraft=fleet, shape=level)
    factor = float(text.split("scale the shape by ")[1].split()[0])
    assert "needs 69 degrees of bank" in text
    assert said(aircraft=fleet, shape=level | {key: f"{factor}*{EIGHT[key]}" for key in "xy"}) == ""


def test_a_fence_with_room_is_a_go():
    assert said(fence=[box(300), box(40, "out", 400)]) == ""


def test_a_keep_out_zone_inside_a_stock_curve_must_clear_it_when_shrunk():
    fence = [{"keep": "out", "centre_m": [0, 0], "radius_m": 330}]
    fleet, shape = [{"id": 1, "fallback_m": [700, 0, 90]}], CIRCLE | {"radius_m": 400}
    stock, coordinating = (
        said(aircraft=[fleet[0] | {"airframe": name}], shape=shape, fence=fence)
        for name in ("paparazzi-stock", "paparazzi-wing")
    )
    assert "no-go: aircraft 1: the shape breaches the keep-out fence by 1" in stock
    assert "breaches" not in coordinating


def test_a_fence_file_and_a_points_file_are_copied_into_the_plan(tmp_path):
    corners = [(43.457, 1.266), (43.457, 1.280), (43.467, 1.280), (43.467, 1.266), (43.457, 1.266)]
    (tmp_path / "field.poly").write_text("#field\n" + "".join(f"{lat} {lon}\n" for lat, lon in corners))
    (tmp_path / "lap.csv").write_text("east_m,north_m,up_m\n150,0,60\n0,150,60\n-150,0,60\n0,-150,60\n")
    plan = make_plan(
        shape={"kind": "spline", "points_file": "lap.csv"}, fence=[{"file": "field.poly"}], folder=tmp_path, **APART
    )
    assert (len(plan.file.shape.points_m), plan.file.fence[0].file, plan.fence[0].keep_in) == (4, None, True)
    assert check_plan(plan) == []


def test_keep_cannot_turn_a_files_keep_out_zone_into_a_keep_in(data):
    fence = {"file": str(data / "public/fence/multicopter_mission_geofence_avoid.plan")}
    site = {"lat_deg": 47.398, "lon_deg": 8.546, "ground_msl_m": 488}
    assert [zone.keep_in for zone in make_plan(site=site, fence=[fence]).fence] == [False, True, False]
    with pytest.raises(InputError, match="remove `keep`"):
        make_plan(site=site, fence=[fence | {"keep": "in"}])

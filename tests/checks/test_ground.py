"""With terrain, the floor is above the ground: in the check, in what a companion is told, and in flight."""

import json
import re
import zlib
from pathlib import Path

import numpy as np
import pytest

from gcs.checks.exits.judging import breaches, planned_failsafes
from gcs.checks.findings import verdict
from gcs.checks.ground import least_clearance
from gcs.checks.joining import joining_finding
from gcs.checks.preflight import check_plan
from gcs.errors import InputError
from gcs.formats.height_grid import VOID
from gcs.plan.loading import plan_from_data, plan_to_data
from scripts.harness.plans import CIRCLE, SITE, make_plan, stack
from scripts.harness.terrain import hill, hilly_site

APART = {"formation": {"min_separation_m": 8}, "limits": {"ceiling_m": 400}}
WIDE = CIRCLE | {"radius_m": 600}
RING = [{"keep": "in", "centre_m": [0, 0], "radius_m": 1500}]


def level(east_m, north_m):
    return 0 * east_m * north_m


def said(plan):
    return "\n".join(f"{each.level}: {each}" for each in check_plan(plan))


@pytest.fixture
def over(tmp_path):
    def make(up_m, aircraft=None, shape=CIRCLE, **tables):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        return make_plan(aircraft or stack(1), shape, **{"site": hilly_site(folder, up_m)} | APART | tables)

    return make


@pytest.mark.long
def test_the_same_circle_is_a_go_on_the_plain_and_a_no_go_beside_the_mountain(data):
    def circle(lat_deg, lon_deg, msl_m, up_m=100):
        site = {"lat_deg": lat_deg, "lon_deg": lon_deg, "ground_msl_m": msl_m, "terrain": str(data / "public/terrain")}
        return make_plan(stack(2), {"kind": "circle", "centre_m": [0, 0, up_m], "radius_m": 900}, site=site, **APART)

    assert check_plan(circle(-35.3633, 149.1652, 585)) == []
    mountain = circle(-35.27, 149.17, 662)
    (finding,) = check_plan(mountain)
    assert (finding.level, finding.topic, finding.aircraft) == ("no-go", "floor", (1, 2))
    assert "m into the ground" in finding.text
    assert 662 + mountain.ground.up_m([finding.place_m])[0] == pytest.approx(828, abs=6)
    assert least_clearance(mountain)[0] == pytest.approx(762 - 828, abs=4)
    rise_m = int(re.search(r"raise it by (\d+) m", finding.text)[1])
    assert verdict(check_plan(circle(-35.27, 149.17, 662, 100 + rise_m))) != "no-go"
    assert rise_m < 828 + 20 - 762 + 15


def test_level_terrain_changes_nothing_and_no_path_goes_to_a_companion(over):
    bare, mapped = make_plan(stack(2), **APART), over(level, stack(2))
    assert check_plan(mapped) == []
    for id_, aircraft in mapped.aircraft.items():
        assert aircraft.assignment.to_bytes() == bare.aircraft[id_].assignment.to_bytes()
        assert json.loads(zlib.decompress(aircraft.assignment.to_bytes()))["site"] == SITE


@pytest.mark.long
def test_a_plan_travels_whole_without_its_terrain_files(over):
    plan = over(hill(600, 0, 90, 300), shape=WIDE)
    data = json.loads(json.dumps(plan_to_data(plan)))
    plan.file.site.terrain.unlink()
    again = plan_from_data(data, Path("log"))
    assert (check_plan(again), again.exits) == (check_plan(plan), plan.exits)
    assert again.varied(again.variant).ground.up_m([(600, 0)]) == pytest.approx(90)
    data["file"]["shape"]["centre_m"] = [6000, 0, 200]
    assert "beyond the terrain that was read" in said(plan_from_data(data, Path("edit")))
    for spoilt in (data["ground"]["steps"][:-20], "", "not base 64"):
        with pytest.raises(InputError, match="copy of the terrain is damaged"):
            plan_from_data(data | {"ground": data["ground"] | {"steps": spoilt}}, Path("log"))
    del data["ground"]
    with pytest.raises(InputError, match=r"site\.terrain: has not been read"):
        plan_from_data(data, Path("log"))


def void(east_m, north_m):
    return lambda east, north: np.where(np.hypot(east - east_m, north - north_m) < 60, VOID - 185, 0)


FAR = {"name": "far", "shape": CIRCLE | {"centre_m": [1600, 0, 60]}}
CASES = {
    "no-go: aircraft 1: the shape is only 10 m above the ground at ": (hill(600, 0, 50, 300), {"shape": WIDE}),
    "no-go: aircraft 1: the shape of far goes 20 m into": (hill(1600, 0, 80, 600), {"phase": [FAR]}),
    "no-go: aircraft 1: the transition to far goes 20 m into": (hill(800, 0, 80, 300), {"phase": [FAR]}),
    "no-go: the shape moves, and nothing keeps it from higher ground": (level, {"motion": {"velocity_mps": [1, 0]}}),
    "the shape, which may move anywhere in the fence, goes 20 m into the ground at 1": (
        hill(1200, 0, 80, 200),
        {"motion": {"follow": 9}, "fence": RING},
    ),
    "no-go: aircraft 1: its holding circle goes 20 m into the ground, and the floor is 20 m above the ground; "
    "raise its fallback_m by 41 m": (hill(900, 0, 80, 300), {"aircraft": stack(1, fallback_m=[900, 0, 60])}),
    "it may go 41.0 m below the floor over the ground at ": (
        hill(800, 0, 80, 300),
        {"aircraft": stack(1, fallback_m=[1600, 0, 60])},
    ),
    "it may go 41.0 m below the floor over the ground at 5": (  # further than the model flies
        hill(5500, 0, 80, 600),
        {"aircraft": stack(1, fallback_m=[7000, 0, 60])},
    ),
    "the terrain tile N43E001.hgt has a void at 43.46": (void(120, 0), {}),
    "it may fly over unknown ground at ": (void(800, 0), {"aircraft": stack(1, fallback_m=[1600, 0, 60])}),
    "the terrain tile N43E000.hgt is missing": (level, {"shape": CIRCLE | {"centre_m": [-22_100, 0, 60]}}),
    "warning: site.ground_msl_m is 185, and the terrain puts the site 173 m": (lambda *at: level(*at) - 12, {}),
    "no-go: site.ground_msl_m is 185, and the terrain puts the site 135 m": (lambda *at: level(*at) - 50, {}),
    "which may be 16 m out; raise it by 6 m": (hill(600, 0, 50, 300), {"shape": WIDE, "limits": {"floor_m": 5}}),
}


@pytest.mark.long
@pytest.mark.parametrize("words", CASES)
def test_each_hazard_of_the_ground_is_named(over, words):
    up_m, tables = CASES[words]
    assert words in said(over(up_m, **tables))


def test_a_moving_shape_may_be_fenced_off_from_a_hill(over):
    fence = [*RING, {"keep": "out", "centre_m": [1200, 0], "radius_m": 350}]
    assert said(over(hill(1200, 0, 80, 200), motion={"follow": 9}, fence=fence)) == ""


def test_a_return_to_the_real_home_is_flown_over_the_ground(over):
    plan = over(hill(800, 0, 80, 300), shape=CIRCLE | {"centre_m": [1600, 0, 60]})
    planned = planned_failsafes(plan)
    assert not any(breaches(plan, planned))
    found = breaches(plan, {1: planned[1]._replace(return_m=((0, 0, 60),))})
    worst = max((each.conflict for each in found if each), key=lambda each: each.by_m)
    assert (worst.code, round(worst.by_m), round(worst.place_m[0], -3)) == ("floor", 41, 1000)


def test_holding_circles_are_chosen_away_from_a_hill_or_else_above_it(over):
    small = CIRCLE | {"radius_m": 80}
    east_m, north_m, _ = over(level, shape=small).exits[1].centre_m
    beside = over(hill(2.2 * east_m, 2.2 * north_m, 80, 160), shape=small)
    assert "no-go" not in said(beside)
    assert beside.exits[1].centre_m[2] == 60
    assert beside.floor.tightest(np.array([(east_m, north_m, 60)]), 130).room_m < 0
    # In a crater, whose floor has no room for a circle.
    crater = over(lambda east, north: 90 - hill(0, 0, 90, 260)(east, north), shape=CIRCLE | {"radius_m": 60})
    assert "no-go" not in said(crater)
    assert crater.exits[1].centre_m[2] > 60


def test_a_shape_may_go_down_into_a_valley_and_its_companion_lets_it(over):
    plan = over(hill(1500, 0, -150, 1400), shape=CIRCLE | {"centre_m": [1500, 0, -60]})
    assert said(plan) == ""
    assert (plan.aircraft[1].assignment.floor_m, plan.aircraft[1].assignment.fallback_up_m) == (-130, -60)


def test_giving_way_keeps_above_the_ground(over):
    assignment = over(hill(600, 0, 35, 300), shape=WIDE).aircraft[1].assignment
    assert (assignment.floor_m, assignment.avoidance_band_m[0], assignment.avoidance_down_m) == (50, 57, None)
    tilted = {"kind": "ellipse", "centre_m": [0, 0, 60], "radii_m": [600, 600], "rise_m": 60}
    assignment = (
        over(lambda east, north: east / 10 + 0 * north, shape=tilted | {"centre_m": [0, 0, 35]}).aircraft[1].assignment
    )
    assert (assignment.floor_m, assignment.avoidance_band_m[0]) == (-35, -25)
    assert assignment.avoidance_down_m == pytest.approx(35 - 20 - 4 - 2, abs=1)


@pytest.mark.parametrize(
    ("position_m", "words"),
    [
        ((-700, 0, 95), None),
        ((-700, 0, 40), "climb to 90 m above the site first"),
        ((-600, 0, 100), None),
        ((0, 1900, 300), "high ground between it and its shape"),
        ((0, -6000, 100), "the ground on its way to its shape is not known"),
    ],
)
def test_an_aircraft_joins_only_from_where_its_way_is_clear(over, position_m, words):
    def ground(*place):
        return hill(600, 0, 70, 300)(*place) + hill(0, 1400, 200, 300)(*place)

    finding = joining_finding(over(ground, shape=WIDE | {"centre_m": [0, 0, 100]}), 1, position_m)
    assert words in str(finding) if words else finding is None


def test_paparazzi_must_also_have_a_clear_way_to_the_circle_where_it_lines_up(over):
    for airframe, barred in (("wing", False), ("paparazzi-wing", True)):
        plan = over(hill(500, 500, 90, 250), stack(1, airframe=airframe, fallback_m=[1000, 0, 60]))
        assert ("in its way to its holding circle" in str(joining_finding(plan, 1, (0, 1000, 60)))) == barred


def test_paparazzi_must_clear_the_ground_all_round_that_circle_at_the_height_that_it_comes_at(over):
    fleet = stack(1, airframe="paparazzi-wing", fallback_m=[1000, 0, 200], fallback_radius_m=250)
    plan = over(hill(1300, 0, 90, 150), fleet)
    barred = ["in its way to its holding circle" in str(joining_finding(plan, 1, (0, 0, up_m))) for up_m in (60, 150)]
    assert barred == [True, False]


def test_findings_with_a_place_have_it():
    tight = make_plan(
        stack(2, 0), CIRCLE | {"radius_m": 12, "centre_m": [500, -300, 10]}, fence=[RING[0] | {"radius_m": 100}]
    )
    found = {each.topic: each.place_m for each in check_plan(tight) if each.aircraft}
    for topic in ("floor", "bank", "fence", "separation"):
        assert np.hypot(*np.subtract(found[topic], (500, -300))) < 600
    assert found["floor"] == pytest.approx((512, -300))
    (exit_,) = (
        each for each in check_plan(make_plan(stack(2, fallback_m=[400, 0, 90]), **APART)) if each.topic == "exit"
    )
    assert exit_.place_m is not None

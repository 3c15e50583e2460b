"""The check's verdict on the exits, its remedies, and its model against the rehearsal's aircraft."""

import json
import re
from itertools import combinations

import numpy as np
import pytest

from gcs.checks.exits.judging import breaches, planned_failsafes
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.plan.loading import load_plan, shipped
from gcs.trajectory.conflicts import Activity, Limit
from gcs.trajectory.failsafes import ExitTrigger
from scripts.harness.exits import fly_exits, polygon
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack, write_plan
from scripts.harness.processes import gcs
from tests.sweeps import long

APART = {"min_separation_m": 8}


def no_gos(plan):
    return "\n".join(str(each) for each in check_plan(plan) if each.level is Level.NO_GO)


def upper_from_the_ground():
    return [stack(2)[0], stack(2, guidance="ground")[1]]


@pytest.mark.long
@pytest.mark.parametrize("name", shipped("flightplans"))
def test_every_shipped_plan_is_a_go_and_holds_beneath_120_m_clear_of_every_curve(name):
    plan = load_plan(name)
    assert verdict(found := check_plan(plan)) is not Level.NO_GO
    assert "ceiling" not in {each.topic for each in found}
    curves_m = np.vstack([route.samples.points_m for stage in plan.phases for route in stage.routes.values()])
    for (*centre_m, up_m), radius_m, _ in plan.exits.values():
        assert plan.floor_m < up_m < 120
        assert (
            np.linalg.norm(curves_m[:, :2] - centre_m, axis=1).min() > radius_m + plan.file.formation.min_separation_m
        )


@pytest.mark.parametrize("count", [2, 5, *long(3, 4)])
@pytest.mark.parametrize("up_m", [60, 100])
@pytest.mark.parametrize("form", ["polygon", "astern", "abreast"])
def test_a_level_formation_50_m_apart_with_a_12_m_minimum_passes_under_120_m(form, up_m, count):
    fleet = polygon(count, 50)
    for rank, entry in enumerate(fleet) if form != "polygon" else ():
        entry |= {"shift_m": [50 * rank * (form == "abreast"), 0, 0], "offset": -50 * rank * (form == "astern")}
    tables = {"formation": {"min_separation_m": 12, "spacing": "metres"}, "limits": {"ceiling_m": 120}}
    assert no_gos(make_plan(fleet, CIRCLE | {"centre_m": [0, 0, up_m]}, sitl={"wind_mps": 3}, **tables)) == ""


def test_holding_heights_keep_the_order_of_the_stack_and_the_circles_do_not_overlap():
    plan = make_plan(stack(5, step_m=-5), EIGHT)
    centres_m = [plan.exits[id_].centre_m for id_ in (5, 4, 3, 2, 1)]
    assert np.diff([up_m for _, _, up_m in centres_m]).min() >= 7
    assert min(np.hypot(*np.subtract(a, b)[:2]) for a, b in combinations(centres_m, 2)) > 130


@pytest.mark.long
def test_twenty_aircraft_share_heights_under_120_m():
    shape = {"kind": "ellipse", "centre_m": [0, 0, 70], "radii_m": [400, 280]}
    plan = make_plan(stack(20, 0), shape, formation={"spacing": "seconds", "spread": "even", "min_separation_m": 10})
    assert max(each.centre_m[2] for each in plan.exits.values()) < 120
    assert check_plan(plan) == []


def test_holding_above_120_m_is_a_warning_until_the_plan_sets_a_ceiling():
    fleet, shape = stack(3, 15), CIRCLE | {"centre_m": [0, 0, 100]}
    assert [each.code for each in check_plan(make_plan(fleet, shape, formation=APART))] == [
        "ceiling.above_legal_altitude"
    ]
    assert check_plan(make_plan(fleet, shape, formation=APART, limits={"ceiling_m": 150})) == []


PAPARAZZI = [entry | {"airframe": "paparazzi-wing", "offset": 0.25 * n} for n, entry in enumerate(stack(2, 0))]
CLOSE = {"name": "close", "shifts_m": [[0, 0, 0], [14, 0, 0], [28, 0, 0]]}
HAZARDS = [
    (
        "separation",
        r"if the station dies at w = .*, 1 and 2 may",
        {"aircraft": upper_from_the_ground(), "shape": EIGHT},
    ),
    ("separation", r"computer of aircraft \d dies at .*, 1 and 2 may", {"shape": EIGHT, "sitl": {"latency_s": 0.6}}),
    ("separation", r"1 and 2 may come within 0.0 m.*stagger", {"aircraft": PAPARAZZI}),
    ("separation", r"in close, if ", {"aircraft": polygon(3, 70), "phase": [CLOSE]}),
    ("separation", r"1 and 2 may come within 4.0 m", {"limits": {"height_error_m": 3}}),
    (
        "fence",
        r"[\d.]+ m through the fence",
        {
            "aircraft": stack(1, guidance="ground", fallback_m=[400, 0, 60]),
            "fence": [{"keep": "out", "centre_m": [240, 0], "radius_m": 40}],
        },
    ),
    (
        "floor",
        r"[\d.]+ m below the floor",
        {"aircraft": stack(1, guidance="ground", airframe="arduplane-sitl"), "limits": {"floor_m": 58}},
    ),
    (
        "ceiling",
        r"[\d.]+ m above the ceiling",
        {"aircraft": stack(1, guidance="ground"), "shape": EIGHT, "limits": {"ceiling_m": 101}},
    ),
]


@pytest.mark.long
@pytest.mark.parametrize(("limit", "cause", "tables"), HAZARDS, ids=[cause for _, cause, _ in HAZARDS])
def test_an_unsafe_exit_is_a_no_go_with_its_cause_and_a_remedy_that_was_tried(limit, cause, tables):
    found = {each.code: each for each in check_plan(make_plan(**{"formation": APART} | tables))}[f"exit.{limit}"]
    assert found.level is Level.NO_GO
    assert re.search(cause, found.text), found
    assert re.search(r"\(gcs tried (this|each), and it passes\)$", found.text)


def test_a_conflict_has_a_code_and_a_cause_for_each_aircraft():
    plan = make_plan(upper_from_the_ground(), EIGHT, formation=APART)
    conflicts = [each.conflict for each in breaches(plan, planned_failsafes(plan)) if each]
    assert {each.code for each in conflicts} == {Limit.SEPARATION}
    causes = {(each.aircraft, each.causes) for each in conflicts}
    assert ((1, 2), (ExitTrigger.SILENCE, ExitTrigger.SILENCE)) in causes
    assert ((2, 1), (ExitTrigger.SILENCE, Activity.IN_FORMATION)) in causes


@pytest.mark.long
def test_a_plan_that_is_stopped_is_truly_unsafe_and_its_remedy_is_truly_safe():
    fleet, tables = [stack(1, guidance="ground")[0], stack(2)[1]], {"formation": APART, "sitl": {"wind_mps": 2.8}}
    stopped = make_plan(fleet, EIGHT, **tables)
    assert min(each.margin_m for each in fly_exits(stopped, 2, 12, ["station"])) < 0
    for up_m, id_ in re.findall(r"(-?\d+) for aircraft (\d)", no_gos(stopped)):
        fleet[int(id_) - 1]["shift_m"] = [0, 0, int(up_m)]
    assert no_gos(mended := make_plan(fleet, EIGHT, **tables)) == ""
    assert min(each.margin_m for each in fly_exits(mended, 2, 12, ["station"])) >= 0


@pytest.mark.long
def test_the_check_shows_each_exit_and_the_band_in_which_it_gives_way(tmp_path):
    plan = write_plan(tmp_path, polygon(2, 50), formation={"min_separation_m": 12})
    assert (
        "after 7 s on its curve; collision avoidance keeps it between 42 and 78 m"
        in gcs(tmp_path, "check", plan).stdout
    )
    first = json.loads(gcs(tmp_path, "check", plan, "--json").stdout)["fallbacks"][0]
    assert (first["parts_in_s"], first["gives_way_between_m"]) == (7, [42, 78])

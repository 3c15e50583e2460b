"""The planner's changes to a plan, and its saving. None of it needs Qt."""

import random
import re
import tomllib
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest

from gcs.checks.exits.remedies import combined_remedies
from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.checks.track import Track
from gcs.cli import starting
from gcs.errors import InputError
from gcs.formats.degrees import read_coordinates
from gcs.plan.loading import load_plan, shipped
from gcs.plan.shapes import KINDS
from gcs.ui.planner.model import fleet_edits, shape_edits
from gcs.ui.planner.model.arrangement import PATTERNS, Arrangement, keeping_distances
from gcs.ui.planner.model.draft import Draft
from gcs.ui.planner.model.handles import shape_handles
from gcs.ui.planner.model.labels import labelled_error, with_labels
from gcs.ui.planner.model.plan_file import PlanDocument, save_flown
from gcs.ui.planner.model.plan_text import merged_text, tidied
from gcs.ui.planner.model.remedy_edits import apply_remedy
from gcs.ui.planner.model.site_edits import set_site
from gcs.ui.planner.model.sketch import sketch
from gcs.ui.planner.model.tables import put, site_frame
from scripts.harness.plans import CIRCLE, SITE, make_plan, stack, write_plan

TEMPLATE = Path(starting.__file__).with_name("template.toml").read_text()


def opened(folder, text=TEMPLATE):
    (folder / "plan.toml").write_text(text)
    document = PlanDocument(str(folder / "plan.toml"))
    return document, Draft(document.saved)


def comments(text):
    return [line[line.index("#") :] for line in text.splitlines() if "#" in line]


def fleet_of(count, kind="circle"):
    document = PlanDocument()
    data = {**document.saved, "site": dict(SITE)}
    shape_edits.set_kind(data, ("shape",), kind, {})
    for index in range(count):
        fleet_edits.add_aircraft(data)
        Arrangement(data, 0, 12).put_last(index)
    return document, data


@pytest.mark.parametrize("name", shipped("flightplans"))
def test_a_plan_that_is_not_changed_is_saved_to_the_letter(name, tmp_path):
    document = PlanDocument(name)
    assert not document.chosen  # a shipped plan is never written over unasked
    document.save(document.saved, tmp_path / "copy.toml")
    assert (tmp_path / "copy.toml").read_text() == shipped("flightplans")[name].read_text()


def test_saving_keeps_each_comment_with_what_it_is_about(tmp_path):
    document, draft = opened(tmp_path, TEMPLATE.replace("offset = 5 ", 'offset = "10/2" '))
    draft.edit(lambda data: put(data, ("shape",), "radius_m", 140))
    draft.edit(lambda data: put(data, ("formation",), "heal", False))
    draft.edit(lambda data: put(data, ("sitl",), "gust_mps", 1))
    draft.edit(fleet_edits.add_aircraft)
    document.save(draft.data)
    text = document.path.read_text()
    assert comments(text) == comments(TEMPLATE)
    assert "min_separation_m = 10\nheal = false\n\n[limits]" in text
    assert 'guidance = "onboard"\n\n# The rest is for rehearsals' in text
    assert "gust_mps = 1\n\n# To rehearse a dead radio" in text
    assert load_plan(document.path).file.shape.radius_m == 140

    draft.edit(lambda data: fleet_edits.remove_aircraft(data, 0))
    draft.edit(lambda data: put(data, ("aircraft", 0), "guidance", "ground"))
    document.save(draft.data)
    text = document.path.read_text()
    assert "the autopilot's system id" not in text
    assert 'offset = "10/2"                      # a larger offset' in text


ODD = """# kept
Format = 1
site = { lat_deg = 43.4622, lon_deg = 1.2729, ground_msl_m = 185 }  # also kept
shape.kind = "circle"
shape.Centre_M = [0, 0, 70]
shape.radius_m = 150
[aircraft]
id = 1
airframe = "wing"
"""


@pytest.mark.parametrize("text", [TEMPLATE, ODD, shipped("flightplans")["phases"].read_text()], ids=range(3))
def test_whatever_the_layout_and_the_edits_the_file_says_what_the_draft_does(text):
    pick, data, first_comment = random.Random(1), tidied(tomllib.loads(text)), comments(text)[0]
    changes = [
        fleet_edits.add_aircraft,
        fleet_edits.add_phase,
        lambda data: len(data["aircraft"]) > 1 and fleet_edits.remove_aircraft(data, 0),
        lambda data: put(data, ("site",), "ground_msl_m", pick.randrange(500)),
        lambda data: put(data, ("aircraft", 0, "gains"), "path_per_m", pick.choice([None, 0.03])),
        lambda data: put(data, ("shape",), "points_m", [[n, n, pick.randrange(9)] for n in range(pick.randrange(12))]),
    ]
    for _ in range(25):
        pick.choice(changes)(data)
        text = merged_text(text, data)
        assert tidied(tomllib.loads(text)) == data
        assert first_comment in comments(text)


def test_files_are_still_found_from_another_folder_and_a_file_changed_meanwhile_is_not_lost(tmp_path):
    (tmp_path / "mine.toml").write_text(shipped("airframes")["wing"].read_text())
    (tmp_path / "elsewhere").mkdir()
    document, draft = opened(tmp_path, TEMPLATE.replace('"wing" ', '"mine.toml" '))
    document.path.write_text(theirs := TEMPLATE + "# theirs\n")
    with pytest.raises(InputError, match="another program has changed it"):
        document.save(draft.data)
    with pytest.raises(InputError, match="cannot be written"):
        document.save(draft.data, tmp_path / "absent" / "plan.toml")
    assert document.path.read_text() == theirs
    document.save(draft.data, tmp_path / "elsewhere" / "plan.toml")
    assert list(load_plan(document.path).airframes) == [str(tmp_path / "mine.toml"), "wing"]
    document.save(draft.data, tmp_path / "back.toml")
    assert list(load_plan(document.path).airframes) == ["mine.toml", "wing"]


def test_a_wrong_value_opens_to_be_mended_and_a_file_that_is_no_plan_is_refused(tmp_path):
    document, draft = opened(tmp_path, TEMPLATE.replace("id = 2", "id = 7").replace("offset = 5", 'offset = "five"'))
    with pytest.raises(InputError) as error:
        document.build(draft.data)
    assert labelled_error(str(error.value), draft.data).startswith("Aircraft 7, ahead by: ")
    for text in ("format = 1\naircraft = 5", 'format = 1\nsite = "here"', "name = 'x'", TEMPLATE + "Loss = 0"):
        with pytest.raises(InputError, match=r"plan\.toml"):
            opened(tmp_path, text)


def test_findings_name_the_fields_and_places_that_the_planner_shows():
    said = [each.text for each in check_plan(make_plan(stack(8), CIRCLE | {"radius_m": 15}))]
    shown = " ".join(map(with_labels, said))
    assert any("at w = " in text for text in said)
    assert re.search(r"at -?\d+ m east", shown)
    assert not re.search(r"w = |formation\.\w|limits\.\w", shown)
    assert with_labels("set limits.ceiling_m = 150, or formation.relay") == 'set "Ceiling" to 150, or formation.relay'


def test_a_plan_in_flight_is_saved_with_its_airframe_and_over_its_own_comments(tmp_path):
    (tmp_path / "mine.toml").write_text(shipped("airframes")["wing"].read_text())
    plan = make_plan(stack(2, airframe="mine.toml"), folder=tmp_path)
    (path := tmp_path / "elsewhere" / "plan.toml").parent.mkdir()
    path.write_text(TEMPLATE)
    save_flown(plan, path)
    assert load_plan(path).aircraft[1].assignment == plan.aircraft[1].assignment
    assert "# CHANGE THIS" in path.read_text()


def test_a_gesture_is_undone_in_one_step_and_leaves_no_trace():
    draft = Draft({"log": []})
    for step in (1, 2, 3):
        draft.edit(lambda data, step=step: data["log"].append(step), "drag")
    draft.edit(lambda data: data["log"].append(4))
    assert draft.data == {"log": [3, 4]}
    draft.undo(), draft.undo()
    assert (draft.data, draft.can_undo) == ({"log": []}, False)
    draft.redo()
    draft.edit(lambda data: data["log"].append(5), "drag")
    assert (draft.data, draft.can_redo) == ({"log": [3, 5]}, False)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-35.3633, 149.1652", (-35.3633, 149.1652)),
        ("(\u221235.3633,149.1652)", (-35.3633, 149.1652)),
        ("43,4622; -1,2729", (43.4622, -1.2729)),
        ("43,4622 1,2729", (43.4622, 1.2729)),
        ("35°21'47.9\"S 149°09'54.7\"E", (-35.36331, 149.16519)),
        ("0.5° n, 78 30.0 w", (0.5, -78.5)),
        ("43,4622", None),
        ("149.1652, -35.3633", None),
        ("-35.3633 S, 149.1652 E", None),
        ("35 61 S 149 E", None),
    ],
)
def test_coordinates_are_read_as_maps_give_them_or_not_at_all(text, wanted):
    assert read_coordinates(text) == (wanted and pytest.approx(wanted, abs=1e-5))


def test_a_fence_stays_on_its_ground_and_the_height_of_another_place_is_never_kept():
    data = {"site": dict(SITE), "fence": [{"centre_m": [300, 0]}, {"points_m": [[0, 0], [0, 90], [90, 0]]}]}
    set_site(data, *site_frame(data).to_geodetic(50, 20, 0)[:2], None)
    assert (data["fence"][0]["centre_m"], data["fence"][1]["points_m"][1]) == ([250, -20], [-50, 70])
    assert data["site"]["ground_msl_m"] == SITE["ground_msl_m"]
    set_site(data, -35.3633, 149.1652, None)
    assert data["fence"][0]["centre_m"] == [250, -20]
    assert "ground_msl_m" not in data["site"]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_each_pattern_is_a_go_and_is_drawn_where_it_will_fly(pattern):
    document, data = fleet_of(3)
    data["shape"]["direction"] = -1
    Arrangement(data, 0, 12).arrange(pattern)
    plan = document.build(data)
    assert verdict(check_plan(plan)) is Level.GO
    flown_m = np.array([Track(plan, each).points_m for each in plan.aircraft.values()])
    drawn_m = np.array([mark.position_m for mark in sketch(data, 0, 12).marks])
    assert abs(flown_m - drawn_m[:, None]).max(axis=(0, 2)).min() < 1


def test_every_kind_of_shape_is_whole_at_once_and_the_aircraft_keep_their_distances():
    document, data = fleet_of(2)
    for kind in (*KINDS, "circle"):
        with keeping_distances(data, 12):
            shape_edits.set_kind(data, ("shape",), kind, data["shape"])
        assert document.build(data).file.shape.kind == kind
        if kind in ("formula", "circle", "ellipse", "torus"):
            assert Arrangement(data, 0, 12).places_m()[1, 3] < -30
    before_m = Arrangement(data, 0, 12).places_m()[1, 3]
    with keeping_distances(data, 12):
        data["formation"]["spacing"] = "metres"
    assert data["aircraft"][1]["offset"] == pytest.approx(before_m, abs=1)


def test_the_handles_move_size_and_turn_what_they_are_on():
    document, data = fleet_of(2, "ellipse")
    with keeping_distances(data, 12):
        shape_edits.set_kind(data, ("aircraft", 1, "shape"), "formula", data["shape"])
    before = document.build(data)
    *_, cross = shape_handles(data, ("shape",), together=True)
    cross.drag(data, cross.at_m + 30 - 10j)
    for id_, aircraft in document.build(data).aircraft.items():
        moved_m = aircraft.assignment.route.samples.points_m - before.aircraft[id_].assignment.route.samples.points_m
        assert abs(moved_m - (30, -10, 0)).max() < 1e-6
    next(shape_handles(data, ("shape",), together=False)).drag(data, 30 + 190j)
    assert document.build(data).aircraft[1].assignment.route.jet([0]).point == pytest.approx((30, 190, 70))


def test_the_links_and_the_phases_follow_the_aircraft_that_come_and_go():
    document, data = fleet_of(4)
    fleet_edits.add_phase(data)
    Arrangement(data, 1, 12).arrange("Stack")
    fleet_edits.toggle_edge(data, 1, 4)
    fleet_edits.set_id(data, 2, 9)
    fleet_edits.remove_aircraft(data, 1)
    fleet_edits.add_aircraft(data)
    plan = document.build(data)
    assert sorted(map(sorted, plan.graph.edges)) == [[1, 9], [2, 4], [4, 9]]
    assert [shift_m[2] for shift_m in plan.phases[1].shifts_m.values()] == [-30, 10, 30, 0]
    assert not any(map(any, plan.phases[0].shifts_m.values()))


def test_a_rehearsals_faults_and_commands_follow_the_aircraft_that_they_name():
    document, data = fleet_of(3)
    data["sitl"] = {
        "fault": [{"kind": "gps", "aircraft": id_, "at_s": 9} for id_ in (1, 2)],
        "order": [{"verb": "hold", "at_s": 9} | named for named in ({"aircraft": 2}, {"aircraft": [1, 2, 3]}, {})],
    }
    fleet_edits.set_id(data, 0, 7)
    fleet_edits.remove_aircraft(data, 1)
    sitl = document.build(data).file.sitl
    assert [fault.aircraft for fault in sitl.fault] == [7]
    assert [order.aircraft for order in sitl.order] == [(7, 3), ()]  # the first has not become one for all


def test_a_remedy_writes_out_the_points_that_it_changes_and_that_came_from_files(tmp_path):
    corners_deg = [(43.455, 1.265), (43.455, 1.281), (43.469, 1.281), (43.469, 1.265)]
    (tmp_path / "field.poly").write_text("".join(f"{lat} {lon}\n" for lat, lon in corners_deg))
    (tmp_path / "route.csv").write_text("east_m,north_m,up_m\n0,0,60\n300,0,60\n300,200,60\n0,200,60\n")
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": "pi/4"}]
    shape = {"kind": "spline", "points_file": "route.csv"}
    document = PlanDocument(str(write_plan(tmp_path, fleet, shape, fence=[{"keep": "in", "file": "field.poly"}])))
    data = deepcopy(document.saved)
    plan = document.build(data)
    remedy = next(combined_remedies(plan))
    apply_remedy(data, plan.file, remedy.plan.file)
    assert document.build(data).file == remedy.plan.file
    assert ("points_file" in data["shape"], "file" in data["fence"][0]) == (False, False)

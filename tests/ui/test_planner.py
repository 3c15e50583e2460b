"""The planner, worked by mouse and keys."""

import socket

import pytest

from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.plan.loading import load_plan
from gcs.plan.schema import (
    AircraftEntry,
    Coverage,
    Fence,
    Formation,
    GainOverrides,
    Limits,
    MissionPhase,
    MotionTable,
    Site,
)
from gcs.plan.shapes import KINDS
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, crowded, stack, write_plan


@pytest.mark.long
def test_four_aircraft_are_planned_from_nothing_over_a_map_and_terrain_and_form_up(
    planner, tile_server, data, tmp_path
):
    from PyQt5.QtCore import QPointF, Qt

    hands = planner()
    window = hands.window
    assert hands.said == ["Next: say where the site is, on the Site page."]
    hands.type("coordinates", "-35.36, 149.17").add_source(window.map_menu, "Ours", tile_server.url, "Our credit")
    hands.click("Terrain file...").name_file(data / "public" / "terrain" / "S36E149.hgt.zip")
    east_m, north_m, _ = window.board.frame.to_enu(-35.3633, 149.1652, 0)
    hands.click("Set it on the map").on_map(complex(east_m, north_m)).type("wind_mps", "2").click("Fit")
    assert hands.page.fields["ground_msl_m"].lines[0].text() == "585"

    hands.open("Shape").pick("kind", "Circle").zoom_out(5).on_map(150, 160, 170).on_map(0, 20j, 40j)
    hands.open("Fences").click("Draw keep-in")
    for corner_m in (-500 - 380j, 500 - 380j, 500 + 420j, -500 + 420j):
        hands.on_map(corner_m)
    hands.right_click(0).click("Circle").on_map(170 + 40j).open("Aircraft")
    for _ in range(4):
        hands.click("Add an aircraft")
    assert hands.checked().said[0] == "NO-GO"
    assert not window.fly.isEnabled()
    breach = hands.panel.result.findings[0]
    assert (breach.topic, breach.place_m) == ("fence", pytest.approx((170, 40), abs=10))
    mark = (
        window.map.grab()
        .toImage()
        .pixelColor((hands.panel.overlay.at_px(complex(*breach.place_m)) + QPointF(-6, -24)).toPoint())
    )
    assert mark.name() == window.view_state.theme.alarm

    hands.open("Fences").on_map(170 + 40j, 440 + 350j).open("Formation").click("Stack").press("z", Qt.ControlModifier)
    view = hands.click("Vee").page.view
    hands.mouse(view, view.to_px(0, 3), view.to_px(0, 3) + QPointF(-12, 0))
    hands.click("Draw links").mouse(view, view.to_px(0, 0), view.to_px(0, 2))
    hands.open("Phases").click("Add a phase").click("Change its formation").click("Line").checked()
    assert hands.said[0].startswith("GO")
    assert (
        50
        < min(
            (each - hands.panel.profile.profile.ground_m).min()
            for each in hands.panel.profile.profile.heights_m.values()
        )
        < 75
    )
    assert hands.look(lambda: window.map.tiles.arrivals > 1).window.map.tiles.credit == "Our credit"

    hands.click("Fly").name_file(path := tmp_path / "field.toml")
    assert (window.isVisible(), window.arguments) == (False, ["fly", str(path)])
    plan = load_plan(path)
    assert (plan.frame.lat_deg, plan.frame.lon_deg) == pytest.approx((-35.3633, 149.1652), abs=1e-5)
    assert (plan.file.shape.centre_m, plan.file.shape.radius_m) == ((0, 40, 70), 170)
    assert (len(plan.graph.edges), len(plan.fence), len(plan.phases)) == (5, 2, 2)
    assert plan.aircraft[4].entry.shift_m[0] < -60
    assert plan.ground is not None
    findings = check_plan(plan)
    assert verdict(findings) is not Level.NO_GO
    flight = Watched(plan, findings=findings).fly(110)
    assert flight.phases == [AircraftStatus.FORMATION] * 4
    assert max(abs(edge.error_m[0]) for edge in flight.station.snapshot.edges) < 3


def test_terrain_is_shown_or_its_fault_named_before_there_is_a_shape(planner, data, tmp_path):
    hands = planner().type("coordinates", "43.46, 1.27")
    (tmp_path / "a.hgt").touch()
    assert "not named as an SRTM tile" in hands.click("Terrain file...").name_file(tmp_path / "a.hgt").said[1]
    hands.click("Terrain file...").name_file(data / "public" / "terrain" / "S36E149.hgt.zip")
    assert "N43E001.hgt is missing" in hands.said[1]
    assert hands.window.map.ground is None
    assert len(hands.type("coordinates", "-35.27, 149.17").said) == 1
    assert hands.window.map.ground.up_m([(0, 0), (-890, 130)]) == pytest.approx([0, 160], abs=8)


def test_a_site_that_is_rubbed_out_does_not_lend_its_height_to_the_next(planner):
    hands = planner().type("ground_msl_m", "185").type("coordinates", "43.46, 1.27").type("name", "a")
    assert hands.type("coordinates", "43.4601, 1.27").window.editing.data["site"]["ground_msl_m"] == 185
    hands.type("coordinates", "").type("name", "b").type("coordinates", "-35.27, 149.17")
    assert hands.said[0].startswith("Next: give the site's ground elevation")


@pytest.mark.long
def test_the_holding_circles_come_into_view_as_aircraft_are_added(planner):
    hands = planner().type("coordinates", "43.46, 1.27").type("ground_msl_m", "185").open("Shape")
    before = hands.pick("kind", "Circle").open("Aircraft").window.map.area
    for _ in range(5):
        hands.click("Add an aircraft")
    hands.look(lambda: hands.window.editing.last_plan and 5 in hands.window.editing.last_plan.aircraft)

    def in_view(area):
        parts_m = [each[..., :2] for each in hands.panel.overlay.extent_m()]
        return all(((area.low_m[:2] < each) & (each < area.high_m[:2])).all() for each in parts_m)

    assert (in_view(before), in_view(hands.window.map.area)) == (False, True)
    before = hands.window.map.area
    hands.type("fallback_m", "0", "600", "90").checked()
    assert (in_view(before), in_view(hands.window.map.area)) == (False, True)


def test_a_route_is_clicked_out_reshaped_and_imported(planner, tmp_path):
    hands = planner(write_plan(tmp_path)).open("Shape").zoom_out(3).click("Click out a route")
    for point_m in (150, 150j, -150, -150j):
        hands.on_map(point_m)
    hands.click("Done").on_map(75 + 75j, 110 + 110j).on_map(-150, -170).type("point", "-170", "0", "5").right_click(
        -150j
    )
    wanted_m = ((150, 0, 0), (110, 110, 0), (0, 150, 0), (-170, 0, 5))
    assert hands.checked().panel.result.plan.file.shape.points_m == wanted_m

    (tmp_path / "bad.csv").write_text("east_m,north_m,up_m\n1,2,high\n")
    assert "bad.csv" in hands.click("Import a route...").name_file(tmp_path / "bad.csv").said[0]
    (tmp_path / "route.csv").write_text("east_m,north_m,up_m\n200,0,50\n0,200,60\n-200,-50,70\n")
    hands.click("Import a route...").name_file(tmp_path / "route.csv").checked()
    assert hands.panel.result.plan.aircraft[1].assignment.route.jet([0]).point == pytest.approx((200, 0, 50))
    assert hands.click("Undo").checked().panel.result.plan.file.shape.points_m == wanted_m


def test_an_imported_fence_lies_where_its_file_says(planner, data, tmp_path):
    site, path = {"lat_deg": -35.3633, "lon_deg": 149.1652, "ground_msl_m": 585}, data / "public/fence/CMAC-fence.txt"
    hands = planner(write_plan(tmp_path, site=site)).open("Fences").click("Import...").name_file(path)
    (drawn,) = hands.panel.overlay.sketch.fences
    (filed,) = load_plan(write_plan(tmp_path, site=site, fence=[{"file": str(path)}])).fence
    assert drawn.keep_in
    assert abs(drawn.outline_m - filed.outline_m).max() < 0.06


def test_every_key_has_a_field_and_only_those_that_apply_are_shown(planner, tmp_path):
    fence = [{"keep": "in", "centre_m": [0, 0], "radius_m": 900}]
    hands = planner(write_plan(tmp_path, fence=fence, phase=[{"name": "next"}]))
    shown = set()
    for title in hands.panel.pages:
        if title == "Phases":
            hands.open(title).choose(hands.page.list, 1)
        shown |= hands.open(title).page.fields.keys()
    assert "velocity_mps" not in hands.type("follow", "99").page.fields
    assert "link" in hands.page.fields
    by_other_means = {"lat_deg", "lon_deg", "shape", "gains", "points_m", "offsets", "shifts_m", "paparazzi"}
    only_in_the_file = {
        "relay",
        "file",
        "permitted",
        "sitl",
        "water_msl_m",
    }  # the last has a field once there is terrain
    for model in (Site, Formation, GainOverrides, Limits, AircraftEntry, Fence, MissionPhase, MotionTable, Coverage):
        assert set(model.model_fields) - shown <= by_other_means | only_in_the_file
    hands.open("Shape").pick("owner", "All")
    for index in range(len(KINDS)):
        hands.pick("kind", hands.page.fields["kind"].menu.itemText(index))
        keys = KINDS[hands.window.editing.data["shape"]["kind"]].model_fields.keys()
        assert hands.page.fields.keys() - {"owner", "point", "together"} == keys - {"points_m"}


def test_a_field_keeps_the_keyboard_and_a_mistake_is_named_by_its_label(planner, tmp_path):
    from PyQt5.QtCore import Qt

    hands = planner(write_plan(tmp_path)).open("Shape").type("radius_m", "-5").press(Qt.Key_Return).checked()
    (line,) = hands.page.fields["radius_m"].lines
    assert (line.hasFocus(), hands.said) == (True, ["Radius: must be greater than 0, not -5"])
    assert not hands.window.rehearse.isEnabled()
    hands.press("z", Qt.ControlModifier)
    assert (line.text(), hands.window.unsaved) == (str(CIRCLE["radius_m"]), False)


def test_closing_never_loses_a_change_and_half_a_plan_opens_again(planner, tmp_path):
    hands = planner(path := tmp_path / "new.toml").type("name", "Half done")
    assert not hands.window.close()
    hands.click("Cancel", hands.dialog())
    assert not hands.window.close()
    assert not hands.click("Save", hands.dialog()).window.isVisible()
    assert planner(path).page.fields["name"].lines[0].text() == "Half done"


@pytest.mark.long
def test_rehearse_saves_and_starts_a_station_and_its_failure_is_told(planner, tmp_path, monkeypatch):
    from gcs.runtime.window_client import running

    monkeypatch.delenv("QT_QPA_PLATFORM")  # so that it opens no window
    monkeypatch.delenv("DISPLAY", raising=False)
    hands = planner(write_plan(tmp_path, stack(1))).type("name", "Saved first").checked().click("Rehearse")
    process = hands.window.rehearsal.process
    try:
        assert hands.look(running).window.fly.toolTip() == "Close the rehearsal first."
        assert [(each.pid, each.title) for each in running()] == [(process.pid, "rehearsal of Saved first")]
    finally:
        process.kill()
    assert hands.look(lambda: hands.window.rehearsal is None).said[0].startswith("The rehearsal failed")


@pytest.mark.parametrize("armed", [False, True])
def test_the_site_and_the_aircraft_are_taken_from_what_is_heard(planner, monkeypatch, armed):
    from pymavlink.dialects.v20 import ardupilotmega as mav

    from gcs.ui.planner.model import listener

    monkeypatch.setattr(listener, "_LISTEN_S", 0.4)
    px4, camera = mav.MAVLink(None, 7, 1), mav.MAVLink(None, 7, 100)
    frames = [
        px4.heartbeat_encode(mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_PX4, 128 * armed, 0, 3).pack(px4),
        px4.global_position_int_encode(1, -353633000, 1491652000, 584_300, 0, 3, -2, 0, 0).pack(px4),
        camera.global_position_int_encode(1, 100000000, 100000000, 0, 0, 0, 0, 0, 0).pack(camera),
    ]
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.bind(("127.0.0.1", 0))
        place = radio.getsockname()
    link, hands = f"udpin:127.0.0.1:{place[1]}", planner()

    def listen(text):
        start = hands.type_in(hands.page.listening.links, link).click(text).page.listening.start
        with socket.socket(type=socket.SOCK_DGRAM) as radio:
            hands.look(lambda: radio.sendto(b"".join(frames), place) and start.isEnabled())
        return hands.window.editing.data

    site = listen("Take it from an aircraft")["site"]
    assert site == ({} if armed else {"lat_deg": -35.3633, "lon_deg": 149.1652, "ground_msl_m": 584.3})
    assert ("It must be disarmed" in hands.said[0]) == armed
    hands.open("Aircraft")
    assert listen("Add those that are heard")["aircraft"] == [{"id": 7, "airframe": "px4-wing", "link": link}]


def test_the_launcher_opens_the_planner_on_a_new_plan_or_the_chosen_one(qt):
    from gcs.ui.start_screen import StartScreen

    qt.addWidget(screen := StartScreen())
    screen.new.click()
    assert screen.arguments == ["edit"]
    screen.edit.click()
    assert screen.arguments == ["edit", "astern-metres"]


def test_a_label_moves_from_under_a_handle(planner, tmp_path):
    overlay = planner(write_plan(tmp_path)).open("Shape").panel.overlay
    (cross,) = (each.at_m for each in overlay.handles if each.look == "move")
    above_m = cross + 22j / overlay._map.px_per_m
    assert overlay.label_place(above_m, 90).y() > overlay.at_px(cross).y() + 23


def test_a_route_that_is_in_hand_is_put_down_when_its_phase_is_undone(planner, tmp_path):
    hands = planner(write_plan(tmp_path)).open("Phases").click("Add a phase").click("Change its shape")
    editing = hands.click("Click out a route").click("Undo").on_map(50).window.editing
    assert (editing.tool, hands.window.unsaved) == (None, False)


def test_an_empty_part_of_a_field_takes_the_default_that_it_shows(planner, tmp_path):
    hands = planner(write_plan(tmp_path)).open("More").type("velocity_mps", "", "2")
    assert hands.page.fields["velocity_mps"].lines[0].placeholderText() == "0"
    assert hands.window.editing.data["motion"] == {"velocity_mps": [0, 2]}
    # A height that is rubbed out is never taken as 0.
    hands.open("Shape").type("centre_m", "0", "0", "").checked()
    assert hands.said == ["Centre, up: is empty; give a number"]


def test_the_caption_calls_heights_old_only_while_some_are_drawn(planner, tmp_path):
    def caption_after(hands, name):
        hands.look(lambda: hands.panel.result).look()
        hands.window.editing.draft.edit(lambda data: data.update(name=name))
        hands.panel.profile.refresh()
        return hands.panel.profile.caption.text()

    assert "before the last change" in caption_after(planner(write_plan(tmp_path)), "a")
    assert "once the plan is complete" in caption_after(planner(), "b")


@pytest.mark.long
def test_a_click_applies_a_remedy_and_one_undo_takes_it_back(planner, tmp_path):
    path = write_plan(tmp_path, **crowded(8, CIRCLE | {"centre_m": [0, 0, 70], "radius_m": 150}, 15))
    hands = planner(path).checked()
    before = hands.window.editing.data
    assert hands.said[0] == "NO-GO"
    for row in (1, 2):
        assert hands.said[row].startswith("Click to apply: ")
        remedy = hands.panel.result.remedies[row - 1]
        hands.choose(hands.panel.findings, row).checked()
        assert hands.said[0].startswith("GO")
        assert hands.panel.result.plan.file == remedy.plan.file
        assert hands.window.editing.data["aircraft"] == before["aircraft"]
        assert hands.click("Undo").checked().window.editing.data == before

"""The real window is driven by key and mouse, and the simulated aircraft are watched."""

import re

import numpy as np
import pytest

from gcs.logs.reader import McapLog
from gcs.runtime.requests import InjectFault, PreviewPlan, Quit
from gcs.station.fleet.state import Action, Severity, Verb
from gcs.station.fleet.status import AircraftStatus
from gcs.ui.views.truth_line import TruthLine
from scripts.harness.plans import CIRCLE, make_plan, stack
from scripts.harness.processes import wait_until


def off_circle_m(desk, id_, centre_m=(0, 0), radius_m=120):
    east_m, north_m, _ = desk.flight.body(id_).position_m
    return abs(np.hypot(east_m - centre_m[0], north_m - centre_m[1]) - radius_m)


@pytest.mark.long
def test_a_whole_flight_from_the_window(desks):
    desk = desks.live(engage=False)
    window, flight = desk.window, desk.flight
    assert window.banner.kind.text() == "REHEARSAL"

    desk.press("e")
    assert window.prompt.details.entries[0] == ("NO-GO", Severity.ALARM)
    desk.press("y")
    assert not desk.sent
    desk.press("x", "u", "y").fly(12)
    assert desk.sent == [Action(Verb.UPLOAD)]
    assert [desk.cell(row, "plan").text() for row in (0, 1)] == ["confirmed"] * 2
    assert flight.mode(1) == flight.mode(2) != "GUIDED"

    desk.click(window.commands.buttons[Verb.ENGAGE])
    assert window.prompt.details.entries[0][0].startswith("GO")
    desk.click(window.prompt.buttons["y"]).fly(50)
    assert max(off_circle_m(desk, id_) for id_ in (1, 2)) < 8

    desk.write("Shape", radius_m="2*80")
    assert window.map.preview.file.shape.radius_m == 160
    desk.hands.on_map(0, 60 + 40j).checked()
    assert [line.text() for line in desk.hands.page.fields["centre_m"].lines] == ["60", "40", "60"]
    assert flight.station.plan.file.shape.radius_m == 120
    desk.click(window.editor.upload).press("y").fly(60).checked()
    assert max(off_circle_m(desk, id_, (60, 40), 160) for id_ in (1, 2)) < 3
    assert window.map.preview is None
    assert desk.hands.said[0] == "This is the plan in use"

    desk.pick(window.rehearsal_controls.fault, "takeover").open("Errors").press("2")
    desk.click(window.rehearsal_controls.inject).fly(4)
    assert flight.mode(1) == "GUIDED" != flight.mode(2)
    assert desk.headline.startswith("aircraft 2: taken over")

    desk.press(" ").fly(45)
    flight.assert_circles(1, flight.fallback_m(1))
    assert flight.mode(2) != "GUIDED"


@pytest.mark.long
def test_a_command_goes_only_to_the_aircraft_that_the_question_named(desks):
    desk = desks.live().fly(10)
    desk.press("2", "r")
    assert desk.window.prompt.text.text() == "Return aircraft 2?"
    desk.window.chooser.choose(1)
    desk.press("y").fly(50)
    assert (desk.flight.mode(1), desk.flight.mode(2)) == ("GUIDED", "RTL")
    assert "aircraft 2 returning" in desk.headline

    desk.press("l", "x", "y", "7", "h", "y")  # cancelled, and then an id that nobody has
    assert len(desk.sent) == 1
    desk.press("1", "l", "y").fly(5)
    assert desk.flight.phases == [AircraftStatus.RELEASED, AircraftStatus.RETURNING]


def test_hold_all_is_one_action_even_while_asking_or_typing(desks):
    from PyQt5.QtCore import Qt

    desk = desks.live().press("1", "r", " ", "y")
    assert desk.sent == [Action(Verb.HOLD)]
    desk.write("Shape", centre_m="0;0;70 ")
    assert [each for each in desk.sent if not isinstance(each, PreviewPlan)] == [Action(Verb.HOLD)]
    desk.press(Qt.Key_F12).click(desk.window.commands.hold_all_button)
    assert [each for each in desk.sent if not isinstance(each, PreviewPlan)] == [Action(Verb.HOLD)] * 3


def test_a_lost_link_looks_stale_everywhere_and_leaves_a_gap(desks):
    desk = desks.live().fly(12).press("2")
    window = desk.window
    desk.pick(window.rehearsal_controls.lasting, "for 5 s").click(window.rehearsal_controls.inject).fly(4).press("a")
    assert desk.headline == "aircraft 2: no fresh position"
    assert [desk.cell(row, "alt m").font().strikeOut() for row in (0, 1)] == [True, False]
    assert (desk.cell(0, "id").text(), desk.cell(0, "path m").text()) == ("2", "-")
    assert [(mark.fresh, mark.target_m is None) for mark in window.map.marks] == [(True, False), (False, True)]

    desk.fly(5).open("Links")
    assert not desk.cell(1, "alt m").font().strikeOut()
    traces = window.pages["Links"].plots[0][2]
    assert [len(path.toSubpathPolygons()) for _, path in traces.lines] == [1, 2]
    assert any(line.x1() == line.x2() == pytest.approx(12.4) for _, line in traces.marks)


def test_a_silent_or_stopped_station_is_never_shown_as_well(desks):
    desk = desks.live().fly(10)
    desk.wall_s += 4
    assert desk.look().headline == "Nothing from the station for 4 s"
    assert desk.cell(0, "alt m").font().strikeOut()
    assert not any(mark.fresh for mark in desk.window.map.marks)
    assert "station" not in desk.fly(1).headline

    desks.stop_station()
    assert desk.look(lambda: desk.source.ended).headline == "The station has stopped"
    assert not desk.window.commands.hold_all_button.isEnabled()
    assert desk.window.close()


def test_practice_controls_reach_the_simulation(desks):
    desk = desks.live()
    controls = desk.window.rehearsal_controls
    controls.wind_mps.setValue(4)
    controls.wind_from_deg.setValue(270)
    desk.click(controls.set_wind).pick(controls.speed, "5x").fly(0.2).press("p").fly(0.2)
    assert desk.flight.world.wind_mps[:2] == pytest.approx((4, 0), abs=1e-9)
    assert (desk.flight.pace.speed, desk.flight.pace.paused) == (5, True)
    desk.wall_s += 60
    assert "PAUSED" in desk.look().window.banner.time.text()
    assert not desk.source.trouble

    kinds = [controls.fault.itemText(index) for index in range(controls.fault.count())]
    desk.press("1")
    for kind in kinds:
        desk.pick(controls.fault, kind).click(controls.inject)
    desk.fly(0)
    assert sum(isinstance(request, InjectFault) for request in desk.sent) == len(kinds) >= 6
    desk.look(lambda: sum("operator: fault" in event.text for event in desk.source.events) == len(kinds))


@pytest.mark.parametrize(("key", "sent"), [("k", []), ("h", [Quit("hold")]), ("r", [Quit("return")])])
def test_closing_asks_what_should_happen_to_the_aircraft(desks, key, sent):
    desk = desks.live()
    assert not desk.window.close()
    assert desk.press("x").window.isVisible()
    desk.press("q", key)
    assert desk.sent == sent
    assert desk.window.isVisible() == bool(sent)
    desks.stop_station()
    desk.look(lambda: not desk.window.isVisible())


@pytest.mark.long
def test_a_new_window_has_the_history_once(desks):
    first = desks.live().fly(30)
    first.flight.flush()
    wait_until(lambda: McapLog(desks.log).duration_s >= 30)
    second = desks.live()
    times_s = second.source.history.t_s[: second.source.history.count]
    assert times_s[0] < 0.5
    assert np.diff(times_s) == pytest.approx(0.2, abs=0.01)
    assert sorted(map(str, second.source.events)) == sorted(map(str, first.look().source.events))


@pytest.mark.long
def test_a_wrong_edit_is_explained_and_cannot_be_uploaded_and_a_right_one_is_saved(desks, tmp_path):
    from gcs.plan.loading import load_plan
    from gcs.ui.data.recent import recent_plans

    desk = desks.live(make_plan(stack(3)))
    editor = desk.window.editor
    hands = desk.write("Formation", offset="pi/").hands
    assert hands.said[1].startswith("Aircraft 1, ahead by: ")
    assert not editor.upload.isEnabled()
    assert not editor.save.isEnabled()
    assert not any(hands.open("Aircraft").page.fields[key].isEnabled() for key in ("id", "airframe", "link"))

    hands.click("Undo").choose(hands.page.list, 1).open("Formation").pick("graph", "Star: all with the first")
    desk.write("Formation", offset="pi/4").write("More", path_per_m="0.05")
    editor.save_to(tmp_path / "saved.toml")
    saved = load_plan(tmp_path / "saved.toml")
    assert saved.graph.edges == [(1, 2), (1, 3)]
    assert saved.aircraft[2].entry.offset == pytest.approx((np.pi / 4,))
    assert saved.aircraft[3].assignment.law_gains.path_per_m == 0.05
    assert recent_plans() == [(tmp_path / "saved.toml").resolve()]
    assert not desk.click(editor.revert).checked().window.editor.upload.isEnabled()


@pytest.mark.long
def test_an_edit_survives_a_change_of_phase_and_does_not_undo_it(desks):
    desk = desks.live(make_plan(phase=[{"name": "wide", "shape": {**CIRCLE, "radius_m": 150}}])).fly(10)
    desk.write("More", path_per_m="0.03").click(desk.window.commands.buttons[Verb.NEXT]).press("y").fly(8)
    assert "phase 2 of 2: wide" in desk.window.banner.time.text()
    assert np.ptp(desk.window.map.outlines_m()[0][:, 0]) == pytest.approx(300, abs=1)
    desk.checked().click(desk.window.editor.upload).press("y").fly(8)
    flown = desk.flight.station.plan.aircraft[1].assignment
    assert (flown.shape.radius_m, flown.law_gains.path_per_m) == (150, 0.03)


@pytest.mark.long
def test_a_rehearsal_shows_the_truth_beside_what_the_station_believes(desks):
    sitl = {"fault": [{"kind": "baro", "aircraft": 2, "at_s": 60, "for_s": 30, "rate_mps": 0.2}]}
    tolerant = {"formation": {"min_separation_m": 8, "avoidance": False}, "limits": {"height_error_m": 6}}
    desks.live(make_plan(sitl=sitl, **tolerant)).fly(140)
    late = desks.attach()  # as to a rehearsal that is paused
    (line,) = late.look(lambda: late.source.truth).look().window.findChildren(TruthLine)
    shown = re.search(r"truly (.*) m apart, under the minimum of 8.*the station believes (.*) m\)", line.text())
    assert [float(text) for text in shown.groups()] == pytest.approx([4, 10], abs=0.3)

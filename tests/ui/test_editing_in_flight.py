"""The Plan tab says what an edit would do, or why it cannot be flown, before the operator confirms it."""

import pytest

from scripts.harness.plans import make_plan

pytestmark = pytest.mark.long


def vee():
    shifts_m = [[0, 0, 0], [-25, -25, 0], [25, -25, 0]]
    return make_plan(
        [{"id": n + 1, "airframe": "wing", "shift_m": each} for n, each in enumerate(shifts_m)],
        {"kind": "circle", "centre_m": [0, 0, 70], "radius_m": 150},
        formation={"min_separation_m": 10},
        limits={"floor_m": 30},
    )


def test_the_question_says_which_circle_moves_and_that_is_the_one_flown(desks):
    desk = desks.live(vee()).fly(20).write("Shape", centre_m="0;0;45")
    desk.click(desk.window.editor.upload)
    said = [text for text, _ in desk.window.prompt.details.entries]
    assert "Aircraft 2 will hold at 57 m instead of 56 m." in said
    assert any(text.startswith("gcs first rewrites the return settings") for text in said)
    desk.press("y")
    assert (desk.hands.said[0], desk.window.editor.upload.isEnabled()) == ("Changed, and being uploaded", False)
    assert desk.fly(25).checked().hands.said[0] == "This is the plan in use"
    assert desk.flight.fallback_m(2)[2] == desk.flight.autopilot(2).modes.rally_m[0][2] == 57


def test_an_edit_that_the_station_would_refuse_is_a_no_go_as_soon_as_that_is_so(desks):
    desk = desks.live(vee()).fly(20)
    desk.source.kind = "flight"
    desk.write("Shape", centre_m="0;0;45")
    assert desk.window.editor.upload.isEnabled()
    desk.flight.order("release", 2)
    said = desk.fly(1).checked().hands.said
    assert said[1].startswith("NO-GO")
    assert "engage it or land it first" in said[2]
    assert not desk.window.editor.upload.isEnabled()


def test_an_edit_that_fails_after_it_was_confirmed_is_put_in_front_of_the_operator(desks):
    desk = desks.live(vee()).fly(20).write("Shape", centre_m="0;0;45")
    desk.flight.blocks = lambda _, frame: frame.name == "PARAM_SET"
    desk.click(desk.window.editor.upload).press("y").fly(45).look(lambda: desk.window.prompt.question)
    assert desk.window.prompt.text.text() == "The changed plan is NOT being flown."
    assert "did not confirm" in desk.window.prompt.details.entries[0][0]

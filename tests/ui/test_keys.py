"""The window's keys cannot surprise, whatever the plan's editor is made of."""

from dataclasses import replace

import pytest

from gcs.station.fleet.state import Action, Verb
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.plans import make_plan, stack

HOLD_ALL = Action(Verb.HOLD)
WORDS = "0, 0, 70 hy ry qh"


@pytest.fixture
def desk(desks):
    return desks.live(make_plan(stack(4)), engage=False)


def in_editor(desk, widget):
    widget.setParent(desk.window.editor)
    widget.setGeometry(20, 200, 100, 25)
    desk.open("Plan")
    widget.show()
    return widget


def test_typing_goes_on_wherever_the_focus_goes_until_esc(desk):
    from PyQt5.QtCore import Qt
    from PyQt5.QtWidgets import QDialog, QLineEdit, QListWidget

    from gcs.ui.style.widgets import button

    window = desk.window

    def lose_focus_on_enter():
        field = in_editor(desk, QLineEdit())
        field.returnPressed.connect(field.clearFocus)
        desk.click(field).press("7", Qt.Key_Return)
        assert field.text() == "7"

    def rebuild_the_form():
        field = in_editor(desk, QLineEdit())
        desk.click(field)
        field.setParent(None)

    def set_the_wind():
        desk.click(window.rehearsal_controls.wind_mps).click(window.rehearsal_controls.set_wind)
        desk.sent.clear()

    def close_a_dialog():
        dialog = QDialog(window)  # like the system's own file dialog, it has no field that we can see
        dialog.show()
        desk.qt.keyClick(dialog, Qt.Key_Escape)
        with desk.qt.waitActive(window):
            window.activateWindow()

    def be_told_something():
        desk.click(in_editor(desk, QLineEdit())).window.prompt.tell("a notice")

    for wander in (
        set_the_wind,
        close_a_dialog,
        lambda: desk.open("Plan"),
        lambda: desk.click(window.map),
        lose_focus_on_enter,
        rebuild_the_form,
        be_told_something,
        lambda: desk.click(in_editor(desk, button("takes no focus"))),
        lambda: desk.click(in_editor(desk, QListWidget()).viewport()),
    ):
        wander()
        desk.press(*WORDS)
        assert (desk.sent, window.prompt.question, window.view_state.selection) == ([], None, None)
        assert window.typing_notice.isVisible()
        assert "Space" not in window.commands.hold_all_button.text()
        desk.press(Qt.Key_F12, Qt.Key_Escape, " ")
        assert desk.sent == [HOLD_ALL] * 2
        assert not window.typing_notice.isVisible()
        desk.sent.clear()


def test_a_click_back_on_the_flight_makes_the_keys_commands(desk):
    window = desk.window
    for back in (window.map, window.table.viewport(), window.typing_notice):
        desk.click(window.rehearsal_controls.wind_mps).click(back).press(" ")
    desk.open("Plan").open("Errors").press(" ")
    assert desk.sent == [HOLD_ALL] * 4


@pytest.mark.long
def test_f12_holds_all_from_an_open_menu_or_a_dialog_and_their_letters_are_their_own(desk):
    from PyQt5.QtCore import Qt
    from PyQt5.QtWidgets import QDialog

    menu, dialog = desk.window.rehearsal_controls.fault, QDialog(desk.window)
    for show, target, hide in ((menu.showPopup, menu.view(), menu.hidePopup), (dialog.open, dialog, dialog.close)):
        show()
        for key in ("l", Qt.Key_F12):
            desk.qt.keyClick(target, key)
        hide()
    assert (desk.sent, desk.window.prompt.question) == ([HOLD_ALL] * 2, None)


def test_space_holds_all_from_an_open_menu_for_as_long_as_the_button_says_so(desk):
    menu = desk.window.chooser
    for _ in range(2):
        menu.showPopup()
        desk.qt.keyClick(menu.view(), " ")
        menu.hidePopup()
        assert desk.sent == [HOLD_ALL]
        desk.open("Plan")


def test_a_y_typed_ahead_or_held_down_answers_nothing(desk):
    from PyQt5.QtCore import QEvent, Qt
    from PyQt5.QtGui import QKeyEvent
    from PyQt5.QtWidgets import QApplication

    desk.press("r", "y", every_s=0.1).press("y")
    assert "before the question could be read" in desk.window.prompt.text.text()
    desk.press("r").hand_s += 1
    for key in (Qt.Key_R, Qt.Key_Y, Qt.Key_Space):
        QApplication.sendEvent(desk.window.body, QKeyEvent(QEvent.KeyPress, key, Qt.NoModifier, "", True))
    yes = desk.window.prompt.buttons["y"]
    desk.qt.mouseDClick(yes, Qt.LeftButton)
    desk.qt.mouseRelease(yes, Qt.LeftButton)
    assert not desk.sent
    assert desk.press(Qt.Key_Shift, "y").sent == [Action(Verb.RETURN)]


def test_a_question_lapses_with_time_or_when_what_it_is_about_changes(desk):
    window, source = desk.window, desk.source

    def change(id_):
        fleet = [
            replace(each, phase=AircraftStatus.TAKEN_OVER) if each.id == id_ else each
            for each in source.snapshot.aircraft
        ]
        source.snapshot = replace(source.snapshot, aircraft=fleet)

    for happen, why in (
        (lambda: setattr(desk, "hand_s", desk.hand_s + 600), "no answer in 30 s"),
        (lambda: change(2), "the state of aircraft 2 changed"),
        (lambda: setattr(source, "plan", make_plan(stack(4), name="other")), "the plan changed"),
        (lambda: setattr(source, "snapshot", replace(source.snapshot, stage="2 of 2")), "the phase changed"),
    ):
        desk.press("2", "r")
        happen()
        assert not desk.press("y").sent
        assert why in window.prompt.text.text()
    desk.press("r")
    change(3)
    assert desk.press("y").sent == [Action(Verb.RETURN, (2,))]
    desk.press("r").click(window.rehearsal_controls.wind_mps).press("y")
    assert len(desk.sent) == 1


def test_u_and_e_do_not_pass_over_an_edit_that_is_waiting(desk, monkeypatch):
    window, asked = desk.window, []
    desk.fly(8)
    monkeypatch.setattr(type(window.editor), "waiting", True)
    monkeypatch.setattr(window.editor, "ask_upload", lambda: asked.append(True))
    assert not desk.press("u", "y").sent
    assert asked
    assert "has an edit that the aircraft do not have" in window.prompt.text.text()
    assert not desk.press("e", "y").sent
    assert desk.press("e", "o").sent == [Action(Verb.ENGAGE)]


def test_typed_ids_choose_a_set_and_half_typed_ones_choose_nobody(desk):
    from PyQt5.QtCore import Qt

    assert desk.press(*"1,3-").window.chooser.words == "Aircraft 1,3-_"
    assert not desk.press(*"hyhy").sent
    desk.press(*"1,3-4", "h", "y", "2", "5", "r", "y", "r", "y")
    assert desk.window.chooser.words == "No aircraft 25"
    desk.press(Qt.Key_Backspace, "r", "y")
    assert desk.sent == [Action(Verb.HOLD, (1, 3, 4)), Action(Verb.RETURN, (2,))]

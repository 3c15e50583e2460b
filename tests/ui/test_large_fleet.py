"""Twenty aircraft at a glance, by mouse and keys."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gcs.logs.display import FLEET_COLUMNS
from gcs.station.fleet.state import Action, Alert, Followed, Severity, Verb
from scripts.harness.plans import make_plan, stack

ALARM = Alert(Severity.ALARM, "link", "link lost", (17,))
WARNING = Alert(Severity.WARNING, "battery", "battery at 24 percent", (12,))


@pytest.fixture
def desk(desks):
    return desks.live(make_plan(stack(20, 6)), engage=False)


def show(desk, changes=None, **whole):
    now = desk.source.snapshot
    fleet = [replace(each, **(changes or {}).get(each.id, {})) for each in now.aircraft]
    desk.source.snapshot = replace(now, aircraft=fleet, **whole)
    return desk.look().look()


def click(desk, widget, at, modifier=None):
    from PyQt5.QtCore import Qt

    desk.qt.mouseClick(widget, Qt.LeftButton, modifier or Qt.NoModifier, at)
    return desk.look()


def middle(desk, row):
    return desk.window.table.visualItemRect(desk.cell(row, "mode")).center()


@pytest.mark.long
def test_trouble_comes_into_view_but_no_row_moves_under_the_pointer(desk):
    from PyQt5.QtCore import Qt

    table, strip = desk.window.table, desk.window.strip
    table.scrollToBottom()
    show(desk, alerts=[ALARM, WARNING])
    assert (table.order[:3], table.rowAt(0)) == ([17, 12, 1], 0)
    assert desk.press("2", "0").window.table.rowAt(0) == 0

    table.viewport().setAttribute(Qt.WA_UnderMouse)
    at = middle(desk, 3)
    show(desk, {1: {"outcome": "a long story " * 20}}, alerts=[replace(ALARM, aircraft=(20,))])
    assert click(desk, table.viewport(), at).window.view_state.chosen == 2
    assert (strip.tiles[19].severity, strip.tiles[19].word) == (Severity.ALARM, "link")
    assert strip.isVisible()
    assert strip.rect().contains(strip.room_of(19))
    table.viewport().setAttribute(Qt.WA_UnderMouse, False)
    assert desk.look().window.table.order[:2] == [20, 1]
    assert desk.window.minimumSizeHint().width() <= 1366
    assert desk.window.minimumSizeHint().height() <= 680


@pytest.mark.long
def test_the_table_sorts_by_value_and_cuts_nothing_off(desk):
    from PyQt5.QtCore import QPoint

    table, mode = desk.window.table, "A block with a long name"
    changes = {id_: {"airspeed_mps": None} for id_ in range(1, 21)}
    changes |= {3: {"airspeed_mps": 9.5}, 5: {"airspeed_mps": 21.0, "mode": mode}, 8: {"airspeed_mps": 10.0}}
    changes[1]["outcome"] = "not engaged, for a reason that takes a good many words to tell in full"
    show(desk, changes, alerts=[WARNING])
    heading = QPoint(table.top.sectionViewportPosition(FLEET_COLUMNS.index("air m/s")) + 15, 8)
    assert click(desk, table.top.viewport(), heading).window.table.order[:5] == [12, 3, 8, 5, 1]
    assert click(desk, table.top.viewport(), heading).window.table.order[:5] == [12, 5, 8, 3, 1]
    assert table.columnWidth(FLEET_COLUMNS.index("mode")) >= table.sizeHintForColumn(FLEET_COLUMNS.index("mode")) - 1
    assert table.rowHeight(4) >= table.sizeHintForRow(4) - 4 > table.rowHeight(0)
    assert table.top.length() <= table.viewport().width()


@pytest.mark.long
def test_a_set_is_chosen_by_mouse_and_emptying_it_does_not_choose_all(desk):
    from PyQt5.QtCore import Qt

    table, strip = desk.window.table, desk.window.strip
    click(desk, table.viewport(), middle(desk, 1))
    click(desk, table.viewport(), middle(desk, 3), Qt.ControlModifier)
    click(desk, strip, strip.room_of(18).center(), Qt.ControlModifier)
    assert desk.press("h").window.prompt.text.text() == "Hold aircraft 2, 4, 19?"
    desk.press("y")
    for modifier in (None, Qt.ControlModifier):
        click(desk, strip, strip.room_of(0).center(), modifier)
    desk.press("r", "y")
    show(desk, alerts=[ALARM, WARNING]).press("w", "r", "y")
    assert desk.sent == [Action(Verb.HOLD, (2, 4, 19)), Action(Verb.RETURN, (12, 17))]


def test_an_acknowledged_alarm_stops_repeating_and_still_looks_grave_and_news_speaks_again(desks):
    from gcs.ui.style.theme import SEVERITY_BANNERS

    desk, said = desks.live(), []
    window = desk.window
    window.voice.muted, window.voice.say = False, said.append
    desk.source.pace = replace(desk.source.pace, paused=True)

    def after(wait_s, *alerts):
        said.clear()
        desk.wall_s += wait_s
        show(desk, alerts=list(alerts))
        return said

    assert after(0, ALARM) == after(21, ALARM) == [str(ALARM)]
    desk.press("k")
    assert after(21, ALARM) == []
    assert desk.headline == f"Acknowledged: {ALARM}"
    assert after(1, ALARM, WARNING) == [str(WARNING)]
    assert desk.headline == f"{WARNING}  (+1 more)"
    assert SEVERITY_BANNERS[Severity.ALARM][0] in window.banner.headline.styleSheet()

    click(desk, window.alerts.viewport(), window.alerts.visualItemRect(window.alerts.item(0)).center())
    assert after(21, ALARM, replace(WARNING, text="battery at 20 percent")) == []
    assert not window.acknowledge.isEnabled()
    for news in (replace(WARNING, severity=Severity.ALARM), replace(WARNING, text="something else"), ALARM):
        assert after(1, news) == [str(news)] == [desk.headline]
        desk.press("k")


def test_the_first_view_has_fences_circles_homes_and_what_is_followed_and_covered(desks):
    from PyQt5.QtGui import QColor

    from gcs.station.formation.coverage import Coverage

    fence = [{"keep": "in", "points_m": [[-900, -700], [900, -700], [900, 1500], [-900, 1500]]}]
    desk = desks.live(plan := make_plan(fence=fence), engage=False)
    view, state = desk.window.map, desk.window.view_state

    def in_view(*point_m):
        return view.rect().contains(*map(int, view.to_px(np.array(point_m, float))))

    coverage = Coverage(plan, 80)
    coverage.mark((80, -80))
    followed = Followed(desk.source.snapshot.t_s, (-500, 600), (0, 3))
    show(desk, {2: {"home_m": (600, 300)}}, followed=followed, covered=coverage.area, drift_m=(0, 900, 0))
    assert in_view(900, 1500, 0)
    assert in_view(-900, -700, 0)
    assert desk.colour_at(view, np.array([600.0, 300, 0])) == state.colour(2)
    assert desk.colour_at(view, np.array([-500.0, 600, 0])) == QColor(state.theme.ink)
    tinted = [desk.colour_at(view, np.array([*at, 0.0])).saturation() > 20 for at in ((60, 840), (-60, 960), (60, 960))]
    assert tinted == [True, False, False]
    desk.press("f").look()
    assert not in_view(-900, -700, 0)
    desk.press("f").look()
    assert in_view(-900, -700, 0)


def test_trouble_beyond_the_edge_of_the_map_is_pointed_to(qt):
    from PyQt5.QtCore import QPointF
    from PyQt5.QtGui import QPainter, QPixmap

    from gcs.ui.data.scene import Mark
    from gcs.ui.views.id_labels import out_of_view

    places = {1: QPointF(200, -900), 2: QPointF(200, -901), 3: QPointF(5000, 200), 4: QPointF(50, 50)}
    picture = QPixmap(400, 400)
    with QPainter(picture) as painter:
        found = list(out_of_view(painter, [(Mark(n, np.zeros(3), 0, None, 0, True), at) for n, at in places.items()]))
    assert [name for _, name, _ in found] == ["1 ↑", "2 ↑", "3 →"]
    assert all(picture.rect().contains(room) for _, _, room in found)
    assert not found[0][2].intersects(found[1][2])


@pytest.mark.long
def test_plots_give_the_values_under_the_pointer_and_a_replay_writes_a_report_and_an_export(desks, monkeypatch):
    from PyQt5.QtCore import QEvent, QPointF, Qt
    from PyQt5.QtGui import QDesktopServices, QMouseEvent
    from PyQt5.QtWidgets import QApplication, QFileDialog, QLineEdit

    desk = desks.live().fly(9.6).open("Steering")
    then = desk.source.snapshot
    _, plot, traces = desk.fly(3).window.pages["Steering"].plots[2]
    sheet = plot.getViewWidget()

    def point_at(t_s):
        at = QPointF(sheet.mapFromScene(plot.vb.mapViewToScene(QPointF(t_s, 70))))
        move = QMouseEvent(QEvent.MouseMove, at, Qt.NoButton, Qt.NoButton, Qt.NoModifier)
        QApplication.sendEvent(sheet.viewport(), move)
        desk.look()
        return traces.readout

    heights_m = {(each.id,): each.sample.position_m[2] for each in then.aircraft}
    assert {each.owner: each.value for each in point_at(then.t_s).readings} == pytest.approx(heights_m, abs=0.5)
    assert point_at(60.5).lines(5) == ["at 1:00", "no value"]

    desks.stop_station()
    seat, opened = desks.replay(), []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    window, folder = seat.window, desks.log.parent

    def save(command, name):
        dialog = seat.click(window.debrief.buttons[command]).window.debrief.findChildren(QFileDialog)[-1]
        dialog.findChild(QLineEdit).setText(str(folder / name))
        dialog.accept()
        assert seat.look().window.debrief.buttons[command].text() == "Writing..."
        seat.look(window.debrief.buttons[command].isEnabled)
        return window.prompt.text.text()

    assert save("report", "debrief") == "Wrote debrief.html"
    assert "<html" in Path(opened[0].toLocalFile()).read_text()
    assert save("export", "track.kml") == "Wrote track.kml"
    assert "<kml" in (folder / "track.kml").read_text()
    assert (window.width(), window.keyboard.typing) == (1366, False)
    assert save("export", "track.doc") == "The export was not written"
    assert "must end in .csv, .kml or .tlog" in window.prompt.details.entries[0][0]


@pytest.mark.long
def test_the_words_of_two_true_places_do_not_cover_each_other(desk, monkeypatch):
    from gcs.ui.views import symbols

    truth, written = desk.source.truth, {}
    desk.source.truth = replace(truth, aircraft=[17, 19], positions_m=[(0, 0, 500), (5, 0, 510)])
    monkeypatch.setattr(symbols, "haloed", lambda _, at, text, *colours: written.update({text: at.y()}))
    desk.window.map.grab()
    assert written["true 19, alt 510 m"] - written["true 17, alt 500 m"] >= desk.window.map.fontMetrics().height()

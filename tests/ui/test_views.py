"""What is drawn, and where: a wrong sign here would mislead the operator."""

import math
import os
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from gcs.guidance.fence import Zone
from gcs.station.fleet.state import Action, Alert, EdgeError, Event, Severity, Verb
from scripts.harness.plans import make_plan, stack


def test_the_map_has_north_up_and_shows_what_the_aircraft_truly_do(desks):
    from gcs.ui.data.scene import wind_mps

    desk = desks.live(make_plan(sitl={"wind_mps": 3, "wind_from_deg": 270})).fly(40).press("2")
    view, body = desk.window.map, desk.flight.body(2)
    origin, east, north = view.to_px(np.array([[0, 0, 0], [10, 0, 0], [0, 10, 0.0]]))
    assert east - origin == pytest.approx((10 * view.px_per_m, 0))
    assert north - origin == pytest.approx((0, -10 * view.px_per_m))
    assert wind_mps(desk.source.snapshot) == pytest.approx((3, 0), abs=0.6)

    mark = view.marks[1]
    assert math.dist(mark.position_m, body.position_m) < 3
    assert math.hypot(*mark.target_m[:2]) == pytest.approx(120, abs=0.5)
    ahead_m = np.array([math.cos(mark.heading_rad), math.sin(mark.heading_rad), 0]) / view.px_per_m
    colour = desk.window.view_state.colour(2)
    assert desk.colour_at(view, mark.position_m + 3 * ahead_m) == colour == desk.cell(1, "id").background().color()
    assert (
        desk.colour_at(view, mark.position_m + 10 * ahead_m * (-1, -1, 0) + 3 * ahead_m[[1, 0, 2]] * (1, -1, 0))
        != colour
    )

    places_m, directions = view.field_arrows()
    outwards = mark.target_m[:2] / 120
    beside_m = (places_m[:, :2] - mark.target_m[:2]) @ outwards
    assert (np.sign(directions @ outwards) == -np.sign(beside_m))[abs(beside_m) > 5].all()
    nearest = np.linalg.norm(places_m[:, :2] - mark.target_m[:2], axis=1).argmin()
    assert directions[nearest] @ (-outwards[1], outwards[0]) > 0.5  # anticlockwise, towards rising w

    desk.open("3D")
    space = desk.window.space
    before = space.to_px(np.array([[120, 0, 0], [120, 0, 50.0]]))
    assert before[1, 1] < before[0, 1]
    assert desk.colour_at(space, mark.position_m) == colour
    desk.drag(space, space.rect().center(), 150, 20)
    assert math.dist(space.to_px(np.array([120, 0, 0.0])), before[0]) > 20
    assert desk.colour_at(space, mark.position_m) == colour


def test_the_map_shows_the_approach_that_a_joining_aircraft_goes_on_to_fly(desks):
    fleet = stack(2, 20)
    fleet[0]["fallback_m"] = [0, 500, 60]
    desk = desks.live(make_plan(fleet, formation={"min_separation_m": 10}, sitl={"start": "holding"})).fly(9)
    view = desk.window.map
    image = view.grab().toImage()
    ahead_m = desk.flight.fly(12).truth(5, 0.1)[1][:, 1:]
    around = [
        [image.pixelColor(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1)]
        for x, y in view.to_px(ahead_m).astype(int).tolist()
    ]
    hue = desk.window.view_state.colour(1).hue()
    assert (
        np.mean([any(abs(each.hue() - hue) < 10 and each.saturation() > 60 for each in near) for near in around]) > 0.6
    )
    assert desk.headline.startswith("Forming up, in about")


def test_drift_fence_stage_and_changing_edges_are_shown(desks):
    desk = desks.live()
    source, window = desk.source, desk.window
    assert not window.commands.buttons[Verb.NEXT].isVisible()
    source.plan.fence = [Zone(False, [(0, 0)], 30)]
    later = replace(source.snapshot, t_s=0.6, drift_m=(50, -20, 0), coverage=0.42, stage="1 of 2")
    source._take(replace(later, edges=[EdgeError(2, 1, [0.1], [12.0])]))
    desk.look().look()
    assert np.nanmean(window.map.outlines_m()[0], axis=0)[:2] == pytest.approx((50, -20), abs=0.5)
    assert desk.colour_at(window.map, np.array([30.0, 0, 0])).hue() in range(312, 328)
    assert "phase 1 of 2, 42% covered" in window.banner.time.text()
    assert window.pages["Errors"].plots[1][2].words[-1][1] == "2-1"
    desk.press("1").click(window.commands.buttons[Verb.NEXT]).press("y")
    assert desk.sent == [Action(Verb.NEXT)]
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 680


def test_names_stay_in_view_and_in_a_crowd_hide_no_aircraft(qt):
    from PyQt5.QtCore import QPointF
    from PyQt5.QtGui import QPainter, QPixmap

    from gcs.ui.data.scene import Mark
    from gcs.ui.views.id_labels import lay_out

    places = [QPointF(200 + 195 * math.cos(n / 32), 200 + 195 * math.sin(n / 32)) for n in range(200)]
    placed = [(Mark(id_, np.zeros(3), 0.0, None, 0.0, True), place) for id_, place in enumerate(places, 1)]
    picture = QPixmap(400, 400)
    with QPainter(picture) as painter:
        rooms = {mark.id: room for mark, _, room in lay_out(painter, placed, {150}, few=False)}
    assert 150 in rooms
    assert len(rooms) > 15
    assert all(picture.rect().contains(room) for room in rooms.values())
    assert not any(a.intersects(b) for a, b in combinations(rooms.values(), 2))
    assert not any(room.contains(place.toPoint()) for id_, room in rooms.items() if id_ != 150 for place in places)


def test_outside_text_stays_plain(desks):
    from PyQt5.QtCore import Qt
    from PyQt5.QtWidgets import QLabel

    desk = desks.live(make_plan(name="<h1>big</h1>"))
    desk.flight.publish(Event(1.0, Severity.WARNING, "autopilot", "<b>bold</b>\x1b[2J", 1))
    desk.look(lambda: "bold" in desk.window.messages.item(0).text())
    assert desk.window.messages.item(0).text() == "0:01  aircraft 1: <b>bold</b> [2J"
    assert desk.window.banner.title.text() == "<h1>big</h1>"
    assert {each.textFormat() for each in desk.window.findChildren(QLabel) if each.text()} == {Qt.PlainText}


def test_the_layout_is_remembered(desks):
    desk = desks.live()
    desk.press("t").open("3D").open("Links").window.leave()
    again = desks.live().window
    assert (again.view_state.theme.name, again.views.currentWidget()) == ("dark", again.space)
    assert again.panels.currentWidget() is again.pages["Links"]


@pytest.mark.skipif(os.name != "posix", reason="the stand-in speaker is a script")
def test_each_alert_is_spoken_once_and_the_worst_first(qt, tmp_path, monkeypatch):
    from gcs.ui.views.voice import Voice

    speaker, heard = tmp_path / "espeak-ng", tmp_path / "heard.txt"
    speaker.write_text(f"#!/bin/sh\n/bin/cat >> '{heard}'\n")
    speaker.chmod(0o755)
    heard.touch()
    monkeypatch.setenv("PATH", str(tmp_path))
    voice, link = Voice(), Alert(Severity.ALARM, "link", "link lost", (2,))
    battery = Alert(Severity.WARNING, "battery", "battery at 24 percent", (1,))

    def spoken(alerts, count):
        qt.waitUntil(lambda: voice.announce(alerts) or len(heard.read_text().splitlines()) >= count, timeout=30000)
        return heard.read_text().splitlines()

    assert spoken([link, battery], 2) == [str(link), str(battery)]
    voice.announce([replace(battery, text="battery at 23 percent")])
    assert spoken([link, battery], 3) == [str(link), str(battery), str(link)]
    voice.close()


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
COLOUR_BLINDNESS = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}


@pytest.mark.parametrize("kind", COLOUR_BLINDNESS)
def test_aircraft_colours_stay_apart_for_colour_blind_eyes(qt, kind):
    from gcs.ui.style.theme import DARK, LIGHT

    for theme in (LIGHT, DARK):
        linear = np.array([theme.of_rank(rank).getRgbF()[:3] for rank in range(len(theme.aircraft))]) ** 2.2
        seen = 255 * np.clip(linear @ np.transpose(COLOUR_BLINDNESS[kind]), 0, 1) ** (1 / 2.2)
        assert min(math.dist(a, b) for a, b in combinations(seen, 2)) > 40


def test_an_edit_hides_neither_an_aircraft_nor_the_scale(desks, monkeypatch):
    from PyQt5.QtGui import QColor

    desk = desks.live(engage=False).fly(1).open("Plan")
    view, theme = desk.window.map, desk.window.view_state.theme
    monkeypatch.setattr(view.overlay, "paint", lambda painter: painter.fillRect(view.rect(), QColor(theme.preview)))
    assert desk.colour_at(view, view.marks[0].position_m) == desk.window.view_state.colour(view.marks[0].id)
    assert view.grab().toImage().pixelColor(view.width() - 30, view.height() - 40).name() == theme.ink


def test_a_shape_has_a_rim_over_a_picture(desks, monkeypatch):
    from PyQt5.QtGui import QColor

    def paint_black(painter, *_):
        painter.fillRect(painter.window(), QColor("black"))
        return True

    monkeypatch.setattr("gcs.ui.views.map_view.paint_tiles", paint_black)
    view = desks.live(engage=False).window.map
    view.tiles = SimpleNamespace(arrivals=0, credit="", news="", close=lambda: None)
    image, (x, y) = view.grab().toImage(), view.to_px(view.outlines_m()[0][0]).round().astype(int).tolist()
    assert max(image.pixelColor(x + right, y).lightness() for right in range(-2, 3)) > 170

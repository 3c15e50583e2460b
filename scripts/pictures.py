"""Follows docs/tutorial.md, and takes its pictures. It takes about three minutes, and uses the usual UDP ports.

xvfb-run -s "-screen 0 1366x768x24" scripts/with-python python -m scripts.pictures
"""

import argparse
import os
import tempfile
from pathlib import Path

from PIL import Image
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

from gcs.checks.preflight import check_plan
from gcs.logs.opening import open_logs
from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.window_client import attach, running
from gcs.runtime.window_server import WindowServer
from gcs.ui.data.live import Live
from gcs.ui.data.replay import Replay
from gcs.ui.launch import start_qt
from gcs.ui.planner.model.plan_file import PlanDocument
from gcs.ui.planner.window import Planner
from gcs.ui.style.theme import DARK, LIGHT
from gcs.ui.window import Window
from scripts.harness.hands import Hands
from scripts.harness.maps import TileServer, write_hill
from scripts.harness.processes import Processes, wait_until


def shown(window, panel=None):
    window.timer.stop()
    window.setGeometry(0, 0, 1366, 768)
    window.show()
    window.activateWindow()
    return Hands(window, panel).look().look()


def take(hands, name):
    """In the light theme for the manual, and in the dark one too if that is asked for."""
    for theme, folder in ((DARK, options.dark), (LIGHT, options.output)):
        if folder is not None:
            hands.window.view_state.theme = theme
            theme.apply()
            for _ in range(5):  # the layout takes a few rounds to settle
                hands.look()
            folder.mkdir(exist_ok=True)
            hands.window.grab().save(str(path := folder / f"{name}.png"))
            Image.open(path).convert("RGB").quantize(255, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def plan_it(home, server):
    hands = shown(planner := Planner(PlanDocument()), planner.panel)
    hands.type("name", "First flight").type("coordinates", "43.4622, 1.2729").type("ground_msl_m", "185")
    hands.type("wind_mps", "3").type("wind_from_deg", "270")
    hands.add_source(planner.map_menu, "Made up", server.url, "A made-up map")
    hands.click("Terrain file...").name_file(write_hill(home, 43.4622, 1.2729, 185, (800, 200, 90)))
    planner.editing.draft.edit(
        lambda data: data["site"].update(terrain="N43E001.hgt")
    )  # this computer's path is no help
    take(settled(hands), "site")
    hands.open("Shape").pick("kind", "Circle").on_map(150, 140).open("Aircraft")
    for _ in range(3):
        hands.click("Add an aircraft")
    take(
        settled(hands.open("Shape").type_in(hands.page.fields["centre_m"].lines[2], "20").checked().click("Fit")),
        "no-go",
    )
    hands.click("Undo").open("Formation").click("Vee").checked().click("Fit").zoom_out(4).open("Fences")
    hands.click("Draw keep-in")
    for corner_m in (-450 - 380j, 450 - 380j, 450 + 400j, -450 + 400j):
        hands.on_map(corner_m)
    take(settled(hands.click("Done").open("Formation").checked().click("Fit")), "formation")
    hands.click("Save").name_file(home / "first.toml")
    planner.leave()


def settled(hands):
    hands.checked()
    QTest.qWait(1500)  # for the tiles
    return hands.look()


def rehearse(home):
    plan = load_plan(home / "first.toml")
    rehearsal = Rehearsal(plan, log=home / "rehearsal.mcap", findings=check_plan(plan))
    server = WindowServer(rehearsal)
    rehearsal.run(110)
    rehearsal.close()
    window = Window(live := Live(attach()), clock=lambda: 0.0)
    window.voice.muted = True
    take(
        shown(window).look(lambda: not live.loading and live.snapshot.t_s == rehearsal.station.snapshot.t_s),
        "rehearsal",
    )
    window.leave()
    server.close()


def fly(home, processes):
    processes.gcs("sim", "first.toml")
    station = processes.gcs("fly", "first.toml", "--headless", "--log", "first.mcap")
    wait_until(running)
    hands = shown(window := Window(Live(attach())))
    window.voice.muted = True

    def press(*keys):
        for key in keys:
            QTest.qWait(600)  # an answer that comes any sooner is not believed
            hands.look().press(key)

    hands.look(lambda: window.source.snapshot.t_s > 15)
    press("e")
    take(hands.look(lambda: window.prompt.buttons["y"].isEnabled()), "engage")
    press("y")
    hands.look(lambda: "in formation" in window.banner.headline.text())
    press("2", "h", "y")
    until_s = window.source.snapshot.t_s + 25
    hands.look(lambda: window.source.snapshot.t_s > until_s)
    press("q", "h")
    hands.look(lambda: station.poll() is not None)
    window.leave()
    hands = shown(window := Window(replay := Replay(open_logs([home / "first.mcap"]))))
    replay.seek(until_s - 2)
    take(hands.press(Qt.Key_Space).look(lambda: not replay.loading), "replay")
    window.leave()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", "-o", type=Path, default=Path(__file__).parents[1] / "docs" / "pictures")
    parser.add_argument("--dark", type=Path, metavar="FOLDER", help="take them in the dark theme too")
    options = parser.parse_args()
    options.output, options.dark = (each and each.absolute() for each in (options.output, options.dark))
    application = start_qt()
    tiles = TileServer()
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as started:
        os.environ |= {"GCS_HOME": folder, "no_proxy": "127.0.0.1"}  # the user's own settings are left alone
        os.chdir(folder)
        plan_it(Path(folder), tiles)
        rehearse(Path(folder))
        fly(Path(folder), started)
    tiles.close()

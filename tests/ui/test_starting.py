import ctypes
import os
import shutil
import sys
from unittest.mock import Mock

import pytest

from gcs.cli.window import start_screen
from gcs.ui import requirements
from gcs.ui.data.recent import remember
from gcs.ui.process_priority import lower_priority
from scripts.harness.plans import write_plan


def test_with_no_display_the_plans_and_commands_are_printed(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(requirements, "has_display", lambda: False)
    remember("plans", write_plan(tmp_path))
    start_screen()
    said = capsys.readouterr().out
    assert all(text in said for text in ("  pentagon\n", "plan.toml", "gcs sitl PLAN"))


def test_the_start_screen_gives_a_command_or_says_what_is_wrong(qt, tmp_path):
    from gcs.ui.start_screen import StartScreen

    path = write_plan(tmp_path)
    remember("plans", path)
    screen = StartScreen()
    qt.addWidget(screen)
    text = path.read_text()
    path.write_text(text.replace("radius_m", "radios_m"))
    screen.rehearse.click()
    assert "did you mean 'radius_m'" in screen.problem.text()
    assert not screen.arguments
    path.write_text(text)
    screen.fly.click()
    assert screen.arguments == ["fly", str(path.resolve())]


def test_missing_libraries_are_named_and_the_message_survives_being_passed_on(monkeypatch):
    monkeypatch.setattr(requirements, "missing_packages", lambda: ["libxcb-icccm4"])
    message = requirements.explain_failure('Could not load the Qt platform plugin "xcb"')
    assert "apt install libxcb-icccm4" in message
    assert requirements.explain_failure(f"gcs: {message}\n") == message


@pytest.mark.skipif(sys.platform == "win32", reason="Qt itself says so there, in a message box")
def test_qt_that_cannot_start_gives_a_message_and_no_abort(qt, processes):
    command = [sys.executable, "-c", "from gcs.ui.launch import start_qt; start_qt()"]
    window = processes.start(command, env={**os.environ, "QT_QPA_PLATFORM": "absent"})
    assert window.wait(60) == 1
    assert window.said.startswith("gcs: Qt ")


@pytest.mark.long
@pytest.mark.skipif(
    not shutil.which("xvfb-run") or requirements.missing_packages(), reason="needs Xvfb and X libraries"
)
def test_a_window_opens_on_a_real_x_server(qt, processes):
    """The other tests draw off screen, where a broken release of Qt can still work."""
    script = (
        "from gcs.ui.launch import start_qt\n"
        "application = start_qt()\n"
        "from gcs.ui.start_screen import StartScreen\n"
        "(screen := StartScreen()).show()\n"
        "application.processEvents()\n"
        "print(application.platformName(), screen.isVisible())"
    )
    command = ["xvfb-run", "-a", sys.executable, "-c", script]
    window = processes.start(command, env={**os.environ, "QT_QPA_PLATFORM": "xcb"})
    assert window.wait(60) == 0, window.said
    assert "xcb True" in window.said


@pytest.mark.parametrize("release", ["5.15.12", "5.15.13"])
def test_a_release_of_pyqt_that_crashes_is_named_before_it_can(qt, monkeypatch, release):
    from gcs.errors import GcsError
    from gcs.ui.launch import start_qt

    monkeypatch.setattr("gcs.ui.launch.has_display", lambda: True)
    monkeypatch.setattr("PyQt5.QtCore.PYQT_VERSION_STR", release)
    with pytest.raises(GcsError, match="crashes as it starts"):
        start_qt()


@pytest.mark.skipif(sys.platform == "win32", reason="needs nice")
def test_the_window_gives_way_before_it_attaches(processes):
    script = (
        "import os, gcs.runtime.window_client as channel, gcs.ui.launch as launch\n"
        "channel.attach = lambda _: exit(os.nice(0))\n"
        "launch.open_live(None)"
    )
    assert processes.start([sys.executable, "-c", script]).wait(60) >= min(os.nice(0) + 5, 19)


def test_a_system_that_refuses_a_lower_priority_does_not_stop_the_window(monkeypatch):
    asked = Mock(side_effect=PermissionError)
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(os, "nice", asked, raising=False)
    lower_priority()
    asked.assert_called_once()


def test_windows_is_asked_for_a_priority_below_normal(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(ctypes, "windll", system := Mock(), raising=False)
    lower_priority()
    assert system.kernel32.SetPriorityClass.call_args.args[1] == 0x4000


@pytest.mark.long
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_frozen_or_killed_window_changes_nothing_and_a_new_one_attaches(qt, processes):
    import signal

    from gcs.runtime.window_server import WindowServer
    from scripts.harness.flights import Watched
    from scripts.harness.plans import make_plan
    from scripts.harness.processes import wait_until

    flight = Watched(make_plan(sitl={"loss": 0.05}))
    server = WindowServer(flight)
    try:
        window = processes.gcs("attach", "--from-station")
        wait_until(lambda: server.windows == 1)
        flight.fly(5)
        window.send_signal(signal.SIGSTOP)
        flight.fly(80)  # more than the channel and its queue can hold
        window.kill()
        wait_until(lambda: server.windows == 0)
        window = processes.gcs("attach", "--from-station")
        wait_until(lambda: server.windows == 1)
        flight.fly(5)
    finally:
        server.close()
    assert window.wait(60) == 0, window.said
    assert flight.samples == Watched(make_plan(sitl={"loss": 0.05})).fly(90).samples

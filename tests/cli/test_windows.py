"""What Windows does differently. Most of it is tested on any system, with a stand-in for Windows's part."""

import ctypes
import runpy
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from gcs.cli import hosting, key_input, signals
from gcs.cli.quoting import command_line
from gcs.errors import InputError
from gcs.formats.toml_text import toml_table
from gcs.links.address import Address
from gcs.links.udp import UdpIn
from gcs.runtime import detaching
from gcs.runtime.window_channel import Listing
from gcs.ui import requirements
from scripts.harness.processes import free_port


@pytest.fixture
def windows(monkeypatch):
    """Stands in for kernel32."""
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(signal, "SIGBREAK", 21, raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(ctypes, "windll", system := Mock(), raising=False)
    return system.kernel32


@pytest.mark.parametrize(
    ("word", "written"),
    [
        (r"C:\plans\eight.toml", r"C:\plans\eight.toml"),
        (r"C:\users\José Müller\o'hare.toml", '"C:\\users\\José Müller\\o\'hare.toml"'),
        ("R&D(2).toml", '"R&D(2).toml"'),
    ],
)
def test_a_suggested_command_is_quoted_for_the_systems_shell(word, written):
    assert command_line(["gcs", "sitl", word, "--seed", 3], "win32") == f"gcs sitl {written} --seed 3"
    assert shlex.split(command_line(["gcs", word], "linux")) == ["gcs", word]


def test_the_console_handler_passes_ctrl_c_on_in_a_whole_bool(windows):
    stop = Mock()
    with runpy.run_path(signals.__file__)["on_console_closed"](stop):
        handler = windows.SetConsoleCtrlHandler.call_args.args[0]
        assert ctypes.sizeof(handler.restype) >= 4
        assert handler(0) == 0
        stop.assert_not_called()
    assert handler(2) == 1
    stop.assert_called_once()


def test_the_window_is_started_off_the_console(windows, monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 0x8000000, raising=False)
    monkeypatch.setattr(subprocess, "call", call := Mock(return_value=0))
    monkeypatch.setattr(hosting, "OFF_THE_CONSOLE", runpy.run_path(detaching.__file__)["OFF_THE_CONSOLE"])
    hosting._watch_window(Mock())
    assert call.call_args.kwargs["creationflags"] == 0x8000200


@pytest.mark.parametrize("is_console", [True, False])
def test_keys_come_from_a_console_and_not_from_nul_and_an_arrow_is_no_letter(windows, monkeypatch, is_console):
    waiting = [b"\xe0", b"H", b"\xe0", b"\x86", b"k"]
    console = SimpleNamespace(kbhit=lambda: bool(waiting), getch=lambda: waiting.pop(0), get_osfhandle=int)
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True, fileno=lambda: 0))
    windows.GetConsoleMode.return_value = is_console
    keyboard = runpy.run_path(key_input.__file__)["Keyboard"]()
    keyboard.open()
    assert keyboard.pressed() == ["\xe0H", "f12", "k"] * is_console


def test_piped_output_is_utf8_whatever_the_code_page(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    script = "import sys, gcs.cli; sys.stdout.reconfigure(encoding='cp1252'); gcs.cli.main()"
    run = subprocess.run([sys.executable, "-c", script, "new", "Łódź.toml"], cwd=tmp_path, capture_output=True)
    assert run.stdout.decode().startswith("Wrote Łódź.toml.")


@pytest.mark.parametrize("path", [r"C:\Users\José\fence.kml", r"maps\area.kml"])
def test_a_windows_path_in_double_quotes_gets_advice_that_works(path):
    with pytest.raises(InputError, match=r"with / in place of each \\, or in single quotes$"):
        toml_table(f'name = "a"\nfile = "{path}"', Path("plan.toml"))
    assert toml_table(f"file = '{path}'", Path("plan.toml")) == {"file": path}


def test_a_listing_that_a_window_is_reading_does_not_stop_the_station_from_closing(monkeypatch):
    monkeypatch.setattr(Path, "unlink", refuse := Mock(side_effect=PermissionError))
    Listing(1, "flight", "", "", "").withdraw()
    refuse.assert_called_once()


def test_a_udp_port_is_not_shared_on_windows(windows, monkeypatch):
    monkeypatch.setattr("socket.SO_EXCLUSIVEADDRUSE", -5, raising=False)
    address = Address("udpin", "127.0.0.1", free_port())
    monkeypatch.setattr("socket.socket", made := Mock())
    UdpIn(address)
    first, second = made.return_value.mock_calls[:2]
    assert (first[0], first.args[1:], second[0]) == ("setsockopt", (-5, 1), "bind")


def test_linux_on_aarch64_is_not_told_to_install_a_wheel_that_does_not_exist(monkeypatch):
    monkeypatch.setattr("sysconfig.get_platform", lambda: "linux-aarch64")
    advice = requirements.explain_failure("No module named 'PyQt5'")
    assert "python3-pyqt5" in advice
    assert "pip install" not in advice

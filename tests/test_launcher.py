"""scripts/environment.py, with a stand-in for pip, and as Windows runs it."""

import os
import runpy
import shutil
import site
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

LAUNCHER = Path(__file__).parents[1] / "scripts" / "environment.py"


@pytest.fixture
def launcher(tmp_path):
    """The launcher's names, in a checkout of its own. `pip.calls` lists what pip was asked."""
    root = tmp_path / "Álvaro Müller" / "gcs"
    (root / "scripts").mkdir(parents=True)
    (root / "pyproject.toml").touch()
    names = runpy.run_path(shutil.copy(LAUNCHER, root / "scripts"))["prepare"].__globals__
    packages = names["HOME"] / "Lib" / "site-packages"

    def create(home, **_):
        packages.mkdir(parents=True)
        names["BIN"].mkdir()
        names["PYTHON"].touch()
        (names["BIN"] / "pip").touch()
        (home / "pyvenv.cfg").write_text("version = {}.{}.0\n".format(*names["VERSION"]))

    def call(command, **_):
        pip.calls.append(command)
        (packages / "_editable_impl_gcs.pth").write_text(str(root), "utf-8")
        return pip.status

    pip = SimpleNamespace(calls=[], status=0, call=call, DEVNULL=subprocess.DEVNULL, packages=packages)
    names |= {"subprocess": pip, "venv": SimpleNamespace(create=create), "VERSION": (3, 11), "PLATFORM": "win-amd64"}
    return names, pip


def test_a_checkout_with_accents_is_found_in_any_code_page(launcher, monkeypatch):
    names, pip = launcher
    names["prepare"]("")
    assert (pip.packages / "_editable_impl_gcs.pth").read_bytes().isascii()
    monkeypatch.setattr(sys, "path", [])
    site.addsitedir(str(pip.packages))
    assert str(names["ROOT"]) in sys.path


def test_a_python_that_is_too_new_is_named_and_the_advice_can_be_followed(launcher):
    names, pip = launcher
    names["VERSION"] = (3, 15)
    pip.status = 1
    with pytest.raises(SystemExit, match=r"Python 3\.15 is too new.* from 3\.11 to 3\.14, as in: .*3\.14 scripts"):
        names["prepare"]("")
    assert all(":all:" in call for call in pip.calls)
    (left_over := pip.packages / "built for 3.15").touch()
    names["VERSION"] = (3, 14)
    pip.status = 0
    names["prepare"]("")
    assert "3.14" in (names["HOME"] / "pyvenv.cfg").read_text()
    assert not left_over.exists()


def test_a_newer_python_is_used_once_it_has_wheels(launcher):
    names, pip = launcher
    names["VERSION"] = (3, 15)
    names["prepare"]("")
    names["prepare"]("")
    assert [call[-1] for call in pip.calls] == [".[window]"]


def test_a_python_that_is_too_old_is_named_before_anything_is_installed(launcher):
    names, pip = launcher
    names["VERSION"] = (3, 9)
    with pytest.raises(SystemExit, match=r"Python 3\.9 is too old"):
        names["prepare"]("")
    assert not pip.calls


def test_linux_on_aarch64_goes_without_qt_and_says_why(launcher, capsys):
    names, pip = launcher
    names["PLATFORM"] = "linux-aarch64"
    names["prepare"]("dev")
    assert [call[-1] for call in pip.calls] == [".[dev]"]
    assert "PyQt5 has no wheel for Linux on aarch64" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="scripts/try_windows.py presses the real keys")
@pytest.mark.parametrize(
    "waiting",
    [
        f"import runpy; become = runpy.run_path({str(LAUNCHER)!r})['become']; become.__globals__['WINDOWS'] = True",
        "import gcs.cli.window as window; sys.platform = 'win32'; sys.executable = 'sh'; "
        "call = subprocess.call; subprocess.call = lambda _: call(command); become = window._become",
    ],
    ids=["launcher", "start screen"],
)
def test_a_process_that_waits_as_on_windows_leaves_ctrl_c_to_its_command(waiting):
    command = ["sh", "-c", "trap 'sleep 0.1; exit 7' INT; kill -INT 0"]
    script = f"import subprocess, sys; command = {command}; {waiting}; become(command)"
    run = subprocess.run([sys.executable, "-c", script], start_new_session=True, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (7, "")

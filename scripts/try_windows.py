"""Installs gcs on Windows Python under Wine, in a folder with spaces and accents in its name, and tries it there.

It rehearses with the README's command. Then it flies `gcs sim` from `gcs fly` in a console, and presses Ctrl+C.
It needs micromamba, Debian's wine, wine64, xvfb, xdotool, x11-apps and binutils, and about 2 GB. It is not part of CI.

    python3 -m scripts.try_windows FOLDER
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from scripts.harness.processes import free_port, wait_until

ROOT = Path(__file__).resolve().parents[1]
CHECKOUT = Path("users/José Müller/gcs für alle")
PLAN = "vol à deux.toml"
LIVE_WINDOW = "^gcs: .* of Figure eight$"
FORMED = "All 2 in formation"
QUESTION = "Hold all and quit? y confirms"
PATIENCE_S = 300
NEEDS = {
    "wine": "the packages wine and wine64",
    "Xvfb": "xvfb",
    "xdotool": "xdotool",
    "xwd": "x11-apps",
    "ld": "binutils",
    "micromamba": "conda-forge",
}

# Wine 8 lacks this library, which every program that is written in Rust needs. pydantic's core is one.
FORWARDER = "LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n"
# It also lacks a function that pyserial looks up as it lists ports, and calls only to word an error.
MISSING_FUNCTION = """\
import ctypes
_find = ctypes.CDLL.__getitem__
ctypes.CDLL.__getitem__ = lambda dll, name: _find(dll, "CM_Get_Version" if name == "CM_MapCrToWin32Err" else name)
"""


class Windows:
    """A Wine prefix with Python in it."""

    def __init__(self, folder: Path, version: str, display: str) -> None:
        self.drive = folder / "prefix" / "drive_c"
        self.home = self.drive / f"Python{version.replace('.', '')}"
        self.python = rf"C:\{self.home.name}\python.exe"
        self.checkout = self.drive / CHECKOUT
        self._version = version
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
            "WINEPREFIX": str(self.drive.parent),
            "DISPLAY": display,
            "WINEDEBUG": "-all",
            # Wine then fetches nothing, opens no debugger, and uses Python's own C runtime.
            "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe,winemenubuilder.exe=;ucrtbase=n,b",
            "LC_ALL": "C.UTF-8",
            "OPENBLAS_NUM_THREADS": "1",
        }

    def install(self) -> None:
        if not (self.home / "Lib" / "sitecustomize.py").exists():
            self._install_python()
        # Without Windows's own fonts, Qt falls back on one for mathematics, whose lines are three times too high.
        for font in ("Tahoma", "Segoe UI", "MS Shell Dlg 2"):
            command = ["wine", "reg", "add", r"HKCU\Software\Wine\Fonts\Replacements", "/f", "/v", font]
            subprocess.run([*command, "/d", "DejaVu Sans"], env=self.environment, capture_output=True, check=True)

    def _install_python(self) -> None:
        self.drive.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run(["wine", "winecfg", "-v", "win10"], env=self.environment, check=True)
        options = ["--yes", "--quiet", "--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
        subprocess.run(["micromamba", "create", *options, "--prefix", self.home, f"python={self._version}"], check=True)
        shutil.rmtree(self.home / "lib", ignore_errors=True)  # Windows would take it for Lib
        with tempfile.TemporaryDirectory() as folder:
            exports = Path(folder, "forwarder.def")
            exports.write_text(FORWARDER, "ascii")
            library = self.drive / "windows" / "system32" / "bcryptprimitives.dll"
            if not library.exists():
                subprocess.run(["ld", "-m", "i386pep", "--shared", "-e", "0", "-o", library, exports], check=True)
        (self.home / "Lib" / "sitecustomize.py").write_text(MISSING_FUNCTION, "ascii")

    def copy_checkout(self) -> None:
        """Copy the working tree's tracked files. The environment that an earlier trial made is kept."""
        for old in self.checkout.glob("[!.]*"):
            shutil.rmtree(old) if old.is_dir() else old.unlink()
        names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT).decode().split("\0")
        for name in filter(lambda name: (ROOT / name).is_file(), names):
            (self.checkout / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(ROOT / name, self.checkout / name)

    def launcher(self, *arguments: str) -> list[str]:
        """The README's command. conda-forge's Python has no `py`, so this names python.exe."""
        return [self.python, r"scripts\environment.py", *arguments]

    def run(self, command: list[str]) -> int:
        """Run a command to its end. Its output is piped, since Wine cannot give Python a Linux file for it."""
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(["wine", *command], cwd=self.checkout, env=self.environment, **options) as process:
            for line in process.stdout:
                print(line.decode(errors="replace").rstrip(), flush=True)
        return process.returncode

    def xdotool(self, *arguments: str) -> str:
        return subprocess.run(["xdotool", *arguments], env=self.environment, capture_output=True, text=True).stdout

    def window(self, title: str) -> str:
        """The id of the window whose title matches, or nothing."""
        return self.xdotool("search", "--onlyvisible", "--name", title).partition("\n")[0]

    def close(self) -> None:
        """End this prefix's processes, and no others."""
        subprocess.run(["wineserver", "--kill"], env=self.environment)


class Console:
    """A command in a console window of its own."""

    def __init__(self, windows: Windows, name: str, command: list[str]) -> None:
        self._windows = windows
        self._name = name
        self._copy = windows.checkout / f"{name}.txt"
        self._copy.write_bytes(b"")
        words = ["wine", "wineconsole", windows.python, r"scripts\harness\windows_console.py", name, *command]
        quiet = subprocess.DEVNULL
        subprocess.Popen(words, cwd=windows.checkout, env=windows.environment, stdin=quiet, stdout=quiet, stderr=quiet)

    @property
    def text(self) -> str:
        return self._copy.read_text("utf-8", "replace")

    def expect(self, what: str, condition: Callable[[], object]) -> None:
        deadline_s = time.perf_counter() + PATIENCE_S
        while not condition():
            if time.perf_counter() > deadline_s or ("exit status" in self.text and not condition()):
                sys.exit(f"{self._name}: FAILED: {what}. The console shows:\n{self.text}")
            time.sleep(0.5)
        print(f"{self._name}: {what}", flush=True)

    def expect_text(self, what: str, text: str) -> None:
        self.expect(what, lambda: text in self.text)

    def press(self, key: str) -> None:
        window = self._windows.window(f"^console {self._name}$")
        # With no window manager, Wine gives the keyboard only to a window that is clicked.
        click = ["windowraise", window, "mousemove", "--window", window, "200", "350", "click", "1"]
        self._windows.xdotool(*click, "sleep", "1", "key", key)

    def expect_clean_end(self) -> None:
        self.expect("ended with status 0", lambda: "exit status 0" in self.text and "Traceback" not in self.text)


@contextmanager
def display() -> Iterator[str]:
    """Start an X server, and yield its name."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1920x1200x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def rehearse(windows: Windows) -> None:
    sitl = Console(windows, "sitl", windows.launcher("gcs", "sitl", "lissajous"))
    sitl.expect("opened its window", lambda: windows.window(LIVE_WINDOW))
    sitl.expect_text("engaged", "Forming up")
    sitl.press("ctrl+c")
    sitl.expect_clean_end()
    wait_until(lambda: not windows.window(LIVE_WINDOW))


def fly(windows: Windows, picture: Path) -> None:
    plan = (ROOT / "flightplans" / "lissajous.toml").read_text("utf-8")
    plan = re.sub(r"(?<=udpin:127\.0\.0\.1:)\d+", lambda _: str(free_port()), plan)
    (windows.checkout / PLAN).write_text(plan, "utf-8")
    sim = Console(windows, "sim", windows.launcher("gcs", "sim", PLAN))
    station = Console(windows, "fly", windows.launcher("gcs", "fly", PLAN, "--engage"))
    station.expect("opened its window", lambda: windows.window(LIVE_WINDOW))
    station.expect_text("formed up", FORMED)
    station.press("ctrl+c")
    station.expect_text("asked before quitting, on Ctrl+C", QUESTION)
    time.sleep(3)  # for a window that was interrupted too to go
    with picture.open("wb") as file:
        subprocess.run(["xwd", "-root", "-silent"], env=windows.environment, stdout=file, check=True)
    station.expect("kept its window open", lambda: windows.window(LIVE_WINDOW))
    station.press("y")
    station.expect_clean_end()
    sim.press("ctrl+c")
    sim.expect_clean_end()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="where to keep Wine's files, which a later trial uses again")
    parser.add_argument("--python", default="3.11", metavar="VERSION", help="default: %(default)s")
    parser.add_argument("--test", nargs=argparse.REMAINDER, help="run the tests instead; the rest goes to pytest")
    options = parser.parse_args()
    if missing := [f"{program} (from {source})" for program, source in NEEDS.items() if not shutil.which(program)]:
        sys.exit(f"Install {', '.join(missing)}.")
    with display() as name, closing(Windows(options.folder.resolve(), options.python, name)) as windows:
        windows.install()
        windows.copy_checkout()
        if options.test is not None:
            sys.exit(windows.run(windows.launcher("test", *options.test)))
        if windows.run(windows.launcher("gcs", "--version")):
            sys.exit("gcs could not be installed")
        rehearse(windows)
        fly(windows, options.folder / "question.xwd")


if __name__ == "__main__":
    main()

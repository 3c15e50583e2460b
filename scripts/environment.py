"""Makes the private environment in .venv on first use, then runs gcs, the tests or a tool inside it."""

from __future__ import annotations  # so that a Python that is too old gets as far as being told so

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
BIN = HOME / ("Scripts" if WINDOWS else "bin")
PYTHON = BIN / ("python.exe" if WINDOWS else "python")

VERSION = sys.version_info[:2]
OLDEST = (3, 11)
NEWEST = (3, 14)  # that is known to have a wheel of every dependency
PLATFORM = sysconfig.get_platform()
WITHOUT_QT = {"linux-aarch64": "Linux on aarch64", "win-arm64": "Windows on ARM"}
INTERRUPTED = 130


def dotted(version: tuple[int, int]) -> str:
    return ".".join(map(str, version))


def which_to_use() -> str:
    newest = dotted(NEWEST)
    command = rf"py -{newest} scripts\environment.py gcs" if WINDOWS else f"PYTHON=python{newest} scripts/gcs"
    return f"Use a 64-bit Python from {dotted(OLDEST)} to {newest}, as in: {command}"


@contextmanager
def alone() -> Iterator[None]:
    """Two commands started together, such as `sim` and `fly`, must not both install."""
    HOME.mkdir(exist_ok=True)
    with (HOME / "lock").open("ab") as lock:
        if sys.platform == "win32":
            import msvcrt

            while True:
                with suppress(OSError):  # it gives up after ten seconds
                    msvcrt.locking(lock.fileno(), msvcrt.LK_LOCK, 1)
                    break
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def made_by_this_python() -> bool:
    """Whether the environment is whole, and of this version of Python."""
    settings = HOME / "pyvenv.cfg"
    whole = PYTHON.exists() and settings.exists() and any(BIN.glob("pip*"))
    return whole and f"version = {dotted(VERSION)}.".encode() in settings.read_bytes()


def create() -> None:
    try:
        import ensurepip  # noqa: F401
    except ImportError:
        sys.exit("This Python cannot make environments. On Debian or Ubuntu: sudo apt install python3-venv")
    for old in HOME.glob("installed-*"):
        old.unlink()
    # Windows keeps the packages of every version of Python in the same folder.
    for old in (BIN, HOME / "Lib"):
        shutil.rmtree(old, ignore_errors=True)
    venv.create(HOME, with_pip=True, symlinks=not WINDOWS)


def point_at_checkout() -> None:
    """Make the editable install's path relative, and so plain ASCII.

    pip writes it as UTF-8, and Python up to 3.12 reads it in the locale's encoding. A folder with an accent in its
    name is then not found, or stops Python from starting.
    """
    for packages in (HOME / "Lib" / "site-packages", *HOME.glob("lib/python*/site-packages")):
        for pointer in packages.glob("_*gcs.pth"):
            pointer.write_text(os.path.relpath(ROOT, packages), "ascii")


def install(extras: str) -> bool:
    # Building from source takes many minutes, and then fails for want of a compiler or of Qt's tools.
    wheels_only = ":all:" if VERSION > NEWEST else "PyQt5"
    options = ["--quiet", "--disable-pip-version-check", "--only-binary", wheels_only]
    command = [str(PYTHON), "-m", "pip", "install", *options, "--editable", f".[{extras}]" if extras else "."]
    point_at_checkout()
    try:
        return subprocess.call(command, cwd=ROOT, stdout=sys.stderr, stdin=subprocess.DEVNULL) == 0
    finally:
        point_at_checkout()


def install_with_qt_if_possible(extras: str) -> bool:
    if PLATFORM in WITHOUT_QT:
        print(f"PyQt5 has no wheel for {WITHOUT_QT[PLATFORM]}, so gcs will run in the terminal.", file=sys.stderr)
    elif install(",".join(filter(None, ["window", extras]))):
        return True
    else:
        print("Trying again without Qt, so that gcs at least runs in the terminal.", file=sys.stderr)
    return install(extras)


def why_it_failed() -> str:
    if VERSION > NEWEST:
        return f"Python {dotted(VERSION)} is too new: some of gcs's libraries have no wheel for it. {which_to_use()}"
    if sys.maxsize < 2**32:
        return f"This Python is 32-bit: some of gcs's libraries have no wheel for it. {which_to_use()}"
    return "It needs the network once."


def prepare(extras: str) -> None:
    stamp = HOME / f"installed-{extras or 'core'}"
    recipe = (ROOT / "pyproject.toml").read_bytes() + Path(__file__).read_bytes()
    wanted = hashlib.sha256(recipe + bytes(ROOT)).hexdigest().encode()

    def ready() -> bool:
        return PYTHON.exists() and stamp.exists() and stamp.read_bytes() == wanted

    if ready():
        return
    if VERSION < OLDEST:
        sys.exit(f"Python {dotted(VERSION)} is too old. {which_to_use()}")
    with alone():
        if ready():
            return
        print(f"Setting up {HOME}. This happens once, and takes a minute or two.", file=sys.stderr)
        if not made_by_this_python():
            create()
        if not install_with_qt_if_possible(extras):
            sys.exit(f"Set-up failed; pip's message is above. {why_it_failed()}")
        for each in (stamp, HOME / "installed-core"):
            each.write_bytes(wanted)


def become(command: list[str]) -> None:
    """Run the command in place of this process. Windows cannot, so there this one waits for it."""
    if WINDOWS:
        # Ctrl+C reaches both processes, and is the command's to answer.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit("Say what to run: gcs, test, bench, or the name of a tool.")
    job, *arguments = sys.argv[1:]
    prepare({"gcs": "", "bench": "bench"}.get(job, "dev"))
    if job == "gcs":
        command = [str(PYTHON), "-P", "-m", "gcs", *arguments]
    elif job == "bench":
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "scripts.benchmarks", *arguments]
    elif job == "test":
        os.chdir(ROOT)
        # pytest-qt stops the whole run if Qt cannot load. Without it, only the window's tests are skipped.
        qt_fails = subprocess.call([str(PYTHON), "-c", "import PyQt5.QtWidgets"], stderr=subprocess.DEVNULL)
        command = [
            str(PYTHON),
            "-m",
            "pytest",
            "-n",
            "auto",
            *(["-p", "no:pytest-qt"] if qt_fails else []),
            *arguments,
        ]
    else:
        command = [str(BIN / job), *arguments]
    become(command)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to finish setting up.", file=sys.stderr)
        sys.exit(INTERRUPTED)

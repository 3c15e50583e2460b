"""Makes the private environment in .venv on first use, then runs gcs, the tests or a tool inside it."""

import hashlib
import os
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
BIN = HOME / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")


@contextmanager
def alone() -> Iterator[None]:
    """Two commands started together, such as `sim` and `fly`, must not both install."""
    HOME.mkdir(exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def install(extras: str) -> bool:
    target = f"{ROOT}[{extras}]" if extras else str(ROOT)
    command = [
        str(PYTHON),
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--editable",
        target,
    ]
    return subprocess.call(command, stdout=sys.stderr, stdin=subprocess.DEVNULL) == 0


def prepare(extras: str) -> None:
    stamp = HOME / f"installed-{extras or 'core'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()

    def ready() -> bool:
        return PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted

    if ready():
        return
    with alone():
        if ready():
            return
        print(f"Setting up {HOME}. This happens once, and takes a minute or two.", file=sys.stderr)
        if not (PYTHON.exists() and any(BIN.glob("pip*"))):
            try:
                import ensurepip  # noqa: F401
            except ImportError:
                sys.exit("This Python cannot make environments. On Debian or Ubuntu: sudo apt install python3-venv")
            for old in (*HOME.glob("installed-*"), *BIN.glob("python*")):
                old.unlink()
            venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
        if not install(",".join(filter(None, ["window", extras]))):
            print("Trying again without Qt, so that gcs at least runs in the terminal.", file=sys.stderr)
            if not install(extras):
                sys.exit("Set-up failed; pip's message is above. It needs the network once.")
        for each in (stamp, HOME / "installed-core"):
            each.write_text(wanted)


def main() -> None:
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
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()

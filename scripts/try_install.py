"""Installs gcs into a new environment, and shows that it works from another folder.

By default it builds the wheel from the working tree and borrows this Python's packages, which is quick.
With --git, pip installs the last commit from a local git URL with every dependency, as a new user would, and every
shipped plan is rehearsed.
"""

import argparse
import json
import os
import site
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REHEARSAL_S = 130  # Paparazzi first flies to its own circle and height


def run(*command: str | Path, folder: Path) -> str:
    """Its standard output. Nothing of the checkout is left on Python's path."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment |= {"GCS_HOME": str(folder / "home"), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def programs_in(home: Path) -> tuple[Path, Path]:
    """An environment's gcs and its Python."""
    programs = home / ("Scripts" if os.name == "nt" else "bin")
    return programs / "gcs", programs / ("python.exe" if os.name == "nt" else "python")


def install(folder: Path, from_git: bool) -> Path:
    """The new environment's gcs."""
    call = partial(run, folder=folder)
    home = folder / "environment"
    venv.create(home, symlinks=os.name != "nt")
    gcs, python = programs_in(home)
    pip = (sys.executable, "-m", "pip", "--disable-pip-version-check")
    if from_git:
        commit = call("git", "-C", ROOT, "rev-parse", "HEAD")
        call(*pip, "--python", python, "install", f"git+{ROOT.as_uri()}@{commit}")
    else:
        call(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        call(*pip, "--python", python, "install", "--no-deps", *folder.glob("gcs-*.whl"))
        own = Path(call(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
        # These come after the environment's own folder, and their editable installs are not followed.
        (own / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    loaded = Path(call(python, "-c", "import gcs; print(gcs.__file__)"))
    if not loaded.resolve().is_relative_to(home.resolve()):
        sys.exit(f"gcs was loaded from {loaded}, not from the new environment")
    return gcs


def rehearse(gcs: Path, folder: Path, plan: str) -> str:
    options = ("--headless", "--speed", "max", "--duration", str(REHEARSAL_S), "--log", f"{plan}.mcap")
    said = run(gcs, "sitl", plan, *options, folder=folder)
    if "Engaged at" not in said or not (folder / f"{plan}.mcap").is_file():
        sys.exit(f"the rehearsal of {plan} did not engage, or left no log:\n{said}")
    return f"rehearsed {plan}"


def study(gcs: Path, folder: Path) -> str:
    figures = json.loads(run(gcs, "study", "sphere", "--json", "-o", "sphere.png", folder=folder))
    if not max(figures["path_error"], figures["coordination_error"]) < 1e-2 or not (folder / "sphere.png").is_file():
        sys.exit(f"the study did not converge, or was not drawn: {figures}")
    return "studied sphere"


def start_a_plan(gcs: Path, folder: Path) -> str:
    run(gcs, "new", "first.toml", folder=folder)
    run(gcs, "check", "first.toml", folder=folder)
    return "wrote and checked a new plan"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--git", action="store_true", help="install from a local git URL, with every dependency")
    from_git = parser.parse_args().git
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = Path(name)
        gcs = install(folder, from_git)
        print(f"installed from {'git' if from_git else 'the wheel'}", flush=True)
        jobs = [pool.submit(job, gcs, folder) for job in (study, start_a_plan)]
        # The tests fly every shipped plan. This one needs each autopilot's folder and the shipped airframes.
        plans = sorted(plan.stem for plan in ROOT.glob("flightplans/*.toml")) if from_git else ["mixed"]
        jobs += [pool.submit(rehearse, gcs, folder, plan) for plan in plans]
        for job in jobs:
            print(job.result(), flush=True)


if __name__ == "__main__":
    main()

"""A brief run of each benchmark, so that none rots. Nothing here judges a figure or a time."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from gcs.runtime.forking import CAN_FORK

ROOT = Path(__file__).parents[1]
# The arguments of each, and words from the last thing that it prints.
BRIEF = {
    "accuracy": ("--seeds 1 --scale 0.04", "escort: off the circle"),
    "agreement": ("--plans lissajous --seeds 11 --duration 60", "merged within"),
    "alarms": ("lissajous --duration 30 --workers 1", "0 alarms"),
    "check": ("--aircraft 3 --repeats 1", "guided from the ground"),
    "companion": ("--duration 15", "steering by a spline"),
    "crossing": ("--runs 1 --duration 150", "encounters were under"),
    "exits": ("--plans lissajous --shipped 1 --random 1 --stopped 0 --each 1 --first 2", "random plans that pass"),
    "failures": ("--plan lissajous --runs 1", "Every result is identical"),
    "fidelity": ("--duration 40", "tilted circle, closest: model"),
    "firmware_exits": ("--endings hold --forming 50", "GUIDED at"),
    "firmware_joins": ("--joins 0 --kills 10 --px4-flights 0", "station killed"),
    "heights": ("--runs 1 --kinds 'upper sinks'", "named"),
    "joins": ("--first 0 --runs 1", "s of CPU"),
    "limits": ("--only key", "20,000 parts"),
    "logs": ("--hours 0.02", "by pymavlink"),
    "mutants": ("--hazards reboot", "caught"),
    "narrow": ("--plans one-on-400 --seeds 1 --scale 0.1", "B/s up"),
    "px4": ("cycles 1", "entries"),
    "radio": ("--scale 0.1 --most 3", "mLRS"),
    "rehearsal": ("--repeats 1 --scale 0.02", "50 aircraft: median"),
    "relay": ("--aircraft 3 --only gcs floor --seconds 0.5 --share-cores", "floor"),
    "second_exit": ("--plans 1 --first 8 --each 1 --jobs 1", "waited over"),
    "shapes": ("--runs 2", "stopped"),
    "soak": ("--aircraft 3 --hours 0.1 --period 360", "memory grew"),
    "study": ("--robots 3", "times the robots"),
    "turbulence": ("stack --seeds 1 --judged 10 --alone", "no speed control"),
    "weather": ("--runs 1 --first 1 --watched 20", "barometers failed"),
    "window": ("--aircraft 3 --hours 0.01 --brief", "gcs replay"),
}


def test_every_benchmark_has_a_brief_run():
    assert {path.stem for path in (ROOT / "scripts/benchmarks").glob("[a-z]*.py")} == set(BRIEF)


@pytest.mark.long
@pytest.mark.parametrize("name", BRIEF)
def test_a_benchmark_runs_to_its_end(name):
    arguments, words = BRIEF[name]
    if name == "window":
        pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)
    if name == "second_exit" and not CAN_FORK:
        pytest.skip("each exit is flown in a copy of the process")
    if name == "joins" and not CAN_FORK:
        arguments += " --calm"
    command = [sys.executable, "-m", "scripts.benchmarks", name, *shlex.split(arguments)]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout + run.stderr
    assert words in run.stdout

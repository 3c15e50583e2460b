"""How fast a rehearsal runs on one core, through real bytes and with the log on; and one pilot step, and the check."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from gcs.pilot.guide import Guide
from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
from tests.support.plans import EIGHT, make_plan, stack, write_plan
from tests.support.processes import GCS


def rehearse(name: str, rehearsal: Rehearsal, duration_s: float) -> None:
    start_s = time.perf_counter()
    rehearsal.run(duration_s)
    rehearsal.close()
    speed = duration_s / (time.perf_counter() - start_s)
    print(f"{name}: {speed:.1f} times real time, {speed * len(rehearsal.world.aircraft):.0f} aircraft-seconds a second")


def pilot_step() -> None:
    times_s, step = [], Guide.step

    def timed(*arguments):
        start_s = time.perf_counter()
        steering = step(*arguments)
        times_s.append(time.perf_counter() - start_s)
        return steering

    Guide.step = timed
    Rehearsal(load_plan("lissajous")).run(200)
    Guide.step = step
    print(f"one pilot step: median {1000 * statistics.median(times_s):.3f} ms")


def command(name: str, *arguments: object) -> None:
    times_s = []
    for _ in range(5):
        start_s = time.perf_counter()
        subprocess.run([*GCS, *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
        times_s.append(time.perf_counter() - start_s)
    print(f"{name}: median {statistics.median(times_s):.2f} s, as a whole command")


with tempfile.TemporaryDirectory() as folder:
    rehearse("lissajous, 2 aircraft", Rehearsal(load_plan("lissajous"), log=Path(folder, "2.mcap")), 600)
    rehearse("50 aircraft", Rehearsal(make_plan(stack(50), EIGHT), log=Path(folder, "50.mcap")), 60)
    pilot_step()
    ten = write_plan(Path(folder), stack(10), EIGHT, formation={"min_separation_m": 8})
    command("gcs check, 10 aircraft", "check", ten)
    command("gcs --help", "--help")

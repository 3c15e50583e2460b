"""How fast a rehearsal runs on one core, through real bytes and with the log on; and two whole commands."""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from gcs.plan.loading import load_plan
from gcs.plan.plan import Plan
from gcs.runtime.rehearsal import Rehearsal
from scripts.harness.plans import EIGHT, make_plan, stack, write_plan
from scripts.harness.processes import GCS


def rehearse(name: str, plan: Plan, duration_s: float) -> None:
    speeds = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            rehearsal = Rehearsal(plan, log=Path(folder, "log.mcap"))
            start_s = time.perf_counter()
            rehearsal.run(duration_s)
            rehearsal.close()
            speeds.append(len(plan.aircraft) * duration_s / (time.perf_counter() - start_s))
    low, _, median, _, high = sorted(speeds)
    print(f"{name}: median {median:.0f} aircraft-seconds a second, from {low:.0f} to {high:.0f}")


def command(name: str, *arguments: object) -> None:
    times_s = []
    for _ in range(5):
        start_s = time.perf_counter()
        subprocess.run([*GCS, *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
        times_s.append(time.perf_counter() - start_s)
    print(f"{name}: median {statistics.median(times_s):.2f} s, as a whole command")


rehearse("lissajous, 2 aircraft", load_plan("lissajous"), 600)
rehearse("50 aircraft", make_plan(stack(50), EIGHT), 60)
with tempfile.TemporaryDirectory() as folder:
    ten = write_plan(Path(folder), stack(10), EIGHT, formation={"min_separation_m": 8})
    command("gcs check, 10 aircraft", "check", ten)
    command("gcs --help", "--help")

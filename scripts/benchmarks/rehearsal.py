"""How fast a rehearsal runs on one core, through real bytes and with the log on, and beside another checkout."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.harness.plans import EIGHT, stack, write_plan

ROOT = Path(__file__).parents[2]
# Run by each checkout's own code, in a fresh process. It prints aircraft-seconds for each second of CPU time.
FLIGHT = """
import sys, time
from pathlib import Path
from gcs.plan.loading import load_plan
from gcs.runtime.rehearsal import Rehearsal
plan, duration_s = load_plan(sys.argv[1]), float(sys.argv[2])
rehearsal = Rehearsal(plan, log=Path(sys.argv[3]))
start_s = time.process_time()
rehearsal.run(duration_s)
rehearsal.close()
print(len(plan.aircraft) * duration_s / (time.process_time() - start_s))
"""


def speed(checkout: Path, plan: object, duration_s: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", FLIGHT, str(plan), str(duration_s), str(Path(folder, "log.mcap"))]
        return float(subprocess.check_output(command, cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}))


def compare(name: str, plan: object, duration_s: float) -> None:
    checkouts = [ROOT, *filter(None, [options.against])]
    # They take turns, so that a busy spell on the computer slows both alike.
    rounds = [[speed(each.absolute(), plan, duration_s) for each in checkouts] for _ in range(options.repeats)]
    ours, *others = zip(*rounds)
    line = f"{name}: median {statistics.median(ours):.0f} aircraft-seconds a second ({min(ours):.0f}-{max(ours):.0f})"
    for theirs in others:
        ratio = statistics.median(a / b for a, b in zip(ours, theirs))
        line += f"; {ratio:.2f} times the other's {statistics.median(theirs):.0f}"
    print(line, flush=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another checkout, to run side by side")
parser.add_argument("--repeats", type=int, default=5)
parser.add_argument("--scale", type=float, default=1.0, help="of the length of each flight")
options = parser.parse_args()
for shipped, flown_s in {"lissajous": 600, "mixed": 300, "one-radio": 200}.items():
    compare(shipped, shipped, options.scale * flown_s)
with tempfile.TemporaryDirectory() as scratch:
    compare("50 aircraft", write_plan(Path(scratch), stack(50), EIGHT), options.scale * 40)

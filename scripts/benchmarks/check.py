"""How long `gcs check` takes for ten aircraft, from the start of the process to its end."""

import argparse
import json
import tempfile
import time
from pathlib import Path

from scripts.harness.exits import polygon
from scripts.harness.plans import CIRCLE, EIGHT, stack, write_plan
from scripts.harness.processes import gcs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--aircraft", type=int, default=10)
parser.add_argument("--repeats", type=int, default=3)
options = parser.parse_args()
COUNT = options.aircraft
APART = {"min_separation_m": 12}
PLANS = {
    "a ring that shares altitudes": (
        stack(COUNT, 0),
        CIRCLE | {"radius_m": 300},
        APART | {"spacing": "seconds", "spread": "even"},
    ),
    "a stack": (stack(COUNT, 16), CIRCLE, APART),
    "a polygon on the figure eight": (polygon(COUNT, 50), EIGHT, APART),
    "the same, tight and guided from the ground": (polygon(COUNT, 30, guidance="ground"), EIGHT, APART),
}

with tempfile.TemporaryDirectory() as folder:
    for name, (fleet, shape, formation) in PLANS.items():
        plan = write_plan(Path(folder), fleet, shape, formation=formation, sitl={"wind_mps": 2.8})
        times_s = []
        for _ in range(options.repeats):
            began_s = time.perf_counter()
            said = gcs(folder, "check", plan, "--json").stdout
            times_s.append(time.perf_counter() - began_s)
        print(f"{name}: {json.loads(said)['verdict']}, in {max(times_s):.1f} s at worst", flush=True)

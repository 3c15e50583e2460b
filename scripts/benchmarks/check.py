"""How long `gcs check` takes for ten aircraft, from the start of the process to its end."""

import json
import tempfile
import time
from pathlib import Path

from scripts.harness.exits import polygon
from scripts.harness.plans import CIRCLE, EIGHT, stack, write_plan
from scripts.harness.processes import gcs

APART = {"min_separation_m": 12}
PLANS = {
    "a ring that shares heights": (
        stack(10, 0),
        CIRCLE | {"radius_m": 300},
        APART | {"spacing": "seconds", "spread": "even"},
    ),
    "a stack": (stack(10, 16), CIRCLE, APART),
    "a polygon on the figure eight": (polygon(10, 50), EIGHT, APART),
    "the same, tight and guided from the ground": (polygon(10, 30, guidance="ground"), EIGHT, APART),
}

with tempfile.TemporaryDirectory() as folder:
    for name, (fleet, shape, formation) in PLANS.items():
        plan = write_plan(Path(folder), fleet, shape, formation=formation, sitl={"wind_mps": 2.8})
        times_s = []
        for _ in range(3):
            began_s = time.perf_counter()
            said = gcs(folder, "check", plan, "--json").stdout
            times_s.append(time.perf_counter() - began_s)
        print(f"{name}: {json.loads(said)['verdict']}, in {max(times_s):.1f} s at worst", flush=True)

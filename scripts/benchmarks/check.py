"""How long `gcs check` takes, from the start of the process to its end, and how often more room costs a plan its go."""

import argparse
import json
import os
import tempfile
import time
from collections import Counter
from pathlib import Path

from scripts.harness.exits import SENSOR_ERRORS, fly_exits, polygon
from scripts.harness.plans import CIRCLE, EIGHT, make_plan, stack, write_plan
from scripts.harness.processes import gcs
from scripts.harness.roomier import FIFTY, is_go, random_sketch, roomier

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--aircraft", type=int, default=10)
parser.add_argument("--repeats", type=int, default=3)
parser.add_argument("--fifty", type=int, metavar="EXITS", help="check a ring of fifty instead, and fly so many exits")
parser.add_argument("--roomier", type=int, metavar="PLANS", help="give so many random plans more room instead")
parser.add_argument("--first", type=int, default=1000, help="the first seed of either")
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


def small_fleets(folder):
    for name, (fleet, shape, formation) in PLANS.items():
        plan = write_plan(folder, fleet, shape, formation=formation, sitl={"wind_mps": 2.8})
        times_s = []
        for _ in range(options.repeats):
            began_s = time.perf_counter()
            said = gcs(folder, "check", plan, "--json").stdout
            times_s.append(time.perf_counter() - began_s)
        print(f"{name}: {json.loads(said)['verdict']}, in {max(times_s):.1f} s at worst", flush=True)


def fifty(folder):
    tables = FIFTY.tables(**SENSOR_ERRORS | {"gust_mps": 0.5, "start": "holding", "resume": False})
    plan = make_plan(**tables)
    said = json.loads(gcs(folder, "check", write_plan(folder, **tables), "--json").stdout)
    top_m = max(each.centre_m[2] for each in plan.exits.values())
    cpu_s = os.times().children_user + os.times().children_system
    print(f"fifty: {said['verdict']}, in {cpu_s:.1f} s of CPU, holding at up to {top_m:g} m", flush=True)
    for each in fly_exits(plan, options.first, options.fifty) if options.fifty else ():
        print(f"{each.ending} at {each.at_s:.0f} s, formed {each.formed}: {each.closest_m:.1f} m", *each.breaches)


def more_room():
    goes = 0
    tried = Counter()
    lost = Counter()
    for seed in range(options.first, options.first + options.roomier):
        if is_go((sketch := random_sketch(seed)).plan()):
            goes += 1
            for kind, each in roomier(sketch, seed).items():
                tried[kind] += 1
                if not is_go(each.plan()):
                    lost[kind] += 1
                    print(f"seed {seed}, {kind}: {each}", flush=True)
    print(f"{goes} of {options.roomier} plans are a go")
    for kind, count in tried.items():
        print(f"{kind}: {lost[kind]} of {count} became a no-go")


with tempfile.TemporaryDirectory() as temporary:
    if options.roomier:
        more_room()
    elif options.fifty is not None:
        fifty(Path(temporary))
    else:
        small_fleets(Path(temporary))

"""Does the check agree with flight? Seeded random shapes, near the limits of `wing`, are checked and then flown."""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from random import Random

import numpy as np

from gcs.checks.findings import verdict
from gcs.checks.preflight import check_plan
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

OFF_M = 3.0


def run(seed: int) -> tuple[bool, float]:
    """Whether it passes, and its RMS distance from the curve over a whole lap."""
    random = Random(seed)
    size_m = random.uniform(40, 220)
    waves = [
        [
            (size_m * (1 if n == 1 else random.uniform(0, 0.7) / n), n, phase + random.uniform(-3, 3) * (n > 1))
            for n in (1, 2, 3)
        ]
        for phase in (0, -math.pi / 2)
    ]
    waves.append([(size_m * random.uniform(0, 0.2), random.choice([1, 2, 3]), random.uniform(-3, 3))])
    texts = [" + ".join(f"{a}*cos({n}*w + {phase})" for a, n, phase in axis) for axis in waves]
    shape = {"kind": "formula", "period": "2*pi", "centre_m": [0, 0, 80], **dict(zip("xyz", texts))}
    sitl = {"wind_mps": random.uniform(0, 5), "wind_from_deg": random.uniform(0, 360), "latency_s": 0.075, "loss": 0.05}
    plan = make_plan(stack(1), shape, sitl=sitl)
    lap_s = 1.2 * math.tau * plan.aircraft[1].assignment.route.scales_m[0] / 12
    track = Watched(plan, seed).fly(45).truth(lap_s)[1] - [0, 0, 0, 80]
    off_m = measure.off_curve_m(
        {1: track}, lambda w: [sum(a * np.cos(n * w + p) for a, n, p in axis) for axis in waves]
    )
    return verdict(check_plan(plan)) != "no-go", off_m


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    from scripts.benchmarks.shapes import run as importable

    with ProcessPoolExecutor() as pool:
        results = list(pool.map(importable, range(parser.parse_args().runs)))
    passed, stopped = ([off_m for passes, off_m in results if passes == wanted] for wanted in (True, False))
    worst_m = max(passed, default=math.nan)
    over = sum(off_m > OFF_M for off_m in passed)
    print(f"{len(passed)} passed; the worst was flown {worst_m:.2f} m RMS off, and {over} over {OFF_M:g} m")
    print(
        f"{len(stopped)} stopped; {sum(m <= OFF_M for m in stopped)} of them needlessly, being flown within {OFF_M:g} m"
    )

"""Collision avoidance on a poor link: two aircraft whose slots meet at the crossing of a figure eight, twice a lap."""

import argparse

import numpy as np

from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.plans import EIGHT, HARSH, make_plan

_LEAST_M = 20
_NEAR_M = 60  # they are in one encounter for as long as they stay within this


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first", type=int, default=1, help="seed")
    parser.add_argument("--duration", type=float, default=1000, metavar="S")
    options = parser.parse_args()
    fleet = [{"id": 1, "airframe": "wing"}, {"id": 2, "airframe": "wing", "offset": "pi"}]
    plan = make_plan(fleet, EIGHT, formation={"min_separation_m": _LEAST_M}, sitl=HARSH | SENSOR_ERRORS)
    closest_m = []
    for seed in range(options.first, options.first + options.runs):
        one, other = Watched(plan, seed).truth(options.duration, 0.1).values()
        apart_m = np.linalg.norm(one[:, 1:4] - other[:, 1:4], axis=1)
        spells_m = np.split(apart_m, np.flatnonzero(np.diff(apart_m < _NEAR_M)) + 1)
        own_m = [each_m.min() for each_m in spells_m if each_m[0] < _NEAR_M]
        print(f"seed {seed}: {' '.join(f'{each_m:.1f}' for each_m in own_m)}", flush=True)
        closest_m += own_m
    lost = sum(each_m < _LEAST_M for each_m in closest_m)
    print(
        f"{lost} of {len(closest_m)} encounters were under {_LEAST_M} m; closest {min(closest_m, default=np.inf):.1f} m"
    )


if __name__ == "__main__":
    main()

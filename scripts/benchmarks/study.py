"""Case 1 beside plain SciPy LSODA, and how its cost grows with the robots. Times are CPU seconds on one thread.

Plain LSODA gets the same array evaluation of the field, and no Jacobian: only the solver differs.
"""

import argparse
import os
import sys
import time

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from scipy.integrate import solve_ivp

from gcs.study.case import Case, load_case
from gcs.study.solver import integrate
from gcs.study.starts import starting_state
from gcs.study.system import System


def case_one(robots):
    file = load_case("1").file
    case = Case(file.model_copy(update={"robots": (file.robots[0].model_copy(update={"count": robots}),)}), "1")
    times_s = np.linspace(0, file.duration_s, file.samples)
    return System(case, case.phases[0][2]), starting_state(case, seed=1).T.ravel(), times_s


def timed(job, *arguments, **options):
    began_s = time.process_time()
    result = job(*arguments, **options)
    return result, time.process_time() - began_s


def beside_lsoda(robots):
    system, start, times_s = case_one(robots)
    problem = (lambda t_s, state: system.rate(state), times_s[[0, -1]], start, "LSODA", times_s)
    plain, plain_s = timed(solve_ivp, *problem, rtol=1e-8, atol=1e-8)
    truth = integrate(system, start, times_s, 1e-12)
    plain_error = abs(plain.y.T - truth).max()
    print(f"plain LSODA, tolerance 1e-08: {plain_s:6.1f} s, largest error {plain_error:.1e}")
    for tolerance in (1e-8, 5e-9, 2e-9, 1e-9):
        states, own_s = timed(integrate, system, start, times_s, tolerance)
        error = abs(states - truth).max()
        print(f"gcs study,   tolerance {tolerance:.0e}: {own_s:6.1f} s, largest error {error:.1e}")
        if error <= plain_error:
            print(f"{plain_s / own_s:.1f} times faster, and at least as accurate")
            return
    sys.exit("gcs study did not reach the accuracy of plain LSODA")


def growth(least):
    costs_s = {robots: timed(integrate, *case_one(robots), 1e-8)[1] for robots in (2 * least, 20 * least)}
    for robots, cost_s in costs_s.items():
        print(f"{robots:5} robots: {cost_s:6.1f} s")
    print(f"10 times the robots cost {costs_s[20 * least] / costs_s[2 * least]:.1f} times as much")


if __name__ == "__main__":
    parts = {"lsoda": beside_lsoda, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--robots", type=int, default=50, help="beside LSODA; growth is from 2 to 20 times as many")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.robots)

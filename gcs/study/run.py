"""Runs a case, and measures what happened."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from gcs.guidance.shape import Array
from gcs.study.case import Case
from gcs.study.schema import Program
from gcs.study.solver import integrate
from gcs.study.starts import starting_state
from gcs.study.system import System


@dataclass(frozen=True)
class History:
    """The results of a run. Arrays are indexed [time, axis or coordinate, robot or edge]."""

    case: Case
    program: Program
    times_s: Array
    u: Array
    positions: Array
    w: Array
    phi: Array
    velocities: Array
    w_rates: Array

    def path_errors(self) -> Array:
        return np.asarray(np.linalg.norm(self.phi, axis=1))

    def coordination_errors(self) -> Array:
        ahead = self.w - self.case.offsets
        return ahead[..., self.case.edges[:, 0]] - ahead[..., self.case.edges[:, 1]]

    def least_distances(self) -> Array:
        return np.array([pdist(positions.T).min() for positions in self.positions])


def run(case: Case, seed: int, program: Program = "none") -> History:
    state = starting_state(case, seed).T.ravel()
    grid_s = np.linspace(0, case.file.duration_s, case.file.samples)
    parts = []
    # The solver starts afresh at a change of u, so that time is sampled twice: before and after.
    for from_s, to_s, u in case.phases:
        times_s = np.array([from_s, *grid_s[(grid_s > from_s + 1e-12 * to_s) & (grid_s < (1 - 1e-12) * to_s)], to_s])
        system = System(case, u, program)
        states = integrate(system, state, times_s, case.file.tolerance)
        state = states[-1]
        positions, w = np.split(states.reshape(len(times_s), case.robots, -1).swapaxes(1, 2), [case.axes], axis=1)
        motions = map(np.array, zip(*map(system.motion, states)))
        parts.append((times_s, np.tile(u, (len(times_s), 1))[..., None], positions, w, *motions))
    return History(case, program, *(np.concatenate(part) for part in zip(*parts)))


def summary(history: History, unguarded: History | None = None) -> dict[str, Any]:
    """Return the figures at the end. `unguarded` is the same run without its barrier."""
    case = history.case
    figures = {
        "case": case.name,
        "robots": case.robots,
        "duration_s": case.file.duration_s,
        "path_error": float(history.path_errors()[-1].max()),
        "coordination_error": float(abs(history.coordination_errors()[-1]).max(initial=0)),
        "parametric_speeds": history.w_rates[-1].mean(axis=1).tolist(),
        "parametric_speed_error": float(abs(history.w_rates[-1] - history.u[-1]).max()),
    }
    if case.file.barrier:
        figures["barrier"] = {
            "program": history.program,
            "radius": case.file.barrier.radius,
            "least_distance": float(history.least_distances().min()),
            "least_distance_without": float((unguarded or history).least_distances().min()),
        }
    return figures

"""How near the aircraft came to each other, between snapshots too."""

from itertools import combinations

import numpy as np

from gcs.guidance.route import Array
from gcs.logs.report.history import History
from gcs.logs.truth_judge import Approach

_EITHER_SIDE_S = 0.1  # half the time between snapshots


def approaches(history: History) -> tuple[Approach | None, Array, Array]:
    """The closest of all; and times, with the distance of the nearest pair at each."""
    t_s = np.unique(np.concatenate([[], *(states.t_s for states in history.states.values())]))
    motions = {}
    for id_, states in history.states.items():
        motions[id_] = np.full((len(t_s), 6), np.nan)
        motions[id_][t_s.searchsorted(states.t_s)] = np.hstack([states.position_m, states.velocity_mps])
    closest, nearest_m = None, np.full(len(t_s), np.nan)
    for a, b in combinations(motions, 2):
        apart_m, closing_mps = np.hsplit(motions[a] - motions[b], 2)
        until_s = -(apart_m * closing_mps).sum(axis=1) / np.maximum((closing_mps**2).sum(axis=1), 1e-9)
        until_s = until_s.clip(-_EITHER_SIDE_S, _EITHER_SIDE_S)
        distances_m = np.linalg.norm(apart_m + closing_mps * until_s[:, None], axis=1)
        nearest_m = np.fmin(nearest_m, distances_m)
        if np.isfinite(distances_m).any():
            row = int(np.nanargmin(distances_m))
            if closest is None or distances_m[row] < closest.distance_m:
                closest = Approach(float(distances_m[row]), a, b, float(t_s[row]))
    if closest is not None and (plan := history.log.plan_at(closest.t_s)):
        closest.limit_m = plan.file.formation.min_separation_m or None
    return closest, t_s, nearest_m

"""How near the aircraft came to each other, between snapshots too."""

from itertools import combinations

import numpy as np

from gcs.guidance.route import Array
from gcs.logs.report.history import Fixes, History
from gcs.logs.truth_judge import Approach
from gcs.station.fleet.state import AIRBORNE_ABOVE_HOME_M
from gcs.wire.rates import LOST_S

_EITHER_SIDE_S = 0.1  # half the time between snapshots
_JUMP_M = 10.0  # between two positions, beyond what their velocities explain


def approaches(history: History) -> tuple[Approach | None, Array, Array]:
    """Return the closest approach of all; and times, with the distance of the nearest pair at each."""
    t_s = np.unique(np.concatenate([[], *(states.t_s for states in history.states.values())]))
    motions = {}
    for id_, states in history.states.items():
        motions[id_] = np.full((len(t_s), 6), np.nan)
        motions[id_][t_s.searchsorted(states.t_s)] = np.hstack([states.position_m, states.velocity_mps])
        flown = _between_fixes(history.fixes[id_], t_s)
        better = np.isfinite(flown[:, 2]) & (np.isfinite(motions[id_][:, 2]) | (flown[:, 2] > AIRBORNE_ABOVE_HOME_M))
        motions[id_][better] = flown[better]
    closest = None
    nearest_m = np.full(len(t_s), np.nan)
    for a, b in combinations(motions, 2):
        apart_m, closing_mps = np.hsplit(motions[a] - motions[b], 2)
        until_s = -(apart_m * closing_mps).sum(axis=1) / np.maximum((closing_mps**2).sum(axis=1), 1e-9)
        # Two that are diverging as the log begins were no nearer, for all that it shows, than at its start.
        began_s = max(history.fixes[id_].t_s[:1].sum() for id_ in (a, b))
        until_s = until_s.clip(np.clip(began_s - t_s, -_EITHER_SIDE_S, 0.0), _EITHER_SIDE_S)
        distances_m = np.linalg.norm(apart_m + closing_mps * until_s[:, None], axis=1)
        nearest_m = np.fmin(nearest_m, distances_m)
        if np.isfinite(distances_m).any():
            row = int(np.nanargmin(distances_m))
            if closest is None or distances_m[row] < closest.distance_m:
                closest = Approach(float(distances_m[row]), a, b, float(t_s[row]))
    if closest is not None and (plan := history.log.plan_at(closest.t_s)):
        closest.limit_m = plan.file.formation.min_separation_m or None
    return closest, t_s, nearest_m


def _between_fixes(fixes: Fixes, t_s: Array) -> Array:
    """Interpolate rows of a position and a velocity, on the cubic through the fixes on either side.

    NaN across a gap or a jump.

    In flight the next position has yet to come, and flying straight on from the last can be a metre out.
    """
    from scipy.interpolate import CubicHermiteSpline

    rows = np.flatnonzero(np.isfinite(fixes.position_m + fixes.velocity_mps).all(axis=1))
    known_s, firsts = np.unique(fixes.t_s[rows].round(3), return_index=True)
    if len(known_s) < 2:
        return np.full((len(t_s), 6), np.nan)
    places_m = fixes.position_m[rows[firsts]]
    velocities_mps = fixes.velocity_mps[rows[firsts]]
    steps_s = np.diff(known_s)
    jumps_m = np.diff(places_m, axis=0) - (velocities_mps[1:] + velocities_mps[:-1]) / 2 * steps_s[:, None]
    smooth = (steps_s <= LOST_S) & (np.linalg.norm(jumps_m, axis=1) < _JUMP_M)
    known = np.append(smooth, False)[known_s.searchsorted(t_s, "right") - 1]
    # The cubic's own slope would be wild between two positions that are timed by arrival.
    velocity_mps = (np.interp(t_s, known_s, each) for each in velocities_mps.T)
    flown = np.column_stack([CubicHermiteSpline(known_s, places_m, velocities_mps)(t_s), *velocity_mps])
    return np.where(known[:, None], flown, np.nan)

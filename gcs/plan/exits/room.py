"""An estimate of how much wind a choice of layers and schedules can take, by which such choices are ranked.

An aircraft that has left keeps its place only by flying at cruise. It drifts towards the others for as long as it is
level with them, so the gap between each pair has to last for that time. Only the check decides whether it does.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.transition import Ramp
from gcs.plan.assignment import ExitSchedule
from gcs.plan.exits.fleet import Fleet
from gcs.wire.rates import LOST_S

# The drift that the predictor allows in gusts of 0.5 m/s: a random walk, and a wrong airspeed.
_WALK_M_PER_ROOT_S = 4.0
_WRONG_MPS = 0.15
_IN_STEP_M = 6.5  # that of an aircraft in formation
_WAY_M = 90.0  # from a gate to the edge of a circle
_OFF_WAY_SHARE = 0.1
_NOISE_SIGMAS = 6.0  # for two aircraft
_STEP_S = 0.5


def most_wind_mps(
    fleet: Fleet, layers_m: Mapping[int, float], schedules: Sequence[Mapping[int, ExitSchedule]]
) -> float:
    """Return the most wind, from any direction, in which every gap lasts. It is negative if one fails in still air.

    It is for a fleet with companions, gates and no stack.
    """
    ends_m = np.array([layers_m[id_] for id_ in fleet.ids])
    level_m = fleet.gap_m + _NOISE_SIGMAS * fleet.file.sitl.position_noise_m - 1e-6
    others = ~np.eye(len(ends_m), dtype=bool)
    apart_m = np.abs(ends_m[:, None] - ends_m)
    winds_mps = []
    for phase, gaps, each in zip(fleet.phases, fleet.gaps, schedules):
        shape_m = np.array([phase.routes[id_].height_range_m for id_ in fleet.ids])[..., None]
        t_s = np.arange(0, max(one.separated_s for one in each.values()) + 2 * _STEP_S, _STEP_S)
        ramps = {climb_s: Ramp(0.0, climb_s) for climb_s in {one.climb_s for one in each.values()}}
        lefts = {climb_s: [ramp.left(at_s)[0] for at_s in t_s.tolist()] for climb_s, ramp in ramps.items()}
        left = np.array([lefts[each[id_].climb_s] for id_ in fleet.ids])[:, None]
        leaving_m = left * shape_m + (1 - left) * ends_m[:, None, None]
        lap_s = max(fleet.lap_s(phase, id_) for id_ in fleet.ids)
        alone_s, both_s = (_level_s(leaving_m, other_m, level_m, lap_s) for other_m in (shape_m, leaving_m))
        # One that shares a layer turns aside for its circle while the other comes on, and its path is less certain.
        aside_m = np.minimum(gaps.least_m / 2, _WAY_M) * (apart_m < level_m)
        passing_m = np.hypot(gaps.least_m - aside_m, aside_m) - _OFF_WAY_SHARE * aside_m
        # The metres that each m/s of wind takes from a gap.
        alone_m = gaps.squeeze_s + gaps.slip[:, None] * alone_s
        both_m = gaps.squeeze_s + np.minimum(gaps.pair_slip * both_s, gaps.most_slip_s)
        for for_s, left_m, lost_m in (
            (alone_s, gaps.least_m - np.hypot(_drift_m(alone_s), _IN_STEP_M), alone_m),
            (both_s, passing_m - math.sqrt(2) * _drift_m(both_s), both_m),
        ):
            each_mps = (left_m - fleet.least_m) / np.maximum(lost_m, 1)
            winds_mps.append(each_mps[others & (for_s > 0)].min(initial=math.inf))
    # Layers that only just differ have no gates to keep their aircraft apart.
    return -math.inf if ((fleet.gap_m - 1e-6 <= apart_m) & (apart_m < level_m)).any() else float(min(winds_mps))


def _level_s(own_m: Array, other_m: Array, level_m: float, lap_s: float) -> Array:
    """Return for how long after a loss of link each pair may be level, from bands as [aircraft, low and high, time]."""
    level = np.maximum(own_m[:, None, 0] - other_m[:, 1], other_m[:, 0] - own_m[:, None, 1]) < level_m
    last_s = _STEP_S * (level * np.arange(1, level.shape[2] + 1)).max(axis=2)
    return np.asarray((LOST_S + last_s) * level.any(axis=2) + lap_s * level[..., -1])


def _drift_m(for_s: Array) -> Array:
    return np.asarray(_WALK_M_PER_ROOT_S * np.sqrt(for_s) + _WRONG_MPS * for_s)

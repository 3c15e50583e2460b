"""When each aircraft changes altitude in an exit, and when it turns off its shape.

All take the same time to go from their shapes to their layers, and none turns until all are there. Each gap in altitude
then moves straight from the shape's to the layers', and is never less than both. Where there is no stack to keep in
order, the nearest layers are reached sooner.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.transition import RAMP_PEAK
from gcs.plan.assignment import ExitSchedule
from gcs.plan.exits.circles import Circle, in_sight
from gcs.plan.exits.fleet import Fleet
from gcs.plan.exits.layers import has_own_layer

# The briskest and the most sluggish that an autopilot changes altitude by itself: shares of the rate asked, and delays.
UNAIDED_SHARES = (1.5, 0.85)
UNAIDED_DELAYS_S = (-1.0, 4.0)
UNAIDED_SINK_SHARE = 2.0  # it overshoots more on the way down

_CLIMB_SHARE = 0.85  # of the airframe's limit
_SHORTEST_S = 4.0
_LONGEST_S = 120.0
_DROP_BACK_M = 44.0  # beyond the minimum, since gusts may give some of it back
_SLOW_LAP = 1.3  # of a lap in still air
_LONGEST_GATE_S = 600.0  # that a companion accepts


def climb_schedules(fleet: Fleet, layers_m: Mapping[int, float]) -> list[dict[int, ExitSchedule]]:
    """Return every aircraft's exit schedule for each phase, as yet with no gates."""
    steered = [id_ for id_ in fleet.ids if fleet.traits[id_].runs_our_law]
    schedules = []
    for places_m, clear_m in zip(fleet.places_m, fleet.clear_heights_m):
        rows = {id_: fleet.ids.index(id_) for id_ in steered}
        climbs_s = {id_: _climb_s(fleet, id_, places_m[row], layers_m[id_]) for id_, row in rows.items()}
        unaided_s = {
            id_: _unaided_s(fleet, id_, places_m[row], layers_m[id_])
            for row, id_ in enumerate(fleet.ids)
            if fleet.traits[id_].separates_by_itself
        }
        longest_s = max([*climbs_s.values(), *unaided_s.values()], default=0.0)
        stacked = any(math.isfinite(up_m) for id_ in steered for up_m in clear_m[id_])
        slowing_mps = {id_: _slowing_mps(fleet, id_, clear_m[id_], layers_m[id_]) for id_ in steered}
        waits_s = [(fleet.least_m + _DROP_BACK_M) / each_mps for each_mps in slowing_mps.values() if each_mps]
        wait_s = min(float(math.ceil(max(waits_s, default=0.0))), _LONGEST_S)
        each = dict.fromkeys(fleet.ids, ExitSchedule())
        for id_, climb_s in unaided_s.items():
            each[id_] = ExitSchedule(climb_s=climb_s, separated_s=wait_s + longest_s)
        for id_ in steered:
            each[id_] = ExitSchedule.model_construct(
                wait_s=wait_s,
                climb_s=climbs_s[id_] if not stacked and _is_nearest(fleet, id_, layers_m) else longest_s,
                separated_s=wait_s + longest_s,
                slowing_mps=slowing_mps[id_],
            )
        schedules.append(each)
    return schedules


def with_gates(
    fleet: Fleet,
    schedules: Sequence[Mapping[int, ExitSchedule]],
    layers_m: Mapping[int, float],
    circles: Mapping[int, Circle],
) -> list[dict[int, ExitSchedule]]:
    """Return the schedules with a gate for each aircraft that cannot turn for its circle from just anywhere."""
    gated = [dict(each) for each in schedules]
    for id_ in filter(fleet.can_use_gate, fleet.ids):
        centre_m = circles[id_][:2]
        if has_own_layer(fleet, layers_m, id_) and in_sight(fleet, id_, complex(*centre_m), layers_m[id_]):
            continue
        for phase, each in zip(fleet.phases, gated):
            samples = phase.routes[id_].samples
            nearest = np.linalg.norm(samples.points_m[:, :2] - centre_m, axis=1).argmin()
            lap_s = min(float(math.ceil(_SLOW_LAP * fleet.lap_s(phase, id_))), _LONGEST_GATE_S)
            each[id_] = each[id_].model_copy(update={"gate_w": float(samples.w[nearest, 0]), "lap_s": lap_s})
    return gated


def _climb_s(fleet: Fleet, id_: int, places_m: Array, layer_m: float) -> float:
    """Return the time to reach the layer. The shape's own climb fades on levelling off, so only half of it counts."""
    rise_m = float(np.abs(layer_m - places_m[:, 2]).max())
    if rise_m < 1 or len(fleet.ids) == 1:
        return 0.0
    airframe = fleet.airframes[id_]
    steps_m = np.diff(places_m, axis=0)
    slope = float((np.abs(steps_m[:, 2]) / np.maximum(np.hypot(steps_m[:, 0], steps_m[:, 1]), 1e-6)).max())
    limit_mps = _CLIMB_SHARE * min(airframe.max_climb_mps, airframe.max_sink_mps)
    rate_mps = max(limit_mps - slope * airframe.cruise_tas_mps / 2, limit_mps / 3)
    return min(max(float(math.ceil(RAMP_PEAK * rise_m / rate_mps)), _SHORTEST_S), _LONGEST_S)


def _unaided_s(fleet: Fleet, id_: int, places_m: Array, layer_m: float) -> float:
    """Return the longest that an autopilot takes to reach the layer by itself."""
    rise_m = float(np.abs(layer_m - places_m[:, 2]).max())
    if rise_m < 1 or len(fleet.ids) == 1:
        return 0.0
    rate_mps = UNAIDED_SHARES[1] * fleet.airframes[id_].separation_climb_mps
    return min(float(math.ceil(UNAIDED_DELAYS_S[1] + rise_m / rate_mps)), _LONGEST_S)


def _is_nearest(fleet: Fleet, id_: int, layers_m: Mapping[int, float]) -> bool:
    """Return whether its layer is the first above or below its shape, so that it is clear only once it is there."""
    low_m, high_m = fleet.heights_m[id_]
    return max(layers_m[id_] - low_m, high_m - layers_m[id_]) < 1.5 * fleet.gap_m


def _slowing_mps(fleet: Fleet, id_: int, clear_m: tuple[float, float], layer_m: float) -> float:
    """Return by how much to slow down. One that must pass a neighbour in its stack first drops back, if it can."""
    low_m, high_m = clear_m
    return 0.0 if low_m < layer_m < high_m else abs(fleet.airframes[id_].trim_range_mps[0])

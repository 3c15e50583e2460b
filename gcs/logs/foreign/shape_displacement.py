"""Reconstructs a moving shape's displacement, for a log that does not record it, by running the station's own model."""

from collections.abc import Mapping

import numpy as np

from gcs.guidance.route import Array, Route
from gcs.guidance.transition import Displacement
from gcs.logs.foreign.flown_path import FlownPath, any_steered
from gcs.logs.foreign.recording import latest_rows
from gcs.logs.foreign.timeline import Leg, Timeline
from gcs.logs.foreign.w_estimation import nearest_w, path_errors_m
from gcs.plan.plan import Plan
from gcs.station.fleet.context import StationContext
from gcs.station.formation.shape_motion import ShapeMotion
from gcs.station.monitors.forming import ASTRAY_M

_STEP_S = 0.2
_LOOKS = 60  # at each aircraft
_MOST_AIRCRAFT = 4
_REACH_M = 300.0
_COARSE_M = 3.0


def replayed_displacements(
    plan: Plan, flown_paths: Mapping[int, FlownPath], target: FlownPath | None, duration_s: float
) -> Array:
    """Return the shape's displacement over time, in the rows that a Timeline takes.

    `target` is the vehicle that is followed.
    """
    times_s = np.arange(0.0, duration_s + _STEP_S, _STEP_S)
    context = StationContext(plan.frame)
    flying = any_steered(flown_paths.values(), times_s)
    seen = latest_rows(target.t_s if target else np.empty(0), times_s)
    mover = ShapeMotion(context)
    displacements = np.empty((len(times_s), 5))
    for step, (t_s, steered, row) in enumerate(zip(times_s.tolist(), flying.tolist(), seen.tolist())):
        context.now_s = t_s
        if target is not None and row >= 0:
            place_m, velocity_mps = (tuple(each[row, :2].tolist()) for each in target[1:3])
            mover.see(Displacement(float(target.t_s[row]), place_m, velocity_mps))
        # A log that begins in the middle of the flight finds the shape over its target already.
        mover.step(plan, steered and not (target is not None and row <= 0))
        displacements[step] = (t_s, *context.displacement.offset_m, *context.displacement.velocity_mps)
    if plan.file.motion is not None and plan.file.motion.velocity_mps and any(plan.file.motion.velocity_mps):
        direction = np.append(plan.file.motion.velocity_mps, 0.0) / np.hypot(*plan.file.motion.velocity_mps)
        displacements[:, 1:3] += _head_start_m(plan, flown_paths, displacements, direction) * direction[:2]
    return displacements


def _head_start_m(plan: Plan, flown_paths: Mapping[int, FlownPath], displacements: Array, direction: Array) -> float:
    """Return how far along its way the shape had already moved.

    The log does not say just when it set off, so this is the best fit.
    """
    from scipy.optimize import minimize_scalar
    from scipy.spatial import KDTree

    timeline = Timeline([Leg(0.0, plan)], displacements)
    fleet = list[tuple[FlownPath, list[Route]]]()
    for id_, path in flown_paths.items():
        if len(rows := np.flatnonzero(path.steered)) and len(fleet) < _MOST_AIRCRAFT:
            routes = {id(each.shapes[id_]): each.routes[id_] for each in plan.phases}.values()
            fleet.append((timeline.seen_from_shape(path.where(rows[:: 1 + len(rows) // _LOOKS])), list(routes)))
    if not fleet:
        return 0.0
    clouds = [KDTree(np.vstack([route.samples.points_m for route in routes])) for _, routes in fleet]

    def rough_m(slide_m: float) -> float:
        misses_m = [cloud.query(each.position_m - slide_m * direction)[0] for (each, _), cloud in zip(fleet, clouds)]
        return float(np.concatenate(misses_m).clip(max=2 * ASTRAY_M).mean())

    def exact_m(slide_m: float) -> float:
        misses_m = []
        for path, routes in fleet:
            slid = path._replace(position_m=path.position_m - slide_m * direction)
            errors_m = [path_errors_m(route, nearest_w(route, slid), slid.position_m) for route in routes]
            misses_m.append(np.fmin.reduce(np.linalg.norm(errors_m, axis=2), initial=ASTRAY_M))
        return float(np.concatenate(misses_m).mean())

    far_m = float((fleet[0][0].position_m.mean(axis=0) - clouds[0].data.mean(axis=0)) @ direction)
    tries_m = np.concatenate([middle_m + np.arange(-_REACH_M, _REACH_M, _COARSE_M) for middle_m in (0.0, far_m)])
    near_m = min(tries_m.tolist(), key=rough_m)
    bounds = (near_m - 2 * _COARSE_M, near_m + 2 * _COARSE_M)
    return float(minimize_scalar(exact_m, bounds=bounds, method="bounded", options={"xatol": 0.02}).x)

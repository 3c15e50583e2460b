"""The altitudes along one lap, and the ground under it."""

from typing import NamedTuple

import numpy as np

from gcs.guidance.route import Array
from gcs.plan.phases import lap_marks
from gcs.plan.plan import Plan

_SAMPLES = 300


class Profile(NamedTuple):
    """The altitude profile of one lap."""

    along_m: Array
    heights_m: dict[int, Array]  # above the site; of the first aircraft to fly each different line
    ground_m: Array  # the highest under any of them; NaN where it is not known
    floor_m: Array


def profile(plan: Plan, phase_index: int) -> Profile:
    routes = plan.phases[min(phase_index, len(plan.phases) - 1)].routes
    firsts = {route: id_ for id_, route in reversed(routes.items())}
    marks = lap_marks(next(iter(routes.values())), _SAMPLES)
    lines_m = {id_: route.sample(marks).points_m for route, id_ in reversed(firsts.items())}
    steps_m = np.linalg.norm(np.diff(next(iter(lines_m.values()))[:, :2], axis=0), axis=1)
    ground_m = np.zeros(_SAMPLES)
    if plan.ground is not None:
        ground_m = np.max([plan.ground.up_m(line_m) for line_m in lines_m.values()], axis=0)
    heights_m = {id_: line_m[:, 2] for id_, line_m in lines_m.items()}
    return Profile(np.append(0, np.cumsum(steps_m)), heights_m, ground_m, ground_m + plan.file.limits.floor_m)

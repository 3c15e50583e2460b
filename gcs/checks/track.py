"""The flight that a plan asks of each aircraft, sampled for the checks."""

import math
from functools import cached_property

import numpy as np

from gcs.guidance.route import OPEN_SPAN_M, Array
from gcs.guidance.spacing import ground_speeds_mps
from gcs.plan.plan import Aircraft, Plan

OPEN_CHECKED_M = 15_000.0  # of a shape that never closes

_SAMPLES = 1200
_SURFACE_LAPS = 3


def plan_wind_mps(plan: Plan) -> tuple[float, float]:
    sitl, from_rad = plan.file.sitl, math.radians(plan.file.sitl.wind_from_deg)
    return -sitl.wind_mps * math.sin(from_rad), -sitl.wind_mps * math.cos(from_rad)


def shape_velocity_mps(plan: Plan) -> tuple[float, float]:
    motion = plan.file.motion
    return (0.0, 0.0) if motion is None else motion.velocity_mps or plan.file.sitl.target_velocity_mps


class Track:
    """Sample i of every aircraft's track is the same moment. A moving shape counts as so much more wind."""

    def __init__(self, plan: Plan, aircraft: Aircraft) -> None:
        self.aircraft, self.airframe, share = aircraft, aircraft.airframe, aircraft.assignment
        self.wind_mps = np.subtract(plan_wind_mps(plan), shape_velocity_mps(plan))
        first, route, ruler = next(iter(plan.aircraft.values())).assignment.route, share.route, share.ruler()
        ruler.set_wind(self.wind_mps.tolist())
        self.closes = all(period or not u for period, u in zip(first.periods, first.u))
        if self.closes:
            length_m = max(span / abs(u) for span, u in zip(first.spans, first.u) if u)
            marks_m = np.linspace(0, length_m * (_SURFACE_LAPS if len(first.u) > 1 else 1), _SAMPLES)
        else:
            marks_m = np.linspace(-OPEN_SPAN_M / 2, OPEN_CHECKED_M, 4 * _SAMPLES)
        self.w = ruler.advance_all(np.outer(marks_m, first.u), share.offset)
        jets = [route.jet(w) for w in self.w.tolist()]
        self.points_m = np.array([jet.point for jet in jets])
        self.travel = np.einsum("ska,k->sa", np.array([jet.tangents for jet in jets]), route.u)
        self.bending = np.einsum("skla,k,l->sa", np.array([jet.bends for jet in jets]), route.u, route.u)
        self.level = np.maximum(np.hypot(self.travel[:, 0], self.travel[:, 1]), 1e-9)

    @cached_property
    def curvature_per_m(self) -> Array:
        """In plan; positive to the left."""
        return np.asarray(
            (self.travel[:, 0] * self.bending[:, 1] - self.travel[:, 1] * self.bending[:, 0]) / self.level**3
        )

    def speeds_mps(self, airspeed_mps: float) -> Array:
        return ground_speeds_mps(self.travel, airspeed_mps, self.wind_mps.tolist())

    def where(self, index: int) -> str:
        east_m, north_m, _ = np.round(self.points_m[index]) + 0.0
        return (
            f"at w = {', '.join(f'{w + 0.0:.2f}' for w in self.w[index])} ({east_m:.0f} m east, {north_m:.0f} m north)"
        )

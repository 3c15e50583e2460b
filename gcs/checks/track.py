"""The flight that a plan asks of each aircraft, sampled for the checks."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from gcs.guidance.route import Array
from gcs.plan.phases import Variant, lap_marks
from gcs.plan.plan import Aircraft, Plan
from gcs.trajectory.sampled_shape import SampledShape

_SAMPLES = 1200
_FASTEST_SHARE = 0.6  # of the slowest cruise; any faster and the aircraft could not get round the shape


def in_words(place_m: Iterable[float]) -> str:
    """Describe a place by its distances east and north of the site."""
    east_m, north_m, *_ = map(round, place_m)
    return f"{east_m} m east, {north_m} m north"


def plan_wind_mps(plan: Plan) -> tuple[float, float]:
    """Return the plan's wind, as the air's velocity east and north."""
    sitl = plan.file.sitl
    from_rad = math.radians(plan.file.sitl.wind_from_deg)
    return -sitl.wind_mps * math.sin(from_rad), -sitl.wind_mps * math.cos(from_rad)


def shape_velocity_mps(plan: Plan) -> tuple[float, float]:
    """Return the velocity of the plan's shape, east and north."""
    motion = plan.file.motion
    return (0.0, 0.0) if motion is None else motion.velocity_mps or plan.file.sitl.target_velocity_mps


def fastest_shape_mps(plan: Plan) -> float:
    """Return the fastest that the station will move the shape."""
    return _FASTEST_SHARE * min(aircraft.airframe.cruise_tas_mps for aircraft in plan.aircraft.values())


def plan_air_mps(plan: Plan) -> tuple[float, float]:
    """Return the wind as seen from the shape."""
    east_mps, north_mps = (wind - moving for wind, moving in zip(plan_wind_mps(plan), shape_velocity_mps(plan)))
    return east_mps, north_mps


def phase_plans(plan: Plan) -> list[Plan]:
    """Return the plan as it is flown in each of its phases, with every aircraft present."""
    return [plan.varied(Variant(stage=number, wind_mps=plan_air_mps(plan))) for number in range(len(plan.phases))]


class Track(SampledShape):
    """One aircraft's lap. Sample i of every aircraft's track is the same moment, and a moving shape counts as wind."""

    def __init__(self, plan: Plan, aircraft: Aircraft) -> None:
        assignment = aircraft.assignment
        first = next(iter(plan.aircraft.values())).assignment.route
        ruler = assignment.ruler()
        ruler.set_wind(plan_air_mps(plan))
        w = ruler.advance_all(lap_marks(first, _SAMPLES * (1 if first.closes else 4)), assignment.offset)
        super().__init__(assignment, w, first.closes, plan_air_mps(plan))
        self.aircraft = aircraft
        self.level = np.maximum(np.hypot(self.travel[:, 0], self.travel[:, 1]), 1e-9)

    @cached_property
    def curvature_per_m(self) -> Array:
        """Return the curvature seen from above, positive to the left."""
        return np.asarray(
            (self.travel[:, 0] * self.bending[:, 1] - self.travel[:, 1] * self.bending[:, 0]) / self.level**3
        )

    def where(self, index: int) -> str:
        """Describe where a sample is, by its w and its place."""
        return f"at w = {', '.join(f'{w + 0.0:.2f}' for w in self.w[index])} ({in_words(self.points_m[index])})"

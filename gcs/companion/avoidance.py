"""Changes the wanted manoeuvre as little as will keep clear of the aircraft nearby."""

import math
from collections.abc import Sequence

from gcs.companion.following import Manoeuvre
from gcs.companion.formation_slot import ShapeShift
from gcs.companion.height_detour import HeightDetour
from gcs.companion.prediction import Forecast
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.separation import Escape, Other, keep_apart
from gcs.guidance.vectors import clip
from gcs.plan.assignment import Assignment
from gcs.wire.formation import Avoiding
from gcs.wire.telemetry import Fix

_IN_PLACE_M = 3.0
_JOINING_MARGIN_M = 1.2  # out of place, its next move is harder for the others to foresee


class CollisionAvoidance:
    def __init__(self, assignment: Assignment) -> None:
        self.detour = HeightDetour(assignment.separation_m)
        self._assignment = assignment
        self._leaving = False
        self._band_m = assignment.avoidance_band_m or (assignment.floor_m, assignment.ceiling_m)

    def leave(self) -> None:
        """It is bound for a height of its own, and must not settle at any other."""
        up_m = self._assignment.fallback_up_m
        self._leaving = True
        self._band_m = (min(self._band_m[0], up_m), max(self._band_m[1], up_m))

    def with_detour(self, shape: ShapeShift) -> ShapeShift:
        """A detour is flown by moving the whole shape up or down."""
        if not self.detour.up_m:
            return shape
        moved_m, velocity_mps = shape
        return ShapeShift(
            (*moved_m[:2], moved_m[2] + self.detour.up_m), (*velocity_mps[:2], velocity_mps[2] + self.detour.rate_mps)
        )

    def step(
        self,
        fix: Fix,
        shape: ShapeShift,
        forecast: Forecast,
        wanted: Manoeuvre,
        others: Sequence[Other],
        turn_gain: float,
        dt_s: float,
    ) -> tuple[Manoeuvre, Avoiding]:
        assignment = self._assignment
        per_tan_mps2 = turn_gain * GRAVITY_MPS2
        now = forecast.now
        escape = None
        low_m = self._lowest_m(fix.position_m[2] - now.phi_m[2] - self.detour.up_m)
        if others and assignment.separation_m:
            escape = self._escape(fix, shape, forecast, wanted, others, per_tan_mps2, low_m)
        if escape is not None or self.detour.busy:
            in_place = self._leaving or math.hypot(now.behind_m, *now.phi_m[:2]) < _IN_PLACE_M
            room_m = (fix.position_m[2] - low_m - 1, self._band_m[1] - fix.position_m[2] - 1)
            self.detour.step(dt_s, None if escape is None or in_place else escape.go_above, in_place, room_m)
        if escape is None:
            return wanted, Avoiding.NO
        mean_climb_mps = wanted.mean_climb_mps + escape.climb_mps - wanted.climb_mps
        safe = Manoeuvre(-math.atan(escape.left_mps2 / per_tan_mps2), escape.climb_mps, mean_climb_mps)
        return safe, Avoiding.CORNERED if escape.cornered else Avoiding.YES

    def _lowest_m(self, shape_up_m: float) -> float:
        """Over rising ground, the room under its shape was measured for the shape alone, and not for its exit."""
        down_m = self._assignment.avoidance_down_m
        return self._band_m[0] if down_m is None else max(self._band_m[0], shape_up_m - down_m * (not self._leaving))

    def _escape(
        self,
        fix: Fix,
        shape: ShapeShift,
        forecast: Forecast,
        wanted: Manoeuvre,
        others: Sequence[Other],
        per_tan_mps2: float,
        low_m: float,
    ) -> Escape | None:
        assignment = self._assignment
        airframe = self._assignment.airframe
        moved_m, shape_mps = shape
        now, _, motion, horizon_s = forecast
        position_m = (
            motion.east_m + moved_m[0] + shape_mps[0] * horizon_s,
            motion.north_m + moved_m[1] + shape_mps[1] * horizon_s,
            fix.position_m[2] + fix.velocity_mps[2] * horizon_s,
        )
        velocity_mps = (motion.east_mps + shape_mps[0], motion.north_mps + shape_mps[1], fix.velocity_mps[2])
        unsettled = self.detour.up_m or math.hypot(now.behind_m, *now.phi_m) > _IN_PLACE_M
        apart_m = assignment.separation_m + (_JOINING_MARGIN_M if unsettled else 0.0)
        # At the edge of its band, there is no climbing out of the way.
        sink_mps = clip((position_m[2] - low_m) / 3, 0.0, airframe.max_sink_mps)
        rise_mps = clip((self._band_m[1] - position_m[2]) / 3, 0.0, airframe.max_climb_mps)
        most_mps2 = per_tan_mps2 * math.tan(airframe.max_bank_rad)
        left_mps2 = clip(-per_tan_mps2 * math.tan(wanted.bank_rad), -most_mps2, most_mps2)
        aim = (left_mps2, wanted.climb_mps)
        limits = (most_mps2, sink_mps, rise_mps)
        return keep_apart(fix.t_s + horizon_s, position_m, velocity_mps, aim, limits, others, apart_m)

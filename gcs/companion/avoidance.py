"""Collision avoidance: changes the wanted manoeuvre as little as will keep clear of the aircraft nearby."""

import math
from collections.abc import Sequence

from gcs.companion.formation_slot import ShapeShift
from gcs.companion.lookahead import Forecast
from gcs.companion.manoeuvre import Manoeuvre
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.separation import Escape, Other, keep_apart
from gcs.guidance.vectors import clip
from gcs.plan.assignment import Assignment
from gcs.wire.formation import Avoiding
from gcs.wire.telemetry import Fix

_IN_PLACE_M = 3.0
_JOINING_MARGIN_M = 1.2  # out of place, its next move is harder for the others to foresee
# Of a detour.
_BLOCKED_S = 6.0
_CLEAR_S = 3.0
_LONGEST_S = 45.0
_RATE_MPS = 1.5
_MOST_STEPS = 2


class AltitudeDetour:
    """Breaks a deadlock: an aircraft that stays blocked goes over or under, and comes back once in its slot."""

    def __init__(self, separation_m: float) -> None:
        self.up_m = self.rate_mps = 0.0
        self._step_m = 0.75 * separation_m + 3
        self._wanted_m = self._blocked_s = self._clear_s = 0.0

    @property
    def busy(self) -> bool:
        return bool(self.up_m or self._wanted_m or self._blocked_s)

    def step(self, dt_s: float, go_above: bool | None, in_place: bool, room_m: tuple[float, float]) -> None:
        """Move the detour on. `go_above` is None while nobody is in the way; `room_m` is to the floor and ceiling."""
        if go_above is None:
            self._blocked_s = max(self._blocked_s - dt_s / 2, 0.0)
            self._clear_s += dt_s
            if self._clear_s > (_CLEAR_S if in_place else _LONGEST_S):
                self._wanted_m = 0.0
        else:
            self._blocked_s += dt_s * (not self.rate_mps)
            self._clear_s = 0.0
            if self._blocked_s > _BLOCKED_S:
                most_m = _MOST_STEPS * self._step_m
                self._wanted_m = clip(self.up_m + (self._step_m if go_above else -self._step_m), -most_m, most_m)
                self._blocked_s = 0.0
        wanted_m = clip(self._wanted_m, min(self.up_m - room_m[0], 0.0), max(self.up_m + room_m[1], 0.0))
        self.rate_mps = clip(wanted_m - self.up_m, -_RATE_MPS, _RATE_MPS) if abs(wanted_m - self.up_m) > 0.3 else 0.0
        self.up_m = self.up_m + self.rate_mps * dt_s if self.rate_mps else wanted_m


class CollisionAvoidance:
    """The last resort against a collision. A flight that goes as planned never needs it."""

    def __init__(self, assignment: Assignment) -> None:
        self.detour = AltitudeDetour(assignment.separation_m)
        self._assignment = assignment
        self.set_leaving(False)

    def set_leaving(self, leaving: bool) -> None:
        """Note whether the aircraft is at its holding altitude or on its way, and so must not settle at any other."""
        assignment = self._assignment
        low_m, high_m = assignment.avoidance_band_m or (assignment.floor_m, assignment.ceiling_m)
        up_m = assignment.fallback_up_m
        self._leaving = leaving
        self._band_m = (min(low_m, up_m), max(high_m, up_m)) if leaving else (low_m, high_m)

    def with_detour(self, shape: ShapeShift) -> ShapeShift:
        """Return the shape moved up or down by the detour, which is how a detour is flown."""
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
        """Return the manoeuvre to fly in place of `wanted`, and whether it differs."""
        assignment = self._assignment
        per_tan_mps2 = turn_gain * GRAVITY_MPS2
        now = forecast.now
        escape = None
        low_m = self._lowest_m(fix.position_m[2] - now.phi_m[2] - self.detour.up_m)
        if assignment.separation_m and others and not all(each.in_step for each in others):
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
        """Return how low it may go. Over rising ground, the room below was measured only for the shape itself."""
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

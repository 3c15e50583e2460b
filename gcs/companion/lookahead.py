"""Keeps w up with the aircraft, and asks the law what it wants: now, and when a command will take effect."""

import math
from typing import NamedTuple

from gcs.companion.formation_slot import relative
from gcs.companion.turn_model import PlanarState, TurnModel
from gcs.guidance.joining import starting_w
from gcs.guidance.steering import Demand, steer
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment
from gcs.wire.telemetry import Fix

_LONGEST_LEG_S = 0.5  # of prediction, before the law is consulted again
_LEAST_SPEED_MPS = 1.0


class Forecast(NamedTuple):
    """What the law wants, as seen from the shape, which may be moving."""

    now: Demand
    ahead: Demand
    motion: PlanarState  # `horizon_s` after the fix
    horizon_s: float


class _Step(NamedTuple):
    fix: Fix
    seen: Fix  # from the shape
    demand: Demand


class Lookahead:
    """Starts at its first fix, on the lap that `near_w` is on."""

    def __init__(self, assignment: Assignment, turning: TurnModel, near_w: Vector) -> None:
        self.turning = turning
        self._has_slot = len(near_w) == len(assignment.offset)
        self.w: Vector = near_w if self._has_slot else [0.0] * len(assignment.offset)
        self.placed = False  # w is that of the first fix, and need not be searched for
        self.route = assignment.route
        self._assignment = assignment
        self._gains = assignment.law_gains
        self._most_turning = math.tan(assignment.airframe.max_bank_rad)
        self._last: _Step | None = None

    @property
    def last_fix(self) -> Fix | None:
        return self._last.fix if self._last else None

    def carry_on(self, earlier: "Lookahead", shape_jump_m: Vector) -> None:
        """Carry on from the last fix of an earlier plan. The new shape is that far from where the old one was."""
        if earlier._last is not None:
            seen = relative(earlier._last.seen, shape_jump_m, (0.0, 0.0, 0.0))
            demand = self._ask(_motion(seen), seen.position_m[2], self.w, [0.0] * len(self.w))
            self._last = _Step(earlier._last.fix, seen, demand)

    def catch_up(self, fix: Fix, seen: Fix) -> float:
        """Bring w to the time of `fix`, and return how long that was."""
        if self._last is None:
            if not self.placed:
                joiner = self._assignment.joiner(seen.position_m, seen.velocity_mps)
                self.w = starting_w(joiner, self.w if self._has_slot else ())
            return 0.0
        dt_s = fix.t_s - self._last.fix.t_s
        self.turning.learn(self._last.fix, fix)
        self.w = _advanced(self.w, self._last.demand, dt_s, self._last.seen.velocity_mps, seen.velocity_mps)
        return dt_s

    def forecast(self, fix: Fix, seen: Fix, gap_w: Vector, horizon_s: float, tas_mps: float) -> Forecast:
        motion = _motion(seen)
        legs = math.ceil(horizon_s / _LONGEST_LEG_S)
        w = self.w
        now = ahead = self._ask(motion, seen.position_m[2], w, gap_w)
        self._last = _Step(fix, seen, now)
        leg_s = horizon_s / legs
        for leg in range(legs):
            before = motion
            motion = self.turning.advance(before, seen.t_s + leg * leg_s, leg_s, tas_mps)
            w = _advanced(w, ahead, leg_s, before[2:4], motion[2:4])
            ahead = self._ask(motion, seen.position_m[2] + seen.velocity_mps[2] * leg_s * (leg + 1), w, gap_w)
        return Forecast(now, ahead, motion, horizon_s)

    def motion_after(self, fix: Fix, after_s: float, tas_mps: float) -> PlanarState:
        """Return the motion over the ground that the commands already sent will give."""
        return self.turning.advance(_motion(fix), fix.t_s, after_s, tas_mps)

    def _ask(self, motion: PlanarState, up_m: float, w: Vector, gap_w: Vector) -> Demand:
        limit_rps = self.turning.turn_rate_per_tan_bank(motion) * self._most_turning
        return steer(self.route, self._gains, (motion.east_m, motion.north_m, up_m), motion[2:4], w, gap_w, limit_rps)


def _motion(fix: Fix) -> PlanarState:
    _, position_m, velocity_mps, heading_rad = fix
    return PlanarState(position_m[0], position_m[1], velocity_mps[0], velocity_mps[1], heading_rad)


def _advanced(w: Vector, demand: Demand, dt_s: float, from_mps: Vector, to_mps: Vector) -> list[float]:
    """Return w after `dt_s`. It moves with the distance flown, which allows for a windy turn's change of speed."""
    start_mps = max(math.hypot(from_mps[0], from_mps[1]), _LEAST_SPEED_MPS)
    span_s = dt_s * (1 + math.hypot(to_mps[0], to_mps[1]) / start_mps) / 2
    bend_s2 = min(span_s, 0.5) * span_s / 2
    return [value + rate * span_s + accel * bend_s2 for value, rate, accel in zip(w, demand.w_rate, demand.w_accel)]

"""The last word on each command: how fast the bank may move, and how far the bank and the height may go."""

import math

from gcs.companion.following import Manoeuvre
from gcs.guidance.turn_climb import TurnClimb
from gcs.guidance.vectors import clip
from gcs.plan.assignment import Assignment

_ROLL_RPS = math.radians(35)  # the fastest that the bank command moves
_AVOIDING_ROLL_RPS = math.radians(70)
_EASE_IN_S = 8.0  # after a change of plan, it moves more slowly still


class Limiter:
    def __init__(self, assignment: Assignment) -> None:
        self.bank_rad = 0.0
        self.plan_changed_at_s = -math.inf
        self.turn_climb = TurnClimb(assignment.airframe.turn_climb_mps)
        self._assignment = assignment
        self._max_bank_rad = assignment.airframe.max_bank_rad

    def move_bank(self, wanted_rad: float, dodging: bool, t_s: float, dt_s: float) -> float:
        easing = clip((t_s - self.plan_changed_at_s) / _EASE_IN_S, 0.2, 1.0)
        most_rad = (_AVOIDING_ROLL_RPS if dodging else easing * _ROLL_RPS) * dt_s
        bank_rad = clip(wanted_rad, self.bank_rad - most_rad, self.bank_rad + most_rad)
        self.bank_rad = clip(bank_rad, -self._max_bank_rad, self._max_bank_rad)
        return self.bank_rad

    def height_command_m(self, now_m: float, wanted: Manoeuvre, lead_s: float, dt_s: float) -> float:
        """The height lags its command, so this is the height that is wanted that much later."""
        assignment = self._assignment
        lag_s = self._assignment.airframe.height_lag_s
        up_m = now_m + lead_s * wanted.mean_climb_mps + lag_s * wanted.climb_mps
        up_m -= lag_s * self.turn_climb.climb_mps(self.bank_rad, dt_s)
        return clip(up_m, assignment.floor_m, assignment.ceiling_m)

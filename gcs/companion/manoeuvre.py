"""Turns what the law wants into a bank and a climb, within the aircraft's limits."""

import math
from typing import NamedTuple

from gcs.companion.lookahead import Forecast
from gcs.guidance.transition import EASE_IN_S
from gcs.guidance.turn_climb import TurnClimb
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe
from gcs.plan.assignment import Assignment

_CORRECTION_LAG_S = 0.5
_ROLL_RPS = math.radians(35)  # the fastest that the bank command moves
_AVOIDING_ROLL_RPS = math.radians(70)


class Manoeuvre(NamedTuple):
    bank_rad: float  # positive to the right
    climb_mps: float  # once a new altitude command has begun to act
    mean_climb_mps: float  # until then


class Follower:
    """Follows the shape: the bank of its own turn, plus a smoothed correction."""

    def __init__(self, airframe: Airframe) -> None:
        self.correction_rps = 0.0  # the turn beyond that of the shape itself
        self._airframe = airframe

    def step(
        self, forecast: Forecast, rps_per_tan_bank: float, shape_climb_mps: float, lead_s: float, dt_s: float
    ) -> Manoeuvre:
        """Return the manoeuvre that the law wants. An altitude command begins to act `lead_s` after the fix."""
        now, ahead, _, horizon_s = forecast
        # In a steep turn an autopilot's roll and pitch can ring at about 1 Hz; smoothed corrections do not feed that.
        weight = dt_s / (dt_s + _CORRECTION_LAG_S) if dt_s else 1.0
        self.correction_rps += weight * (ahead.turn_rate_rps - ahead.shape_turn_rps - self.correction_rps)
        bank_rad = -math.atan((ahead.shape_turn_rps + self.correction_rps) / rps_per_tan_bank)
        climb_mps = self._limited(ahead.climb_mps + ahead.climb_rate_mps2 * (lead_s - horizon_s) + shape_climb_mps)
        return Manoeuvre(bank_rad, climb_mps, (self._limited(now.climb_mps + shape_climb_mps) + climb_mps) / 2)

    def _limited(self, climb_mps: float) -> float:
        return clip(climb_mps, -self._airframe.max_sink_mps, self._airframe.max_climb_mps)


class Limiter:
    """Has the last word on each command: how fast the bank may move, and how far the bank and altitude may go."""

    def __init__(self, assignment: Assignment) -> None:
        self.bank_rad = 0.0
        self.plan_changed_at_s = -math.inf
        self.turn_climb = TurnClimb(assignment.airframe.turn_climb_mps)
        self._assignment = assignment
        self._max_bank_rad = assignment.airframe.max_bank_rad

    def move_bank(self, wanted_rad: float, avoiding: bool, t_s: float, dt_s: float) -> float:
        easing = clip((t_s - self.plan_changed_at_s) / EASE_IN_S, 0.2, 1.0)
        most_rad = (_AVOIDING_ROLL_RPS if avoiding else easing * _ROLL_RPS) * dt_s
        bank_rad = clip(wanted_rad, self.bank_rad - most_rad, self.bank_rad + most_rad)
        self.bank_rad = clip(bank_rad, -self._max_bank_rad, self._max_bank_rad)
        return self.bank_rad

    def altitude_command_m(self, now_m: float, wanted: Manoeuvre, lead_s: float, dt_s: float) -> float:
        """Return the altitude to command. The aircraft lags it, so it is the one that is wanted that much later."""
        assignment = self._assignment
        lag_s = self._assignment.airframe.height_lag_s
        up_m = now_m + lead_s * wanted.mean_climb_mps + lag_s * wanted.climb_mps
        up_m -= lag_s * self.turn_climb.climb_mps(self.bank_rad, dt_s)
        return clip(up_m, assignment.floor_m, assignment.ceiling_m)

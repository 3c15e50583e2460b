"""Turns what the law wants into a bank and a climb."""

import math
from typing import NamedTuple

from gcs.companion.prediction import Forecast
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe

_CORRECTION_LAG_S = 0.5


class Manoeuvre(NamedTuple):
    bank_rad: float  # positive to the right
    climb_mps: float  # once a new height command has begun to act
    mean_climb_mps: float  # until then


class Follower:
    def __init__(self, airframe: Airframe) -> None:
        self.correction_rps = 0.0  # the turn beyond that of the shape itself
        self._airframe = airframe

    def step(
        self, forecast: Forecast, rps_per_tan_bank: float, shape_climb_mps: float, lead_s: float, dt_s: float
    ) -> Manoeuvre:
        """`lead_s` is how long after the fix a height command begins to act."""
        now, ahead, _, horizon_s = forecast
        # In a steep turn an autopilot's roll and pitch can ring at about 1 Hz; smoothed corrections do not feed that.
        share = dt_s / (dt_s + _CORRECTION_LAG_S) if dt_s else 1.0
        self.correction_rps += share * (ahead.turn_rate_rps - ahead.shape_turn_rps - self.correction_rps)
        bank_rad = -math.atan((ahead.shape_turn_rps + self.correction_rps) / rps_per_tan_bank)
        climb_mps = self._limited(ahead.climb_mps + ahead.climb_rate_mps2 * (lead_s - horizon_s) + shape_climb_mps)
        return Manoeuvre(bank_rad, climb_mps, (self._limited(now.climb_mps + shape_climb_mps) + climb_mps) / 2)

    def _limited(self, climb_mps: float) -> float:
        return clip(climb_mps, -self._airframe.max_sink_mps, self._airframe.max_climb_mps)

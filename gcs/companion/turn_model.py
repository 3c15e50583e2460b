"""How the aircraft answers bank: learned in flight, and used to see past the delay."""

import math
from collections import deque
from typing import NamedTuple

from gcs.geo import GRAVITY_MPS2
from gcs.guidance.vectors import clip
from gcs.wire.telemetry import Fix

_MEMORY_S = 15.0
_QUICKEST_S = 10.0
_STEEPEST_MPS2 = GRAVITY_MPS2  # 45 degrees; beyond it the pitch loop has as much say as the bank
_PRIOR_WEIGHT = 10.0  # (m/s^2)^2 s: the airframe's figure counts as much as a second of moderate turning
_GAIN_RANGE = (0.3, 1.5)
_HISTORY_S = 8.0


class PlanarState(NamedTuple):
    east_m: float
    north_m: float
    east_mps: float
    north_mps: float
    heading_rad: float


class TurnModel:
    """Learns the turn that a bank gives. A command acts in full after a delay, which stands for the roll lag too."""

    def __init__(self, turn_gain: float) -> None:
        self.gain = turn_gain
        self._weight = _PRIOR_WEIGHT
        self._commands: deque[tuple[float, float]] = deque()  # (acts from, g tan(bank) to the left)

    def commanded(self, acts_at_s: float, turning: float) -> None:
        """Note a bank command. `turning` is about tan(bank), positive to the right."""
        while self._commands and self._commands[-1][0] >= acts_at_s:
            self._commands.pop()
        self._commands.append((acts_at_s, -GRAVITY_MPS2 * turning))
        while self._commands[0][0] < acts_at_s - _HISTORY_S:
            self._commands.popleft()

    def learn(self, before: Fix, after: Fix) -> None:
        """Fit the gain to the sideways acceleration between two fixes. Steady wind does not enter."""
        if not self._commands or self._commands[0][0] > before.t_s:
            return
        dt_s = after.t_s - before.t_s
        nose_east = math.cos(before.heading_rad) + math.cos(after.heading_rad)
        nose_north = math.sin(before.heading_rad) + math.sin(after.heading_rad)
        east_mps = after.velocity_mps[0] - before.velocity_mps[0]
        north_mps = after.velocity_mps[1] - before.velocity_mps[1]
        left_mps = (nose_east * north_mps - nose_north * east_mps) / (math.hypot(nose_east, nose_north) or 1)
        ideal_mps2 = self._mean_ideal_mps2(before.t_s, after.t_s)
        if abs(ideal_mps2) > _STEEPEST_MPS2:
            return
        kept = self._weight * math.exp(-dt_s / _MEMORY_S)
        self._weight = max(kept, _PRIOR_WEIGHT) + ideal_mps2 * ideal_mps2 * dt_s
        surprise_mps = left_mps - self.gain * ideal_mps2 * dt_s
        # One hard turn outweighs all before it, and learning that fast would rock the wings.
        weight = max(self._weight, _QUICKEST_S * ideal_mps2 * ideal_mps2)
        self.gain = clip(self.gain + ideal_mps2 * surprise_mps / weight, *_GAIN_RANGE)

    def advance(self, motion: PlanarState, from_s: float, dt_s: float, tas_mps: float) -> PlanarState:
        """Return where the commands already sent will have taken the aircraft."""
        gained_mps = self.gain * self._mean_ideal_mps2(from_s, from_s + dt_s) * dt_s
        east_m, north_m, east_mps, north_mps, heading_rad = motion
        turn_rad = gained_mps / tas_mps
        middle_rad = heading_rad + turn_rad / 2
        gained_east_mps, gained_north_mps = -gained_mps * math.sin(middle_rad), gained_mps * math.cos(middle_rad)
        return PlanarState(
            east_m + (east_mps + gained_east_mps / 2) * dt_s,
            north_m + (north_mps + gained_north_mps / 2) * dt_s,
            east_mps + gained_east_mps,
            north_mps + gained_north_mps,
            heading_rad + turn_rad,
        )

    def turn_rate_per_tan_bank(self, motion: PlanarState) -> float:
        """Return how fast the course turns for each unit of tan(bank), with the crab angle allowed for."""
        _, _, east_mps, north_mps, heading_rad = motion
        speed_mps = max(math.hypot(east_mps, north_mps), 1.0)
        nose_mps = east_mps * math.cos(heading_rad) + north_mps * math.sin(heading_rad)
        return self.gain * GRAVITY_MPS2 * max(nose_mps / speed_mps, 0.3) / speed_mps

    def _mean_ideal_mps2(self, from_s: float, to_s: float) -> float:
        total = 0.0
        until_s = to_s
        for acts_at_s, ideal_mps2 in reversed(self._commands):
            if acts_at_s < until_s:
                total += ideal_mps2 * (until_s - max(acts_at_s, from_s))
                until_s = acts_at_s
                if until_s <= from_s:
                    break
        return total / (to_s - from_s)

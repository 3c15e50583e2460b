"""Models the uncommanded climb in a turn, where an autopilot adds too much throttle and pitch."""

import math

_TRIMMED_OUT_S = 12.0  # the autopilot's own integrator removes it from a steady turn


class TurnClimb:
    """The climb rate that a change of load factor causes, until the autopilot trims it out."""

    def __init__(self, climb_per_g_mps: float) -> None:
        self._climb_per_g_mps = climb_per_g_mps
        self._trimmed_g = 0.0

    def climb_mps(self, bank_rad: float, dt_s: float) -> float:
        if not self._climb_per_g_mps:
            return 0.0
        extra_g = 1 / max(math.cos(bank_rad), 0.25) - 1
        self._trimmed_g += (extra_g - self._trimmed_g) * dt_s / (dt_s + _TRIMMED_OUT_S)
        return self._climb_per_g_mps * (extra_g - self._trimmed_g)

"""Changes that take time: the ramp that blends one formation into the next, and a shape on the move."""

from collections.abc import Sequence
from dataclasses import dataclass

from gcs.guidance.vectors import Vector, clip

RAMP_PEAK = 1.25  # its top rate, over the mean
EASE_IN_S = 8.0  # after a change of plan, guidance moves the bank slowly at first, and at its full rate by this time

_EASE = 0.2  # the share of the time spent speeding up, and again slowing down


@dataclass(frozen=True)
class Ramp:
    """A ramp from 1 to 0 with no step in its rate, for the share of a transition that is left."""

    start_s: float = 0.0
    duration_s: float = 0.0

    def left(self, t_s: float) -> tuple[float, float]:
        """Return the share that is left, and its rate of change."""
        if t_s >= self.start_s + self.duration_s or not self.duration_s:
            return 0.0, 0.0
        x = clip((t_s - self.start_s) / self.duration_s, 0.0, 1.0)
        edge = min(x, 1 - x)
        rate = RAMP_PEAK * min(edge / _EASE, 1.0)
        swept = rate * edge / 2 if edge < _EASE else RAMP_PEAK * (edge - _EASE / 2)
        return (1 - swept if x < 0.5 else swept), -rate / self.duration_s


def blend(final: Vector, first: Vector, left: float) -> Sequence[float]:
    return [end + left * (start - end) for end, start in zip(final, first)] if left else final


@dataclass(frozen=True, slots=True)
class Displacement:
    """How far a shape is from where the plan draws it, east and north."""

    t_s: float = 0.0
    offset_m: tuple[float, float] = (0.0, 0.0)
    velocity_mps: tuple[float, float] = (0.0, 0.0)

    def at(self, t_s: float) -> tuple[float, float]:
        age_s = t_s - self.t_s
        return self.offset_m[0] + self.velocity_mps[0] * age_s, self.offset_m[1] + self.velocity_mps[1] * age_s


UNMOVED = Displacement()

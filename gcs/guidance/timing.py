"""Lines up values of w that were taken at different times, or on different laps."""

from collections.abc import Mapping
from dataclasses import dataclass

from gcs.guidance.vectors import Vector


@dataclass(slots=True)
class TimedW:
    """A value of w, with its rate and its time."""

    t_s: float
    w: Vector
    w_rate: Vector
    trim_mps: float = 0.0  # the airspeed that it has added to cruise; only a line astern passes that on

    def at(self, t_s: float) -> list[float]:
        """Return w projected to `t_s`. Taken as it is, a late w makes each aircraft think that it is ahead."""
        age_s = t_s - self.t_s
        return [value + rate * age_s for value, rate in zip(self.w, self.w_rate)]


def short_way_laps(phases: Mapping[int, float], period: float, laps: Mapping[int, int]) -> dict[int, int]:
    """Return whole laps to add to each aircraft's w - w*, so that the fleet spans the least of a closed shape.

    Wrapping each edge on its own can leave a cycle of aircraft chasing each other for ever. Laps that
    belong to aircraft cancel round every cycle. `laps`, the present choice, is kept unless it is clearly
    worse, so that a pair half a lap apart does not dither.
    """
    around = sorted(phase % period for phase in phases.values())
    widest, last = max(((b - a) % period, a) for a, b in zip(around, [*around[1:], around[0]]))
    spread = (period - widest) % period
    if all(node in laps for node in phases):
        present = [phase + laps[node] * period for node, phase in phases.items()]
        if max(present) - min(present) <= spread + 0.05 * period:
            return {node: laps[node] for node in phases}
    middle = last - spread / 2
    return {node: round((middle - phase) / period) for node, phase in phases.items()}


def with_newcomers(phases: Mapping[int, float], period: float, laps: Mapping[int, int]) -> dict[int, int]:
    """Return `laps`, adding for each other aircraft in `phases` the lap that is nearest to the rest."""
    known = [phase + laps[node] * period for node, phase in phases.items() if node in laps]
    if not known:  # there is nothing to count the lap from, until one of them is heard
        return dict(laps)
    middle = (min(known) + max(known)) / 2
    return {**{node: round((middle - phase) / period) for node, phase in phases.items()}, **laps}

"""Where in the formation this aircraft belongs, while that changes and while the shape moves."""

from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

from gcs.guidance.astern import ABREAST_WITHIN_S, FOLLOWS_WITHIN_S, TimeGap
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import UNMOVED, Displacement, Ramp, blend
from gcs.guidance.vectors import Vector, dot
from gcs.plan.assignment import Assignment
from gcs.wire.telemetry import Fix

_W_STALE_S = 2.5
_CENTRE_STALE_S = 4.0
_SOON_S = 0.05


class ShapeShift(NamedTuple):
    moved_m: Vector  # from where the plan draws it
    velocity_mps: Vector


_AT_REST = ShapeShift((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


class FormationSlot:
    """Keeps the newest w of each graph neighbour, and works out how far the aircraft is from its slot beside them."""

    def __init__(self, assignment: Assignment) -> None:
        self._newest: dict[int, TimedW] = {}
        self._time_gaps: dict[int, TimeGap] = {}
        self.ruler = assignment.ruler()
        self._assignment = assignment
        self._transition = assignment.transition or assignment
        self._ramp = Ramp()
        self._displaced_m: Vector = (0.0, 0.0, 0.0)
        moves_m = [(a - b) * m for a, b, m in zip(self._transition.offset, assignment.offset, self.ruler.metres)]
        self._back_m = dot(moves_m, assignment.route.heading)

    def hear(self, sender: int, value: TimedW, t_s: float) -> None:
        """Keep a neighbour's w, unless it is stale or older than the one that is held."""
        lead = self._assignment.neighbours.get(sender)
        if lead is None or len(value.w) != len(lead) or abs(t_s - value.t_s) > _W_STALE_S:
            return
        known = self._newest.get(sender)
        if known is None or value.t_s >= known.t_s or known.t_s > t_s + _W_STALE_S:
            self._newest[sender] = value

    def fresh(self, t_s: float) -> dict[int, TimedW]:
        return {sender: value for sender, value in self._newest.items() if abs(t_s - value.t_s) <= _W_STALE_S}

    def begin_transition(self, t_s: float, displaced_m: Vector) -> None:
        """Start the new shape `displaced_m` out of place, where it meets the old target, and slide it home."""
        transition = self._assignment.transition
        self._ramp = Ramp(t_s, transition.duration_s if transition else 0.0)
        self._displaced_m = displaced_m

    def shape_motion(self, t_s: float, displacement: Displacement) -> ShapeShift:
        """Return where the shape is and how it is moving. Without news of its centre, it stops."""
        left, rate = self._ramp.left(t_s)
        if not left and displacement is UNMOVED:
            return _AT_REST
        moving = abs(t_s - displacement.t_s) < _CENTRE_STALE_S
        moved_m = (*displacement.at(t_s if moving else displacement.t_s + _CENTRE_STALE_S), 0.0)
        velocity_mps = (*displacement.velocity_mps, 0.0) if moving else (0.0, 0.0, 0.0)
        if not left:
            return ShapeShift(moved_m, velocity_mps)
        return ShapeShift(
            [a + left * b for a, b in zip(moved_m, self._displaced_m)],
            [a + rate * b for a, b in zip(velocity_mps, self._displaced_m)],
        )

    def gaps_w(self, w: Vector, t_s: float) -> dict[int, Vector]:
        """Return how far each fresh neighbour would move w."""
        return {sender: self._gap_w(sender, w, t_s) for sender in self.fresh(t_s)}

    def gap_rate_w(self, gaps_w: Mapping[int, Vector], w: Vector, w_rate: Vector, t_s: float) -> Vector:
        """Return the rate of the mean of those gaps, from each aircraft's rate of w. There must be at least one."""
        soon_w = [value + rate * _SOON_S for value, rate in zip(w, w_rate)]
        soon = zip(*(self._gap_w(sender, soon_w, t_s + _SOON_S) for sender in gaps_w))
        return [(sum(after) - sum(now)) / len(gaps_w) / _SOON_S for now, after in zip(zip(*gaps_w.values()), soon)]

    def is_followed_by(self, sender: int) -> bool:
        return self._ahead_s(sender) > ABREAST_WITHIN_S

    def follow(self, w: Vector, w_rate: Vector, t_s: float) -> float:
        """Keep the short gaps of a line astern in time, and return the airspeed that those ahead pass on."""
        if not self._assignment.astern or self.is_moving(t_s):
            return 0.0
        time_gaps, trims_mps = {}, []
        for sender, value in self.fresh(t_s).items():
            if (apart_s := abs(ahead_s := self._ahead_s(sender))) <= FOLLOWS_WITHIN_S:
                gap = time_gaps[sender] = self._time_gaps.get(sender) or TimeGap(t_s, value.trim_mps)
                pace = self.ruler.pace(w, w_rate) if ahead_s > 0 else self.ruler.pace(value.w, value.w_rate)
                gap.take(t_s, apart_s, pace, value.trim_mps)
                if ahead_s < -ABREAST_WITHIN_S:
                    trims_mps.append(gap.feed_forward_mps(apart_s * self._assignment.airframe.cruise_tas_mps))
        self._time_gaps = time_gaps
        return fmean(trims_mps or [0.0])

    def _ahead_s(self, sender: int) -> float:
        return self._assignment.neighbours[sender][0] * self._assignment.route.heading[0]

    def news_age_s(self, t_s: float) -> float:
        """Return the mean age of the fresh neighbours' w."""
        return fmean(t_s - each.t_s for each in self.fresh(t_s).values())

    def is_moving(self, t_s: float) -> bool:
        """Return whether a transition is still moving the slot or the shape."""
        return bool(self._ramp.left(t_s)[0])

    def _gap_w(self, sender: int, w: Vector, t_s: float) -> Vector:
        return self.ruler.gap_w(w, self._newest[sender], t_s, self._lead(sender, t_s))

    def _lead(self, sender: int, t_s: float) -> Vector:
        final = self._assignment.neighbours[sender]
        if left := self._ramp.left(t_s)[0]:
            return blend(final, self._transition.neighbours[sender], left)
        return [final[0] * (1 + gap.stretch(t_s))] if (gap := self._time_gaps.get(sender)) else final

    def planned_mps(self, t_s: float) -> float:
        """Return the extra speed that a changing offset asks for."""
        return self._back_m * self._ramp.left(t_s)[1]


def relative(fix: Fix, moved_m: Vector, velocity_mps: Vector) -> Fix:
    """Return the fix as seen from the shape, whose motion then acts just as a wind does."""
    east_m, north_m, up_m = fix.position_m
    east_mps, north_mps, up_mps = fix.velocity_mps
    return Fix(
        fix.t_s,
        (east_m - moved_m[0], north_m - moved_m[1], up_m - moved_m[2]),
        (east_mps - velocity_mps[0], north_mps - velocity_mps[1], up_mps - velocity_mps[2]),
        fix.heading_rad,
    )

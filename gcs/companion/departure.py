"""The timetable of one exit, while the aircraft is still on its curve."""

from gcs.guidance.transition import Ramp
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment


class Departure:
    """It needs nothing but the time and the aircraft's own w, so it goes on whatever becomes of the station."""

    def __init__(self, assignment: Assignment, began_s: float) -> None:
        self.began_s = began_s
        self._parting = assignment.exit
        self._route = assignment.route
        self._ramp = Ramp(began_s + self._parting.wait_s, self._parting.climb_s)
        self._gate_laps: int | None = None

    def levelled(self, t_s: float) -> tuple[float, float]:
        """The share of the way from the shape's height to its own, and the rate of that."""
        left, rate = self._ramp.left(t_s) if self._ramp.duration_s else (1.0, 0.0)
        return 1 - left, -rate

    def slowing_mps(self, t_s: float) -> float:
        return self._parting.slowing_mps * (t_s < self.began_s + self._parting.separated_s)

    def may_turn(self, t_s: float, w: Vector) -> bool:
        separating = self._parting
        since_s = t_s - self.began_s
        if since_s < separating.separated_s or separating.gate_w is None:
            return since_s >= separating.separated_s
        laps = separating.gate_laps(self._route, w[0])
        if self._gate_laps is None:
            self._gate_laps = laps
        return laps > self._gate_laps or since_s >= separating.longest_s

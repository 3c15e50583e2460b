"""Steps through a trajectory's segments, on the companion or in the station."""

import math

from gcs.guidance.vectors import Vector
from gcs.trajectory.segments import AtGate, OnCircle, Path, Segment, Trajectory


class Sequencer:
    """Steps through a trajectory by the time and the aircraft's own state alone, so it needs no station.

    The last segment is flown for `linger_s` after the aircraft is established on its circle.
    """

    def __init__(self, trajectory: Trajectory, t_s: float, linger_s: float = 0.0) -> None:
        self._linger_s = linger_s
        self.begin(trajectory, t_s)

    def begin(self, trajectory: Trajectory, t_s: float) -> None:
        """Fly this trajectory in place of the present one, from `t_s` on."""
        self.segment: Segment = trajectory[0]
        self.finished = False
        self._rest = trajectory[1:]
        self._began_s = t_s
        self._gate_laps: float | None = None
        self._established_at_s = math.inf

    def abort(self, t_s: float) -> None:
        """Fly the present segment's abort. `t_s` may be in the past, to carry on with an exit that another began."""
        if self.segment.abort:
            self.begin(self.segment.abort, t_s)

    def end_with(self, trajectory: Trajectory) -> None:
        """Fly this trajectory once the segments on the shape are over, in place of what was to follow them."""
        self._rest = (*(each for each in self._rest if each.path is Path.SHAPE), *trajectory)

    def elapsed_s(self, t_s: float) -> float:
        return t_s - self._began_s

    def advance(self, t_s: float, w: Vector, on_circle: bool) -> None:
        """Move on past every segment that has ended by `t_s`."""
        while not self.finished and (ended_s := self._ended_s(t_s, w, on_circle)) <= t_s:
            if self._rest:
                self.begin(self._rest, ended_s)
            else:
                self.finished = True

    def _ended_s(self, t_s: float, w: Vector, on_circle: bool) -> float:
        """Return when the present segment ends, as far as that is known now."""
        end = self.segment.end
        latest_s = self._began_s + end.longest_s
        if isinstance(end, AtGate):
            laps = end.laps(w[0])
            if self._gate_laps is None:
                self._gate_laps = laps
            if laps > self._gate_laps:
                return t_s
        elif isinstance(end, OnCircle):
            if on_circle:
                self._established_at_s = min(self._established_at_s, t_s)
            return min(latest_s, self._established_at_s + self._linger_s)
        return latest_s

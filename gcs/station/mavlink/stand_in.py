"""The station's own steering of an aircraft whose companion is not steering it.

A companion that falls silent may only have stalled. So the stand-in first holds the aircraft's place in the formation,
and gives way the moment that the companion is heard again. If the companion is given up, the stand-in flies the exit.
"""

from gcs.companion.guide import Guide
from gcs.companion.hearsay import Hearsay
from gcs.companion.sortie import LAW_ERRORS, Sortie
from gcs.guidance.vectors import Vector
from gcs.plan.assignment import Assignment
from gcs.station.fleet.state import AircraftState
from gcs.station.mavlink.tracker import Tracker
from gcs.wire.formation import FormationMessage, Report
from gcs.wire.mavlink import Message


class StandIn:
    """It is given the same messages as the companion. Times are on the autopilot's clock."""

    def __init__(self, state: AircraftState, tracker: Tracker) -> None:
        self.sortie: Sortie | None = None
        self._state = state
        self._tracker = tracker
        self.hearsay = Hearsay(tracker.boot_clock)

    def start(self, assignment: Assignment, near_w: Vector) -> Sortie:
        self.sortie = Sortie(Guide(assignment), self._state.bank_rad or 0.0, near_w)
        return self.sortie

    def change_plan(self, assignment: Assignment, near_w: Vector) -> None:
        if self.sortie is not None:
            self.sortie.change_plan(Guide(assignment), near_w, self._tracker.fix_t_s)

    def hear(self, message: FormationMessage, tag: int) -> None:
        self.hearsay.hear(message, self.sortie.guide if self.sortie else None, tag, self._tracker.fix_t_s)

    def step(self, link_delay_s: float, tag: int) -> tuple[list[Message], Report | None]:
        """For the tracker's newest fix."""
        sortie = self.sortie
        fix = self._tracker.fix
        if sortie is None or fix is None:
            return [], None
        around = self.hearsay.surroundings(link_delay_s, self._state.wind_mps or (0.0, 0.0), fix.t_s)
        try:
            return sortie.step(fix, around, self._tracker.ground_msl_m, tag)
        except LAW_ERRORS:
            sortie.over = sortie.homing
            sortie.turn_away(fix.t_s)
            return [], None

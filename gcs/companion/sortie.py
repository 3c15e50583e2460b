"""One spell of steering: in the formation or waiting for it, and then until the aircraft is on its own circle."""

import math

from gcs.autopilot_table import find
from gcs.companion.commands import Commands
from gcs.companion.guide import Guide, Surroundings
from gcs.guidance.shape import ShapeError
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector
from gcs.wire.commands import NotFinite
from gcs.wire.formation import Report
from gcs.wire.mavlink import Message, clock_ms
from gcs.wire.telemetry import Fix

_LONGEST_HOMING_S = 300.0  # and its autopilot can then do as well as we can

LAW_ERRORS = (ShapeError, NotFinite, ArithmeticError)


class Sortie:
    """A companion flies one, and so does the station when it stands in for a companion."""

    def __init__(self, guide: Guide, bank_rad: float, near_w: Vector) -> None:
        self.guide = guide
        self.over = self.waiting = False
        self.commands = find(Commands, guide.assignment.airframe.autopilot)()
        self._assignment = guide.assignment
        self._bank_rad = bank_rad
        self._homing_since_s: float | None = None
        self._over_at_s = math.inf
        guide.start(bank_rad, near_w)

    @property
    def homing(self) -> bool:
        return self._homing_since_s is not None

    @property
    def leaving(self) -> bool:
        return self.homing or self.guide.departure is not None

    def change_plan(self, guide: Guide, near_w: Vector, t_s: float) -> None:
        """One that is leaving finishes its parting by the old plan, and then goes to the new plan's circle."""
        moved = guide.assignment.fallback != self._assignment.fallback
        self._assignment = guide.assignment
        if not self.leaving:
            guide.follow(self.guide, near_w)
            self.guide = guide
        elif self.homing and moved and not self.waiting:
            self._head_for_circle(t_s)

    def wait(self, fix: Fix) -> None:
        """Fly as its autopilot would while it is being engaged, but give way. The ground below may be unchecked."""
        self._head_for_circle(fix.t_s, fix.position_m[2])

    def leave(self, t_s: float) -> None:
        """`t_s` may be in the past, to carry on with an exit that another has begun."""
        if self.waiting:
            self._head_for_circle(t_s)
        elif not self.leaving:
            self.guide.leave(t_s)

    def turn_away(self, t_s: float) -> None:
        if self.waiting or not self.homing:
            self._head_for_circle(t_s)

    def step(self, fix: Fix, around: Surroundings, ground_msl_m: float, tag: int) -> tuple[list[Message], Report]:
        """The commands for the autopilot, and the report for the station. Raises one of LAW_ERRORS."""
        if self.guide.departure is not None and self.guide.departure.may_turn(fix.t_s, self.guide.w):
            self._head_for_circle(fix.t_s)
        demands, progress = self.guide.step(fix, around._replace(drift=Displacement()) if self.homing else around)
        if not math.hypot(*demands.arrival, *demands[2:], *progress.phi_m, *progress.w, *progress.w_rate) < 1e15:
            raise NotFinite
        self._bank_rad = demands.bank_rad
        if self._homing_since_s is not None and not self.waiting:
            if self._assignment.is_circling(fix.position_m, fix.velocity_mps):
                self._over_at_s = min(self._over_at_s, fix.t_s + self.commands.lingers_s)
            self.over = fix.t_s >= self._over_at_s or fix.t_s - self._homing_since_s > _LONGEST_HOMING_S
        east_m, north_m, up_m = progress.phi_m
        wanted = (demands.bank_rad, demands.climb_mps, demands.airspeed_mps)
        report = Report(
            tag, clock_ms(fix.t_s), east_m, north_m, up_m, *wanted, progress.avoiding, progress.w, progress.w_rate
        )
        return self.commands.steer(self._assignment, demands, ground_msl_m), report

    def _head_for_circle(self, t_s: float, waiting_up_m: float | None = None) -> None:
        self.waiting = waiting_up_m is not None
        circling = self._assignment.on_its_circle(
            self._assignment.fallback_up_m if waiting_up_m is None else waiting_up_m
        )
        earlier = self.guide
        self.guide = Guide(circling)
        self._homing_since_s = t_s
        self.guide.take_home(earlier, self._bank_rad)
        self._over_at_s = math.inf

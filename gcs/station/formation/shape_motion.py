"""Moves the shape: at a set velocity, or after another vehicle."""

import math
from collections.abc import Iterator

from gcs.checks.findings import Finding, no_go
from gcs.checks.track import fastest_shape_mps
from gcs.guidance.transition import Displacement
from gcs.plan.plan import Plan
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Alert, Followed, caution
from gcs.wire.mavlink import Frame, mav
from gcs.wire.rates import LOST_S
from gcs.wire.telemetry import has_position, read_fix

_CATCH_UP_S = 3.0
_ACCELERATION_MPS2 = 1.0


class ShapeMotion:
    """Keeps the shape's displacement. Its velocity never jumps, whatever the target's GPS does."""

    def __init__(self, context: StationContext) -> None:
        self._context = context
        self._target: Displacement | None = None

    @property
    def followed(self) -> Followed | None:
        if (target := self._target) is None:
            return None
        east_m, north_m = target.at(target.t_s)
        east_mps, north_mps = target.velocity_mps
        return Followed(target.t_s, (east_m, north_m), (east_mps, north_mps))

    def receive(self, frame: Frame, link: str, peer: str) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT and has_position(frame.message):
            fix = read_fix(frame.message, self._context.frame, self._context.now_s - self._context.one_way_s)
            self.see(Displacement(fix.t_s, fix.position_m[:2], fix.velocity_mps[:2]))

    def see(self, target: Displacement) -> None:
        """Record where the vehicle to follow is."""
        self._target = target

    def findings(self, plan: Plan) -> Iterator[Finding]:
        if plan.file.motion and plan.file.motion.follow and self._fresh_target() is None:
            yield no_go(
                "motion.target_not_heard",
                f"the vehicle to follow, {plan.file.motion.follow}, is not heard on {plan.target_link}",
            )

    def step(self, plan: Plan, flying: bool) -> Alert | None:
        """Move the shape on to now. Return an alert if the vehicle that it follows is lost."""
        motion = plan.file.motion
        now_s = self._context.now_s
        before = self._context.displacement
        here_m = before.at(now_s)
        target = self._fresh_target()
        wanted_mps = motion.velocity_mps if motion and motion.velocity_mps and flying else (0.0, 0.0)
        if motion and motion.follow and target is not None:
            if not flying:
                self._context.displacement = Displacement(now_s, target.at(now_s), target.velocity_mps)
                return None
            east, north = (
                v + (there - here) / _CATCH_UP_S
                for v, there, here in zip(target.velocity_mps, target.at(now_s), here_m)
            )
            wanted_mps = (east, north)
        wanted = _limited(complex(*wanted_mps), fastest_shape_mps(plan))
        velocity = complex(*before.velocity_mps)
        velocity += _limited(wanted - velocity, _ACCELERATION_MPS2 * (now_s - before.t_s))
        self._context.displacement = Displacement(now_s, here_m, (velocity.real, velocity.imag))
        if motion and motion.follow and flying and target is None:
            return caution(
                "target.lost",
                "the followed vehicle is no longer heard, so the shape has stopped; check its radio",
            )
        return None

    def _fresh_target(self) -> Displacement | None:
        return self._target if self._target and self._context.now_s - self._target.t_s < LOST_S else None


def _limited(vector: complex, most: float) -> complex:
    return vector * min(1.0, most / (abs(vector) or math.inf)) if vector else vector

"""The guidance loop proper: a fix in, and demands that suit any autopilot out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcs.companion.airspeed_trim import AirspeedTrim
from gcs.companion.avoidance import CollisionAvoidance
from gcs.companion.commands import Arrival, Demands
from gcs.companion.departure import Departure
from gcs.companion.following import Follower
from gcs.companion.formation_slot import FormationSlot, ShapeShift, relative
from gcs.companion.limits import Limiter
from gcs.companion.prediction import Predictor
from gcs.guidance.separation import Other
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector, dot
from gcs.plan.assignment import Assignment
from gcs.wire.formation import Avoiding
from gcs.wire.rates import STEERING_HZ
from gcs.wire.telemetry import Fix

STEP_S = 1 / STEERING_HZ


class Surroundings(NamedTuple):
    link_delay_s: float  # from the taking of the fix to the command's arrival at the autopilot
    wind_mps: Vector
    drift: Displacement
    others: Sequence[Other]


class Progress(NamedTuple):
    """What the station is told, beside the demands."""

    phi_m: Vector
    w: Vector
    w_rate: Vector
    avoiding: Avoiding


class Guide:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.frame = assignment.site.frame()
        self.slot = FormationSlot(assignment)
        self.departure: Departure | None = None
        self._airframe = assignment.airframe
        self._predictor = Predictor(assignment)
        self._follower = Follower(self._airframe)
        self._avoidance = CollisionAvoidance(assignment)
        self._limiter = Limiter(assignment)
        self._airspeed_mps = self._airframe.cruise_mps
        self._trim = AirspeedTrim(self._airframe)

    @property
    def turn_gain(self) -> float:
        return self._predictor.turning.gain

    @property
    def w(self) -> Vector:
        return self._predictor.w

    def start(self, bank_rad: float, near_w: Vector) -> None:
        """Begin afresh at the next fix, from the bank that the aircraft has now."""
        self._predictor.start(near_w)
        self.slot.settle()
        self.departure = None
        self._avoidance = CollisionAvoidance(self.assignment)
        self._trim = AirspeedTrim(self._airframe)
        # The autopilot may have restarted since the plan changed, and its clock with it.
        self._limiter.bank_rad = bank_rad
        self._limiter.plan_changed_at_s = -math.inf

    def follow(self, earlier: "Guide", near_w: Vector) -> None:
        """Take over in flight from the guide of an earlier plan, with no step in anything."""
        self.start(earlier._limiter.bank_rad, near_w)
        predictor = self._predictor
        before = earlier._predictor
        fix = earlier._predictor.last_fix
        predictor.turning = before.turning
        self._avoidance.detour = earlier._avoidance.detour
        if earlier._airframe == self._airframe:
            self._trim = earlier._trim
            self._airspeed_mps = earlier._airspeed_mps
            self._limiter.turn_climb = earlier._limiter.turn_climb
        if fix is None or self.assignment.transition is None:
            return
        if earlier.assignment.shape == self.assignment.shape:
            predictor.w = before.w
        was_m = earlier.slot.shape_motion(fix.t_s, Displacement()).moved_m
        targets_m = earlier.assignment.route.jet(before.w).point, self.assignment.route.jet(predictor.w).point
        displaced_m = [old + moved - new for old, new, moved in zip(*targets_m, was_m)]
        self.slot.begin_transition(fix.t_s, displaced_m)
        predictor.carry_on(before, [new - old for new, old in zip(displaced_m, was_m)])
        self._follower.correction_rps = earlier._follower.correction_rps
        self._limiter.plan_changed_at_s = fix.t_s

    def leave(self, t_s: float) -> None:
        """Stay on the curve, at a steady airspeed, and go to the aircraft's own height."""
        self.departure = Departure(self.assignment, t_s)
        self._avoidance.leave()

    def take_home(self, earlier: "Guide", bank_rad: float) -> None:
        """This guide's shape is the aircraft's own circle. Take over from the one that it has left."""
        self.start(bank_rad, [0.0])
        self._avoidance.leave()
        self._predictor.turning = earlier._predictor.turning
        self._limiter.turn_climb = earlier._limiter.turn_climb
        self._trim = earlier._trim
        self._airspeed_mps = earlier._airspeed_mps

    def step(self, fix: Fix, around: Surroundings) -> tuple[Demands, Progress]:
        """Predict, follow the shape, dodge, limit and trim, in that order."""
        airframe = self._airframe
        predictor = self._predictor
        t_s = fix.t_s
        # How long after the fix a new bank, and a new height, begin to act.
        horizon_s = around.link_delay_s + airframe.roll_delay_s + airframe.roll_lag_s + STEP_S / 2
        lead_s = around.link_delay_s + airframe.climb_lag_s + STEP_S

        shape = self.slot.shape_motion(t_s, around.drift)
        departure = self.departure
        moved_m, shape_mps = shape = self._avoidance.with_detour(
            self._levelling(departure, shape, t_s) if departure else shape
        )
        seen = relative(fix, moved_m, shape_mps) if any(moved_m) or any(shape_mps) else fix
        dt_s = predictor.catch_up(fix, seen)
        self.slot.ruler.set_wind((around.wind_mps[0] - shape_mps[0], around.wind_mps[1] - shape_mps[1]))
        gaps_w = [] if departure else self.slot.gaps_w(predictor.w, t_s)
        gap_w = [sum(each) / len(gaps_w) for each in zip(*gaps_w)] or [0.0] * len(predictor.w)
        forecast = predictor.forecast(fix, seen, gap_w, horizon_s, self._airspeed_mps)
        now = forecast.now
        motion = forecast.motion

        rps_per_tan_bank = predictor.turning.turn_rate_per_tan_bank(motion)
        wanted = self._follower.step(forecast, rps_per_tan_bank, shape_mps[2], lead_s, dt_s)
        wanted, avoiding = self._avoidance.step(fix, shape, forecast, wanted, around.others, self.turn_gain, dt_s)

        bank_rad = self._limiter.move_bank(wanted.bank_rad, bool(avoiding), t_s, dt_s or STEP_S)
        up_m = self._limiter.height_command_m(fix.position_m[2], wanted, lead_s, dt_s)
        predictor.turning.commanded(t_s + horizon_s - STEP_S / 2, math.tan(bank_rad))

        if departure:
            self._airspeed_mps = self._trim.step([], dt_s, -departure.slowing_mps(t_s))
        elif self.assignment.airspeed_trim or self._airspeed_mps != airframe.cruise_mps:
            trims = self.assignment.airspeed_trim
            planned_mps = self.slot.planned_mps(t_s + airframe.airspeed_lag_s)
            gaps_m = [dot(each, now.behind_m_per_w) for each in gaps_w] if trims else []
            self._airspeed_mps = self._trim.step(gaps_m, dt_s, planned_mps * trims)

        after_s = around.link_delay_s + STEP_S / 2
        arrival = Arrival(after_s, *predictor.motion_after(fix, after_s, self._airspeed_mps)[:4], *around.wind_mps)
        demands = Demands(t_s, arrival, bank_rad, up_m, wanted.climb_mps, self._airspeed_mps)
        return demands, Progress(now.phi_m, predictor.w, now.w_rate, avoiding)

    def _levelling(self, departure: Departure, shape: ShapeShift, t_s: float) -> ShapeShift:
        """Flatten the shape towards the aircraft's own height. As that goes on, the shape moves up or down."""
        assignment = self.assignment
        done, per_s = departure.levelled(t_s)
        moved_m, shape_mps = shape
        self._predictor.route = assignment.route.levelled(done, assignment.fallback_up_m)
        rise_m = assignment.fallback_up_m - assignment.route.jet(self._predictor.w).point[2] - moved_m[2]
        climb_mps = (1 - done) * shape_mps[2] + per_s * rise_m
        return ShapeShift((*moved_m[:2], (1 - done) * moved_m[2]), (*shape_mps[:2], climb_mps))

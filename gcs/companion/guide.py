"""The guidance loop proper: a fix in, and demands that suit any autopilot out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcs.companion.airspeed_trim import AirspeedTrim
from gcs.companion.commands import Demands
from gcs.companion.dodging import Dodger
from gcs.companion.following import Follower
from gcs.companion.formation_slot import FormationSlot, relative
from gcs.companion.limits import Limiter
from gcs.companion.prediction import Predictor
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.fence import ESCAPE_BANK_RAD
from gcs.guidance.passage import Drift
from gcs.guidance.separation import Other
from gcs.guidance.vectors import Vector, clip
from gcs.plan.assignment import Assignment
from gcs.wire.formation import Avoiding
from gcs.wire.rates import STEERING_HZ
from gcs.wire.telemetry import Fix

STEP_S = 1 / STEERING_HZ


class Surroundings(NamedTuple):
    link_delay_s: float  # from the taking of the fix to the command's arrival at the autopilot
    wind_mps: Vector
    drift: Drift
    others: Sequence[Other]


class Progress(NamedTuple):
    """What the station is told, beside the demands."""

    phi_m: Vector
    w: Vector
    w_rate: Vector
    avoiding: Avoiding


class Guide:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment, self.frame = assignment, assignment.site.frame()
        self.slot = FormationSlot(assignment)
        self._airframe = assignment.airframe
        self._predictor, self._follower = Predictor(assignment), Follower(self._airframe)
        self._dodger, self._limiter = Dodger(assignment), Limiter(assignment)
        self._trim, self._airspeed_mps = AirspeedTrim(self._airframe), self._airframe.cruise_mps

    @property
    def turn_gain(self) -> float:
        return self._predictor.turning.gain

    def start(self, bank_rad: float, near_w: Vector) -> None:
        """Begin afresh at the next fix, from the bank that the aircraft has now."""
        self._predictor.start(near_w)
        self.slot.settle()
        self._dodger, self._trim = Dodger(self.assignment), AirspeedTrim(self._airframe)
        # The autopilot may have restarted since the plan changed, and its clock with it.
        self._limiter.bank_rad, self._limiter.plan_changed_at_s = bank_rad, -math.inf

    def follow(self, earlier: "Guide", near_w: Vector) -> None:
        """Take over in flight from the guide of an earlier plan, with no step in anything."""
        self.start(earlier._limiter.bank_rad, near_w)
        predictor, before, fix = self._predictor, earlier._predictor, earlier._predictor.last_fix
        predictor.turning, self._dodger.detour = before.turning, earlier._dodger.detour
        if earlier._airframe == self._airframe:
            self._trim, self._airspeed_mps = earlier._trim, earlier._airspeed_mps
            self._limiter.turn_climb = earlier._limiter.turn_climb
        if fix is None or self.assignment.passage is None:
            return
        if earlier.assignment.shape == self.assignment.shape:
            predictor.w = before.w
        was_m = earlier.slot.shape_motion(fix.t_s, Drift()).moved_m
        targets_m = earlier.assignment.route.jet(before.w).point, self.assignment.route.jet(predictor.w).point
        displaced_m = [old + moved - new for old, new, moved in zip(*targets_m, was_m)]
        self.slot.begin_passage(fix.t_s, displaced_m)
        predictor.carry_on(before, [new - old for new, old in zip(displaced_m, was_m)])
        self._follower.correction_rps, self._limiter.plan_changed_at_s = earlier._follower.correction_rps, fix.t_s

    def step(self, fix: Fix, around: Surroundings) -> tuple[Demands, Progress]:
        """Predict, follow the shape, dodge, limit and trim, in that order."""
        airframe, predictor, t_s = self._airframe, self._predictor, fix.t_s
        # How long after the fix a new bank, and a new height, begin to act.
        horizon_s = around.link_delay_s + airframe.roll_delay_s + airframe.roll_lag_s + STEP_S / 2
        lead_s = around.link_delay_s + airframe.climb_lag_s + STEP_S

        moved_m, shape_mps = shape = self._dodger.with_detour(self.slot.shape_motion(t_s, around.drift))
        seen = relative(fix, moved_m, shape_mps) if any(moved_m) or any(shape_mps) else fix
        dt_s = predictor.catch_up(fix, seen)
        self.slot.ruler.set_wind((around.wind_mps[0] - shape_mps[0], around.wind_mps[1] - shape_mps[1]))
        gap_w = self.slot.gap_w(predictor.w, t_s)
        forecast = predictor.forecast(fix, seen, gap_w or [0.0] * len(predictor.w), horizon_s, self._airspeed_mps)
        now, motion = forecast.now, forecast.motion

        rps_per_tan_bank = predictor.turning.turn_rate_per_tan_bank(motion)
        wanted = self._follower.step(forecast, rps_per_tan_bank, shape_mps[2], lead_s, dt_s)
        wanted, avoiding = self._dodger.step(fix, shape, forecast, wanted, around.others, self.turn_gain, dt_s)

        bank_rad = self._limiter.move_bank(wanted.bank_rad, bool(avoiding), t_s, dt_s or STEP_S)
        up_m = self._limiter.height_command_m(fix.position_m[2], wanted, lead_s, dt_s)
        predictor.turning.commanded(t_s + horizon_s - STEP_S / 2, math.tan(bank_rad))

        if self.assignment.airspeed_trim:
            planned_mps = self.slot.planned_mps(t_s + airframe.airspeed_lag_s)
            self._airspeed_mps = self._trim.step(now.behind_m if gap_w else None, dt_s, planned_mps)

        course_rad = math.atan2(motion.north_mps + shape_mps[1], motion.east_mps + shape_mps[0])
        turn = (course_rad, -rps_per_tan_bank * math.tan(bank_rad), bank_rad)
        demands = Demands(t_s, fix.position_m, *turn, up_m, wanted.climb_mps, self._airspeed_mps)
        return demands, Progress(now.phi_m, predictor.w, now.w_rate, avoiding)

    def bank_towards_fallback_rad(self, held_s: float) -> float:
        """The bank that, held for this long, points the aircraft at its fallback circle."""
        if (fix := self._predictor.last_fix) is None:
            return 0.0
        (east_m, north_m, _), (east_mps, north_mps, _) = fix.position_m, fix.velocity_mps
        bearing_rad = math.atan2(self.assignment.fallback_m[1] - north_m, self.assignment.fallback_m[0] - east_m)
        turn_rps = math.remainder(bearing_rad - math.atan2(north_mps, east_mps), math.tau) / held_s
        most_rad = min(ESCAPE_BANK_RAD, self._airframe.max_bank_rad)
        return clip(-math.atan(turn_rps * self._airspeed_mps / (self.turn_gain * GRAVITY_MPS2)), -most_rad, most_rad)

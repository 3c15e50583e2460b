"""The guidance loop proper: a fix in; bank, height and airspeed out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcs.checks.link_load import STEERING_HZ
from gcs.companion.airspeed_trim import AirspeedTrim
from gcs.companion.formation_slot import Place, relative
from gcs.companion.height_detour import HeightDetour
from gcs.companion.turn_model import Motion, TurnModel
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.fence import ESCAPE_BANK_RAD
from gcs.guidance.joining import starting_w
from gcs.guidance.passage import Drift
from gcs.guidance.separation import Escape, Other, keep_apart
from gcs.guidance.steering import Demand, steer
from gcs.guidance.turn_climb import TurnClimb
from gcs.guidance.vectors import Vector, clip
from gcs.plan.assignment import Assignment
from gcs.wire.arduplane import BANK_HOLD_S
from gcs.wire.formation import Avoiding
from gcs.wire.telemetry import Fix

STEP_S = 1 / STEERING_HZ

_LONGEST_LEG_S = 0.5  # of prediction, before the law is consulted again
_CORRECTION_LAG_S = 0.5
_ROLL_RPS = math.radians(35)  # the fastest that the bank command moves
_DODGING_ROLL_RPS = math.radians(70)
_EASE_IN_S = 8.0  # after a change of plan, it moves more slowly still
_LEAST_SPEED_MPS = 1.0
_IN_PLACE_M = 3.0
_JOINING_MARGIN_M = 1.2  # out of place, its next move is harder for the others to foresee


class Surroundings(NamedTuple):
    link_delay_s: float  # from the taking of the fix to the command's arrival at the autopilot
    wind_mps: Vector
    drift: Drift
    others: Sequence[Other]


class Steering(NamedTuple):
    bank_rad: float  # positive to the right
    up_m: float
    airspeed_mps: float
    climb_mps: float
    phi_m: Vector
    w: Vector
    w_rate: Vector
    avoiding: Avoiding


class Guide:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.place = Place(assignment)
        self.turning = TurnModel(assignment.airframe.turn_gain)
        self.frame = assignment.site.frame()
        self.commands_airspeed = any(assignment.airframe.trim_range_mps)
        self._airframe, self._route, self._gains = assignment.airframe, assignment.route, assignment.law_gains
        self._max_bank_rad = assignment.airframe.max_bank_rad
        self._turn_climb = TurnClimb(assignment.airframe.turn_climb_mps)
        self._most_turning = math.tan(self._max_bank_rad)
        self._trim = AirspeedTrim(assignment.airframe)
        self._detour = HeightDetour(assignment.separation_m)
        self._w: Vector = [0.0] * len(assignment.offset)
        self._last: tuple[Fix, Fix, Demand] | None = None  # as it came, as seen from the shape, and the law's answer
        self._correction_rps = self._bank_rad = 0.0
        self._switched_at_s = -math.inf
        self._airspeed_mps = assignment.airframe.cruise_mps

    def start(self, bank_rad: float, near_w: Vector) -> None:
        """Begin afresh at the next fix, from the bank that the aircraft has now."""
        self._w = near_w if len(near_w) == len(self._w) else self._w
        self._last, self._bank_rad, self._trim = None, bank_rad, AirspeedTrim(self._airframe)
        self._switched_at_s = -math.inf  # the autopilot may have restarted since, and its clock with it
        self.place.settle()
        self._detour = HeightDetour(self.assignment.separation_m)

    def follow(self, earlier: "Guide", near_w: Vector) -> None:
        """Take over in flight from the guide of an earlier plan, with no step in anything."""
        self.start(earlier._bank_rad, near_w)
        self.turning, self._detour = earlier.turning, earlier._detour
        if earlier._airframe == self._airframe:
            self._trim, self._airspeed_mps, self._turn_climb = earlier._trim, earlier._airspeed_mps, earlier._turn_climb
        if earlier._last is None or self.assignment.passage is None:
            return
        if earlier.assignment.shape == self.assignment.shape:
            self._w = earlier._w
        fix, seen, _ = earlier._last
        was_m = earlier.place.shape_motion(fix.t_s, Drift())[0]
        targets_m = earlier._route.jet(earlier._w).point, self._route.jet(self._w).point
        displaced_m = [old + moved - new for old, new, moved in zip(*targets_m, was_m)]
        self.place.begin_passage(fix.t_s, displaced_m)
        seen = relative(seen, [new - old for new, old in zip(displaced_m, was_m)], (0.0, 0.0, 0.0))
        motion = Motion(*seen.position_m[:2], *seen.velocity_mps[:2], seen.heading_rad)
        self._last = fix, seen, self._ask(motion, seen.position_m[2], self._w, [0.0] * len(self._w))
        self._correction_rps, self._switched_at_s = earlier._correction_rps, fix.t_s

    def step(self, fix: Fix, around: Surroundings) -> Steering:
        airframe, t_s = self._airframe, fix.t_s
        moved_m, shape_mps = self.place.shape_motion(t_s, around.drift)
        if detour := self._detour.up_m:
            moved_m, shape_mps = (
                (*moved_m[:2], moved_m[2] + detour),
                (*shape_mps[:2], shape_mps[2] + self._detour.rate_mps),
            )
        seen = relative(fix, moved_m, shape_mps) if any(moved_m) or any(shape_mps) else fix
        dt_s = self._catch_up(fix, seen)
        self.place.ruler.set_wind((around.wind_mps[0] - shape_mps[0], around.wind_mps[1] - shape_mps[1]))
        heard_gap_w = self.place.gap_w(self._w, t_s)
        gap_w = heard_gap_w or [0.0] * len(self._w)
        motion = Motion(*seen.position_m[:2], *seen.velocity_mps[:2], seen.heading_rad)
        now = self._ask(motion, seen.position_m[2], self._w, gap_w)
        self._last = fix, seen, now

        # The command is worked out for where the aircraft will be when it takes effect.
        horizon_s = around.link_delay_s + airframe.roll_delay_s + airframe.roll_lag_s + STEP_S / 2
        motion, ahead = self._predict(seen, motion, now, gap_w, horizon_s)
        lead_s = around.link_delay_s + airframe.climb_lag_s + STEP_S
        bank_rad = self._bank_for(ahead, motion, dt_s)
        climb_mps = self._climb(ahead.climb_mps + ahead.climb_rate_mps2 * (lead_s - horizon_s) + shape_mps[2])
        mean_climb_mps = (self._climb(now.climb_mps + shape_mps[2]) + climb_mps) / 2

        escape = None
        if around.others and self.assignment.separation_m:
            east_m = motion.east_m + moved_m[0] + shape_mps[0] * horizon_s
            north_m = motion.north_m + moved_m[1] + shape_mps[1] * horizon_s
            position_m = (east_m, north_m, fix.position_m[2] + fix.velocity_mps[2] * horizon_s)
            velocity_mps = (motion.east_mps + shape_mps[0], motion.north_mps + shape_mps[1], fix.velocity_mps[2])
            unsettled = detour or math.hypot(now.behind_m, *now.phi_m) > _IN_PLACE_M
            apart_m = self.assignment.separation_m + (_JOINING_MARGIN_M if unsettled else 0.0)
            escape = self._dodge(t_s + horizon_s, position_m, velocity_mps, bank_rad, climb_mps, around.others, apart_m)
        avoiding = Avoiding.NO if escape is None else Avoiding.CORNERED if escape.cornered else Avoiding.YES
        if escape is not None:
            bank_rad = -math.atan(escape.left_mps2 / (self.turning.gain * GRAVITY_MPS2))
            mean_climb_mps, climb_mps = mean_climb_mps + escape.climb_mps - climb_mps, escape.climb_mps
        if escape is not None or self._detour.busy:
            in_place = math.hypot(now.behind_m, *now.phi_m[:2]) < _IN_PLACE_M
            room_m = (
                fix.position_m[2] - self.assignment.floor_m - 3,
                self.assignment.ceiling_m - fix.position_m[2] - 3,
            )
            self._detour.step(dt_s, None if escape is None or in_place else escape.go_above, in_place, room_m)

        easing = clip((t_s - self._switched_at_s) / _EASE_IN_S, 0.2, 1.0)
        most_rad = (_DODGING_ROLL_RPS if avoiding else easing * _ROLL_RPS) * (dt_s or STEP_S)
        bank_rad = clip(bank_rad, self._bank_rad - most_rad, self._bank_rad + most_rad)
        self._bank_rad = clip(bank_rad, -self._max_bank_rad, self._max_bank_rad)
        self.turning.commanded(t_s + horizon_s - STEP_S / 2, math.tan(self._bank_rad))
        # The height lags its command, so ask for the height that is wanted that much later.
        up_m = fix.position_m[2] + lead_s * mean_climb_mps + airframe.height_lag_s * climb_mps
        up_m -= airframe.height_lag_s * self._turn_climb.climb_mps(self._bank_rad, dt_s)
        up_m = clip(up_m, self.assignment.floor_m, self.assignment.ceiling_m)
        if self.assignment.airspeed_trim:
            planned_mps = self.place.planned_mps(t_s + airframe.airspeed_lag_s)
            self._airspeed_mps = self._trim.step(now.behind_m if heard_gap_w else None, dt_s, planned_mps)
        return Steering(self._bank_rad, up_m, self._airspeed_mps, climb_mps, now.phi_m, self._w, now.w_rate, avoiding)

    def parting_bank_rad(self) -> float:
        """The autopilot holds the last bank for a while, so make it one that turns towards the fallback circle."""
        if self._last is None:
            return 0.0
        (east_m, north_m, _), (east_mps, north_mps, _) = self._last[0][1:3]
        bearing_rad = math.atan2(self.assignment.fallback_m[1] - north_m, self.assignment.fallback_m[0] - east_m)
        turn_rps = math.remainder(bearing_rad - math.atan2(north_mps, east_mps), math.tau) / BANK_HOLD_S
        most_rad = min(ESCAPE_BANK_RAD, self._max_bank_rad)
        return clip(-math.atan(turn_rps * self._airspeed_mps / (self.turning.gain * GRAVITY_MPS2)), -most_rad, most_rad)

    def _catch_up(self, fix: Fix, seen: Fix) -> float:
        """Bring w to the time of `fix`, and return how long that was."""
        if self._last is None:
            self._w = starting_w(self.assignment.joiner(seen.position_m, seen.velocity_mps), self._w)
            return 0.0
        before, seen_before, demand = self._last
        dt_s = fix.t_s - before.t_s
        self.turning.learn(before, fix)
        self._w = _advanced(self._w, demand, dt_s, seen_before.velocity_mps, seen.velocity_mps)
        return dt_s

    def _predict(
        self, seen: Fix, motion: Motion, now: Demand, gap_w: Vector, horizon_s: float
    ) -> tuple[Motion, Demand]:
        legs = math.ceil(horizon_s / _LONGEST_LEG_S)
        leg_s, ahead, w = horizon_s / legs, now, self._w
        for leg in range(legs):
            before = motion
            motion = self.turning.advance(before, seen.t_s + leg * leg_s, leg_s, self._airspeed_mps)
            w = _advanced(w, ahead, leg_s, before[2:4], motion[2:4])
            ahead = self._ask(motion, seen.position_m[2] + seen.velocity_mps[2] * leg_s * (leg + 1), w, gap_w)
        return motion, ahead

    def _ask(self, motion: Motion, up_m: float, w: Vector, gap_w: Vector) -> Demand:
        limit_rps = self.turning.turn_rate_per_tan_bank(motion) * self._most_turning
        return steer(self._route, self._gains, (motion.east_m, motion.north_m, up_m), motion[2:4], w, gap_w, limit_rps)

    def _bank_for(self, ahead: Demand, motion: Motion, dt_s: float) -> float:
        # In a steep turn ArduPlane's roll and pitch ring at about 1 Hz; smoothed corrections do not feed that.
        share = dt_s / (dt_s + _CORRECTION_LAG_S) if dt_s else 1.0
        self._correction_rps += share * (ahead.turn_rate_rps - ahead.shape_turn_rps - self._correction_rps)
        return -math.atan((ahead.shape_turn_rps + self._correction_rps) / self.turning.turn_rate_per_tan_bank(motion))

    def _climb(self, climb_mps: float) -> float:
        return clip(climb_mps, -self._airframe.max_sink_mps, self._airframe.max_climb_mps)

    def _dodge(
        self,
        t_s: float,
        position_m: Vector,
        velocity_mps: Vector,
        bank_rad: float,
        climb_mps: float,
        others: Sequence[Other],
        apart_m: float,
    ) -> Escape | None:
        plan, per_tan_mps2 = self.assignment, self.turning.gain * GRAVITY_MPS2
        # Near the floor or the ceiling, there is no climbing out of the way.
        sink_mps = clip((position_m[2] - plan.floor_m) / 3, 0.0, self._airframe.max_sink_mps)
        rise_mps = clip((plan.ceiling_m - position_m[2]) / 3, 0.0, self._airframe.max_climb_mps)
        limits = (per_tan_mps2 * self._most_turning, sink_mps, rise_mps)
        wanted = (clip(-per_tan_mps2 * math.tan(bank_rad), -limits[0], limits[0]), climb_mps)
        return keep_apart(t_s, position_m, velocity_mps, wanted, limits, others, apart_m)


def _advanced(w: Vector, demand: Demand, dt_s: float, from_mps: Vector, to_mps: Vector) -> list[float]:
    """w moves with distance flown, so a change of ground speed in a windy turn is allowed for."""
    start_mps = max(math.hypot(from_mps[0], from_mps[1]), _LEAST_SPEED_MPS)
    span_s = dt_s * (1 + math.hypot(to_mps[0], to_mps[1]) / start_mps) / 2
    bend_s2 = min(span_s, 0.5) * span_s / 2
    return [value + rate * span_s + accel * bend_s2 for value, rate, accel in zip(w, demand.w_rate, demand.w_accel)]

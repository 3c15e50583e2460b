"""The guidance loop proper: a fix in; bank, height and airspeed out."""

import math
from typing import NamedTuple

from gcs.guidance.field import consensus
from gcs.guidance.joining import starting_w
from gcs.guidance.steering import Demand, steer
from gcs.guidance.vectors import Vector, clip, combine
from gcs.pilot.neighbours import Neighbours
from gcs.pilot.trim import AirspeedTrim
from gcs.pilot.turning import Motion, TurnModel
from gcs.plan.assignment import Assignment
from gcs.plan.budget import STEERING_HZ
from gcs.wire.telemetry import Fix

STEP_S = 1 / STEERING_HZ

_LONGEST_LEG_S = 0.3  # of prediction, before the law is consulted again
_CORRECTION_LAG_S = 0.5
_EASE_IN_S = 2.0
_LEAST_SPEED_MPS = 1.0


class Steering(NamedTuple):
    bank_rad: float  # positive to the right
    up_m: float
    airspeed_mps: float
    climb_mps: float
    phi_m: Vector
    w: Vector
    w_rate: Vector


class Guide:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = assignment
        self.neighbours = Neighbours(assignment.neighbours)
        self.turning = TurnModel(assignment.airframe.turn_gain)
        self.frame = assignment.site.frame()
        low_mps, high_mps = assignment.airframe.airspeed_range_mps
        self.commands_airspeed = low_mps < high_mps
        self._route = assignment.route
        self._gains = assignment.law_gains
        self._trim = AirspeedTrim(assignment.airframe)
        self._w: Vector = assignment.offset
        self._last: tuple[Fix, Demand] | None = None
        self._flown_s = self._correction_rps = 0.0
        self._bank_rad = self._start_bank_rad = 0.0
        self._airspeed_mps = assignment.airframe.cruise_mps

    def start(self, bank_rad: float, near_w: Vector) -> None:
        """Begin afresh at the next fix, easing out of the bank that the aircraft has now."""
        self._w = near_w if len(near_w) == len(self.assignment.offset) else self.assignment.offset
        self._last, self._flown_s, self._start_bank_rad = None, 0.0, bank_rad
        self._trim = AirspeedTrim(self.assignment.airframe)

    def follow(self, earlier: "Guide", near_w: Vector) -> None:
        """Take over in flight from the guide of an earlier plan."""
        self.start(earlier._bank_rad, near_w)
        self.turning = earlier.turning
        if earlier.assignment.airframe == self.assignment.airframe:
            self._trim = earlier._trim
        if earlier.assignment.shape == self.assignment.shape:
            self._w, self._last = earlier._w, earlier._last

    def step(self, fix: Fix, link_delay_s: float) -> Steering:
        """`link_delay_s` runs from the taking of the fix to the command's arrival at the autopilot."""
        wanted = self.neighbours.wanted(fix.t_s)
        dt_s = self._catch_up(fix)
        gap_w = [total / max(len(wanted), 1) for total in consensus(self._w, wanted)]
        motion = Motion(*fix.position_m[:2], *fix.velocity_mps[:2], fix.heading_rad)
        now = self._ask(motion, fix.position_m[2], self._w, gap_w)
        self._last = fix, now

        # The command is worked out for where the aircraft will be when it takes effect.
        airframe = self.assignment.airframe
        horizon_s = link_delay_s + airframe.roll_delay_s + airframe.roll_lag_s + STEP_S / 2
        legs = math.ceil(horizon_s / _LONGEST_LEG_S)
        leg_s, ahead, w = horizon_s / legs, now, self._w
        for leg in range(legs):
            before = motion
            motion = self.turning.advance(before, fix.t_s + leg * leg_s, leg_s, self._airspeed_mps)
            w = _advanced(w, ahead, leg_s, before[2:4], motion[2:4])
            ahead = self._ask(motion, fix.position_m[2] + fix.velocity_mps[2] * leg_s * (leg + 1), w, gap_w)
        # In a steep turn ArduPlane's roll and pitch ring at about 1 Hz; smoothed corrections do not feed that.
        correction_rps = ahead.turn_rate_rps - ahead.shape_turn_rps
        share = dt_s / (dt_s + _CORRECTION_LAG_S) if dt_s else 1.0
        self._correction_rps += share * (correction_rps - self._correction_rps)
        turn_rate_rps = ahead.shape_turn_rps + self._correction_rps
        bank_rad = -math.atan(turn_rate_rps / self.turning.turn_rate_per_tan_bank(motion))
        eased = min(self._flown_s / _EASE_IN_S, 1.0)
        bank_rad = self._start_bank_rad + eased * (bank_rad - self._start_bank_rad)
        self._bank_rad = clip(bank_rad, -airframe.max_bank_rad, airframe.max_bank_rad)
        self.turning.commanded(fix.t_s + horizon_s - STEP_S / 2, self._bank_rad)

        # The height lags its command, so ask for the height that is wanted that much later.
        lead_s = link_delay_s + airframe.climb_lag_s + STEP_S
        climb_mps = ahead.climb_mps + ahead.climb_rate_mps2 * (lead_s - horizon_s)
        climb_mps = clip(climb_mps, -airframe.max_sink_mps, airframe.max_climb_mps)
        climb_now_mps = clip(now.climb_mps, -airframe.max_sink_mps, airframe.max_climb_mps)
        up_m = fix.position_m[2] + lead_s * (climb_now_mps + climb_mps) / 2
        up_m = clip(up_m + airframe.height_lag_s * climb_mps, self.assignment.floor_m, self.assignment.ceiling_m)

        if self.assignment.airspeed_trim:
            self._airspeed_mps = self._trim.step(now.behind_m if wanted else None, dt_s)
        return Steering(self._bank_rad, up_m, self._airspeed_mps, climb_mps, now.phi_m, self._w, now.w_rate)

    def _catch_up(self, fix: Fix) -> float:
        """Bring w to the time of `fix`, and return how long that was."""
        if self._last is None:
            self._w = starting_w(self.assignment.joiner(fix.position_m, fix.velocity_mps), self._w)
            return 0.0
        before, demand = self._last
        dt_s = fix.t_s - before.t_s
        self._flown_s += dt_s
        self.turning.learn(before, fix)
        self._w = _advanced(self._w, demand, dt_s, before.velocity_mps, fix.velocity_mps)
        return dt_s

    def _ask(self, motion: Motion, up_m: float, w: Vector, gap_w: Vector) -> Demand:
        limit_rps = self.turning.turn_rate_per_tan_bank(motion) * math.tan(self.assignment.airframe.max_bank_rad)
        return steer(self._route, self._gains, (motion.east_m, motion.north_m, up_m), motion[2:4], w, gap_w, limit_rps)


def _advanced(w: Vector, demand: Demand, dt_s: float, from_mps: Vector, to_mps: Vector) -> list[float]:
    """w moves with distance flown, so a change of ground speed in a windy turn is allowed for."""
    start_mps = max(math.hypot(from_mps[0], from_mps[1]), _LEAST_SPEED_MPS)
    span_s = dt_s * (1 + math.hypot(to_mps[0], to_mps[1]) / start_mps) / 2
    return combine((w, demand.w_rate, demand.w_accel), (1.0, span_s, min(span_s, 0.5) * span_s / 2))

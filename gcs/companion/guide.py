"""One step of the guidance law: a fix in, and demands that suit any autopilot out."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gcs.autopilot_table import find
from gcs.companion.airspeed_trim import AirspeedTrim, Gaps
from gcs.companion.avoidance import CollisionAvoidance
from gcs.companion.commands import Arrival, Demands
from gcs.companion.formation_slot import FormationSlot, ShapeShift, relative
from gcs.companion.lookahead import Lookahead
from gcs.companion.manoeuvre import Follower, Limiter
from gcs.companion.turn_model import TurnModel
from gcs.guidance.astern import IN_PLACE_M
from gcs.guidance.separation import Other
from gcs.guidance.spacing import SteadyWind
from gcs.guidance.steering import Demand
from gcs.guidance.transition import UNMOVED, Displacement
from gcs.guidance.vectors import Vector, dot
from gcs.plan.assignment import Assignment
from gcs.plan.traits import Traits
from gcs.trajectory.segments import LevelOff, Segment
from gcs.wire.formation import Avoiding
from gcs.wire.rates import STEERING_HZ
from gcs.wire.telemetry import Fix

STEP_S = 1 / STEERING_HZ


class Surroundings(NamedTuple):
    link_delay_s: float  # from the taking of the fix to the command's arrival at the autopilot
    wind_mps: Vector
    displacement: Displacement
    others: Sequence[Other]


class Tracking(NamedTuple):
    """How the aircraft stands against its path."""

    phi_m: Vector
    w: Vector
    w_rate: Vector
    avoiding: Avoiding


class Guide:
    """Follows one assignment's shape, beginning at the next fix from the bank that the aircraft has now."""

    def __init__(self, assignment: Assignment, turning: TurnModel, bank_rad: float, near_w: Vector) -> None:
        self.assignment = assignment
        self.slot = FormationSlot(assignment)
        self._airframe = assignment.airframe
        self._lookahead = Lookahead(assignment, turning, near_w)
        self._follower = Follower(self._airframe)
        self._avoidance = CollisionAvoidance(assignment)
        self._limiter = Limiter(assignment)
        self._limiter.bank_rad = bank_rad
        self._ias_mps = self._airframe.cruise_mps
        self._trim = AirspeedTrim(self._airframe)
        self._airspeed_every_s = find(Traits, self._airframe.autopilot).airspeed_every_s
        self._wind = SteadyWind()
        self._segment: Segment | None = None

    @property
    def w(self) -> Vector:
        return self._lookahead.w

    @property
    def _tas_mps(self) -> float:
        return self._ias_mps * self._airframe.tas_per_ias

    def age_s(self, t_s: float) -> float:
        """Return how old `w` is."""
        fix = self._lookahead.last_fix
        return t_s - fix.t_s if fix else 0.0

    def successor(self, assignment: Assignment, near_w: Vector = (), placed: bool = False) -> "Guide":
        """Return a guide for another shape, which takes over with no step in the bank or the airspeed.

        If the aircraft is `placed`, it is at `near_w` itself.
        """
        guide = Guide(assignment, self._lookahead.turning, self._limiter.bank_rad, near_w)
        guide._lookahead.placed = placed
        guide._wind = self._wind
        if guide._airframe.flown_in(1.0) == self._airframe.flown_in(1.0):
            guide._trim = self._trim
            guide._ias_mps = self._ias_mps
            guide._limiter.turn_climb = self._limiter.turn_climb
        return guide

    def for_plan(self, assignment: Assignment, near_w: Vector) -> "Guide":
        """Return the guide for a new plan in the formation. Its transition begins where this guide's target is."""
        guide = self.successor(assignment, near_w)
        guide._avoidance.detour = self._avoidance.detour
        fix = self._lookahead.last_fix
        if fix is None or assignment.transition is None:
            return guide
        if assignment.shape == self.assignment.shape:
            guide._lookahead.w = self.w
        was_m = self.slot.shape_motion(fix.t_s, UNMOVED).moved_m
        targets_m = self.assignment.route.jet(self.w).point, assignment.route.jet(guide.w).point
        displaced_m = [old + moved - new for old, new, moved in zip(*targets_m, was_m)]
        guide.slot.begin_transition(fix.t_s, displaced_m)
        guide._lookahead.carry_on(self._lookahead, [new - old for new, old in zip(displaced_m, was_m)])
        guide._follower.correction_rps = self._follower.correction_rps
        guide._limiter.plan_changed_at_s = fix.t_s
        return guide

    def step(
        self, fix: Fix, around: Surroundings, segment: Segment, elapsed_s: float, late_mps: float = 0.0
    ) -> tuple[Demands, Tracking]:
        """Look ahead, follow the shape, avoid collisions, limit and trim, `elapsed_s` into this segment.

        `late_mps` is the extra true airspeed that a timetable asks for.
        """
        airframe = self._airframe
        lookahead = self._lookahead
        t_s = fix.t_s
        # How long after the fix a new bank, and a new altitude, begin to act.
        horizon_s = around.link_delay_s + airframe.roll_delay_s + airframe.roll_lag_s + STEP_S / 2
        lead_s = around.link_delay_s + airframe.climb_lag_s + STEP_S

        shape = self.slot.shape_motion(t_s, around.displacement)
        if segment is not self._segment:
            self._segment = segment
            self._avoidance.set_leaving(not segment.consensus or isinstance(segment.altitude, LevelOff))
            lookahead.route = self.assignment.route
        if isinstance(segment.altitude, LevelOff):
            shape = self._levelling(segment.altitude, shape, elapsed_s)
        moved_m, shape_mps = shape = self._avoidance.with_detour(shape)
        seen = relative(fix, moved_m, shape_mps) if any(moved_m) or any(shape_mps) else fix
        dt_s = lookahead.catch_up(fix, seen)
        east_mps, north_mps = self._wind.take(around.wind_mps, t_s)
        self.slot.ruler.set_wind((east_mps - shape_mps[0], north_mps - shape_mps[1]))
        gaps_w = self.slot.gaps_w(lookahead.w, t_s) if segment.consensus else {}
        gap_w = [sum(each) / len(gaps_w) for each in zip(*gaps_w.values())] or [0.0] * len(lookahead.w)
        forecast = lookahead.forecast(fix, seen, gap_w, horizon_s, self._tas_mps)
        now = forecast.now
        motion = forecast.motion

        rps_per_tan_bank = lookahead.turning.turn_rate_per_tan_bank(motion)
        wanted = self._follower.step(forecast, rps_per_tan_bank, shape_mps[2], lead_s, dt_s)
        wanted, avoiding = self._avoidance.step(
            fix, shape, forecast, wanted, around.others, lookahead.turning.gain, dt_s
        )

        bank_rad = self._limiter.move_bank(wanted.bank_rad, bool(avoiding), t_s, dt_s or STEP_S)
        up_m = self._limiter.altitude_command_m(fix.position_m[2], wanted, lead_s, dt_s)
        lookahead.turning.commanded(t_s + horizon_s - STEP_S / 2, math.tan(bank_rad))

        if not segment.consensus:
            self._ias_mps = self._trim.step(Gaps(), dt_s, segment.speed_change_mps + late_mps / airframe.tas_per_ias)
        elif self.assignment.airspeed_trim or self._ias_mps != airframe.cruise_mps:
            trims = self.assignment.airspeed_trim
            planned_mps = self.slot.planned_mps(t_s + airframe.airspeed_lag_s) / airframe.tas_per_ias
            gaps = self._gaps(gaps_w, now, t_s, around.link_delay_s) if trims and gaps_w else Gaps()
            self._ias_mps = self._trim.step(gaps, dt_s, planned_mps * trims)

        after_s = around.link_delay_s + STEP_S / 2
        arrival = Arrival(after_s, *lookahead.motion_after(fix, after_s, self._tas_mps)[:4], *around.wind_mps)
        demands = Demands(t_s, arrival, bank_rad, up_m, wanted.climb_mps, self._ias_mps)
        return demands, Tracking(now.phi_m, lookahead.w, now.w_rate, avoiding)

    def _gaps(self, gaps_w: Mapping[int, Vector], now: Demand, t_s: float, link_delay_s: float) -> Gaps:
        slot = self.slot
        behind_m = {sender: dot(each, now.behind_m_per_w) for sender, each in gaps_w.items()}
        astern = self.assignment.astern and max(map(abs, behind_m.values())) < IN_PLACE_M
        # What one does in a line astern reaches the gap behind it only when the next comes to that place.
        heeded_w = {sender: each for sender, each in gaps_w.items() if not (astern and slot.is_followed_by(sender))}
        opening_mps = dot(slot.gap_rate_w(heeded_w, self.w, now.w_rate, t_s), now.behind_m_per_w) if heeded_w else 0.0
        delay_s = slot.news_age_s(t_s) + link_delay_s + self._airspeed_every_s / 2
        slow_mps = 0.0 if slot.is_moving(t_s) else (1 - slot.ruler.pace(self.w, now.w_rate)) * self._airframe.cruise_mps
        return Gaps(
            list(behind_m.values()),
            [behind_m[sender] for sender in heeded_w],
            opening_mps,
            delay_s,
            slow_mps,
            self.assignment.quick_trim_mps,
            astern,
            slot.follow(self.w, now.w_rate, t_s),
        )

    def _levelling(self, level_off: LevelOff, shape: ShapeShift, elapsed_s: float) -> ShapeShift:
        """Flatten the shape towards a level altitude. As that goes on, the shape moves up or down."""
        assignment = self.assignment
        done, per_s = level_off.progress(elapsed_s)
        moved_m, shape_mps = shape
        self._lookahead.route = assignment.route.levelled(done, level_off.up_m)
        rise_m = level_off.up_m - assignment.route.jet(self._lookahead.w).point[2] - moved_m[2]
        climb_mps = (1 - done) * shape_mps[2] + per_s * rise_m
        return ShapeShift((*moved_m[:2], (1 - done) * moved_m[2]), (*shape_mps[:2], climb_mps))

"""The airspace that each aircraft needs now, by what the station knows of it."""

import cmath
import math
from functools import cached_property

import numpy as np

from gcs.checks.joins import flyers_of
from gcs.geo import GRAVITY_MPS2
from gcs.guidance.arcs import chord_m
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import AircraftState, Sample
from gcs.station.fleet.status import OURS, STEERED, AircraftStatus, JoinStage
from gcs.station.formation.slots import FormationSlots
from gcs.station.monitors.adrift import adrift_claim
from gcs.station.monitors.airspace import is_monitored
from gcs.trajectory import join_claims
from gcs.trajectory.approach import Pose
from gcs.trajectory.claims import Flyer, Part, Role
from gcs.trajectory.failsafes import Failsafe
from gcs.trajectory.formation_track import FormationTrack, apart_m
from gcs.trajectory.join_claims import HORIZON_S, LineUpTimes
from gcs.trajectory.join_planner import JoinPlanner

_ON_ITS_CIRCLE_S = 120.0  # after it was last heard, beyond the longest that its exit stays on the shape
_NEAR_SHAPE_M = 25.0
_TRACK_SPARE_S = 40.0


def pose_at(state: AircraftState, sample: Sample, t_s: float) -> Pose:
    """Return where an aircraft is at `t_s`, if it keeps its turn."""
    velocity_mps = complex(*sample.velocity_mps[:2])
    speed_mps = max(abs(velocity_mps), 1.0)
    turn_rps = -(state.turn_gain or 1.0) * GRAVITY_MPS2 * math.tan(state.bank_rad or 0.0) / speed_mps
    age_s = t_s - sample.t_s
    step_m = complex(chord_m(cmath.phase(velocity_mps), speed_mps * age_s, turn_rps * age_s))
    return Pose(complex(*sample.position_m[:2]) + step_m, velocity_mps * cmath.rect(1, turn_rps * age_s), turn_rps)


def formation_ws(
    slots: FormationSlots, drivers: dict[int, Driver], context: StationContext, t_s: float
) -> dict[int, list[float]]:
    """Return the formation's own w, as each aircraft that is on its shape has it."""
    ws = {}
    for id_, driver in drivers.items():
        if driver.state.phase in STEERED and (value := driver.state.fresh_w(context.now_s)):
            trail = slots.ruler.of_metres(context.trails_m.get(id_, 0.0))
            ws[id_] = slots.ruler.advance(slots.formation_w(id_, value, t_s), trail)
    return ws


def mean_w(ws: dict[int, list[float]], drivers: dict[int, Driver]) -> Vector | None:
    """Return the w that the fleet is closing on. The formation does not wait for a latecomer."""
    near = [id_ for id_ in ws if _off_shape_m(drivers[id_].state) < _NEAR_SHAPE_M]
    ids = [id_ for id_ in near if drivers[id_].state.phase is AircraftStatus.FORMATION] or near
    if not ids:
        return None
    route = drivers[ids[0]].aircraft.assignment.route
    ahead_m = np.mean([apart_m(route, ws[id_], ws[ids[0]]) for id_ in ids], axis=0)
    mean: list[float] = (ws[ids[0]] + ahead_m / route.scales_m).tolist()
    return mean


def _off_shape_m(state: AircraftState) -> float:
    return math.hypot(*state.sample.phi_m[:2]) if state.sample and state.sample.phi_m else math.inf


class FleetClaims:
    """The fleet as it is at the start of the present second."""

    def __init__(
        self,
        plan: Plan,
        slots: FormationSlots,
        failsafes: dict[int, Failsafe],
        drivers: dict[int, Driver],
        context: StationContext,
    ) -> None:
        self._plan = plan
        self._drivers = drivers
        self._context = context
        self.shape_mps = complex(*context.displacement.velocity_mps)
        self.wind_mps = complex(*context.wind_mps) + self.shape_mps
        self.second = math.floor(context.now_s)
        self.flyers = flyers_of(plan, failsafes, self.wind_mps, self.shape_mps)
        self.planner = self.planner_at(self.second)
        self._ws = formation_ws(slots, drivers, context, self.second)
        self._off_shape_m = {id_: _off_shape_m(drivers[id_].state) for id_ in self._ws}
        self.formation_w = mean_w(self._ws, drivers)
        # Steered, and neither lining up nor on an approach.
        self.on_shape = [
            id_
            for id_, driver in drivers.items()
            if driver.state.phase in STEERED and context.join_stages.get(id_, JoinStage.LEVEL) >= JoinStage.LEVEL
        ]

    @property
    def known(self) -> bool:
        """Whether the place of every aircraft that is on its shape is known."""
        return not self.on_shape or (
            self.formation_w is not None
            and all(self._off_shape_m.get(id_, math.inf) < math.inf for id_ in self.on_shape)
        )

    @cached_property
    def track(self) -> FormationTrack:
        assert self.formation_w is not None
        return self.planner.track(self.formation_w, self._context.trails_m, HORIZON_S + _TRACK_SPARE_S)

    def planner_at(self, second: int) -> JoinPlanner:
        moved_m = complex(*self._context.displacement.at(second))
        return JoinPlanner(self._plan, self.flyers, second, moved_m)

    def error_m(self, id_: int) -> float:
        """Return how far an aircraft that is on its shape is from its slot, seen from above, beyond the usual."""
        assert self.formation_w is not None
        route = self.flyers[id_].assignment.route
        sample = self._drivers[id_].state.sample
        assert sample is not None
        assert sample.w is not None
        assert sample.phi_m is not None
        gap_m = apart_m(route, self._ws[id_], self.formation_w)
        # Its neighbours pull its w towards its slot, so one that cannot follow is further off than its w shows.
        tangents = np.array(route.jet(sample.w).tangents)[:, :2]
        off_m = (
            gap_m @ (tangents / np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-9)) + sample.phi_m[:2]
        )
        return self.flyers[id_].beyond_m(max(math.hypot(*off_m), math.hypot(*gap_m, self._off_shape_m[id_])))

    def shares(self, id_: int) -> tuple[float, float]:
        """Return the least and the most of the way to its holding altitude that one on its shape is to fly."""
        stage = self._context.join_stages.get(id_, JoinStage.CLOSING_UP)
        return {JoinStage.LEVEL: (1.0, 1.0), JoinStage.MERGE: (0.0, 1.0)}.get(stage, (0.0, 0.0))

    def lining_up(self, id_: int, centre_m: complex, blind_s: float, times: LineUpTimes) -> list[Part]:
        """Return the claim of one that circles in place. For `blind_s` it may keep the turn that it is in."""
        sample = self._drivers[id_].state.sample
        assert sample is not None
        doubt_m = self._doubt_m(id_, centre_m, blind_s)
        return join_claims.lining_up(self.flyers[id_], centre_m, doubt_m, sample.position_m[2], times, self.second)

    def led_up(self, id_: int, centre_m: complex | None, blind_s: float) -> list[Part]:
        """Return the claim of one that the station leads through its line-up: about `centre_m`, or by its circle."""
        state = self._drivers[id_].state
        flyer = self.flyers[id_]
        assert state.sample is not None
        pose = pose_at(state, state.sample, self.second)
        up_m = state.sample.position_m[2]
        if centre_m is None:
            parts = join_claims.by_its_circle(flyer, pose, up_m, Role.COLUMN)
        else:
            parts = join_claims.in_place(flyer, centre_m, self._doubt_m(id_, centre_m, blind_s), up_m)
        if state.phase not in OURS:  # if its link fails before it has the order, it stays where it is
            parts.append(join_claims.not_steered(flyer, pose, up_m, state.sample.velocity_mps[2]))
        return parts

    def _doubt_m(self, id_: int, centre_m: complex, blind_s: float) -> float:
        """Return how far outside its circle in place it may get, if it keeps the turn that it is in for `blind_s`."""
        state = self._drivers[id_].state
        assert state.sample is not None
        place_m, velocity_mps, turn_rps = pose_at(state, state.sample, self._context.now_s)
        radius_m = self.flyers[id_].assignment.fallback_radius_m
        slip_m = abs(abs(velocity_mps) + radius_m * turn_rps) * min(blind_s, 2 / max(abs(turn_rps), 1e-6))
        return slip_m + max(abs(place_m - centre_m) - radius_m, 0.0)

    def moving_to(self, moved: Flyer) -> list[Part]:
        """Return the claim of a holding aircraft's flight to the circle that a new plan gives it, if that has moved."""
        id_ = moved.assignment.id
        state = self._drivers[id_].state
        stays = moved.assignment.fallback == self.flyers[id_].assignment.fallback
        if stays or state.phase not in OURS or state.sample is None:
            return []
        return join_claims.moving_circles(self.flyers[id_], moved, state.sample.position_m)

    def claim(self, id_: int) -> list[Part]:
        """Return the claim of an aircraft that is neither circling in place nor on an approach."""
        driver = self._drivers[id_]
        parts = self._claim_as_reported(id_)
        if parts and driver.state.position_doubt_m:
            return [*parts, *adrift_claim(driver, self.flyers[id_], self.second)]
        return parts

    def _claim_as_reported(self, id_: int) -> list[Part]:
        driver = self._drivers[id_]
        state = driver.state
        flyer = self.flyers.get(id_)
        now_s = self._context.now_s
        if flyer is None or state.sample is None or not is_monitored(driver):
            return []
        assignment = flyer.assignment
        sample = state.fresh_sample(now_s)
        moved_m = complex(*self._context.displacement_m[:2])
        if id_ in self.on_shape and self.known:
            slots = self.planner.slots(self.track, id_, np.arange(HORIZON_S))
            return join_claims.on_shape(flyer, slots, self.shares(id_), self.error_m(id_), self.second)
        if id_ in self.on_shape or driver.separating:
            return join_claims.leaving(flyer, moved_m)
        if driver.lining_up:
            up_m = state.sample.position_m[2]
            if driver.join and driver.join.near_w and not assignment.is_at_altitude(up_m, 2):
                return join_claims.in_place(flyer, complex(*driver.join.near_w), 0.0, up_m)
            # It does not wait to change altitude for those that are engaged later.
            pose = pose_at(state, state.sample, self.second if sample else state.sample.t_s)
            return join_claims.by_its_circle(flyer, pose, up_m, Role.OFF_SHAPE)
        if sample is None:
            there = now_s - state.sample.t_s > assignment.exit.longest_s + _ON_ITS_CIRCLE_S
            return [join_claims.on_its_circle(flyer, True)] if there else join_claims.leaving(flyer, moved_m)[1:]
        pose = pose_at(state, sample, self.second)
        if assignment.is_on_circle(sample.position_m, 3.0):
            return [join_claims.on_its_circle(flyer, state.phase not in OURS)]
        if state.phase in OURS or state.phase is AircraftStatus.RETURNING or driver.leaving:
            return join_claims.making_for_circle(flyer, pose, sample.position_m[2], sample.velocity_mps[2], self.second)
        return [join_claims.not_steered(flyer, pose, sample.position_m[2], sample.velocity_mps[2])]

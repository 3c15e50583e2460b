"""A whole log as columns of numbers. NaN means not known."""

import math
from array import array
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gcs.autopilot_table import find_all
from gcs.checks.accuracy import FORMED_WITHIN_M
from gcs.guidance.route import Array
from gcs.logs.flight_log import FlightLog
from gcs.logs.own_log import OwnLog
from gcs.logs.running_figures import Reforming, worst_error_m
from gcs.plan.plan import Plan
from gcs.plan.traits import Traits
from gcs.station.fleet.state import AIRBORNE_ABOVE_HOME_M, AircraftState, Snapshot, fleet_wind_mps
from gcs.station.fleet.status import OURS, STEERED
from gcs.station.monitors.altitude import drift_limit_m
from gcs.station.monitors.forming import Forming

_MAX_SYNTHESISED = 40_000  # snapshots of another program's log
_SLACK_S = 0.3  # positions come between the snapshots
_NOWHERE = (math.nan,) * 3


class Fixes(NamedTuple):
    """One aircraft's reported positions."""

    t_s: Array
    position_m: Array
    velocity_mps: Array
    phi_m: Array


class States(NamedTuple):
    """One aircraft, in each snapshot."""

    position_m: Array  # carried on to the snapshot's time, while it is in the air
    velocity_mps: Array
    t_s: Array
    steered: Array  # 0 or 1
    level: Array  # 1 while an autopilot is holding an altitude, so that it is not being landed
    bank_rad: Array
    wanted_bank_rad: Array
    bank_limit_rad: Array
    wanted_climb_mps: Array
    airspeed_mps: Array
    trim_mps: Array  # the commanded airspeed less the airframe's cruise
    round_trip_s: Array
    loss: Array
    heard_at_s: Array
    baro_high_m: Array  # only where it is further from its GPS than that can explain


class History:
    """A log's positions and snapshots, as arrays."""

    def __init__(self, log: FlightLog) -> None:
        self.log = log
        self.engaged_at_s: float | None = None
        self.formed_at_s: float | None = None
        self.least_error_m = math.inf  # the best moment of the worst error, until it formed
        self.within_m = FORMED_WITHIN_M  # that it had to come, to have formed
        self.steered_until_s: float | None = None
        self.coverage: float | None = None
        self.reforming_s: list[list[float]] = []  # from when to when it was on its way to a new phase or plan
        self._own = isinstance(log, OwnLog)
        self._reforming = Reforming()
        self._plan = log.plan_at(0.0)
        self._forming: Forming | None = None
        self._level_modes = {mode for each in find_all(Traits) for mode in each.level_modes}
        states: defaultdict[int, array[float]] = defaultdict(lambda: array("d"))
        edges: defaultdict[tuple[int, int], array[float]] = defaultdict(lambda: array("d"))
        fixes: defaultdict[int, array[float]] = defaultdict(lambda: array("d"))
        for snapshot in log.snapshots(every_s=0 if self._own else log.duration_s / _MAX_SYNTHESISED):
            t_s = snapshot.t_s
            plan = log.plan_at(snapshot.t_s)
            self._milestones(snapshot, plan)
            for state in snapshot.aircraft:
                states[state.id].extend(self._row(state, t_s, plan))
            for edge in snapshot.edges:
                error_m = edge.error_m or [math.nan]
                edges[edge.a, edge.b].extend((t_s, error_m[0] if len(error_m) == 1 else math.hypot(*error_m)))
        for sample in log.samples():
            phi_m = sample.phi_m if sample.phi_m and len(sample.phi_m) == 3 else _NOWHERE
            fixes[sample.aircraft].extend((sample.t_s, *sample.position_m, *sample.velocity_mps, *phi_m))
        self.ids = sorted({*states, *fixes})
        self.edges = {edge: _table(flat, 2) for edge, flat in edges.items()}  # time, and error in metres
        self.states: dict[int, States] = {}
        self.fixes: dict[int, Fixes] = {}
        for id_ in self.ids:
            rows = _table(states[id_], len(States._fields) + 4)
            self.states[id_] = States(rows[:, :3], rows[:, 3:6], *rows.T[6:])
            rows = _table(fixes[id_], 10)
            self.fixes[id_] = Fixes(rows[:, 0], rows[:, 1:4], rows[:, 4:7], rows[:, 7:])
            if id_ in log.estimated_aircraft and len(self.states[id_].t_s):
                rows[np.interp(rows[:, 0], self.states[id_].t_s, self.states[id_].steered) < 1, 7:] = np.nan

    def settled(self, t_s: Array, sizes_m: Array) -> Array:
        """Return these errors, less those on the way to a new phase or plan."""
        sizes_m = sizes_m.copy()
        for from_s, to_s in self.reforming_s:
            sizes_m[(t_s >= from_s) & (t_s <= to_s)] = np.nan
        return sizes_m

    def _milestones(self, snapshot: Snapshot, plan: Plan | None) -> None:
        self.coverage = self.coverage if snapshot.coverage is None else snapshot.coverage
        if self.formed_at_s is not None and (plan is not self._plan or self._reforming.has_latecomer(snapshot)):
            self._reforming.begin(snapshot.t_s)
            self.reforming_s.append([snapshot.t_s - _SLACK_S, snapshot.t_s])
            self._forming = None if self._own or plan is None else Forming(plan, snapshot.t_s)
        self._plan = plan
        if self._forming is not None and self._reforming.under_way and plan is not None:
            # Another program's log has no alerts, so the station's watch on a formation that will not form is run here.
            fleet = [state for state in snapshot.aircraft if state.id in plan.aircraft]
            self._forming.look(fleet, snapshot.edges, fleet_wind_mps(fleet), snapshot.t_s)
            snapshot = replace(snapshot, alerts=[self._forming.alert] if self._forming.alert else [])
        self._reforming.look(snapshot)
        if self._reforming.under_way:
            self.reforming_s[-1][1] = snapshot.t_s + _SLACK_S
        elif any(state.phase in STEERED for state in snapshot.aircraft):
            self.steered_until_s = snapshot.t_s
            self.engaged_at_s = snapshot.t_s if self.engaged_at_s is None else self.engaged_at_s
            if self.formed_at_s is None:
                # Another program's log may hold aircraft that are no part of the plan.
                fleet = [state for state in snapshot.aircraft if plan is None or state.id in plan.aircraft]
                self.least_error_m = min(self.least_error_m, worst_error_m(replace(snapshot, aircraft=fleet)))
                self.within_m = snapshot.formed_within_m
                if self.least_error_m < self.within_m:
                    self.formed_at_s = snapshot.t_s

    def _row(self, state: AircraftState, t_s: float, plan: Plan | None) -> list[float]:
        sample = state.fresh_sample(t_s)
        steered = state.phase in STEERED
        motion = [*_NOWHERE, *_NOWHERE]
        if sample is not None and (sample.position_m[2] > AIRBORNE_ABOVE_HOME_M or (steered and self._own)):
            motion = [*sample.at(t_s), *sample.velocity_mps]
        # The station goes on showing the last values that it had.
        commanding = state.fresh_w(t_s) is not None or not self._own
        airframe = plan.aircraft[state.id].airframe if plan and state.id in plan.aircraft else None
        wanted_mps = state.wanted_airspeed_mps if commanding else None
        readings = (
            state.bank_rad if sample else None,
            state.wanted_bank_rad if commanding else None,
            airframe.max_bank_rad if airframe else None,
            state.wanted_climb_mps if commanding else None,
            state.airspeed_mps if sample else None,
            wanted_mps - airframe.cruise_mps if wanted_mps and airframe else 0.0,
            state.round_trip_s,
            state.loss if state.heard_at_s is not None and (self._own or self.log.kind == "tlog") else None,
            state.heard_at_s,
            state.baro_high_m if abs(state.baro_high_m or 0.0) >= drift_limit_m(state) else None,
        )
        level = state.mode in self._level_modes or (self._own and state.phase in OURS)
        return [*motion, t_s, steered, level, *(math.nan if value is None else value for value in readings)]


def _table(flat: "array[float]", width: int) -> Array:
    return np.frombuffer(flat).reshape(-1, width) if flat else np.empty((0, width))

"""Whether the formation is forming, how soon, and who is holding it back."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from gcs.checks.accuracy import formed_within_m
from gcs.guidance.vectors import Vector, dot
from gcs.plan.plan import Aircraft, Plan
from gcs.station.fleet.state import AircraftState, Alert, EdgeError, alarm, caution
from gcs.station.fleet.status import STEERED

ASTRAY_M = 10.0  # in turbulence, real gaps wander by up to 8 m
_PATIENCE_S = 60
_TREND_S = 10
_LEAST_CLOSING_MPS = 0.05
_LONGEST_FORECAST_S = 1800.0
_AT_FULL_TRIM_MPS = 0.5
_SHORT_MPS = 1.5


class _Effort(NamedTuple):
    """The commanded and achieved speeds of an aircraft that is behind its slot, and asked for its top speed."""

    wanted_mps: float
    made_mps: float  # as an indicated airspeed, but by its GPS, since its airspeed sensor may be the fault


class Forming:
    """Follows the errors under one plan, once a second."""

    def __init__(self, plan: Plan, now_s: float) -> None:
        self.forms_in_s: float | None = None
        self.alert: Alert | None = None
        self.laggards: list[Alert] = []  # they must leave, or the rest will wait for ever
        self._plan = plan
        self._within_m = formed_within_m(plan)
        self._look_at_s = now_s
        self._passed_at_s = now_s + plan.variant.transition_s
        self._fleet: set[int] = set()
        self._errors_m: deque[float] = deque(maxlen=2 * _PATIENCE_S)
        self._efforts: defaultdict[int, deque[_Effort]] = defaultdict(lambda: deque(maxlen=_PATIENCE_S))

    def look(self, states: Sequence[AircraftState], edges: Sequence[EdgeError], wind_mps: Vector, now_s: float) -> None:
        if now_s < self._look_at_s:
            return
        self._look_at_s = now_s + 0.99
        self.forms_in_s = None
        self.alert = None
        self.laggards = []
        if now_s < self._passed_at_s:
            self.forms_in_s = self._passed_at_s - now_s
            return
        steered = {state.id: state for state in states if state.phase in STEERED}
        if steered.keys() != self._fleet:
            self._fleet = set(steered)
            self._errors_m.clear()
        errors_m, behind_m = self._measure(steered, edges)
        if not errors_m:
            return
        unmeasured = {
            id_
            for edge in edges
            if edge.error_m is None and {edge.a, edge.b} <= self._fleet
            for id_ in (edge.a, edge.b)
        }
        for id_ in errors_m.keys() - unmeasured:
            steered[id_].yet_to_arrive &= errors_m[id_] >= self._within_m
        furthest = max(errors_m, key=lambda id_: (errors_m[id_], behind_m[id_]))
        self._errors_m.append(errors_m[furthest])
        self.forms_in_s = self._forecast_s()
        for id_, state in steered.items():
            if effort := _effort(self._plan.aircraft[id_], state, behind_m[id_], wind_mps):
                self._efforts[id_].append(effort)
            else:
                self._efforts.pop(id_, None)
        if self._is_stuck():
            text = f"the formation is not forming: aircraft {furthest} is {errors_m[furthest]:.0f} m from its place"
            self.alert = caution("forming.stalled", text)
            self.laggards = [alert for id_ in steered if (alert := self._lagging(id_))]

    def _measure(
        self, steered: Mapping[int, AircraftState], edges: Sequence[EdgeError]
    ) -> tuple[dict[int, float], defaultdict[int, float]]:
        """Return each aircraft's worst error, and how far it is behind the neighbour that is most ahead."""
        errors_m = {
            id_: math.hypot(*each.sample.phi_m) for id_, each in steered.items() if each.sample and each.sample.phi_m
        }
        behind_m: defaultdict[int, float] = defaultdict(float)
        for edge in edges:
            if edge.error_m is not None and edge.a in steered and edge.b in steered:
                ahead_m = dot(edge.error_m, self._plan.aircraft[edge.a].assignment.route.heading)
                for id_, sign in ((edge.a, -1), (edge.b, 1)):
                    errors_m[id_] = max(errors_m.get(id_, 0.0), math.hypot(*edge.error_m))
                    behind_m[id_] = max(behind_m[id_], sign * ahead_m)
        return errors_m, behind_m

    def _forecast_s(self) -> float | None:
        errors_m = self._errors_m
        if len(errors_m) <= _TREND_S or errors_m[-1] < self._within_m:
            return None
        closing_mps = (errors_m[-1 - _TREND_S] - errors_m[-1]) / _TREND_S
        left_m = errors_m[-1] - self._within_m
        return left_m / closing_mps if left_m < closing_mps * _LONGEST_FORECAST_S else None

    def _is_stuck(self) -> bool:
        """Return whether the error has been large for a minute, and hardly less than in the minute before."""
        if len(errors_m := list(self._errors_m)) < 2 * _PATIENCE_S:
            return False
        before_m = errors_m[:_PATIENCE_S]
        lately_m = errors_m[_PATIENCE_S:]
        return min(lately_m) > ASTRAY_M and fmean(before_m) - fmean(lately_m) < _LEAST_CLOSING_MPS * _PATIENCE_S

    def _lagging(self, id_: int) -> Alert | None:
        if len(efforts := self._efforts.get(id_, ())) < _PATIENCE_S:
            return None
        wanted_mps, made_mps = map(fmean, zip(*efforts))
        text = f"cannot keep up: it is asked for {wanted_mps:.0f} m/s, and flies at only {made_mps:.0f} m/s"
        return alarm("control.cannot_keep_up", text, id_) if wanted_mps - made_mps > _SHORT_MPS else None


def _effort(aircraft: Aircraft, state: AircraftState, behind_m: float, wind_mps: Vector) -> _Effort | None:
    airframe = aircraft.airframe
    wanted_mps = state.wanted_airspeed_mps
    fastest_mps = airframe.cruise_mps + airframe.trim_range_mps[1] * aircraft.assignment.airspeed_trim
    if (
        behind_m < ASTRAY_M
        or state.sample is None
        or wanted_mps is None
        or state.ignores_speed
        or wanted_mps < fastest_mps - _AT_FULL_TRIM_MPS
    ):
        return None
    return _Effort(wanted_mps, math.dist(state.sample.velocity_mps, (*wind_mps, 0.0)) / airframe.tas_per_ias)

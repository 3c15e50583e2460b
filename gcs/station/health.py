"""Whether each armed aircraft is in danger, steered or not. Only the first cause is named, and not its effects."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gcs.geo import GRAVITY_MPS2
from gcs.plan.plan import Plan
from gcs.station.context import StationContext
from gcs.station.driver import Driver
from gcs.station.phases import STEERED, Phase
from gcs.station.state import Alert, Sample, Severity

_WATCHED_S = 4.0  # for which a sign must last
_EVERY_S = 0.5
_HIGH_THROTTLE_PERCENT = 70
_ENERGY_LOST_M = 4.0  # height, and speed counted as height; at a high throttle it should be gaining
_GUST_SHARE = 0.1  # of its airspeed, which a lull may take away as well
_BELOW_FLOOR_M = 2.0
_AT_HEIGHT_M, _TOO_LOW_M, _SUNK_M = 2.0, 8.0, 2.0  # real firmware loses over 5 m in the hard turns of a join
_SLOW_SHARE, _SLOWEST_SHARE_OF_CRUISE = 0.85, 0.8  # of its least airspeed; and that, if the airframe gives none


class _Reading(NamedTuple):
    t_s: float
    up_m: float
    too_low_m: float  # below where it should be; NaN if that is not known
    airspeed_mps: float | None
    throttle_percent: int

    @property
    def energy_m(self) -> float:
        return self.up_m + (self.airspeed_mps or 0.0) ** 2 / (2 * GRAVITY_MPS2)


class Health:
    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._drivers, self._context = drivers, context
        self._readings = {id_: deque[_Reading](maxlen=round(_WATCHED_S / _EVERY_S) + 1) for id_ in drivers}
        self._flown: set[int] = set()  # above the floor, since they were last landed or disarmed
        self._without_thrust: set[int] = set()
        self._at_height_in: dict[int, Phase] = {}  # the phase in which each was last seen to keep its height
        self._alerts: dict[int, Alert | None] = {}

    def alerts(self, plan: Plan) -> Iterator[Alert]:
        now_s = self._context.now_s
        for id_, driver in self._drivers.items():
            sample, readings = driver.state.fresh_sample(now_s), self._readings[id_]
            if sample is None or not driver.state.armed:
                readings.clear()
                if not driver.state.armed:
                    self._flown.discard(id_)
                    self._without_thrust.discard(id_)
                continue
            if not readings or now_s - readings[-1].t_s >= _EVERY_S - 0.11:
                found = self._danger(plan, driver, sample)
                self._alerts[id_] = found and Alert(Severity.ALARM, *found, (id_,))
            if alert := self._alerts[id_]:
                yield alert

    def _danger(self, plan: Plan, driver: Driver, sample: Sample) -> tuple[str, str] | None:
        """Its topic and its words."""
        state, vitals, id_, up_m = driver.state, driver.vitals, driver.state.id, sample.position_m[2]
        readings, airframe = self._readings[id_], driver.aircraft.airframe
        too_low_m, throttle_percent = _too_low_m(driver, sample), vitals.throttle_percent or 0
        readings.append(_Reading(self._context.now_s, up_m, too_low_m, state.airspeed_mps, throttle_percent))
        first, last, lasting = readings[0], readings[-1], len(readings) == readings.maxlen
        if up_m > plan.floor_m:
            self._flown.add(id_)
        elif not vitals.holds_height:
            self._flown.discard(id_)
        flying = id_ in self._flown
        straining = [each.throttle_percent >= _HIGH_THROTTLE_PERCENT for each in readings]
        lull_m = _GUST_SHARE * (first.airspeed_mps or 0.0) ** 2 / GRAVITY_MPS2
        if flying and lasting and all(straining) and first.energy_m - last.energy_m > _ENERGY_LOST_M + lull_m:
            self._without_thrust.add(id_)
        elif last.energy_m - first.energy_m > _ENERGY_LOST_M or not any(straining):
            self._without_thrust.discard(id_)
        if id_ in self._without_thrust:
            return "engine", f"no thrust, though its throttle is open; {round(up_m)} m up"
        if flying and up_m < plan.floor_m - _BELOW_FLOOR_M:
            return "health", f"{round(up_m)} m up, below the floor of {plan.floor_m:g}"
        if lasting and vitals.holds_height and flying:
            if self._is_sinking(id_, state.phase):
                return "health", f"sinking unasked; {round(up_m)} m up"
            slow_mps = _SLOW_SHARE * (airframe.min_airspeed_mps or _SLOWEST_SHARE_OF_CRUISE * airframe.cruise_mps)
            if all((each.airspeed_mps or math.inf) < slow_mps for each in readings):
                return "health", f"too slow, at {last.airspeed_mps:.0f} m/s"
        if vitals.unhealthy and flying:
            return "sensor", f"unhealthy {', '.join(vitals.unhealthy)}"
        if state.failsafe and state.phase is not Phase.TAKEN_OVER:
            return "failsafe", f"failsafe, in {state.mode}"
        return None

    def _is_sinking(self, id_: int, phase: Phase) -> bool:
        """Until it has once been at its height, being far from it says nothing."""
        readings = self._readings[id_]
        first, last = readings[0], readings[-1]
        if all(abs(each.too_low_m) < _AT_HEIGHT_M for each in readings):
            self._at_height_in[id_] = phase
        elif self._at_height_in.get(id_) is not phase:
            self._at_height_in.pop(id_, None)
            return False
        sunk_m = min(first.up_m - last.up_m, last.too_low_m - first.too_low_m)
        return all(each.too_low_m > 0 for each in readings) and last.too_low_m > _TOO_LOW_M and sunk_m > _SUNK_M


def _too_low_m(driver: Driver, sample: Sample) -> float:
    state, share = driver.state, driver.aircraft.assignment
    if state.phase in STEERED:
        if sample.phi_m is None:
            return math.nan
        # One that is giving way may have been asked to go down.
        return min(-sample.phi_m[2], 0.0) if (state.wanted_climb_mps or 0.0) < 0 else -sample.phi_m[2]
    if state.phase is Phase.RETURNING and not driver.commandable and state.return_up_m is not None:
        return state.return_up_m - sample.position_m[2]
    if state.phase in (Phase.HOLDING, Phase.RELEASED) and not driver.parting:
        return share.fallback_up_m - sample.position_m[2]
    return math.nan

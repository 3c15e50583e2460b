"""Whether each armed aircraft is in danger, steered or not. Only the first cause is named, and not its effects."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gcs.checks.joining import BELOW_FLOOR_M
from gcs.geo import GRAVITY_MPS2
from gcs.plan.plan import Plan
from gcs.station.driver import Driver, Vitals
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Alert, Sample, Severity
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.monitors.battery import Battery
from gcs.station.monitors.terrain import room_ahead_m

_EVERY_S = 0.5
_READINGS = 9
_READINGS_TO_FOLLOW = 17  # a sign must last for 4 s, and a command be ignored for 8 s
_BANK_SHORT_RAD = math.radians(20)
_FIRM_CLIMB_MPS = 1.5
_MOVED_M = 1.0
_ENERGY_LOST_M = 4.0  # height, and speed counted as height; at a high throttle it should be gaining
_GUST_SHARE = 0.1  # of its airspeed, which a lull may take away as well
_AT_HEIGHT_M = 2.0
_TOO_LOW_M = 8.0
_SUNK_M = 2.0  # real firmware loses over 5 m in the hard turns of a join
_SLOW_SHARE = 0.85
_SLOWEST_SHARE_OF_CRUISE = 0.8  # of its least airspeed; and that, if the airframe gives none


UNFIT = ("engine", "barometer", "control")  # the topics of the alarms for which an aircraft leaves the formation


class _Reading(NamedTuple):
    t_s: float
    up_m: float
    too_low_m: float  # below where it should be; NaN if that is not known
    airspeed_mps: float | None
    straining: bool  # at a high throttle
    bank_short_rad: float  # of what it is asked for; 0 if that is not known
    wanted_climb_mps: float

    @property
    def energy_m(self) -> float:
        return self.up_m + (self.airspeed_mps or 0.0) ** 2 / (2 * GRAVITY_MPS2)


class Health:
    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._context = context
        self._watches = [_Watch(driver) for driver in drivers.values()]

    def alerts(self, plan: Plan, part: slice = slice(None)) -> Iterator[Alert]:
        """Of that part of the fleet. Each aircraft is judged alone."""
        for watch in self._watches[part]:
            yield from watch.alerts(plan, self._context.now_s)


class _Watch:
    """Over one aircraft."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._state = driver.state
        self._readings = deque[_Reading](maxlen=_READINGS_TO_FOLLOW)
        self._flying = False  # it has been above the floor, since it was last landed or disarmed
        self._without_thrust = False
        self._at_height_in: AircraftStatus | None = None  # the phase in which it was last seen to keep its height
        self._battery = Battery()
        self._alerts: list[Alert] = []

    def alerts(self, plan: Plan, now_s: float) -> list[Alert]:
        state = self._state
        readings = self._readings
        if clash := self._driver.id_clash:
            readings.clear()
            return [Alert(Severity.ALARM, "identity", clash, (state.id,))]
        if not state.armed:
            self._flying = False
            self._without_thrust = False
            self._battery = Battery()
        if not state.armed or (sample := state.fresh_sample(now_s)) is None:
            readings.clear()
            return []
        if not readings or now_s - readings[-1].t_s >= _EVERY_S - 0.11:
            vitals = self._driver.vitals
            room_m = float(plan.floor.room_m([sample.position_m])[0])
            self._read(sample, vitals, room_m, now_s)
            flat = self._battery.trouble(self._driver.aircraft, state, vitals.home_m, now_s)
            found = [self._danger(vitals, plan, sample, room_m), ("range", flat) if flat and self._flying else None]
            self._alerts = [Alert(Severity.ALARM, *each, (state.id,)) for each in found if each]
        return self._alerts

    def _read(self, sample: Sample, vitals: Vitals, room_m: float, now_s: float) -> None:
        state = self._state
        up_m = sample.position_m[2]
        commanded = state.phase in STEERED and state.fresh_w(now_s) is not None
        banks_rad = (state.wanted_bank_rad, state.bank_rad)
        short_rad = (
            banks_rad[0] - banks_rad[1] if commanded and banks_rad[0] is not None and banks_rad[1] is not None else 0.0
        )
        straining = (vitals.throttle_percent or 0) >= vitals.high_throttle_percent
        asked = (straining, short_rad, commanded * (state.wanted_climb_mps or 0.0))
        self._readings.append(_Reading(now_s, up_m, _too_low_m(self._driver, sample), state.airspeed_mps, *asked))
        # Over unknown ground, one that is keeping a height is taken to be flying.
        self._flying = room_m > 0 or ((self._flying or math.isnan(room_m)) and vitals.holds_height)

    def _danger(self, vitals: Vitals, plan: Plan, sample: Sample, room_m: float) -> tuple[str, str] | None:
        """Its topic and its words."""
        state = self._state
        airframe = self._driver.aircraft.airframe
        recent = list(self._readings)[-_READINGS:]
        up_m = recent[-1].up_m
        lasting = self._flying and len(recent) == _READINGS
        self._watch_thrust(recent, lasting)
        if vitals.alarm:
            return "health", vitals.alarm
        if self._without_thrust:
            return "engine", f"no thrust, though its throttle is open; {round(up_m)} m up"
        if self._flying and vitals.holds_height:
            if room_m < -BELOW_FLOOR_M:
                above = "up" if plan.ground is None else "above the ground"
                return "floor", f"{round(room_m + plan.floor_m)} m {above}, below the floor of {plan.floor_m:g}"
            if room_ahead_m(plan, self._driver, sample) is not None:
                return "floor", "rising ground ahead; turn it away, or climb"
        if lasting and vitals.holds_height:
            if self._is_sinking(recent):
                return "health", f"sinking unasked; {round(up_m)} m up"
            slow_mps = _SLOW_SHARE * (airframe.min_airspeed_mps or _SLOWEST_SHARE_OF_CRUISE * airframe.cruise_mps)
            if all((each.airspeed_mps or math.inf) < slow_mps for each in recent):
                return "health", f"too slow, at {recent[-1].airspeed_mps:.0f} m/s"
            if ignored := self._ignored_command():
                return "control", f"not following its commands: it does not {ignored} as it is asked to"
        if vitals.unhealthy and self._flying:
            return "sensor", f"unhealthy {', '.join(vitals.unhealthy)}"
        if state.failsafe and state.phase not in (AircraftStatus.TAKEN_OVER, AircraftStatus.ENGAGING):
            return "failsafe", f"failsafe, in {state.mode}"
        if self._flying and plan.ground is not None and math.isnan(room_m):
            return "floor", f"the ground under it is not known: {plan.ground.why_unknown(sample.position_m)}"
        return None

    def _watch_thrust(self, recent: list[_Reading], lasting: bool) -> None:
        gained_m = recent[-1].energy_m - recent[0].energy_m
        straining = [each.straining for each in recent]
        lull_m = _GUST_SHARE * (recent[0].airspeed_mps or 0.0) ** 2 / GRAVITY_MPS2
        if lasting and all(straining) and gained_m < -_ENERGY_LOST_M - lull_m:
            self._without_thrust = True
        elif gained_m > _ENERGY_LOST_M or not any(straining):
            self._without_thrust = False

    def _is_sinking(self, recent: list[_Reading]) -> bool:
        """Until it has once been at its height, being far from it says nothing."""
        first, last = recent[0], recent[-1]
        if all(abs(each.too_low_m) < _AT_HEIGHT_M for each in recent):
            self._at_height_in = self._state.phase
        elif self._at_height_in is not self._state.phase:
            self._at_height_in = None
            return False
        sunk_m = min(first.up_m - last.up_m, last.too_low_m - first.too_low_m)
        return all(each.too_low_m > 0 for each in recent) and last.too_low_m > _TOO_LOW_M and sunk_m > _SUNK_M

    def _ignored_command(self) -> str | None:
        readings = self._readings
        for sign, verb in ((1, "climb"), (-1, "descend")) if len(readings) == readings.maxlen else ():
            if all(sign * each.bank_short_rad > _BANK_SHORT_RAD for each in readings):
                return "bank"
            unmoved = sign * (readings[-1].up_m - readings[0].up_m) < _MOVED_M
            if unmoved and all(sign * each.wanted_climb_mps > _FIRM_CLIMB_MPS for each in readings):
                return verb
        return None


def _too_low_m(driver: Driver, sample: Sample) -> float:
    state = driver.state
    assignment = driver.aircraft.assignment
    if state.phase in STEERED:
        if sample.phi_m is None:
            return math.nan
        # One that is giving way may have been asked to go down.
        return min(-sample.phi_m[2], 0.0) if (state.wanted_climb_mps or 0.0) < 0 else -sample.phi_m[2]
    if state.phase is AircraftStatus.RETURNING and not driver.commandable and state.return_up_m is not None:
        return state.return_up_m - sample.position_m[2]
    if state.phase in (AircraftStatus.HOLDING, AircraftStatus.RELEASED) and not driver.separating:
        return assignment.fallback_up_m - sample.position_m[2]
    return math.nan

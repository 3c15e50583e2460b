"""Whether each aircraft is in danger, steered or not. Only the first cause is named, and not its effects."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gcs.checks.joining import BELOW_FLOOR_M
from gcs.geo import GRAVITY_MPS2
from gcs.plan.plan import Plan
from gcs.station.driver import Driver, Vitals
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Alert, Sample, alarm
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.monitors.airspace import is_monitored
from gcs.station.monitors.battery import Battery
from gcs.station.monitors.terrain import floor_rooms_m, room_ahead_m

_EVERY_S = 0.5
_READINGS = 9
_GLIDE_READINGS = 13
_READINGS_TO_FOLLOW = 17  # a sign must last for 4 s, and a command be ignored for 8 s
_BANK_SHORT_RAD = math.radians(20)
_FIRM_CLIMB_MPS = 1.5
_MOVED_M = 1.0
_ENERGY_LOST_M = 4.0  # altitude, and speed counted as altitude; at a high throttle it should be gaining
_GUST_FRACTION = 0.1  # of its airspeed, which a lull may take away as well
_AT_ALTITUDE_M = 2.0
_TOO_LOW_M = 8.0
_SUNK_M = 2.0  # an autopilot can lose over 5 m in the hard turns of a join
_SLOW_FRACTION = 0.85
_SLOWEST_FRACTION_OF_CRUISE = 0.8  # of its least airspeed; and that, if the airframe gives none

# The alarms for which an aircraft leaves the formation, each with the reason that is shown afterwards.
UNFIT = {
    "engine.no_thrust": "no thrust",
    "barometer.failed": "its barometer has failed",
    "control.not_following": "it does not follow its commands",
    "control.cannot_keep_up": "it cannot keep up",
}


class _Reading(NamedTuple):
    t_s: float
    up_m: float
    too_low_m: float  # below where it should be; NaN if that is not known
    airspeed_mps: float | None
    straining: bool  # at a high throttle
    bank_short_rad: float  # of what it is asked for; 0 if that is not known
    wanted_climb_mps: float
    holds_altitude: bool
    wants_to_climb: bool

    @property
    def energy_m(self) -> float:
        return self.up_m + (self.airspeed_mps or 0.0) ** 2 / (2 * GRAVITY_MPS2)


class Health:
    """Watches every aircraft's engine, altitude, speed, response and battery."""

    def __init__(self, drivers: Mapping[int, Driver], context: StationContext) -> None:
        self._context = context
        self._watches = [_Watch(driver) for driver in drivers.values()]

    def alerts(self, plan: Plan, part: slice = slice(None)) -> Iterator[Alert]:
        """Yield the alarms of that part of the fleet. Each aircraft is judged alone."""
        for watch in self._watches[part]:
            yield from watch.alerts(plan, self._context.now_s)


class _Watch:
    """Watches one aircraft."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._state = driver.state
        self._readings = deque[_Reading](maxlen=_READINGS_TO_FOLLOW)
        self._floor_applies = False  # it has climbed above the floor, and is not being landed
        self._without_thrust = False
        self._at_altitude_in: AircraftStatus | None = None  # the status in which it last kept its altitude
        self._battery = Battery()
        self._alerts: list[Alert] = []

    def alerts(self, plan: Plan, now_s: float) -> list[Alert]:
        state = self._state
        readings = self._readings
        if clash := self._driver.id_clash:
            readings.clear()
            return [alarm("identity.clash", clash, state.id)]
        if not state.armed:
            self._floor_applies = False
            self._alerts = []
            self._without_thrust = False
            self._battery = Battery()
        if not state.armed or (sample := state.fresh_sample(now_s)) is None:
            readings.clear()
            return []
        if not readings or now_s - readings[-1].t_s >= _EVERY_S - 0.11:
            vitals = self._driver.vitals
            room_m = floor_rooms_m(plan, [sample.position_m])[0]
            self._read(sample, vitals, room_m, now_s)
            airborne = is_monitored(self._driver)
            danger = self._danger(vitals, plan, sample, room_m, airborne)
            flat = self._battery.trouble(self._driver.aircraft, state, vitals.home_m, now_s)
            # An aircraft that comes down while it is trying to hold its altitude keeps its battery alarm.
            self._alerts = [alarm(*danger, state.id)] if danger else []
            self._alerts += [flat] if flat and (airborne or self._floor_applies) else []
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
        asked = (straining, short_rad, commanded * (state.wanted_climb_mps or 0.0), vitals.holds_altitude)
        airspeed_mps = state.airspeed_mps or vitals.airspeed_mps
        self._readings.append(
            _Reading(now_s, up_m, _too_low_m(self._driver, sample), airspeed_mps, *asked, vitals.wants_to_climb)
        )
        # Over unknown ground, one that is holding an altitude is taken to have climbed above the floor.
        self._floor_applies = room_m > 0 or ((self._floor_applies or math.isnan(room_m)) and vitals.holds_altitude)

    def _danger(
        self, vitals: Vitals, plan: Plan, sample: Sample, room_m: float, airborne: bool
    ) -> tuple[str, str] | None:
        """Return the code and the text of the first danger found."""
        state = self._state
        airframe = self._driver.aircraft.airframe
        recent = list(self._readings)[-_READINGS:]
        up_m = recent[-1].up_m
        lasting = airborne and len(recent) == _READINGS
        self._watch_thrust(recent, lasting)
        if vitals.alarm:
            return "health.autopilot_alarm", vitals.alarm
        if self._without_thrust:
            return "engine.no_thrust", f"no thrust, though its throttle is open. Altitude {round(up_m)} m."
        if self._floor_applies and vitals.holds_altitude:
            if room_m < -BELOW_FLOOR_M:
                above = f"{round(room_m + plan.floor_m)} m above the {'site' if plan.ground is None else 'ground'}"
                return "floor.below", f"{above}, below the floor of {plan.floor_m:g} m"
            if room_ahead_m(plan, self._driver, sample) is not None:
                return "floor.terrain_ahead", "rising ground ahead; turn it away, or climb"
        if lasting and vitals.holds_altitude:
            if self._is_sinking(recent):
                return "health.descending", f"uncommanded descent. Altitude {round(up_m)} m."
            slow_mps = _SLOW_FRACTION * (airframe.min_airspeed_mps or _SLOWEST_FRACTION_OF_CRUISE * airframe.cruise_mps)
            if all(each.holds_altitude and (each.airspeed_mps or math.inf) < slow_mps for each in recent):
                return "health.too_slow", f"too slow, at {recent[-1].airspeed_mps:.0f} m/s"
            if ignored := self._ignored_command():
                return "control.not_following", f"not following its commands: it does not {ignored} as it is asked to"
        if vitals.unhealthy and airborne:
            return "sensor.unhealthy", f"unhealthy {', '.join(vitals.unhealthy)}"
        if state.failsafe and state.phase not in (AircraftStatus.TAKEN_OVER, AircraftStatus.ENGAGING):
            return "failsafe.active", f"failsafe, in {state.mode}"
        if airborne and plan.ground is not None and math.isnan(room_m):
            return (
                "floor.terrain_unknown",
                f"the ground under it is not known: {plan.ground.why_unknown(sample.position_m)}",
            )
        return None

    def _watch_thrust(self, recent: list[_Reading], lasting: bool) -> None:
        # A good glider loses little in 4 s. One that says it is trying to climb can be judged over longer.
        longer = list(self._readings)[-_GLIDE_READINGS:]
        lost_m = _ENERGY_LOST_M
        if all(each.straining and each.wants_to_climb for each in longer):
            recent = longer
            lost_m /= 2  # with thrust, it would have gained more than the other half
        gained_m = recent[-1].energy_m - recent[0].energy_m
        straining = [each.straining for each in recent]
        lull_m = _GUST_FRACTION * (recent[0].airspeed_mps or 0.0) ** 2 / GRAVITY_MPS2
        if lasting and all(straining) and gained_m < -lost_m - lull_m:
            self._without_thrust = True
        elif gained_m > _ENERGY_LOST_M or not any(straining):
            self._without_thrust = False

    def _is_sinking(self, recent: list[_Reading]) -> bool:
        """Return whether it is descending away from its altitude. Until it has reached that, an error means nothing."""
        first, last = recent[0], recent[-1]
        if all(abs(each.too_low_m) < _AT_ALTITUDE_M for each in recent):
            self._at_altitude_in = self._state.phase
        elif self._at_altitude_in is not self._state.phase:
            self._at_altitude_in = None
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
        # One that is avoiding a collision may have been asked to go down.
        return min(-sample.phi_m[2], 0.0) if (state.wanted_climb_mps or 0.0) < 0 else -sample.phi_m[2]
    if state.phase is AircraftStatus.RETURNING and not driver.commandable and state.return_up_m is not None:
        return state.return_up_m - sample.position_m[2]
    if state.phase in (AircraftStatus.HOLDING, AircraftStatus.RELEASED) and not driver.separating:
        return assignment.fallback_up_m - sample.position_m[2]
    return math.nan

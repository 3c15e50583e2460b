"""Compares each aircraft in flight with its airframe file, and watches its speed trim."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from statistics import fmean

from gcs.guidance.vectors import dot
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import Driver
from gcs.station.fleet.performance import SPEED_TOLERANCE, corrections
from gcs.station.fleet.state import AircraftState, Alert, EdgeError, caution
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.monitors.performance_gauge import PerformanceGauge
from gcs.station.monitors.speed_trim import TrimWatch

WRONG_AIRFRAME = "airframe.differs"

_EVERY_S = 1.0
_DEEDS = {
    "cruise_mps": "cruises at {:g} m/s, not {:g}",
    "turn_gain": "turns at {:g} of the rate for its bank, not {:g}",
    "max_bank_deg": "banks only {:g} degrees, not {:g}",
    "max_climb_mps": "climbs at only {:g} m/s, not {:g}",
    "max_sink_mps": "sinks at only {:g} m/s, not {:g}",
}


class AirframeMonitor:
    """Measures the fleet once a second, and keeps each driver's `performance` up to date."""

    def __init__(self, drivers: Mapping[int, Driver]) -> None:
        self._watches = [_Watch(driver) for driver in drivers.values()]

    def alerts(
        self, plan: Plan, edges: Sequence[EdgeError], alarmed: Container[int], now_s: float, part: slice = slice(None)
    ) -> Iterator[Alert]:
        """Yield the warnings of that part of the fleet. What an `alarmed` aircraft does says nothing of its file."""
        due = [each for each in self._watches[part] if now_s - each.looked_at_s >= _EVERY_S - 0.05]
        gaps_m = _gaps_m(plan, edges) if due else {}
        for watch in due:
            id_ = watch.state.id
            yield from watch.look(plan.aircraft[id_], gaps_m.get(id_), id_ in alarmed, now_s)

    def expect_errors(self) -> None:
        """Forget the trims' history, since the aircraft form up afresh after a change of plan."""
        for watch in self._watches:
            watch.trim.forget()

    def spacing_error_m(self, plan: Plan) -> float:
        """Return the error in the longest gap in seconds, from the fleet's flying at another speed than its airframes'.

        Such a gap is kept as the distance flown in that time at cruise, so the edges' errors cannot show this. In a
        line astern they do.
        """
        if plan.file.formation.spacing != "seconds" or plan.astern:
            return 0.0
        shares = []
        doubts = []
        for watch in self._watches:
            if watch.state.phase in STEERED and (gauge := watch.gauge).cruise_tas_mps:
                given_mps = plan.aircraft[watch.state.id].airframe.cruise_tas_mps
                shares.append(gauge.cruise_tas_mps / given_mps - 1)
                doubts.append(gauge.performance.speed_doubt)
        if not shares or len(shares) < sum(each.state.phase in STEERED for each in self._watches):
            return 0.0
        longest_m = max(
            (
                abs(lead[0]) * each.airframe.cruise_tas_mps
                for each in plan.aircraft.values()
                for lead in each.assignment.neighbours.values()
            ),
            default=0.0,
        )
        return round(max(abs(fmean(shares)) - fmean(doubts) / math.sqrt(len(doubts)), 0.0) * longest_m, 1)


class _Watch:
    """Watches one aircraft."""

    def __init__(self, driver: Driver) -> None:
        self.state = driver.state
        self.gauge = PerformanceGauge()
        self.trim = TrimWatch(driver.state.id)
        self.looked_at_s = -_EVERY_S
        self._driver = driver
        self._trimmed = False

    def look(self, aircraft: Aircraft, behind_m: float | None, alarmed: bool, now_s: float) -> Iterator[Alert]:
        driver = self._driver
        state = self.state
        self.looked_at_s = now_s
        sample = state.fresh_sample(now_s)
        trim = driver.speed_trim if sample and state.gps_fix is not False and not alarmed else None
        if trim is not None and sample is not None:
            if self._trimmed != (trim.effort is not None):
                self._trimmed = not self._trimmed
                self.gauge.start_again()
            self.gauge.take(state, sample, trim.added_mps * aircraft.airframe.tas_per_ias, trim.made_up_mps)
            driver.performance = self.gauge.performance
        if driver.airborne and not alarmed and (right := corrections(aircraft.airframe, driver.performance)):
            yield caution(WRONG_AIRFRAME, _words(aircraft, state, right), state.id)
        if trim is None or trim.effort is None or state.phase is not AircraftStatus.FORMATION:
            self.trim.forget()
        elif alert := self.trim.take(trim, behind_m or 0.0, now_s):
            yield alert


def _gaps_m(plan: Plan, edges: Sequence[EdgeError]) -> dict[int, float]:
    """Return how far each aircraft is behind its place, as the mean over its neighbours."""
    gaps_m: defaultdict[int, list[float]] = defaultdict(list)
    for edge in edges:
        if edge.error_m is not None:
            ahead_m = dot(edge.error_m, plan.aircraft[edge.a].assignment.route.heading)
            gaps_m[edge.a].append(-ahead_m)
            gaps_m[edge.b].append(ahead_m)
    return {id_: fmean(each) for id_, each in gaps_m.items()}


def _words(aircraft: Aircraft, state: AircraftState, right: Mapping[str, float]) -> str:
    airframe = aircraft.airframe
    deeds = ", and ".join(_DEEDS[key].format(value, getattr(airframe, key)) for key, value in right.items())
    shown_mps = state.airspeed_mps
    if "cruise_mps" in right and shown_mps and abs(shown_mps / right["cruise_mps"] - 1) > SPEED_TOLERANCE:
        return f"by its GPS it {deeds}, but its autopilot shows {shown_mps:.0f} m/s; check its airspeed sensor"
    keys = " and ".join(f"{key} = {value:g}" for key, value in right.items())
    return f"it {deeds}; set {keys} in {aircraft.entry.airframe}"

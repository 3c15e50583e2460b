"""Checks the plan again in the wind that the aircraft measure, and with their airframes as measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from gcs.checks.checklist import Checklist
from gcs.checks.findings import Finding, Level, no_go, verdict
from gcs.checks.track import plan_wind_mps
from gcs.checks.wind import wind_no_gos
from gcs.geo import wind_from_deg
from gcs.guidance.vectors import Vector, clip, dot
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.performance import Performance
from gcs.station.fleet.state import Alert, alarm, fleet_wind_mps
from gcs.station.monitors.measured_plan import Corrections, corrected, file_corrections
from gcs.trajectory.failsafes import Failsafe

UNSAFE_WIND = "wind.measured_unsafe"
UNSAFE_AIRFRAME = "airframe.measured_unsafe"

_CHANGE_MPS = 1.0  # from the wind last checked, after which the check is run again
_OUTDATED_MPS = 2 * _CHANGE_MPS  # and after which its last result no longer counts
_LEARNING_S = 60.0  # of flight, by when an autopilot's estimate has grown from nothing to the wind
_PIECES_PER_TICK = 3
_NAME = "the measured wind"


class MeasuredWind(NamedTuple):
    """The fleet's estimate of the wind, as the air's velocity east and north; and how each aircraft flies."""

    velocity_mps: Vector
    settled: bool  # until then, the real wind may be stronger
    performances: Mapping[int, Performance] = MappingProxyType({})


class WindGauge:
    """Takes the mean wind estimate of the aircraft that are flying and heard."""

    def __init__(self, drivers: Mapping[int, Driver]) -> None:
        self._drivers = drivers
        self._since_s = math.inf

    def read(self, now_s: float) -> MeasuredWind | None:
        airborne = [driver.state for driver in self._drivers.values() if driver.airborne]
        states = [state for state in airborne if state.wind_mps is not None and state.fresh_sample(now_s)]
        if not airborne:
            self._since_s = math.inf
        if not states:
            return None
        self._since_s = min(self._since_s, now_s)
        performances = {id_: driver.performance for id_, driver in self._drivers.items() if driver.airborne}
        return MeasuredWind(fleet_wind_mps(states), now_s - self._since_s >= _LEARNING_S, performances)


class LiveWind:
    """The live check of one plan as measured. It has nothing to do while the wind and the airframes are the plan's own.

    Nor has it for a plan whose own `findings` are a no-go, since the wind would get the blame for them.
    """

    def __init__(self, plan: Plan, findings: Sequence[Finding] = ()) -> None:
        self._plan = plan
        self._skipped = "another no-go comes first" if verdict(findings) is Level.NO_GO else ""
        self._learning = False
        self._failsafes: Mapping[int, Failsafe] = {}
        self._planned_mps: Vector = plan_wind_mps(plan)
        self._wanted_mps: Vector | None = None  # None until a wind has been measured
        self._checked_mps: Vector = self._planned_mps
        self._checking_mps: Vector = self._planned_mps
        self._wanted_files: Corrections = {}
        self._checked_files: Corrections = {}
        self._checking_files: Corrections = {}
        self._work: Iterator[Finding | None] | None = None
        self._no_go: Finding | None = None

    @property
    def busy(self) -> bool:
        return self._work is not None

    @property
    def outdated(self) -> bool:
        """Whether the wind or an airframe is now too far from what was last checked for that result to count."""
        if self._wanted_files.keys() - self._checked_files.keys():
            return True
        return self._wanted_mps is not None and math.dist(self._wanted_mps, self._checked_mps) > _OUTDATED_MPS

    def look(self, wind: MeasuredWind | None, failsafes: Mapping[int, Failsafe]) -> None:
        """Start the check again if anything has changed. A change in what is measured waits for one under way."""
        if wind is None or self._skipped:
            return
        if failsafes != self._failsafes:  # what was checked before no longer holds
            self._failsafes = failsafes
            self._checked_mps = self._planned_mps
            self._checked_files = {}
            self._work = self._no_go = None
        self._learning = not wind.settled
        self._wanted_mps = wanted_mps = self._planned_mps if self._may_be_planned(wind) else wind.velocity_mps
        self._wanted_files = files = file_corrections(self._plan, wind.performances)
        if self.busy or (math.dist(wanted_mps, self._checked_mps) <= _CHANGE_MPS and files == self._checked_files):
            return
        self._checking_files = files
        self._checking_mps = wanted_mps
        self._work = wind_no_gos(corrected(self._plan, files), *_speed_and_direction(wanted_mps), failsafes)

    def work(self) -> None:
        """Do a little of the check, since the relay waits meanwhile. It ends at the first no-go."""
        if self._work is not None:
            pieces = list(islice(self._work, _PIECES_PER_TICK))
            if any(pieces) or len(pieces) < _PIECES_PER_TICK:
                self._work = None
                self._checked_mps = self._checking_mps
                self._checked_files = self._checking_files
                self._no_go = next(filter(None, pieces), None)

    def findings(self) -> Iterator[Finding]:
        """Report the first no-go in the measured wind, or that this wind is yet to be checked."""
        ids = self._plan.aircraft
        if self._no_go is not None:
            text = f"{self._words()}, so wait for another wind, or change the plan. In this wind, {self._no_go}"
            if self._checked_files:
                text = f"{self._words()}, so correct the airframe, and check the plan again. As measured, {self._no_go}"
            finding = no_go(self._code, text, *ids)
            yield finding.at(self._no_go.place_m) if self._no_go.place_m else finding
        elif self.outdated:
            yield no_go("wind.check_pending", "checking the plan in the wind that the aircraft measure", *ids)

    def alert(self) -> Alert | None:
        """Return the alarm for a formation that is flying in a wind, or at a speed, that its plan cannot take."""
        advice = "hold all while the links are good, and then land or change the plan"
        return alarm(self._code, f"{self._words()}; {advice}") if self._no_go else None

    def checklist(self) -> Checklist:
        if self._no_go or self.outdated:
            return Checklist()
        unknown = "no aircraft that is flying reports one" if self._wanted_mps is None else ""
        why = self._skipped or unknown or ("the aircraft need a minute of flight to find it" if self._learning else "")
        return Checklist(skipped=((_NAME, why),)) if why else Checklist(passed=(_NAME,))

    def _may_be_planned(self, wind: MeasuredWind) -> bool:
        """Return whether an estimate that is still growing could end at the plan's wind."""
        planned_mps = self._planned_mps
        share = clip(dot(wind.velocity_mps, planned_mps) / (dot(planned_mps, planned_mps) or 1.0), 0.0, 1.0)
        return not wind.settled and math.dist(wind.velocity_mps, [share * each for each in planned_mps]) <= _CHANGE_MPS

    @property
    def _code(self) -> str:
        return UNSAFE_AIRFRAME if self._checked_files else UNSAFE_WIND

    def _words(self) -> str:
        speed_mps, from_deg = _speed_and_direction(self._checked_mps)
        wind = f"the measured wind of {speed_mps:.0f} m/s from {from_deg:.0f} degrees"
        values = ", ".join(f"{key} = {value:g}" for (_, key), value in self._checked_files.items())
        return (
            f"the plan is a no-go with the measured {values}, in {wind}" if values else f"the plan is a no-go in {wind}"
        )


def _speed_and_direction(wind_mps: Vector) -> tuple[float, float]:
    """Return a wind's speed, and the true bearing in degrees that it comes from."""
    east_mps, north_mps = wind_mps
    return math.hypot(east_mps, north_mps), wind_from_deg(east_mps, north_mps)

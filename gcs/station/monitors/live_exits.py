"""Checks the plan's exits again, against each autopilot's actual settings."""

from collections.abc import Iterator, Mapping
from itertools import combinations, islice

from gcs.checks.exits.judging import Breach, breaches, exit_findings, planned_failsafes
from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.exits.fleet import LEAST_APART_M, LEGAL_HEIGHT_M
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.monitors.live_fences import LiveFences
from gcs.trajectory.failsafes import Failsafe

_PENDING = "checking the failsafe route against the autopilot's parameters"
_PIECES_PER_TICK = 6


class LiveExits:
    """The live check of one plan's exits. It has nothing to do while every aircraft is set up as the plan needs."""

    def __init__(self, plan: Plan, drivers: Mapping[int, Driver]) -> None:
        self._plan = plan
        self._drivers = drivers
        self._planned = planned_failsafes(plan)
        self.failsafes = self._planned  # as the autopilots are really set up
        self._work: Iterator[Breach | None] | None = None
        self._breaches: list[Breach] = []
        self._fences = LiveFences(plan, drivers)

    @property
    def busy(self) -> bool:
        return self._work is not None or self._fences.busy

    def look(self, expected: Mapping[int, Failsafe] | None = None) -> None:
        """Start the check again if any settings have changed. An aircraft not yet read is taken to be as planned.

        The `expected` failsafes stand in for those that have been read, for settings that are yet to be written.
        """
        real = {id_: self._drivers[id_].failsafe_for(self._plan) or each for id_, each in self._planned.items()}
        real.update(expected or {})
        if real != self.failsafes:
            self.failsafes = real
            self._breaches = []
            self._work = breaches(self._plan, real) if real != self._planned else None
        self._fences.look(real)

    def work(self) -> None:
        """Do a little of the check, since the relay waits meanwhile."""
        if self._work is not None:
            pieces = list(islice(self._work, _PIECES_PER_TICK))
            self._breaches += filter(None, pieces)
            if len(pieces) < _PIECES_PER_TICK:
                self._work = None
        else:
            self._fences.work()

    def findings(self) -> Iterator[Finding]:
        """Report the exits that the actual settings make unsafe, or a no-go while the check is unfinished."""
        plan = self._plan
        unplanned = {id_ for id_, each in self.failsafes.items() if each != self._planned[id_]}
        yield from self._fences.findings()
        if self._work is not None:
            yield no_go("exit_check.pending", _PENDING, *sorted(unplanned))
            return
        yield from exit_findings(
            plan, (each for each in self._breaches if unplanned & set(each.conflict.aircraft)), self._remedy()
        )
        tops_m = {id_: max(up_m for _, _, up_m in self.failsafes[id_].return_m) for id_ in unplanned}
        for id_, up_m in tops_m.items() if plan.file.limits.ceiling_m is None else ():
            if up_m > max(LEGAL_HEIGHT_M, self._planned[id_].return_m[0][2]):
                yield warning(
                    "ceiling.return_above_legal_altitude",
                    f"would return at {up_m:g} m, and most countries allow {LEGAL_HEIGHT_M:g} m",
                    id_,
                )
        if not plan.file.formation.min_separation_m:
            yield from _returns_that_meet({id_: self.failsafes[id_] for id_ in unplanned})

    def _remedy(self) -> str:
        pairs = [(self._planned[id_], real) for id_, real in self.failsafes.items()]
        steps = []
        if any(real.height_error_m > planned.height_error_m for planned, real in pairs):
            steps.append("make site.ground_msl_m the elevation of the ground that they were armed on")
        if any(planned.backup_guidance and not real.backup_guidance for planned, real in pairs):
            steps.append("use a faster link, so that the station can give backup guidance")
        if not all(real.obeys_speed for _, real in pairs):
            steps.append("leave more room, or give them an airspeed sensor, or on ArduPlane TECS_SYNAIRSPEED 1")
        if any(real.turn_per_s < planned.turn_per_s for planned, real in pairs):
            steps.append("leave more room, since their autopilots are tuned to turn gently")
        if not steps or any(real.settings != planned.settings for planned, real in pairs):
            steps.insert(0, "land, and run gcs setup --write")
        return ", and ".join(steps)


def _returns_that_meet(failsafes: Mapping[int, Failsafe]) -> Iterator[Finding]:
    """Report pairs that would return to one circle. Without a minimum separation, nothing else checks that."""
    for (a, one), (b, other) in combinations(sorted(failsafes.items()), 2):
        *here_m, up_m = one.return_m[0]
        *there_m, its_up_m = other.return_m[0]
        near = abs(complex(*here_m) - complex(*there_m)) < CIRCLE_MARGIN * (one.return_radius_m + other.return_radius_m)
        if near and abs(up_m - its_up_m) < LEAST_APART_M:
            yield no_go(
                "return.circles_overlap",
                f"would return home at {up_m:.0f} and {its_up_m:.0f} m; run gcs setup --write",
                a,
                b,
            )

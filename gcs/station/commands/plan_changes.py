"""Changes the plan that the fleet flies: for an edit, a new mission phase, or an aircraft that has left."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gcs.checks.findings import Finding, Level, verdict
from gcs.errors import InputError
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.commands.formation_manager import FormationManager
from gcs.station.commands.results import Command, Status
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import ENGAGED, OURS
from gcs.station.formation.slots import FormationSlots
from gcs.station.links.network import Options
from gcs.station.monitors.live_exits import LiveExits
from gcs.station.monitors.live_wind import LiveWind, MeasuredWind, WindGauge
from gcs.station.monitors.readiness import edit_findings
from gcs.wire.rates import LOST_S


class _Change(NamedTuple):
    plan: Plan
    findings: Sequence[Finding]  # of the pre-flight check
    exits: LiveExits
    wind: LiveWind
    edit: Command | None  # None if the station is varying the plan itself


class PlanChanges:
    """Owns the plan in use. An edit is checked, then uploaded, and flown once every engaged aircraft has all of it.

    `on_switch` is given the old plan once a new one is in use.
    """

    def __init__(
        self,
        plan: Plan,
        findings: Sequence[Finding],
        drivers: Mapping[int, Driver],
        context: StationContext,
        options: Options,
        on_switch: Callable[[Plan], None],
    ) -> None:
        self._drivers = drivers
        self._states = {id_: driver.state for id_, driver in drivers.items()}
        self._context = context
        self._options = options
        self._on_switch = on_switch
        self._checking: _Change | None = None
        self._uploading: _Change | None = None
        self._resends: dict[int, tuple[Command, float]] = {}  # upload commands, and when each was given
        self.plan = plan
        self.findings = findings
        self.slots = FormationSlots(plan)
        self.exits = LiveExits(plan, self._drivers)
        self.wind = LiveWind(plan, findings)
        self._gauge = WindGauge(drivers)
        self._measured: MeasuredWind | None = None
        self.manager = FormationManager(self._states, context, plan.variant.stage)

    @property
    def busy(self) -> bool:
        """Whether a new plan is being checked or uploaded."""
        return self._checking is not None or self._uploading is not None

    def edit(self, plan: Plan, findings: Sequence[Finding], command: Command) -> None:
        """Begin to change to `plan`, in the mission phase last ordered. Raises InputError."""
        if _wiring(plan) != _wiring(self.plan):
            raise InputError("the site, aircraft, links, guidance and rate_hz cannot change while gcs runs")
        command.expect(self._drivers)
        _supersede(self._checking)
        plan = self.manager.in_ordered_phase(plan)
        self._checking = _Change(plan, findings, LiveExits(plan, self._drivers), LiveWind(plan, findings), command)
        self._checking.exits.look()
        self._checking.wind.look(self._measured, self._checking.exits.failsafes)
        self._check(self._checking)

    def resend(self, ids: Sequence[int], command: Command) -> None:
        """Upload the newest plan to these aircraft again."""
        command.expect(ids)
        self._send(ids)
        self._resends |= dict.fromkeys(ids, (command, self._context.now_s))

    def adapt(self, wind_mps: Vector) -> None:
        """Begin to change to another variant of the plan, if the mission phase, the fleet or the wind calls for it."""
        separating = {id_ for id_, driver in self._drivers.items() if driver.separating}
        if not self.busy and (variant := self.manager.wanted(self.plan, wind_mps, separating)):
            self._upload(_Change(variant, self.findings, self.exits, self.wind, None))

    def watch_wind(self) -> None:
        """Measure the wind, and check the plan again if it has changed."""
        self._measured = self._gauge.read(self._context.now_s)
        if verdict(self.exits.findings()) is not Level.NO_GO:  # or the wind would get the blame for the settings
            self.wind.look(self._measured, self.exits.failsafes)

    def tick(self) -> None:
        self.exits.work()
        self.wind.work()
        if self._checking is not None:
            self._check(self._checking)
        if self._resends:
            self._follow_resends()
        if self._uploading is not None:
            self._switch_when_ready(self._uploading)

    def lenient(self, findings: Iterable[Finding]) -> list[Finding]:
        """Turn no-gos into warnings in a rehearsal, so that the operator can see why the plan is a no-go."""
        return [replace(each, level=Level.WARNING) if self._options.rehearsal else each for each in findings]

    def _check(self, change: _Change) -> None:
        change.exits.work()
        change.wind.work()
        if change.exits.busy or change.wind.busy:
            return
        self._checking = None
        ours = [id_ for id_, state in self._states.items() if state.phase in OURS]
        found = self.lenient([*change.exits.findings(), *change.wind.findings()])
        found += edit_findings(change.plan, self._drivers, ours, self._context)
        if bars := [each for each in found if each.level is Level.NO_GO and set(each.aircraft) & set(ours)]:
            self._refuse(change, "upload.no_go", str(bars[0]))
        else:
            self._upload(change)

    def _upload(self, change: _Change) -> None:
        _supersede(self._uploading)
        self._uploading = change._replace(plan=self.manager.with_transition(self.plan, self.slots, change.plan))
        self._send(list(self._drivers))

    def _send(self, ids: Sequence[int]) -> None:
        for id_ in ids:
            if id_ in self._resends:
                self._resends.pop(id_)[0].settle(id_, Status.SUPERSEDED, "upload.superseded", "a later upload began")
            self._drivers[id_].stage(self._uploading.plan if self._uploading else self.plan)

    def _follow_resends(self) -> None:
        now_s = self._context.now_s
        for id_, (command, given_s) in list(self._resends.items()):
            driver = self._drivers[id_]
            if driver.refusal:
                command.settle(id_, Status.REFUSED, "upload.rejected", driver.refusal)
            elif min(driver.state.silent_for_s(now_s), now_s - given_s) > LOST_S:
                command.settle(id_, Status.FAILED, "upload.no_link", "the aircraft is not heard")
            elif driver.staged and driver.state.silent_for_s(now_s) < now_s - given_s:
                command.settle(id_, Status.SUCCEEDED, "upload.confirmed", "the aircraft has the plan")
            else:
                continue
            del self._resends[id_]

    def _switch_when_ready(self, change: _Change) -> None:
        engaged = {id_: driver for id_, driver in self._drivers.items() if driver.state.phase in ENGAGED}
        if refusals := [driver.refusal for driver in engaged.values() if driver.refusal]:
            self._uploading = None
            self._refuse(change, "upload.rejected", refusals[0])
            if change.edit is None:  # after a refused edit, the phase change goes ahead on the old plan
                self.manager.cancel_phase_change(self.plan, refusals[0])
            self._send(list(self._drivers))
        elif all(driver.staged for driver in engaged.values()):
            self._uploading = None
            self._switch(change, list(engaged))

    def _switch(self, change: _Change, engaged: list[int]) -> None:
        context = self._context
        old = self.plan
        # The order to switch takes a moment to get there.
        slots = FormationSlots(change.plan, context.now_s + context.one_way_s)
        near_w = slots.starts(self._states, engaged, context.now_s, context.displacement_m)
        for id_, driver in self._drivers.items():
            driver.commit(near_w.get(id_, ()))
        self.plan = change.plan
        self.findings = change.findings
        self.slots = slots
        self._on_switch(old)
        self.manager.adopt(self.plan)
        text = f"now flying the plan {self.plan.name!r}"
        if self.plan.file != old.file:
            self.exits = change.exits
            self.wind = change.wind
            context.say(Severity.INFO, "upload.switched", text)
        if change.edit is not None:
            for id_ in self._drivers:
                if id_ in engaged:
                    change.edit.settle(id_, Status.SUCCEEDED, "upload.switched", text)
                else:
                    change.edit.settle(id_, Status.SUCCEEDED, "upload.deferred", "it will fly the plan once engaged")

    def _refuse(self, change: _Change, code: str, why: str) -> None:
        text = f"the new plan was refused, and the old one stays: {why}"
        self._context.say(Severity.ALARM, code, text)
        if change.edit is not None:
            change.edit.finish(Status.REFUSED, code, text)


def _supersede(change: _Change | None) -> None:
    if change is not None and change.edit is not None:
        change.edit.finish(Status.SUPERSEDED, "upload.superseded", "a later edit took its place")


def _wiring(plan: Plan) -> object:
    """Return the parts of a plan that the drivers and links were built from."""
    fleet = {
        id_: (each.link, each.entry.guidance, each.airframe.autopilot, each.traits.wiring)
        for id_, each in plan.aircraft.items()
    }
    motion = plan.file.motion
    return plan.frame, fleet, plan.file.formation.rate_hz, plan.target_link, motion and motion.follow

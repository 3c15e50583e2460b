"""Changes the plan that the fleet flies: for an edit, a new mission phase, or an aircraft that has left."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gcs.checks.findings import Finding, Level, aircraft_words, verdict
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Plan
from gcs.station.commands.edit_check import EditCheck, require_same_wiring
from gcs.station.commands.formation_manager import FormationManager
from gcs.station.commands.rally_move import RallyMove, remember_points
from gcs.station.commands.results import Command, Status
from gcs.station.commands.return_correction import ReturnCorrection
from gcs.station.driver import Driver
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import ENGAGED
from gcs.station.formation.slots import FormationSlots
from gcs.station.links.network import Options
from gcs.station.monitors.live_exits import LiveExits
from gcs.station.monitors.live_wind import LiveWind, MeasuredWind, WindGauge
from gcs.wire.rates import LOST_S


class _Change(NamedTuple):
    plan: Plan
    findings: Sequence[Finding]  # of the pre-flight check
    edit: Command | None = None  # None if the station is varying the plan itself
    check: EditCheck | None = None  # None until the live check of an edit has begun


class PlanChanges:
    """Owns the plan in use. An edit is checked, then uploaded, and flown once every engaged aircraft has all of it.

    Any rally points that it needs moved are written between the check and the upload.

    `near_ws` clears the switch, and says where each aircraft takes up the new plan. `on_switch` is then given the old.
    """

    def __init__(
        self,
        plan: Plan,
        findings: Sequence[Finding],
        drivers: Mapping[int, Driver],
        context: StationContext,
        options: Options,
        near_ws: Callable[[Plan], Mapping[int, Vector] | None],
        on_switch: Callable[[Plan], None],
    ) -> None:
        self._drivers = drivers
        self._states = {id_: driver.state for id_, driver in drivers.items()}
        self._context = context
        self._options = options
        self._near_ws = near_ws
        self._on_switch = on_switch
        self._checking: _Change | None = None
        self._uploading: _Change | None = None
        self._move: RallyMove | None = None  # it outlives an edit that is not flown, to take its writes back
        self._correction = ReturnCorrection(drivers, context)
        self._resends: dict[int, tuple[Command, float]] = {}  # upload commands, and when each was given
        self.plan = plan
        self.findings = findings
        self.slots = FormationSlots(plan)
        self.exits = LiveExits(plan, self._drivers)
        self.wind = LiveWind(plan, findings)
        self._gauge = WindGauge(drivers)
        self.measured: MeasuredWind | None = None
        self.manager = FormationManager(self._states, context, plan.variant.stage)

    @property
    def busy(self) -> bool:
        """Whether a new plan is being checked or uploaded."""
        return self._checking is not None or self._uploading is not None

    def edit(self, plan: Plan, findings: Sequence[Finding], command: Command) -> None:
        """Begin to change to `plan`, in the mission phase last ordered. Raises InputError."""
        require_same_wiring(self.plan, plan)
        command.expect(self._drivers)
        _supersede(self._checking)
        if self._uploading is not None and self._uploading.edit is not None:  # the check is against the plan in use
            _supersede(self._uploading)
            self._uploading = None
            self._send(list(self._drivers))
        if self._move is not None:
            self._move.undo()
        remember_points(self.plan, self._drivers)
        self._checking = _Change(self.manager.in_ordered_phase(plan), findings, command)
        self._check(self._checking)

    def resend(self, ids: Sequence[int], command: Command) -> None:
        """Upload the newest plan to these aircraft again."""
        command.expect(ids)
        self._send(ids)
        self._resends |= dict.fromkeys(ids, (command, self._context.now_s))

    def upload_again(self) -> None:
        """Begin the upload afresh, since the aircraft that its transition was made for have left the formation."""
        if (change := self._uploading) is not None:
            self._uploading = None
            self._upload(change)

    def adapt(self, wind_mps: Vector) -> None:
        """Begin to change to another variant of the plan, if the mission phase, the fleet or the wind calls for it."""
        separating = {id_ for id_, driver in self._drivers.items() if driver.separating}
        if not self.busy and (variant := self.manager.wanted(self.plan, wind_mps, separating)):
            self._upload(_Change(variant, self.findings))

    def watch_wind(self) -> None:
        """Measure the wind, and check the plan again if it has changed."""
        self.measured = self._gauge.read(self._context.now_s)
        if verdict(self.exits.findings()) is not Level.NO_GO:  # or the wind would get the blame for the settings
            self.wind.look(self.measured, self.exits.failsafes)

    def tick(self) -> None:
        self.exits.work()
        self.wind.work()
        if self._move is not None:
            self._move.tick()
        editing = self._checking is not None or (self._move is not None and not self._move.at_rest)
        editing |= self._uploading is not None and self._uploading.edit is not None
        self._correction.tick(self.plan, may_begin=not editing)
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
        """Take an edit through its live check and the move of its rally points, and then upload it."""
        check = change.check
        move = self._move
        if check is None:
            if self._correction.busy:
                return
            if move is None or move.at_rest:
                check = EditCheck(self.plan, change.plan, change.findings, self._drivers, self.measured)
                self._checking = change._replace(check=check)
                self._check(self._checking)
            elif stuck := move.stuck:
                self._refuse(
                    change, "upload.rally_failed", f"the return settings of {aircraft_words(stuck)} are not known"
                )
        elif move is not None and move is check.move:
            if move.failure:
                self._refuse(change, "upload.rally_failed", move.failure)
            elif move.done:
                self._checking = None
                self._upload(change)
        elif move is not None and not move.at_rest:  # an earlier move has gone on undoing, so the check is out of date
            self._checking = change._replace(check=None)
        elif check.work():
            if bars := check.bars(self._options.rehearsal):
                self._refuse(change, "upload.no_go", str(bars[0]))
            elif check.move is not None:
                self._move = check.move
            else:
                self._checking = None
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
        refusals = [driver.refusal for driver in engaged.values() if driver.refusal]
        if change.check is not None:
            refusals += change.check.lapses(self._options.rehearsal)
        if refusals:
            self._uploading = None
            self._refuse(change, "upload.rejected", refusals[0])
            if change.edit is None:  # after a refused edit, the phase change goes ahead on the old plan
                self.manager.cancel_phase_change(self.plan, refusals[0])
            self._send(list(self._drivers))
        elif all(driver.staged for driver in engaged.values()) and (near_w := self._near_ws(change.plan)) is not None:
            self._uploading = None
            self._switch(change, list(engaged), near_w)

    def _switch(self, change: _Change, engaged: list[int], near_w: Mapping[int, Vector]) -> None:
        context = self._context
        old = self.plan
        # The order to switch takes a moment to get there.
        slots = FormationSlots(change.plan, context.now_s + context.one_way_s)
        for id_, driver in self._drivers.items():
            driver.commit(near_w.get(id_, ()))
        self.plan = change.plan
        self.findings = change.findings
        self.slots = slots
        self._on_switch(old)
        self.manager.adopt(self.plan)
        text = f"now flying the plan {self.plan.name!r}"
        if change.check is not None:
            self._move = None
            self.exits = change.check.exits
            self.wind = change.check.wind
        if self.plan.file != old.file:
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
            self._checking = None
            if self._move is not None:
                self._move.undo()
            change.edit.finish(Status.REFUSED, code, text)


def _supersede(change: _Change | None) -> None:
    if change is not None and change.edit is not None:
        change.edit.finish(Status.SUPERSEDED, "upload.superseded", "a later edit took its place")

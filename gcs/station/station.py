"""The station: bytes and the time in; bytes, samples and events out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from gcs.checks.checklist import Checklist, Waiting, live_checklist, plan_checklist
from gcs.checks.findings import Finding, Level, merged, no_go
from gcs.errors import InputError
from gcs.links.packet import Packet
from gcs.plan.plan import Plan
from gcs.station.commands.commander import Commander
from gcs.station.commands.formation_manager import FormationManager
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import (
    STALE_S,
    Action,
    AircraftState,
    Alert,
    Event,
    Sample,
    Severity,
    Snapshot,
    Verb,
    copied,
    fleet_wind_mps,
)
from gcs.station.fleet.status import OURS, STEERED, AircraftStatus
from gcs.station.formation.coverage import Coverage
from gcs.station.formation.relay import Relay
from gcs.station.formation.shape_motion import ShapeMotion
from gcs.station.formation.slots import FormationSlots
from gcs.station.links.network import Options
from gcs.station.monitors.airspace import Airspace
from gcs.station.monitors.alerts import Alerts
from gcs.station.monitors.altitude import Heights
from gcs.station.monitors.forming import Forming
from gcs.station.monitors.health import UNFIT, Health
from gcs.station.monitors.live_exits import CHECKING, LiveExits
from gcs.station.monitors.readiness import edit_findings, live_findings
from gcs.station.monitors.terrain import must_turn_away
from gcs.station.wiring import assemble

__all__ = ["Options", "Station"]

SNAPSHOT_EVERY_S = 0.2

_GONE_S = 60.0  # of silence, after which an aircraft is taken to have been switched off
_WATCHED_AT_ONCE = 16  # aircraft or edges in one job, since the relay waits meanwhile
_EARLY_S = 0.02  # a tick is never quite on time


class _Edit(NamedTuple):
    plan: Plan
    findings: Sequence[Finding]
    exits: LiveExits


class Station:
    """`plan_findings` are those of the pre-flight check; a no-go among them bars engaging."""

    plan: Plan
    _slots: FormationSlots
    _unjudged: Snapshot

    def __init__(self, plan: Plan, options: Options | None = None, plan_findings: Sequence[Finding] = ()) -> None:
        self._options = options or Options()
        self._context = context = StationContext(plan.frame)
        self._plan_findings = plan_findings
        self._pending: tuple[Plan, Sequence[Finding]] | None = None
        self._edit: _Edit | None = None
        self._motion = ShapeMotion(context)
        self._drivers, self._channels = assemble(plan, self._options, context, self._motion)
        self._states = {id_: driver.state for id_, driver in self._drivers.items()}
        self._commander = Commander(
            self._drivers, context, lambda ids: self._slots.starts(self._states, ids, context.now_s, context.drift_m)
        )
        self._formation_manager = FormationManager(self._states, context)
        self._airspace = Airspace(self._drivers, context)
        self._health = Health(self._drivers, context)
        self._heights = Heights(self._drivers, context)
        self._exits = self._next_exits = LiveExits(plan, self._drivers)
        self._coverage: Coverage | None = None
        self.alerts = Alerts(context)
        self._adopt(plan, FormationSlots(plan))
        self._findings: list[Finding] = []
        self._checklist = Checklist()
        self._checked_at_s = self._snapshot_at_s = -1.0
        self._snapshots: list[Snapshot] = []
        self._rounds = 0
        self._error: Alert | None = None
        self._check_readiness()
        self._take_snapshot()
        self.snapshot = self._unjudged

    @property
    def busy(self) -> bool:
        """Some command is still waiting to be confirmed."""
        return self._commander.busy

    @property
    def needed(self) -> bool:
        """Some aircraft is in the middle of an exit that would go wrong if the station stopped now."""
        return any(driver.needs_station for driver in self._drivers.values())

    @property
    def airborne(self) -> list[int]:
        """Those that were flying when last heard."""
        now_s = self._context.now_s
        return [
            id_
            for id_, driver in self._drivers.items()
            if driver.airborne and driver.state.silent_for_s(now_s) < _GONE_S
        ]

    @property
    def states(self) -> list[AircraftState]:
        return list(self._states.values())

    def receive(self, packet: Packet, now_s: float) -> list[Packet]:
        """Returns what must go at once, so that a w never waits for the next tick."""
        self._context.now_s = now_s
        self._channels[packet.link].receive(packet.peer, packet.data)
        return self.outgoing() if self._context.ready else []

    def tick(self, now_s: float) -> list[Packet]:
        """Call this, or run `jobs`, at least ten times a second."""
        for job in self.jobs(now_s):
            job()
        return self.outgoing()

    def jobs(self, now_s: float) -> Iterator[Callable[[], None]]:
        """One tick, in jobs. A host may call `receive` and `outgoing` between two of them, but never during one.

        Each check is one job, which looks at the whole fleet and acts on what it finds. So no frame can change the
        fleet in the middle of a check, or between a check and what it decides.
        """
        self._context.now_s = now_s
        yield from (driver.tick for driver in self._drivers.values())
        yield from (self._commander.tick, self._check_exits, self._judge_edit, self._change_plan)
        if now_s - self._snapshot_at_s >= SNAPSHOT_EVERY_S - _EARLY_S:
            self._snapshot_at_s = now_s
            yield from (self._relay.align, self._move_shape, self._keep_apart, self._guard_limits, self._choose_variant)
            for at in range(0, len(self._drivers), _WATCHED_AT_ONCE):
                yield partial(self._sound, self._health.alerts(self.plan, slice(at, at + _WATCHED_AT_ONCE)))
            for at in range(0, len(self.plan.graph.edges), _WATCHED_AT_ONCE):
                yield partial(self._relay.measure, slice(at, at + _WATCHED_AT_ONCE))
            yield from (
                partial(self._sound, self._heights.alerts()),
                self._watch_forming,
                self._mark_coverage,
                self._check_readiness,
                self._take_snapshot,
                self._judge_snapshot,
            )
        for channel in self._channels.values():
            yield from channel.jobs()

    def outgoing(self) -> list[Packet]:
        ready = self._context.ready
        self._context.ready = {}
        packets = []
        for link in ready:
            packets += self._channels[link].outgoing()
        return packets

    def take_records(self) -> list[Event | Sample | Snapshot]:
        records = [*self._context.records, *self._snapshots]
        self._context.records = []
        self._snapshots = []
        return records

    def say(self, severity: Severity, topic: str, text: str) -> None:
        """For news from outside the station, which the operator and the log should have with the rest."""
        self._context.say(severity, topic, text)

    def mention(self, severity: Severity, topic: str, text: str) -> None:
        self._context.mention(severity, topic, text)

    def distrust(self, error: str) -> None:
        """It has had an internal error. Nothing more is engaged, and the alarm stays up."""
        self._error = Alert(
            Severity.ALARM,
            "station",
            f"the station had an internal error, so all aircraft are held; land them. The error was {error}",
        )
        self.alerts.raise_alert(self._error)

    def link_problem(self, link: str, problem: str) -> None:
        """`problem` is empty once the link is open again."""
        state = self._channels[link].state
        if problem != state.problem:
            state.problem = problem
            self.say(
                Severity.WARNING if problem else Severity.INFO, "link", f"{link}: {problem or 'the link is open again'}"
            )

    def act(self, action: Action) -> None:
        ids = list(action.aircraft or self._drivers)
        if unknown := [id_ for id_ in ids if id_ not in self._drivers]:
            self.say(Severity.WARNING, "command", f"{action.verb}: the plan has no aircraft {unknown[0]}")
            return
        match action.verb:
            case Verb.UPLOAD:
                for id_ in ids:
                    self._drivers[id_].stage(self._pending[0] if self._pending else self.plan)
            case Verb.ENGAGE:
                self._exits.look()
                self._commander.engage(ids, self.findings())
            case Verb.HOLD:
                self._commander.hold(ids)
            case Verb.RELEASE:
                self._commander.release(ids)
            case Verb.RETURN:
                self._commander.go_home(ids, by_name=bool(action.aircraft))
            case Verb.NEXT:
                self._formation_manager.step_on(self.plan)

    def upload(self, plan: Plan, plan_findings: Sequence[Finding] = ()) -> None:
        """Change the plan, in flight or not. In flight, it must first pass the live checks."""
        if _wiring(plan) != _wiring(self.plan):
            raise InputError("the site, aircraft, links, guidance and rate_hz cannot change while gcs runs")
        self._edit = _Edit(plan, plan_findings, LiveExits(plan, self._drivers))
        self._edit.exits.look()
        self._judge_edit()

    def _check_exits(self) -> None:
        self._exits.work()

    def _judge_edit(self) -> None:
        if self._edit is None:
            return
        plan, plan_findings, exits = self._edit
        exits.work()
        if exits.busy:
            return
        self._edit = None
        ours = [id_ for id_, state in self._states.items() if state.phase in OURS]
        found = [*self._lenient(exits.findings()), *edit_findings(plan, self._drivers, ours, self._context)]
        if bars := [each for each in found if each.level is Level.NO_GO and set(each.aircraft) & set(ours)]:
            self.say(Severity.ALARM, "upload", f"the new plan was refused, and the old one stays: {bars[0]}")
        else:
            self._next_exits = exits
            self._stage(plan, plan_findings)

    def _stage(self, plan: Plan, plan_findings: Sequence[Finding]) -> None:
        """Nobody switches until every flying aircraft has all of it."""
        self._formation_manager.adopt(plan)
        self._pending = (self._formation_manager.with_transition(self.plan, self._slots, plan), plan_findings)
        self.act(Action(Verb.UPLOAD))

    def findings(self) -> list[Finding]:
        return self._check()[0]

    def _check(self) -> tuple[list[Finding], Checklist]:
        exits = list(self._exits.findings())
        found = list(live_findings(self.plan, self._drivers, self._context, self._options.rehearsal))
        found += self._motion.findings(self.plan)
        if self._pending is not None or self._edit is not None:
            found.append(no_go("upload", "a new plan is being uploaded"))
        if self._error is not None:
            found.append(no_go("station", "the station has had an internal error; land, and start it again"))
        idle = [each for each in self._states.values() if each.phase not in (*STEERED, AircraftStatus.ENGAGING)]
        heard = all(each.silent_for_s(self._context.now_s) <= STALE_S for each in idle)
        waiting = Waiting(bool(idle), heard, all(each.battery_percent is not None for each in idle))
        checklist = plan_checklist(self.plan, self._plan_findings, exits) + live_checklist(waiting, found)
        return merged([*self._lenient([*self._plan_findings, *exits]), *found]), checklist

    def _lenient(self, findings: Iterable[Finding]) -> list[Finding]:
        """A rehearsal flies a no-go plan, so that the operator can see why it is one."""
        rehearsal = self._options.rehearsal
        return [
            replace(each, level=Level.WARNING) if rehearsal and each.topic != CHECKING else each for each in findings
        ]

    def _adopt(self, plan: Plan, slots: FormationSlots) -> None:
        area = plan.file.coverage
        if (
            area is None
            or self._coverage is None
            or (plan.phase.routes, area) != (self.plan.phase.routes, self.plan.file.coverage)
        ):
            self._coverage = Coverage(plan, area.swath_m) if area else None
        self.plan = plan
        self._slots = slots
        self._relay = Relay(plan, slots, self._drivers, self._context)
        self._context.on_w = self._relay.pass_on
        self._forming = Forming(plan, self._context.now_s)
        self.alerts.expect_errors()

    def _change_plan(self) -> None:
        if self._pending is None:
            return
        flying = [each for each in self._drivers.values() if each.state.phase in (*STEERED, AircraftStatus.ENGAGING)]
        if refusals := [driver.refusal for driver in flying if driver.refusal]:
            self._pending = None
            self.say(Severity.ALARM, "upload", f"the new plan was refused, and the old one stays: {refusals[0]}")
            self._formation_manager.adopt(self.plan)
            self.act(Action(Verb.UPLOAD))
        elif all(driver.staged for driver in flying):
            plan, self._plan_findings = self._pending
            self._pending = None
            # The order to switch takes a moment to get there.
            slots = FormationSlots(plan, self._context.now_s + self._motion.one_way_s)
            near_w = slots.starts(
                self._states, [each.state.id for each in flying], self._context.now_s, self._context.drift_m
            )
            edited = plan.file != self.plan.file
            moved = [
                id_
                for id_, each in plan.aircraft.items()
                if each.assignment.fallback != self.plan.aircraft[id_].assignment.fallback
            ]
            for id_, driver in self._drivers.items():
                driver.commit(near_w.get(id_, ()))
            self._adopt(plan, slots)
            self._commander.hold_again(moved)
            if edited:
                self._exits = self._next_exits
                self.say(Severity.INFO, "upload", f"now flying the plan {plan.name!r}")

    def _move_shape(self) -> None:
        context = self._context
        states = self._states.values()
        self._rounds += 1
        trips_s = [state.round_trip_s for state in states if state.round_trip_s] or [0]
        self._motion.one_way_s = sum(trips_s) / len(trips_s) / 2
        if self.plan.file.motion is not None or any(context.drift.velocity_mps):
            if alert := self._motion.step(self.plan, any(state.phase in STEERED for state in states)):
                self.alerts.raise_alert(alert)
            for driver in self._drivers.values() if self._rounds % 2 else ():
                driver.give_displacement(context.drift)

    def _keep_apart(self) -> None:
        for alert in self._airspace.keep_apart(self.plan, self._wind_mps()):
            self.alerts.raise_alert(alert)

    def _sound(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            self.alerts.raise_alert(alert)
            if alert.topic in UNFIT and alert.aircraft:
                self._commander.drop(alert.aircraft[0], alert.text.partition(";")[0])

    def _watch_forming(self) -> None:
        self._forming.look(self.states, self.snapshot.edges, self._wind_mps(), self._context.now_s)
        self._sound(self._forming.laggards)
        if self._forming.alert is not None and not self._forming.laggards:
            self.alerts.raise_alert(self._forming.alert)

    def _guard_limits(self) -> None:
        for id_ in self._airspace.near_fence(self.plan, self._wind_mps()) if self.plan.fence else ():
            self._commander.break_off(
                id_, "about to breach the fence, so it is turning for its holding circle", "fence", at_once=True
            )
        for id_ in must_turn_away(self.plan, self._drivers, self._context.now_s, self._wind_mps()):
            self._commander.break_off(id_, "heading into rising ground; sent to hold", "floor", at_once=True)

    def _choose_variant(self) -> None:
        relative_mps = [wind - moving for wind, moving in zip(self._wind_mps(), self._context.drift.velocity_mps)]
        self._slots.set_wind(relative_mps)
        self._context.wind_mps = relative_mps
        separating = {id_ for id_, driver in self._drivers.items() if driver.separating}
        settled = self._pending is None and self._edit is None
        if settled and (variant := self._formation_manager.wanted(self.plan, relative_mps, separating)):
            self._stage(variant, self._plan_findings)

    def _mark_coverage(self) -> None:
        if self._coverage is not None:
            for state in self._states.values():
                if state.phase in STEERED and (sample := state.fresh_sample(self._context.now_s)):
                    self._coverage.mark([a - b for a, b in zip(sample.position_m, self._context.drift_m)])

    def _check_readiness(self) -> None:
        if self._context.now_s - self._checked_at_s >= 1.0:
            if any(state.phase not in STEERED for state in self._states.values()):
                self._exits.look()
            self._checked_at_s = self._context.now_s
            self._findings, self._checklist = self._check()

    def _take_snapshot(self) -> None:
        context = self._context
        closest = self._airspace.closest
        states = [copied(state) for state in self._states.values()]
        edges = context.edges = list(self._relay.edges)
        links = [copied(channel.state) for channel in self._channels.values()]
        next_stage, next_after_s = self._formation_manager.coming(self.plan)
        self._unjudged = Snapshot(
            context.now_s,
            states,
            edges,
            links,
            self._findings,
            closest,
            alerts=[],
            drift_m=context.drift_m,
            coverage=self._coverage.share if self._coverage else None,
            stage=self._formation_manager.describe(self.plan),
            least_sure=self._airspace.least_sure,
            forms_in_s=self._forming.forms_in_s,
            next_stage=next_stage,
            next_after_s=next_after_s,
            followed=self._motion.followed,
            covered=self._coverage.area if self._coverage else None,
            checklist=self._checklist,
        )

    def _judge_snapshot(self) -> None:
        """Nobody is shown a snapshot until it has its alerts."""
        seen = self._unjudged
        if self._error is not None:
            self.alerts.raise_alert(self._error)
        self.snapshot = replace(seen, alerts=self.alerts.update(self.plan, seen))
        self._snapshots.append(self.snapshot)
        self._commander.admit_joiners(seen.edges)

    def _wind_mps(self) -> list[float]:
        return fleet_wind_mps(self._states.values())


def _wiring(plan: Plan) -> object:
    fleet = {
        id_: (each.link, each.entry.guidance, each.airframe.autopilot, each.traits.wiring)
        for id_, each in plan.aircraft.items()
    }
    motion = plan.file.motion
    return plan.frame, fleet, plan.file.formation.rate_hz, plan.target_link, motion and motion.follow

"""The station: bytes and the time in; bytes, samples and events out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from gcs.checks.accuracy import formed_within_m
from gcs.checks.checklist import Checklist, Waiting, live_checklist, plan_checklist
from gcs.checks.findings import Finding, merged, no_go
from gcs.guidance.spacing import SteadyWind
from gcs.links.packet import Packet
from gcs.plan.plan import Plan
from gcs.station.commands.commander import Commander
from gcs.station.commands.exit_queue import ExitQueue
from gcs.station.commands.joins import Joins
from gcs.station.commands.plan_changes import PlanChanges
from gcs.station.commands.results import Command, Status
from gcs.station.commands.transitions import Transitions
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
    alarm,
    copied,
    fleet_wind_mps,
)
from gcs.station.fleet.status import ENGAGED, STEERED, JoinStage
from gcs.station.formation.coverage import Coverage
from gcs.station.formation.relay import Relay
from gcs.station.formation.shape_motion import ShapeMotion
from gcs.station.links.network import Options
from gcs.station.monitors.airframe import AirframeMonitor
from gcs.station.monitors.airspace import Airspace, is_monitored
from gcs.station.monitors.alerts import Alerts
from gcs.station.monitors.altitude import AltitudeMonitor
from gcs.station.monitors.drifting import Drifting
from gcs.station.monitors.forming import Forming
from gcs.station.monitors.health import UNFIT, Health
from gcs.station.monitors.live_wind import MeasuredWind
from gcs.station.monitors.readiness import live_findings
from gcs.station.monitors.terrain import must_turn_away
from gcs.station.wiring import assemble

__all__ = ["Options", "Station"]

SNAPSHOT_EVERY_S = 0.2

_GONE_S = 60.0  # of silence, after which an aircraft is taken to have been switched off
_WATCHED_AT_ONCE = 16  # aircraft or edges in one job, since the relay waits meanwhile
_FAILURES = ("identity", "engine", "health", "barometer", "gps")  # alarms that explain how an aircraft flies
_EARLY_S = 0.02  # a tick is never quite on time


class Station:
    """Monitors and commands one fleet. `plan_findings` are the pre-flight check's; a no-go among them bars engaging."""

    _next_snapshot: Snapshot  # taken, and still without its alerts

    def __init__(self, plan: Plan, options: Options | None = None, plan_findings: Sequence[Finding] = ()) -> None:
        self.options = options or Options()
        self._context = context = StationContext(plan.frame)
        self._motion = ShapeMotion(context)
        self.drivers, self._channels = assemble(plan, self.options, context, self._motion)
        self._states = {id_: driver.state for id_, driver in self.drivers.items()}
        self._plans = PlanChanges(
            plan,
            plan_findings,
            self.drivers,
            context,
            self.options,
            lambda new: self._transitions.near_ws(new),
            self._follow_plan,
        )
        self._exits = ExitQueue(self.drivers, context, self._plans)
        self._commander = Commander(self.drivers, context, lambda ids: self._joins.begin(ids), self._exits.may_leave)
        self._joins: Joins = Joins(
            self.drivers, context, self._plans, self.options.rehearsal, self._commander.break_off
        )
        self._transitions: Transitions = Transitions(
            self.drivers, context, self._plans, self._commander, self.findings, self._engage
        )
        self._airspace = Airspace(self.drivers, context)
        self._drifting = Drifting(self.drivers, context, lambda ids: self.act(Action(Verb.HOLD, tuple(ids))))
        self._health = Health(self.drivers, context)
        self._altitudes = AltitudeMonitor(self.drivers, context)
        self._airframes = AirframeMonitor(self.drivers)
        self._coverage: Coverage | None = None
        self.alerts = Alerts(context)
        self._follow_plan(plan)
        self._findings: list[Finding] = []
        self._checklist = Checklist()
        self._checked_at_s = self._snapshot_at_s = -1.0
        self._snapshots: list[Snapshot] = []
        self._rounds = 0
        self._wind_mps = [0.0, 0.0]
        self._steady_wind = SteadyWind()
        self._error: Alert | None = None
        self._check_readiness()
        self._take_snapshot()
        self.snapshot = self._next_snapshot

    @property
    def plan(self) -> Plan:
        """The plan in use."""
        return self._plans.plan

    @property
    def wind(self) -> MeasuredWind | None:
        """The wind as last measured. Another thread may read it."""
        return self._plans.measured

    @property
    def busy(self) -> bool:
        """Whether some command is still waiting to be confirmed."""
        return self._commander.busy

    @property
    def join_stages(self) -> Mapping[int, JoinStage]:
        """The stage of each planned join that is under way."""
        return self._context.join_stages

    @property
    def rejoining(self) -> frozenset[int]:
        """The aircraft that are holding only for a change of plan, and will be engaged again."""
        return frozenset(self._transitions.rejoining)

    @property
    def waiting_to_leave(self) -> frozenset[int]:
        """The aircraft that have been ordered out, and are waiting in formation for a clear way."""
        return self._commander.waiting_to_leave

    @property
    def needed(self) -> bool:
        """Whether some aircraft is in the middle of an exit that would go wrong if the station stopped now."""
        return bool(self.waiting_to_leave) or any(each.needs_station for each in self.drivers.values())

    @property
    def airborne(self) -> list[int]:
        """The aircraft that were flying when last heard."""
        now_s = self._context.now_s
        return [
            id_
            for id_, driver in self.drivers.items()
            if driver.airborne and driver.state.silent_for_s(now_s) < _GONE_S
        ]

    @property
    def states(self) -> list[AircraftState]:
        return list(self._states.values())

    def receive(self, packet: Packet, now_s: float) -> list[Packet]:
        """Take in one packet. Return what must be sent at once, so that a w never waits for the next tick."""
        self._context.now_s = now_s
        self._channels[packet.link].receive(packet.peer, packet.data)
        return self.outgoing() if self._context.ready else []

    def tick(self, now_s: float) -> list[Packet]:
        """Do the periodic work, and return what to send. Call this, or run `jobs`, at least ten times a second."""
        for job in self.jobs(now_s):
            job()
        return self.outgoing()

    def jobs(self, now_s: float) -> Iterator[Callable[[], None]]:
        """Yield one tick as jobs. A host may call `receive` and `outgoing` between two of them, but never during one.

        Each check is one job, which looks at the whole fleet and acts on what it finds. So no frame can change the
        fleet in the middle of a check, or between a check and what it decides.
        """
        self._context.now_s = now_s
        for driver in self.drivers.values():
            yield driver.tick
        yield from self._exits.jobs()
        yield self._commander.tick
        yield self._plans.tick
        yield from self._transitions.jobs()
        yield from self._joins.jobs()
        if now_s - self._snapshot_at_s >= SNAPSHOT_EVERY_S - _EARLY_S:
            self._snapshot_at_s = now_s
            yield from (self._relay.align, self._move_shape, self._keep_apart, self._guard_limits, self._adapt_plan)
            for at in range(0, len(self.drivers), _WATCHED_AT_ONCE):
                yield partial(self._raise_alerts, self._health.alerts(self.plan, slice(at, at + _WATCHED_AT_ONCE)))
                yield partial(self._watch_airframes, slice(at, at + _WATCHED_AT_ONCE))
            for at in range(0, len(self._relay.edges), _WATCHED_AT_ONCE):
                yield partial(self._relay.measure, slice(at, at + _WATCHED_AT_ONCE))
            yield from (
                partial(self._raise_alerts, self._altitudes.alerts()),
                self._watch_forming,
                self._mark_coverage,
                self._check_readiness,
                self._take_snapshot,
                self._publish_snapshot,
            )
        for channel in self._channels.values():
            yield from channel.jobs()

    def outgoing(self) -> list[Packet]:
        """Return the packets that may be sent now."""
        ready = self._context.ready
        self._context.ready = {}
        packets = []
        for link in ready:
            packets += self._channels[link].outgoing()
        return packets

    def take_records(self) -> list[Event | Sample | Snapshot]:
        """Return what has happened since the last call, for the log and the displays."""
        records = [*self._context.records, *self._snapshots]
        self._context.records = []
        self._snapshots = []
        return records

    def say(self, severity: Severity, code: str, text: str) -> None:
        """Record an event from outside the station."""
        self._context.say(severity, code, text)

    def mention(self, severity: Severity, code: str, text: str) -> None:
        """Record an event from outside the station, unless it was recorded lately."""
        self._context.mention(severity, code, text)

    def report_error(self, error: str) -> None:
        """Raise the alarm for an internal error. It stays up, and nothing more can be engaged."""
        text = f"the station had an internal error, so all aircraft are held; land them. The error was {error}"
        self._error = alarm("station.internal_error", text)
        self._exits.checks = False
        self.alerts.raise_alert(self._error)

    def stop_ground_guidance(self, ids: Iterable[int]) -> None:
        """Stop steering these aircraft through their exits. Their autopilots are then sent to their holding circles."""
        for id_ in ids:
            if self.drivers[id_].needs_station:
                self.drivers[id_].stop()

    def link_problem(self, link: str, problem: str) -> None:
        """Record why a link is down. `problem` is empty once it is open again."""
        state = self._channels[link].state
        if problem != state.problem:
            state.problem = problem
            if problem:
                self.say(Severity.WARNING, "link.down", f"{link}: {problem}")
            else:
                self.say(Severity.INFO, "link.reopened", f"{link}: the link is open again")

    def act(self, action: Action, command: Command | None = None) -> None:
        """Begin an operator command. `command` is given its result."""
        command = command or Command()
        ids = list(dict.fromkeys(action.aircraft or self.drivers))
        if unknown := [id_ for id_ in ids if id_ not in self.drivers]:
            text = f"{action.verb}: the plan has no aircraft {unknown[0]}"
            self.say(Severity.WARNING, "command.unknown_aircraft", text)
            command.finish(Status.REFUSED, "command.unknown_aircraft", text)
            return
        if action.verb in (Verb.HOLD, Verb.RELEASE, Verb.RETURN):
            self._transitions.leave_out(ids)
        match action.verb:
            case Verb.UPLOAD:
                self._plans.resend(ids, command)
            case Verb.ENGAGE:
                self._engage(ids, command)
            case Verb.HOLD:
                self._commander.hold(ids, command)
            case Verb.RELEASE:
                self._commander.release(ids, command)
            case Verb.RETURN:
                self._commander.go_home(ids, bool(action.aircraft), command)
            case Verb.NEXT:
                self._plans.manager.step_on(self.plan, command)

    def upload(self, plan: Plan, plan_findings: Sequence[Finding] = (), command: Command | None = None) -> None:
        """Begin to change the plan. In flight, the new one must first pass the live checks. Raises InputError."""
        self._plans.edit(plan, plan_findings, command or Command())

    def findings(self) -> list[Finding]:
        """Run the checks that must pass before engaging."""
        return self._check()[0]

    def _engage(self, ids: Sequence[int], command: Command) -> None:
        self._plans.exits.look()
        self._commander.engage(ids, self.findings(), command, self._joins.prepare)

    def _check(self) -> tuple[list[Finding], Checklist]:
        plans = self._plans
        exits = list(plans.exits.findings())
        found = list(live_findings(self.plan, self.drivers, self._context, self.options.rehearsal))
        found += self._motion.findings(self.plan)
        if plans.busy:
            found.append(no_go("upload.changing_plan", "a new plan is being uploaded"))
        if self._error is not None:
            text = "the station has had an internal error; land, and start it again"
            found.append(no_go("station.internal_error", text))
        idle = [each for each in self._states.values() if each.phase not in ENGAGED]
        heard = all(each.silent_for_s(self._context.now_s) <= STALE_S for each in idle)
        waiting = Waiting(bool(idle), heard, all(each.battery_percent is not None for each in idle))
        checklist = plan_checklist(self.plan, plans.findings, exits) + live_checklist(waiting, found)
        # Even a rehearsal waits until the exits have been checked.
        exits = exits if plans.exits.busy else plans.lenient(exits)
        found = [*plans.lenient([*plans.findings, *plans.wind.findings()]), *exits, *found]
        return merged(found), checklist + plans.wind.checklist()

    def _follow_plan(self, old: Plan) -> None:
        """Rebuild whatever depends on the plan, now that it has replaced `old`."""
        plan = self.plan
        area = plan.file.coverage
        if area is None or self._coverage is None or (plan.phase.routes, area) != (old.phase.routes, old.file.coverage):
            self._coverage = Coverage(plan, area.swath_m) if area else None
        self._relay = Relay(plan, self._plans.slots, self.drivers, self._context)
        self._context.on_w = self._relay.pass_on
        self._forming = Forming(plan, self._context.now_s)
        self._joins.follow_plan()
        self.alerts.expect_errors()
        self._airframes.expect_errors()
        moved = [
            id_
            for id_, each in plan.aircraft.items()
            if each.assignment.fallback != old.aircraft[id_].assignment.fallback
        ]
        self._commander.hold_again(moved)

    def _move_shape(self) -> None:
        context = self._context
        states = self._states.values()
        self._rounds += 1
        trips_s = [state.round_trip_s for state in states if state.round_trip_s] or [0]
        context.one_way_s = sum(trips_s) / len(trips_s) / 2
        if self.plan.file.motion is not None or any(context.displacement.velocity_mps):
            if alert := self._motion.step(self.plan, any(state.phase in STEERED for state in states)):
                self.alerts.raise_alert(alert)
            for driver in self.drivers.values() if self._rounds % 2 else ():
                driver.give_displacement(context.displacement)

    def _keep_apart(self) -> None:
        self._wind_mps = fleet_wind_mps(driver.state for driver in self.drivers.values() if is_monitored(driver))
        self._raise_alerts(self._airspace.keep_apart(self.plan, self._wind_mps))
        self._raise_alerts(self._drifting.alerts(self.plan))

    def _raise_alerts(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            self.alerts.raise_alert(alert)
            if alert.code in UNFIT:
                self._commander.drop(alert.aircraft[0], UNFIT[alert.code])

    def _watch_airframes(self, part: slice) -> None:
        failed = self.alerts.alarmed(_FAILURES)
        self._raise_alerts(self._airframes.alerts(self.plan, self._context.edges, failed, self._context.now_s, part))

    def _watch_forming(self) -> None:
        self._forming.look(self.states, self.snapshot.edges, self._wind_mps, self._context.now_s)
        self._raise_alerts(self._forming.laggards)
        if self._forming.alert is not None and not self._forming.laggards:
            self.alerts.raise_alert(self._forming.alert)

    def _guard_limits(self) -> None:
        plan = self.plan
        for id_ in self._airspace.near_fence(plan, self._wind_mps) if plan.fence else ():
            text = "about to breach the fence, so it is turning for its holding circle"
            self._commander.break_off(id_, text, "fence.turned_away", at_once=True)
        for id_ in must_turn_away(plan, self.drivers, self._context.now_s, self._wind_mps):
            text = "heading into rising ground; sent to hold"
            self._commander.break_off(id_, text, "floor.turned_away", at_once=True)

    def _adapt_plan(self) -> None:
        shape_mps = self._context.displacement.velocity_mps
        steady_mps = self._steady_wind.take(self._wind_mps, self._context.now_s)
        self._plans.slots.set_wind([wind - moving for wind, moving in zip(steady_mps, shape_mps)])
        relative_mps = [wind - moving for wind, moving in zip(self._wind_mps, shape_mps)]
        self._context.wind_mps = relative_mps
        self._plans.adapt(relative_mps)

    def _mark_coverage(self) -> None:
        if self._coverage is not None:
            for state in self._states.values():
                if state.phase in STEERED and (sample := state.fresh_sample(self._context.now_s)):
                    self._coverage.mark([a - b for a, b in zip(sample.position_m, self._context.displacement_m)])

    def _check_readiness(self) -> None:
        if self._context.now_s - self._checked_at_s >= 1.0:
            if any(state.phase not in STEERED for state in self._states.values()):
                self._plans.exits.look()
            self._plans.watch_wind()
            steered = any(state.phase in STEERED for state in self._states.values())
            if steered and (alert := self._plans.wind.alert()):
                self.alerts.raise_alert(alert)
            self._checked_at_s = self._context.now_s
            self._findings, self._checklist = self._check()

    def _take_snapshot(self) -> None:
        context = self._context
        manager = self._plans.manager
        context.edges = list(self._relay.edges)
        next_stage, next_after_s = manager.coming(self.plan)
        joining = context.join_stages or self._commander.engaging
        self._next_snapshot = Snapshot(
            context.now_s,
            [copied(state) for state in self._states.values()],
            context.edges,
            [copied(channel.state) for channel in self._channels.values()],
            self._findings,
            self._airspace.closest,
            alerts=[],
            formed_within_m=formed_within_m(self.plan),
            drift_m=context.displacement_m,
            coverage=self._coverage.fraction if self._coverage else None,
            stage=manager.describe(self.plan),
            least_sure=self._airspace.least_sure,
            forms_in_s=self._joins.forms_in_s if joining else self._forming.forms_in_s,
            next_stage=next_stage,
            next_after_s=next_after_s,
            followed=self._motion.followed,
            covered=self._coverage.area if self._coverage else None,
            checklist=self._checklist,
            spacing_error_m=self._airframes.spacing_error_m(self.plan),
        )

    def _publish_snapshot(self) -> None:
        """Add the alerts to the snapshot just taken, and only then show it."""
        snapshot = self._next_snapshot
        if self._error is not None:
            self.alerts.raise_alert(self._error)
        snapshot.alerts = self.alerts.update(self.plan, snapshot)
        self.snapshot = snapshot
        self._snapshots.append(snapshot)
        self._commander.admit_joiners(snapshot.edges)

"""The station: bytes and the time in; bytes, samples and events out."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from gcs.errors import InputError
from gcs.links.packet import Packet
from gcs.plan.findings import Finding, Level, merged, no_go
from gcs.plan.plan import Plan
from gcs.station.alerts import Alerts
from gcs.station.commander import Commander
from gcs.station.fleet import Options, assemble
from gcs.station.fleet_checks import closest_pair, live_findings
from gcs.station.hub import Hub
from gcs.station.places import places
from gcs.station.relay import Relay
from gcs.station.state import (
    STEERED,
    Action,
    AircraftState,
    Event,
    Phase,
    Sample,
    Severity,
    Snapshot,
    Verb,
)

__all__ = ["Options", "Station"]

SNAPSHOT_EVERY_S = 0.2


class Station:
    """`plan_findings` are those of the pre-flight check; a no-go among them bars engaging."""

    def __init__(self, plan: Plan, options: Options | None = None, plan_findings: Sequence[Finding] = ()) -> None:
        options = options or Options()
        self.plan = plan
        self._hub = hub = Hub(plan.frame)
        self._plan_findings = plan_findings
        self._rehearsal = options.rehearsal
        self._pending: tuple[Plan, Sequence[Finding]] | None = None
        self._drivers, self._channels = assemble(plan, options, hub)
        self._commander = Commander(self._drivers, hub)
        self.alerts = Alerts(hub)
        self._adopt(plan)
        self._findings: list[Finding] = []
        self._checked_at_s = self._snapshot_at_s = -1.0
        self._snapshots: list[Snapshot] = []
        self.snapshot = self._take_snapshot()

    @property
    def busy(self) -> bool:
        """Some command is still waiting to be confirmed."""
        return self._commander.busy

    @property
    def states(self) -> list[AircraftState]:
        return [driver.state for driver in self._drivers.values()]

    def receive(self, packet: Packet, now_s: float) -> list[Packet]:
        """Returns what must go at once, so that a w never waits for the next tick."""
        self._hub.now_s = now_s
        self._channels[packet.link].receive(packet.peer, packet.data)
        return self._outgoing()

    def tick(self, now_s: float) -> list[Packet]:
        """Call at least ten times a second."""
        self._hub.now_s = now_s
        for driver in self._drivers.values():
            driver.tick()
        self._commander.tick()
        self._change_plan()
        for channel in self._channels.values():
            channel.tick()
        if now_s - self._snapshot_at_s >= SNAPSHOT_EVERY_S - 0.005:
            self._snapshot_at_s = now_s
            self.snapshot = self._take_snapshot()
            self._snapshots.append(self.snapshot)
            self._commander.admit_joiners(self.snapshot.edges)
        return self._outgoing()

    def take_records(self) -> list[Event | Sample | Snapshot]:
        records = [*self._hub.records, *self._snapshots]
        self._hub.records, self._snapshots = [], []
        return records

    def say(self, severity: Severity, topic: str, text: str) -> None:
        """For news from outside the station, which the operator and the log should have with the rest."""
        self._hub.say(severity, topic, text)

    def mention(self, severity: Severity, topic: str, text: str) -> None:
        self._hub.mention(severity, topic, text)

    def link_problem(self, link: str, problem: str) -> None:
        """`problem` is empty once the link is open again."""
        state = self._channels[link].state
        if problem != state.problem:
            state.problem = problem
            self.say(Severity.WARNING if problem else Severity.INFO, "link", f"{link}: {problem or 'open again'}")

    def act(self, action: Action) -> None:
        ids = list(action.aircraft or self._drivers)
        if unknown := [id_ for id_ in ids if id_ not in self._drivers]:
            self.say(Severity.WARNING, "command", f"{action.verb}: the plan has no aircraft {unknown[0]}")
            return
        match action.verb:
            case Verb.UPLOAD:
                plan = self._pending[0] if self._pending else self.plan
                for id_ in ids:
                    self._drivers[id_].stage(plan)
            case Verb.ENGAGE:
                self._commander.engage(ids, self.findings())
            case Verb.HOLD:
                self._commander.hold(ids)
            case Verb.RELEASE:
                self._commander.release(ids)
            case Verb.RETURN:
                self._commander.go_home(ids)

    def upload(self, plan: Plan, plan_findings: Sequence[Finding] = ()) -> None:
        """Change the plan, in flight or not. Nobody switches until every flying aircraft has all of it."""

        def wiring(of: Plan) -> object:
            fleet = {
                id_: (
                    a.link,
                    a.entry.guidance,
                    a.airframe.autopilot,
                    a.transport,
                    a.paparazzi.folder,
                    a.paparazzi.messages,
                )
                for id_, a in of.aircraft.items()
            }
            return of.frame, fleet, of.file.formation.rate_hz

        if wiring(plan) != wiring(self.plan):
            raise InputError("the site, aircraft, links, guidance and rate_hz cannot change while gcs runs")
        self._pending = (plan, plan_findings)
        self.act(Action(Verb.UPLOAD))

    def findings(self) -> list[Finding]:
        # A rehearsal flies a no-go plan, so that the operator can see why it is one.
        planned = [replace(each, level=Level.WARNING) if self._rehearsal else each for each in self._plan_findings]
        found = [*planned, *live_findings(self.plan, self._drivers, self._hub.now_s)]
        if self._pending is not None:
            found.append(no_go("upload", "a new plan is being uploaded"))
        return merged(found)

    def _adopt(self, plan: Plan) -> None:
        self.plan = plan
        self._relay = Relay(plan, self._drivers, self._hub)
        self._hub.on_w = self._relay.pass_on
        self.alerts.expect_errors()

    def _change_plan(self) -> None:
        if self._pending is None:
            return
        flying = [each for each in self._drivers.values() if each.state.phase in (*STEERED, Phase.ENGAGING)]
        if refusals := [driver.refusal for driver in flying if driver.refusal]:
            self._pending = None
            self.say(Severity.ALARM, "upload", f"the new plan was refused, and the old one stays: {refusals[0]}")
            self.act(Action(Verb.UPLOAD))
        elif all(driver.staged for driver in flying):
            (plan, self._plan_findings), self._pending = self._pending, None
            fleet = [(plan.aircraft[id_], driver.state) for id_, driver in self._drivers.items()]
            near_w = places(fleet, [driver.state.id for driver in flying], self._hub.now_s)
            for id_, driver in self._drivers.items():
                driver.commit(near_w.get(id_, ()))
            self._adopt(plan)
            self.say(Severity.INFO, "upload", f"now flying the plan {plan.name!r}")

    def _take_snapshot(self) -> Snapshot:
        now_s = self._hub.now_s
        if now_s - self._checked_at_s >= 1.0:
            self._checked_at_s, self._findings = now_s, self.findings()
        states = [copy(driver.state) for driver in self._drivers.values()]
        edges = [self._relay.edge_error(a, b) for a, b in self.plan.graph.edges]
        links = [copy(channel.state) for channel in self._channels.values()]
        closest = closest_pair(states, now_s)
        alerts = self.alerts.update(self.plan, states, edges, closest)
        return Snapshot(now_s, states, edges, links, self._findings, closest, alerts)

    def _outgoing(self) -> list[Packet]:
        ready, self._hub.ready = self._hub.ready, {}
        return [packet for link in ready for packet in self._channels[link].outgoing()]

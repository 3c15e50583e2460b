"""The station: bytes and the time in; bytes, samples and events out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from gcs.errors import InputError
from gcs.links.packet import Packet
from gcs.plan.findings import Finding, Level, merged, no_go
from gcs.plan.plan import Plan
from gcs.station.airspace import Airspace
from gcs.station.alerts import Alerts
from gcs.station.commander import Commander
from gcs.station.coverage import Coverage
from gcs.station.director import Director
from gcs.station.fleet import Options, assemble
from gcs.station.fleet_checks import live_findings
from gcs.station.hub import Hub
from gcs.station.motion import ShapeMotion
from gcs.station.places import Places
from gcs.station.relay import Relay
from gcs.station.state import STEERED, Action, AircraftState, Event, Phase, Sample, Severity, Snapshot, Verb, copied

__all__ = ["Options", "Station"]

SNAPSHOT_EVERY_S = 0.2


class Station:
    """`plan_findings` are those of the pre-flight check; a no-go among them bars engaging."""

    plan: Plan
    _places: Places

    def __init__(self, plan: Plan, options: Options | None = None, plan_findings: Sequence[Finding] = ()) -> None:
        self._options = options or Options()
        self._hub = hub = Hub(plan.frame)
        self._plan_findings = plan_findings
        self._pending: tuple[Plan, Sequence[Finding]] | None = None
        self._motion = ShapeMotion(hub)
        self._drivers, self._channels = assemble(plan, self._options, hub, self._motion)
        self._states = {id_: driver.state for id_, driver in self._drivers.items()}
        self._commander = Commander(
            self._drivers, hub, lambda ids: self._places.starts(self._states, ids, hub.now_s, hub.drift_m)
        )
        self._director = Director(self._states, hub)
        self._airspace = Airspace(self._drivers, hub)
        self._coverage: Coverage | None = None
        self.alerts = Alerts(hub)
        self._adopt(plan, Places(plan))
        self._findings: list[Finding] = []
        self._checked_at_s = self._snapshot_at_s = -1.0
        self._snapshots: list[Snapshot] = []
        self._rounds = 0
        self.snapshot = self._take_snapshot()

    @property
    def busy(self) -> bool:
        """Some command is still waiting to be confirmed."""
        return self._commander.busy

    @property
    def states(self) -> list[AircraftState]:
        return list(self._states.values())

    def receive(self, packet: Packet, now_s: float) -> list[Packet]:
        """Returns what must go at once, so that a w never waits for the next tick."""
        self._hub.now_s = now_s
        self._channels[packet.link].receive(packet.peer, packet.data)
        return self.outgoing() if self._hub.ready else []

    def tick(self, now_s: float) -> list[Packet]:
        """Call at least ten times a second."""
        self._hub.now_s = now_s
        for driver in self._hub.paced(self._drivers.values()):
            driver.tick()
        self._commander.tick()
        self._change_plan()
        if now_s - self._snapshot_at_s >= SNAPSHOT_EVERY_S - 0.005:
            self._snapshot_at_s = now_s
            self._relay.align()
            self._oversee()
            self.snapshot = self._take_snapshot()
            self._snapshots.append(self.snapshot)
            self._commander.admit_joiners(self.snapshot.edges)
        for channel in self._hub.paced(self._channels.values()):
            channel.tick()
        return self.outgoing()

    def outgoing(self) -> list[Packet]:
        ready, self._hub.ready, packets = self._hub.ready, {}, []
        for link in ready:
            packets += self._channels[link].outgoing()
        return packets

    def set_pause(self, pause: Callable[[], None]) -> None:
        """`pause` is called now and then during a tick, and may call `receive` and `outgoing`."""
        self._hub.pause = pause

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
                for id_ in ids:
                    self._drivers[id_].stage(self._pending[0] if self._pending else self.plan)
            case Verb.ENGAGE:
                self._commander.engage(ids, self.findings())
            case Verb.HOLD:
                self._commander.hold(ids)
            case Verb.RELEASE:
                self._commander.release(ids)
            case Verb.RETURN:
                self._commander.go_home(ids)
            case Verb.NEXT:
                self._director.step_on(self.plan)

    def upload(self, plan: Plan, plan_findings: Sequence[Finding] = ()) -> None:
        """Change the plan, in flight or not. Nobody switches until every flying aircraft has all of it."""
        if _wiring(plan) != _wiring(self.plan):
            raise InputError("the site, aircraft, links, guidance and rate_hz cannot change while gcs runs")
        self._director.adopt(plan)
        self._pending = (self._director.with_passage(self.plan, self._places, plan), plan_findings)
        self.act(Action(Verb.UPLOAD))

    def findings(self) -> list[Finding]:
        # A rehearsal flies a no-go plan, so that the operator can see why it is one.
        found = [
            replace(each, level=Level.WARNING) if self._options.rehearsal else each for each in self._plan_findings
        ]
        found += live_findings(self.plan, self._drivers, self._hub, self._options.rehearsal)
        found += self._motion.findings(self.plan)
        if self._pending is not None:
            found.append(no_go("upload", "a new plan is being uploaded"))
        return merged(found)

    def _adopt(self, plan: Plan, places: Places) -> None:
        area = plan.file.coverage
        if (
            area is None
            or self._coverage is None
            or (plan.stage.routes, area) != (self.plan.stage.routes, self.plan.file.coverage)
        ):
            self._coverage = Coverage(plan, area.swath_m) if area else None
        self.plan, self._places = plan, places
        self._relay = Relay(plan, places, self._drivers, self._hub)
        self._hub.on_w = self._relay.pass_on
        self.alerts.expect_errors()

    def _change_plan(self) -> None:
        if self._pending is None:
            return
        flying = [each for each in self._drivers.values() if each.state.phase in (*STEERED, Phase.ENGAGING)]
        if refusals := [driver.refusal for driver in flying if driver.refusal]:
            self._pending = None
            self.say(Severity.ALARM, "upload", f"the new plan was refused, and the old one stays: {refusals[0]}")
            self._director.adopt(self.plan)
            self.act(Action(Verb.UPLOAD))
        elif all(driver.staged for driver in flying):
            (plan, self._plan_findings), self._pending = self._pending, None
            # The order to switch takes a moment to get there.
            places = Places(plan, self._hub.now_s + self._motion.one_way_s)
            near_w = places.starts(self._states, [each.state.id for each in flying], self._hub.now_s, self._hub.drift_m)
            edited = plan.file != self.plan.file
            for id_, driver in self._drivers.items():
                driver.commit(near_w.get(id_, ()))
            self._adopt(plan, places)
            if edited:
                self.say(Severity.INFO, "upload", f"now flying the plan {plan.name!r}")

    def _oversee(self) -> None:
        plan, hub, states = self.plan, self._hub, self._states.values()
        self._rounds += 1
        winds = [state.wind_mps for state in states if state.wind_mps is not None and state.armed]
        wind_mps = [sum(each) / len(each) for each in zip(*winds)] or [0.0, 0.0]
        trips_s = [state.round_trip_s for state in states if state.round_trip_s] or [0]
        self._motion.one_way_s = sum(trips_s) / len(trips_s) / 2
        if plan.file.motion is not None or any(hub.drift.velocity_mps):
            if alert := self._motion.step(plan, any(state.phase in STEERED for state in states)):
                self.alerts.hold_up(alert)
            for driver in hub.paced(self._drivers.values()) if self._rounds % 2 else ():
                driver.give_drift(hub.drift)
        for alert in self._airspace.keep_apart(plan):
            self.alerts.hold_up(alert)
        for id_ in self._airspace.near_fence(plan, wind_mps):
            self._commander.break_off(id_, "about to breach the fence; sent to hold", "fence")
        relative_mps = [wind - moving for wind, moving in zip(wind_mps, hub.drift.velocity_mps)]
        self._places.ruler.set_wind(relative_mps)
        if self._pending is None and (variant := self._director.wanted(plan, relative_mps)):
            self.upload(variant, self._plan_findings)
        for state in hub.paced(states) if self._coverage is not None else ():
            if self._coverage is not None and state.phase in STEERED and (sample := state.fresh_sample(hub.now_s)):
                self._coverage.mark([a - b for a, b in zip(sample.position_m, hub.drift_m)])

    def _take_snapshot(self) -> Snapshot:
        now_s, closest = self._hub.now_s, self._airspace.closest
        if now_s - self._checked_at_s >= 1.0:
            self._checked_at_s, self._findings = now_s, self.findings()
        states = [copied(state) for state in self._hub.paced(self._states.values())]
        edges = [self._relay.edge_error(a, b) for a, b in self._hub.paced(self.plan.graph.edges)]
        links = [copied(channel.state) for channel in self._channels.values()]
        alerts = self.alerts.update(self.plan, states, edges, closest)
        share, stage = self._coverage.share if self._coverage else None, self._director.describe(self.plan)
        return Snapshot(now_s, states, edges, links, self._findings, closest, alerts, self._hub.drift_m, share, stage)


def _wiring(plan: Plan) -> object:
    fleet = {
        id_: (
            each.link,
            each.entry.guidance,
            each.airframe.autopilot,
            each.transport,
            each.paparazzi.folder,
            each.paparazzi.messages,
        )
        for id_, each in plan.aircraft.items()
    }
    motion = plan.file.motion
    return plan.frame, fleet, plan.file.formation.rate_hz, plan.target_link, motion and motion.follow

"""Drives one MAVLink aircraft, through its companion or a steering loop hosted here."""

from collections.abc import Generator, Hashable, Iterator
from typing import ClassVar

from gcs.autopilot_table import find_all
from gcs.checks.findings import Finding, no_go, warning
from gcs.companion.steering_loop import SteeringLoop
from gcs.guidance.passage import Drift
from gcs.guidance.separation import Other
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.plan.traits import Traits
from gcs.station.driver import CommandFailed, Driver, Procedure
from gcs.station.mavlink.companion_link import CompanionLink
from gcs.station.mavlink.forward import Destination
from gcs.station.mavlink.housekeeping import Housekeeping
from gcs.station.mavlink.network import MavlinkNetwork
from gcs.station.mavlink.readiness import MAX_GROUND_ROUND_TRIP_S, companion_findings, link_findings
from gcs.station.mavlink.tracker import Tracker
from gcs.station.mavlink.upload import Upload
from gcs.station.network import Network
from gcs.station.outbox import Priority
from gcs.station.state import LOST_S, Severity
from gcs.wire.dialect import Dialect
from gcs.wire.formation import Centre, FormationMessage, Traffic, WireError, from_tunnel, to_tunnel
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, STATION_COMPONENT, Frame, clock_ms, mav

_AIRBORNE_ABOVE_HOME_M = 8.0
_IDLE_S = 0.075


class MavlinkDriver(Driver):
    """An autopilot's subclass adds its modes, its own live checks, and the procedures that change its mode."""

    network_kind = MavlinkNetwork

    dialect: ClassVar[type[Dialect]]
    id_parameter: ClassVar[str]  # the one that sets its system id

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        network = MavlinkNetwork.narrow(network)
        self.channel = network.channel(aircraft)
        self.companion = CompanionLink(aircraft, self.state, self.context, self._to_companion, self._to_local_s)
        self.tracker = Tracker(self.state, self.context, self.dialect, self.companion.place)
        self.housekeeping = Housekeeping(aircraft, self.state, self.channel)
        self._hosted = SteeringLoop(aircraft.id, boot=1) if aircraft.entry.guidance == "ground" else None
        self._restarts, self._idle_until_s = 0, 0.0
        network.listeners[aircraft.id], network.fleet[aircraft.id] = self, Destination(self.state, self.channel)

    def heard(self, frame: Frame) -> None:
        """Each of the autopilot's frames but its positions, once the tracker has had it."""

    def restarted(self) -> None:
        """Forget whatever the autopilot may have forgotten."""

    def parameters_to_ask(self, idle: bool) -> list[str]:
        """Called about once a second."""
        return []

    def own_findings(self) -> Iterator[Finding]:
        """The live checks of its mode and its parameters."""
        return iter(())

    def receive(self, frame: Frame, link: str, peer: str) -> None:
        now_s, id_ = self.context.now_s, self.state.id
        if frame.component == AUTOPILOT_COMPONENT:
            self.tracker.identity.source(link, peer, now_s)
        if link != self.aircraft.link:
            self.context.mention(Severity.WARNING, "identity", f"is heard on {link}, which is not its link", id_)
        elif frame.component == AUTOPILOT_COMPONENT:
            self.channel.locate(id_, peer)
            self._from_autopilot(frame)
        elif frame.component == COMPANION_COMPONENT and self._hosted is None:
            try:
                if message := from_tunnel(frame, self.channel.system_id, STATION_COMPONENT):
                    self.companion.receive(message)
            except WireError:
                self.state.bad_messages += 1

    def tick(self) -> None:
        now_s, tracker = self.context.now_s, self.tracker
        # Once the plan is up, only timers are left to look at, and they need no hurry.
        if tracker.heartbeat is None or (now_s < self._idle_until_s and self.companion.staged):
            return
        self._idle_until_s = now_s + _IDLE_S
        if self._restarts != tracker.boot_clock.restarts:
            self._restarts = tracker.boot_clock.restarts
            self.housekeeping = Housekeeping(self.aircraft, self.state, self.channel)
            self.restarted()
        self.housekeeping.tick(now_s, tracker.clock.settled, self.parameters_to_ask)
        if tracker.steerable:
            self.companion.tick()
        if self._hosted is not None:
            self._hosted.tick(now_s)
            self._serve(self._hosted)

    def stage(self, plan: Plan) -> None:
        self.companion.upload = Upload(plan.aircraft[self.state.id])

    @property
    def staged(self) -> bool:
        return self.companion.staged

    @property
    def refusal(self) -> str | None:
        return self.companion.upload.refusal

    def commit(self, near_w: Vector) -> None:
        self.aircraft = self.companion.upload.aircraft
        self.companion.commit(near_w)

    def findings(self) -> list[Finding]:
        tracker, id_ = self.tracker, self.state.id
        if clash := tracker.identity.clash(self.context.now_s):
            text = f"two aircraft share this id: {clash}; give each its own {self.id_parameter}"
            return [no_go("identity", text, id_)]
        if tracker.heartbeat is None:
            return [no_go("link", "waiting for a heartbeat", id_)]
        if not tracker.steerable:
            names = " or ".join(each.title for each in find_all(Traits) if each.runs_our_law)
            return [no_go("autopilot", f"only a fixed-wing {names} can be steered; this one is monitored", id_)]
        rival = "another station uses our system id, and would hide our failure; change its id"
        return [
            *([warning("identity", rival, id_)] if self.channel.has_rival else ()),
            *self.own_findings(),
            *link_findings(self.aircraft, tracker.clock, self.housekeeping.streams),
            *companion_findings(id_, self.companion),
        ]

    @property
    def airborne(self) -> bool:
        sample, home_msl_m = self.state.sample, self.tracker.home_msl_m
        if sample is None or home_msl_m is None or not self.state.armed:
            return False
        above_home_m = sample.position_m[2] + self.context.frame.ground_msl_m - home_msl_m
        return self.tracker.heartbeat.system_status != mav.MAV_STATE_STANDBY and above_home_m > _AIRBORNE_ABOVE_HOME_M

    def trouble(self) -> str | None:
        state, now_s = self.state, self.context.now_s
        if state.silent_for_s(now_s) > LOST_S:
            return "the link is lost"
        if clash := self.tracker.identity.clash(now_s):
            return f"two aircraft share this id: {clash}"
        if self._hosted is not None and (state.round_trip_s or 0) > 1.5 * MAX_GROUND_ROUND_TRIP_S:
            return f"the link has become too slow to fly on, {state.round_trip_s:.1f} s there and back"
        return self.companion.trouble()

    def give_w(self, sender: int, value: TimedW) -> None:
        if (remote_s := self.tracker.clock.to_remote(value.t_s)) is not None:
            self.companion.give_w(sender, value, remote_s)

    def give_traffic(self, sender: int, other: Other) -> None:
        if (remote_s := self.tracker.clock.to_remote(other.t_s)) is not None:
            values = (*other.position_m, *other.velocity_mps, other.left_mps2, *other.side)
            news = Traffic._make((clock_ms(remote_s), sender, other.yields, *values, other.in_step))
            self._to_companion(Priority.STEERING, (Traffic, sender), news)

    def give_drift(self, drift: Drift) -> None:
        if (remote_s := self.tracker.clock.to_remote(drift.t_s)) is not None:
            self._to_companion(Priority.W, Centre, Centre(clock_ms(remote_s), *drift.offset_m, *drift.velocity_mps))

    def start(self, near_w: Vector) -> Procedure:
        def started() -> bool:
            if why := self.companion.trouble():
                raise CommandFailed(why)
            return self.companion.steering

        self.companion.engage(near_w)
        yield from self.insist("the start of steering", self.companion.order, started)
        return "engaged"

    def stop(self) -> None:
        self.companion.disengage()

    def await_end_of_steering(self) -> Generator[None, None, None]:
        if self.companion.present:
            yield from self.insist("the end of steering", self.companion.order, lambda: not self.companion.any_steering)

    def _from_autopilot(self, frame: Frame) -> None:
        now_s, tracker = self.context.now_s, self.tracker
        tracker.receive(frame)
        self.housekeeping.streams.heard(frame.message_id)
        if frame.message_id != mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            self.heard(frame)
        if self._hosted is not None:
            age_s = now_s - tracker.clock.to_local(tracker.fix_t_s, now_s)
            self._hosted.link_delay_s = min(age_s + tracker.clock.uplink_s, 2.0)
            self._hosted.from_autopilot(frame, now_s)
            self._serve(self._hosted)

    def _to_local_s(self, time_ms: int) -> float:
        return self.tracker.clock.to_local(self.tracker.boot_clock.read(time_ms), self.context.now_s)

    def _to_companion(self, priority: Priority, key: Hashable, message: FormationMessage) -> None:
        if self._hosted is None:
            self.channel.send(self.state.id, priority, key, to_tunnel(message, self.state.id, COMPANION_COMPONENT))
        else:
            self._hosted.from_station(message, self.context.now_s)
            self._serve(self._hosted)

    def _serve(self, loop: SteeringLoop) -> None:
        while loop.to_autopilot:
            command = loop.to_autopilot.pop(0)
            self.channel.send(self.state.id, Priority.STEERING, command.message_id, command)
        while loop.to_station:
            self.companion.receive(loop.to_station.pop(0))

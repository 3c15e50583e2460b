"""Drives one ArduPlane aircraft, through its companion or a steering loop hosted here."""

import math
from collections.abc import Hashable

from gcs.checks.findings import Finding
from gcs.companion.steering_loop import SteeringLoop
from gcs.guidance.passage import Drift
from gcs.guidance.separation import Other
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.context import StationContext
from gcs.station.driver import CommandFailed, Driver, Procedure
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.companion_link import CompanionLink
from gcs.station.mavlink.housekeeping import Housekeeping
from gcs.station.mavlink.modes import Modes
from gcs.station.mavlink.readiness import MAX_GROUND_ROUND_TRIP_S, readiness
from gcs.station.mavlink.tracker import Tracker
from gcs.station.mavlink.upload import Upload
from gcs.station.outbox import Priority
from gcs.station.state import LOST_S, Severity
from gcs.wire import arduplane
from gcs.wire.arduplane import Mode
from gcs.wire.formation import Centre, FormationMessage, Traffic, WireError, from_tunnel, to_tunnel
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, STATION_COMPONENT, Frame, clock_ms, mav

_AIRBORNE_ABOVE_HOME_M = 8.0
_RELEASE_TIMEOUT_S = 180.0
_IDLE_S = 0.075


class ArduPlaneDriver(Driver):
    def __init__(self, aircraft: Aircraft, channel: MavlinkChannel, context: StationContext) -> None:
        super().__init__(aircraft, context)
        self.channel = channel
        self.companion = CompanionLink(aircraft, self.state, context, self._to_companion, self._to_local_s)
        self.tracker = Tracker(self.state, context, self.companion.place)
        self.modes = Modes(self, self.tracker, channel)
        self.housekeeping = Housekeeping(aircraft, self.state, channel)
        self._hosted = SteeringLoop(aircraft.id, boot=1) if aircraft.entry.guidance == "ground" else None
        self._restarts, self._idle_until_s = 0, 0.0
        self._entered_guided = False  # by us, so that no command of anyone else's lingers in it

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
            self._restarts, self._entered_guided = tracker.boot_clock.restarts, False
            self.housekeeping = Housekeeping(self.aircraft, self.state, self.channel)
        self.housekeeping.tick(now_s, tracker.clock.settled, tracker.is_arduplane)
        return_m = self.housekeeping.parameters.values.get("RTL_ALTITUDE")
        if return_m is not None and return_m > 0 and tracker.home_msl_m is not None:
            self.state.return_up_m = tracker.home_msl_m + return_m - self.context.frame.ground_msl_m
        if tracker.is_arduplane:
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
        return list(readiness(self))

    @property
    def airborne(self) -> bool:
        sample, home_msl_m = self.state.sample, self.tracker.home_msl_m
        if sample is None or home_msl_m is None or not self.state.armed:
            return False
        above_home_m = sample.position_m[2] + self.context.frame.ground_msl_m - home_msl_m
        return self.tracker.heartbeat.system_status != mav.MAV_STATE_STANDBY and above_home_m > _AIRBORNE_ABOVE_HOME_M

    @property
    def commandable(self) -> bool:
        return self.modes.mode == Mode.GUIDED and self.state.armed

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

    def prepare(self) -> Procedure:
        if self.modes.mode == Mode.GUIDED and not self._entered_guided:
            # A heading or height that another station commanded outlives everything but a change of mode.
            yield from self.modes.switch(Mode.LOITER)
        yield from self.modes.switch(Mode.GUIDED)
        self._entered_guided = True
        yield from self.modes.fall_back()
        return "ready"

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

    def hold(self) -> Procedure:
        if self.companion.present:
            yield from self.insist("the end of steering", self.companion.order, lambda: not self.companion.any_steering)
        if not self.airborne:
            raise CommandFailed("it is not flying")
        yield from self.modes.fall_back()
        low_mps, high_mps = self.aircraft.airframe.airspeed_range_mps
        if low_mps < high_mps:
            cruise = arduplane.airspeed(self.state.id, self.aircraft.airframe.cruise_mps)
            self.channel.send(self.state.id, Priority.STEERING, cruise.message_id, cruise)
        return f"going to its own circle at {self.aircraft.assignment.fallback_m[2]:g} m"

    def release(self) -> Procedure:
        plan, deadline_s = self.aircraft.assignment, self.context.now_s + _RELEASE_TIMEOUT_S
        self.state.outcome = "release: waiting for it to reach its own height"
        while not (self.state.sample and math.isclose(self.state.sample.position_m[2], plan.fallback_m[2], abs_tol=1)):
            if not self.commandable:
                return f"left in {self.state.mode}"
            if self.context.now_s > deadline_s:
                raise CommandFailed(f"it did not reach {plan.fallback_m[2]:g} m")
            yield
        yield from self.modes.switch(Mode.LOITER)
        return f"in LOITER at {plan.fallback_m[2]:g} m"

    def go_home(self) -> Procedure:
        if not self.airborne:
            raise CommandFailed("it is not flying, and RTL could launch it")
        yield from self.modes.switch(Mode.RTL)
        return "in RTL"

    def _from_autopilot(self, frame: Frame) -> None:
        now_s, tracker = self.context.now_s, self.tracker
        tracker.receive(frame)
        self.housekeeping.receive(frame, now_s)
        if frame.message_id != mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            self.modes.receive(frame)
            self._entered_guided &= self.modes.mode == Mode.GUIDED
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

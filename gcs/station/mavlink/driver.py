"""Drives one MAVLink aircraft, through its companion or a steering loop hosted here."""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

from gcs.checks import radio
from gcs.checks.exit_ways import Failsafe
from gcs.checks.findings import Finding, no_go, warning
from gcs.guidance.separation import Other
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Driver, Procedure, Vitals
from gcs.station.fleet.state import STALE_S, Severity
from gcs.station.links.network import Network
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.arrivals import Arrival, Arrivals
from gcs.station.mavlink.as_read import Reading, VehicleConfiguration
from gcs.station.mavlink.digests import Digests
from gcs.station.mavlink.forward import Destination
from gcs.station.mavlink.housekeeping import Housekeeping
from gcs.station.mavlink.link_fit import LinkFit
from gcs.station.mavlink.narrow_housekeeping import NarrowHousekeeping
from gcs.station.mavlink.network import MavlinkNetwork
from gcs.station.mavlink.readiness import companion_findings, link_findings
from gcs.station.mavlink.steering import Steering
from gcs.station.mavlink.upload import Upload
from gcs.station.monitors.terrain import fall_from_home_m
from gcs.wire.dialect import Dialect
from gcs.wire.formation import Centre, Digest, FormationMessage, NeighbourW, Traffic, WireError, from_tunnel
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, STATION_COMPONENT, Frame, Message, mav
from gcs.wire.rally import RallyPoint
from gcs.wire.rates import LEAST_STAND_IN_HZ, LOST_S, NARROW_RECEIPT_S
from gcs.wire.sniffer import STANDING_MPS

_AIRBORNE_ABOVE_HOME_M = 8.0
_STATES = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_GPS_RAW_INT, mav.MAVLINK_MSG_ID_SYS_STATUS)
_NARROW_RETRY_S = 1.0
_IDLE_S = 0.075


class MavlinkDriver(Driver):
    """An autopilot's subclass adds its modes, its own live checks, and the procedures that change its mode."""

    network_kind = MavlinkNetwork

    dialect: ClassVar[type[Dialect]]
    id_parameter: ClassVar[str]  # the one that sets its system id
    protocol_parameter: ClassVar[str]  # and its version of MAVLink

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        network = MavlinkNetwork.cast(network)
        self.channel = network.channel(aircraft)
        self.channel.aboard[aircraft.id] = self.state
        self.plan = self._staged_plan = network.plan
        self.steering = Steering(aircraft, self.state, self.context, self.channel, self.dialect, network.options.token)
        self.companion, self.tracker = self.steering.companion, self.steering.tracker
        self.housekeeping = Housekeeping(aircraft, self.state, self.channel, self.dialect)
        self.reading = Reading(self.state, self.tracker, self.real_failsafe, network.options.signed)
        self._arrivals = {AUTOPILOT_COMPONENT: Arrivals(), COMPANION_COMPONENT: Arrivals()}
        self._digests = Digests(aircraft.id, network.options.signer)
        self._restarts = 0
        self._idle_until_s = 0.0
        network.listeners[aircraft.id] = self
        network.fleet[aircraft.id] = Destination(self.state, self.channel, lambda: self.leaving)

    @staticmethod
    @abstractmethod
    def real_failsafe(plan: Plan, id_: int, as_read: VehicleConfiguration) -> Failsafe:
        """What it will really do once nobody steers it."""

    def heard(self, frame: Frame) -> None:
        """Each of the autopilot's frames but its positions, once the tracker has had it."""

    def restarted(self) -> None:
        """Forget whatever the autopilot may have forgotten."""
        self.reading.home_deg = None

    def questions(self, idle: bool) -> list[Message]:
        """What to ask it about its set-up. Called about once a second."""
        return []

    def own_findings(self) -> Iterator[Finding]:
        """The live checks of its mode and its parameters."""
        return iter(())

    def receive(self, frame: Frame, link: str, peer: str) -> None:
        now_s = self.context.now_s
        id_ = self.state.id
        own = link == self.aircraft.link and (frame.component != AUTOPILOT_COMPONENT or self.channel.locate(id_, peer))
        arrivals = self._arrivals.get(frame.component) if own else None
        arrival = arrivals.sort(frame, now_s) if arrivals else Arrival.NEW
        if arrival is Arrival.AGAIN or (arrival is Arrival.LATE and self._is_outdated(frame)):
            return
        if own and frame.component == AUTOPILOT_COMPONENT and self._is_a_twins(frame, arrival):
            return
        if frame.component == AUTOPILOT_COMPONENT:
            self.tracker.identity.source(link, peer, now_s)
        if link != self.aircraft.link:
            self.context.mention(
                Severity.WARNING, "identity", f"is heard on {link}, and the plan gives it another link", id_
            )
        elif frame.component == AUTOPILOT_COMPONENT:
            if arrivals:
                self._from_autopilot(frame, arrival, arrivals.missed)
        elif frame.component == COMPANION_COMPONENT and self.steering.hosted is None:
            if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
                self.companion.version = frame.message.custom_mode
            try:
                if message := from_tunnel(frame, self.channel.system_id, STATION_COMPONENT):
                    self._from_companion(message)
            except WireError:
                self.state.bad_messages += 1

    def tick(self) -> None:
        now_s = self.context.now_s
        tracker = self.tracker
        # Once the plan is up, only timers are left to look at, and they need no hurry.
        if tracker.heartbeat is None or (now_s < self._idle_until_s and self.companion.staged):
            return
        self._idle_until_s = now_s + _IDLE_S
        if self._restarts != tracker.boot_clock.restarts:
            self._restarts = tracker.boot_clock.restarts
            self.housekeeping = Housekeeping(self.aircraft, self.state, self.channel, self.dialect)
            self.restarted()
        if self.channel.fit is not None:
            self._fit_link(self.channel.fit)
        self.housekeeping.tick(now_s, tracker.clock, self.questions)
        if tracker.steerable:
            self.companion.tick()
        self.steering.tick(self.commandable)

    def stage(self, plan: Plan) -> None:
        self.companion.upload = Upload(plan.aircraft[self.state.id])
        self._staged_plan = plan

    @property
    def staged(self) -> bool:
        return self.companion.staged

    @property
    def refusal(self) -> str | None:
        return self.companion.upload.refusal

    def commit(self, near_w: Vector) -> None:
        self.steering.commit(near_w)
        self.aircraft = self.steering.aircraft
        self.plan = self._staged_plan
        if self.channel.fit is not None:
            self.channel.fit.change_plan(self.plan)

    def findings(self) -> list[Finding]:
        tracker = self.tracker
        id_ = self.state.id
        if clash := self.id_clash:
            return [no_go("identity", f"{clash}; give each its own {self.id_parameter}", id_)]
        if tracker.heartbeat is None:
            return [no_go("link", "waiting for a heartbeat", id_)]
        if tracker.speaks_mavlink_1:
            text = f"speaks MAVLink 1, and gcs needs MAVLink 2; set {self.protocol_parameter} for the radio's port to 2"
            return [no_go("link", text, id_)]
        if not tracker.steerable:
            text = f"is not a fixed-wing {self.aircraft.traits.title}, as its airframe says, so it is only monitored"
            return [no_go("autopilot", text, id_)]
        rival = "another station uses our system id, so no failsafe would fire if gcs stopped; change its id"
        # A companion keeps its own watch on us. Without one, only the autopilot's failsafe takes it to its height.
        level = warning if self.aircraft.traits.has_companion else no_go
        return [
            *([level("identity", rival, id_)] if self.channel.has_rival else ()),
            *self.own_findings(),
            *link_findings(self.aircraft, tracker.clock, self.housekeeping.positions),
            *self._radio_findings(),
            *companion_findings(id_, self.companion),
        ]

    def _radio_findings(self) -> list[Finding]:
        """The check had only the plan's word for the link."""
        fit = self.channel.fit
        found = radio.link_findings(self.plan, self.aircraft.link, fit.budget) if fit and fit.measured else ()
        return [replace(each, aircraft=(self.state.id,)) for each in found if self.state.id in each.aircraft]

    @property
    def retry_s(self) -> float:
        """On a narrow link, the answers to a command that is repeated too soon would only queue."""
        return super().retry_s + _NARROW_RETRY_S * (self.steering.pace is not None)

    @property
    def position_every_s(self) -> float:
        return 1 / self.housekeeping.positions.wanted_hz[mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT]

    @property
    def flown_by_another(self) -> bool:
        """Another station is steering or holding it. An exit that one has left behind is only waited for."""
        return self.companion.obeys_another and not self.companion.leaving

    @property
    def airborne(self) -> bool:
        sample = self.state.sample
        home_msl_m = self.tracker.datum.home_msl_m
        if sample is None or home_msl_m is None or not self.state.armed:
            return False
        above_home_m = sample.position_m[2] + self.tracker.ground_msl_m - home_msl_m
        # Launched from a hill, it may fly no higher than its home. One that has come down there stands still.
        over_valley_m = max(above_home_m + fall_from_home_m(self.plan.ground, self.state), -above_home_m)
        up_m = over_valley_m if math.hypot(*sample.velocity_mps) > STANDING_MPS else above_home_m
        return self.tracker.heartbeat.system_status != mav.MAV_STATE_STANDBY and up_m > _AIRBORNE_ABOVE_HOME_M

    @property
    def vitals(self) -> Vitals:
        level = self.state.mode in self.aircraft.traits.level_modes
        return Vitals(level, self.tracker.throttle_percent, self.tracker.unhealthy, self.reading.home_m)

    @property
    def height_error_m(self) -> float:
        return self.reading.height_error_m or super().height_error_m

    def failsafe_for(self, plan: Plan) -> Failsafe | None:
        return self.reading.failsafe_for(plan)

    def sum_up(self, parameters: Mapping[str, float] | None, rally: Sequence[RallyPoint] | None) -> None:
        """Call only while it is idle: a link that slows in flight must not set off the check again."""
        if failsafe := self.reading.sum_up(self.plan, parameters, rally):
            self.steering.may_stand_in = failsafe.stand_in

    @property
    def id_clash(self) -> str | None:
        clash = self.tracker.identity.clash(self.context.now_s)
        return clash and f"two aircraft share this id: {clash}"

    @property
    def leaving(self) -> bool:
        return self.steering.leaving

    @property
    def separating(self) -> bool:
        return self.steering.separating

    @property
    def needs_station(self) -> bool:
        steering = self.steering
        return steering.exit_under_way and (steering.separating if steering.from_here else not self.companion.has_left)

    def trouble(self) -> str | None:
        state = self.state
        now_s = self.context.now_s
        if state.silent_for_s(now_s) > LOST_S:
            return "the link is lost"
        if clash := self.id_clash:
            return clash
        if self.steering.hosted is not None and self.steering.link_too_slow:
            return f"the link has become too slow to fly on, {state.round_trip_s:.1f} s there and back"
        return self.companion.trouble()

    def give_w(self, sender: int, value: TimedW) -> None:
        if (time_ms := self.steering.told_ms(value.t_s)) is not None:
            self.steering.tell(
                Priority.W, sender, NeighbourW(self.companion.tag, time_ms, sender, value.w, value.w_rate)
            )

    def give_traffic(self, sender: int, other: Other) -> None:
        if (time_ms := self.steering.told_ms(other.t_s)) is not None:
            values = (*other.position_m, *other.velocity_mps, other.left_mps2, *other.side)
            news = Traffic._make((time_ms, sender, other.yields, *values, other.in_step))
            self.steering.tell(Priority.STEERING, (Traffic, sender), news)

    def give_displacement(self, drift: Displacement) -> None:
        if (time_ms := self.steering.told_ms(drift.t_s)) is not None:
            self.steering.tell(Priority.W, Centre, Centre(time_ms, *drift.offset_m, *drift.velocity_mps))

    def start(self, near_w: Vector) -> Procedure:
        def started() -> bool:
            if why := self.companion.trouble():
                raise CommandFailed(why)
            return self.companion.steering

        self.steering.engage(near_w)
        yield from self.retry("the start of steering", self.companion.order, started)
        return "engaged"

    def stop(self) -> None:
        self.steering.stop()

    def leave(self, at_once: bool = False) -> None:
        self.steering.leave(at_once)

    def is_on_circle(self, height_slack: float = 0.5) -> bool:
        assignment = self.aircraft.assignment
        sample = self.state.fresh_sample(self.context.now_s)
        return (
            sample is not None
            and assignment.is_at_height(sample.position_m[2], height_slack)
            and assignment.is_on_circle(sample.position_m, 3.0)
        )

    def require_may_return(self) -> None:
        if not self.airborne:
            self.stop()
            raise CommandFailed("it is not flying, and RTL could launch it")
        if self.flown_by_another:
            raise CommandFailed(f"it obeys {self.companion.rival}")

    def fly_exit(self, far_enough: Callable[[], bool] = bool) -> Generator[str | None, None, None]:
        """Wait for the exit that `leave` began. The order is repeated until the companion is seen to act on it."""
        steering = self.steering
        companion = self.companion
        told = False
        while steering.exit_under_way and self.commandable:
            if far_enough():
                return  # and it is steered on meanwhile
            if not companion.has_left:
                companion.hurry()
            if steering.leaving and (companion.leaving or steering.from_here) and not told:
                told = True
                up_m = self.aircraft.assignment.fallback_up_m
                yield f"going to its holding circle at {up_m:g} m"
            yield None
        steering.arrive()
        if not self.commandable:
            raise CommandFailed(f"it is now in {self.state.mode}")

    def _is_outdated(self, frame: Frame) -> bool:
        """A late frame that could pass for a change of mode, or a restart. A position a little late is logged."""
        if frame.component == AUTOPILOT_COMPONENT and frame.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            return self.tracker.fix_t_s - self.tracker.boot_clock.read(frame.message.time_boot_ms) > STALE_S
        return frame.component == COMPANION_COMPONENT or frame.message_id in _STATES

    def _is_a_twins(self, frame: Frame, arrival: Arrival) -> bool:
        """One that boots behind the same radio must not pass for a takeover or a restart of the one that flies."""
        tracker = self.tracker
        now_s = self.context.now_s
        tracker.identity.sender(arrival is Arrival.STRANGER, now_s)
        if not (self.state.armed and tracker.identity.crowded(now_s)):
            return arrival is Arrival.STRANGER
        # Their sequence numbers cross now and then, so only what the frame says can tell them apart.
        if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            return not frame.message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
        if frame.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            return tracker.fix_t_s - tracker.boot_clock.read(frame.message.time_boot_ms) > STALE_S
        return arrival is Arrival.STRANGER

    def _fit_link(self, fit: LinkFit) -> None:
        """An aircraft that the station is steering keeps its streams until that is over."""
        budget = fit.budget
        steering = self.steering
        self.companion.chunks_per_s = budget.chunks_per_s
        if budget.pace is not None and self.state.id in budget.digesting and not steering.from_here:
            steering.digest_at_s = self.context.now_s if steering.pace is None else steering.digest_at_s
            steering.pace = budget.pace
            self.companion.receipts_wait_s = NARROW_RECEIPT_S
            self.reading.narrow = True
            steering.room_to_stand_in = self.reading.room_to_stand_in = budget.spare_position_hz >= LEAST_STAND_IN_HZ
        if steering.pace is not None:
            if not isinstance(self.housekeeping, NarrowHousekeeping):
                self.housekeeping = NarrowHousekeeping(self.aircraft, self.state, self.channel, self.dialect, fit)
            self.housekeeping.want(
                steering.pace.calm_s, steering.digests_are_coming, steering.is_steered, self.context.now_s
            )

    def _from_companion(self, message: FormationMessage) -> None:
        self.companion.receive(message)
        if isinstance(message, Digest) and self.tracker.heartbeat is not None:
            own, frames = self._digests.open(message, self.context.now_s)
            for each in own:
                self.companion.receive(each)
            for frame in frames:
                if frame.message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                    self.steering.digest_at_s = self.context.now_s
                self._from_autopilot(frame, None, 0)
                for tap in self.channel.taps:
                    tap(frame)

    def _from_autopilot(self, frame: Frame, arrival: Arrival | None, missed: int) -> None:
        """A frame that was made from a digest has no `arrival`."""
        tracker = self.tracker
        fix = self.tracker.fix
        fit = self.channel.fit
        now_s = self.context.now_s
        tracker.receive(frame, arrival, missed)
        self.housekeeping.heard(frame.message_id, arrival is None, now_s)
        if frame.message_id != mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            self.reading.heard(frame)
            self.heard(frame)
            tracker.ours = self.commandable
            if frame.message_id == mav.MAVLINK_MSG_ID_TIMESYNC:
                tracker.clock.share_uplink(self.channel.quickest_trip_s(self.state.id, tracker.clock.quickest_trip_s))
            elif fit is not None and arrival and self.housekeeping.streams.wanted_hz.get(frame.message_id) == 0:
                fit.unwanted()
        elif fit is not None and tracker.fix is not fix and self.state.sample is not None:
            fit.position(now_s - self.state.sample.t_s, self.position_every_s)
        self.steering.from_autopilot(frame, tracker.fix is not fix, tracker.ours)

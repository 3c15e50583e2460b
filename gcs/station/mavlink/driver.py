"""Drives one MAVLink aircraft: gives its guidance loop orders, takes its state reports, and knows who is steering.

The loop runs on the aircraft's companion. The station also hosts one, which steers for ground guidance, and as the
backup for a companion that has fallen silent. A silent companion may only have stalled, so backup guidance first keeps
the aircraft's slot, and stands down the moment that the companion is heard. If the companion is given up, it flies the
exit.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import ClassVar

from gcs.checks.findings import Finding, no_go, warning
from gcs.companion.commands import ANSWERS, Schedule
from gcs.companion.guidance_loop import POSITION_TIMEOUT_S, GuidanceLoop
from gcs.guidance.separation import Other
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.guidance.transition import Displacement
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Driver, JoinOrder, Procedure, Steps, Vitals
from gcs.station.fleet.state import AIRBORNE_ABOVE_HOME_M, STALE_S, Severity
from gcs.station.fleet.status import STEERED
from gcs.station.formation.edge_gauge import path_error_m
from gcs.station.links.network import Network
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.arrivals import Arrival, Arrivals
from gcs.station.mavlink.configuration import VehicleConfiguration
from gcs.station.mavlink.forward import Destination
from gcs.station.mavlink.housekeeping import POSITION, Housekeeping
from gcs.station.mavlink.link_checks import link_findings
from gcs.station.mavlink.missions import MissionClient
from gcs.station.mavlink.network import MavlinkNetwork
from gcs.station.mavlink.parameters import ParameterClient
from gcs.station.mavlink.tracker import Tracker
from gcs.station.mavlink.upload import Upload
from gcs.station.monitors.readiness import ground_level
from gcs.station.monitors.terrain import fall_from_home_m
from gcs.trajectory import segments
from gcs.trajectory.failsafes import Failsafe
from gcs.wire import commands
from gcs.wire.dialect import Dialect
from gcs.wire.formation import (
    ENGAGING_COMMANDS,
    VERSION,
    Centre,
    GuidanceCommand,
    NeighbourW,
    News,
    Order,
    Receipt,
    Refusal,
    StateReport,
    Status,
    Stop,
    Traffic,
    WireError,
    mismatch,
    tag_of,
)
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, STATION_COMPONENT, Frame, Message, clock_ms, mav
from gcs.wire.rates import (
    LEAST_BACKUP_HZ,
    LOST_S,
    MAX_GROUND_ROUND_TRIP_S,
    NARROW_COMMANDS_HZ,
    ORDER_HZ,
    Pace,
)
from gcs.wire.rebuilt_streams import RebuiltStreams
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.sniffer import STANDING_MPS
from gcs.wire.telemetry import Reading, readings_in
from gcs.wire.tunnel import from_tunnel, to_tunnel

_STATES = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_GPS_RAW_INT, mav.MAVLINK_MSG_ID_SYS_STATUS)
_IDLE_S = 0.075
_HURRY_S = 0.15
_REREAD_S = 30.0  # while the aircraft is idle, to pick up what the operator has corrected
_SLOWEST_TRIP_S = 1.5 * MAX_GROUND_ROUND_TRIP_S  # that the station goes on steering over
_UNANSWERED = 3  # positions with no report between them, before backup guidance takes over
_UNANSWERED_PER_LOSS = 14
_LAST_CALL_S = 1.0  # before a stream would lapse: on a lossy link, counting positions takes too long
_ARRIVED_SLACK = 2.5  # the station is less particular than whoever is steering

# On a narrow link.
_NARROW_REREAD_S = 150.0
_NARROW_RETRY_S = 1.0  # more, since the answers to a command that is repeated too soon would only queue
_NARROW_STEP_S = 0.3  # for which a steering command stands longer than usual
_TURN_S = 0.25  # the usual wait for a turn on the radio
_REPEAT_EVERY_S = 0.2  # of backup guidance's first commands,
_REPEAT_FOR_S = 0.7  # since the autopilot's last bank is about to lapse, and one may be lost
_REPORT_JITTER_S = 0.6  # one may wait a whole round for its turn

_WHY_STOPPED: dict[int, str] = {
    Stop.NOT_ENGAGED: "its companion has restarted",
    Stop.ORDERED: "its companion was told to stop",
    Stop.LEFT_MODE: "it left the mode that it is steered in",
    Stop.NO_POSITION: "it has lost GPS, or its position cannot be trusted",
    Stop.NO_STATION: "its companion stopped hearing the station",
    Stop.NO_PLAN: "its companion does not have the plan",
    Stop.LAW_FAILED: "the shape's formula has no finite value here",
    Stop.REBOOTED: "the autopilot has restarted",
    Stop.CRASHED: "its companion had an internal error",
    Stop.FROZE: "its autopilot froze for a moment",
    Stop.UNANSWERED: "its autopilot stopped answering",
}


class MavlinkDriver(Driver):
    """Drives one MAVLink aircraft. An autopilot's subclass adds its modes, its live checks and its procedures."""

    network_kind = MavlinkNetwork

    dialect: ClassVar[type[Dialect]]
    parameter_client: ClassVar[type[ParameterClient]]
    stored_lists: ClassVar[Sequence[int]]  # the MAV_MISSION_TYPEs that bear on its failsafe
    id_parameter: ClassVar[str]  # the one that sets its system id
    protocol_parameter: ClassVar[str]  # and its version of MAVLink

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        network = MavlinkNetwork.cast(network)
        self.plan = self._staged_plan = network.plan
        self.channel = network.channel(aircraft)
        self.channel.aboard[aircraft.id] = self.state
        network.listeners[aircraft.id] = self
        network.fleet[aircraft.id] = Destination(self.state, self.channel, lambda: self.leaving)
        self._options = network.options
        self._own_tokens = (0, network.options.token)  # what a companion that is free, or ours, reports
        self._route = aircraft.assignment.route
        self._schedule = Schedule()
        self._idle_until_s = 0.0

        # The autopilot.
        self.tracker = Tracker(self.state, self.context, self.dialect, self._place)
        self.configuration: VehicleConfiguration | None = None  # None until all of it has been read
        self._arrivals = {AUTOPILOT_COMPONENT: Arrivals(), COMPANION_COMPONENT: Arrivals()}
        self._rebuilt = RebuiltStreams(aircraft.id, network.options.signer)
        self._real_failsafe = lru_cache(maxsize=3)(self.real_failsafe)  # it is asked for every second
        self._failsafe: Failsafe | None = None  # as last worked out while the aircraft was idle
        self._read_at_s = 0.0
        self._restarts = 0
        self.restarted()

        # What the guidance loop is told.
        self.pace = Pace.fast(aircraft.assignment.rate_hz)
        self._upload = self._flown = Upload(aircraft)
        self._command = GuidanceCommand.STOP
        self._engagement = 0
        self._near_w: Vector = ()
        self._ordered_at_s = -math.inf

        # What it has reported.
        self.status: Status | None = None
        self.segment = SegmentKind.NONE
        self._version: int | None = None
        self._loop_restarted = False
        self._heard_at_s = self._steered_at_s = self._telemetry_at_s = self._right_plan_at_s = -math.inf
        self._unanswered = 0  # positions since the companion last reported a step
        self._last_w: Vector = ()
        self._w_accel: Vector = ()

        # The loop that is hosted here, and the exit.
        self._loop = GuidanceLoop(self.tracker.vehicle, boot=1)
        self._ground_guided = aircraft.entry.guidance == "ground"
        self._backup = False
        self._repeat_until_s = -math.inf
        self._newest_commands: list[Message] = []
        self._relayed_t_s = -math.inf
        self._bound_for_circle = False
        self._left_at_s = self._on_shape_until_s = -math.inf

    # What an autopilot's subclass adds.

    @staticmethod
    @abstractmethod
    def real_failsafe(plan: Plan, id_: int, configuration: VehicleConfiguration, /) -> Failsafe:
        """Return what the autopilot will really do once nobody steers it."""

    @abstractmethod
    def heard(self, frame: Frame) -> None:
        """Take one of the autopilot's frames that holds no readings, once the tracker has had it."""

    @abstractmethod
    def own_findings(self) -> Iterator[Finding]:
        """Yield the live checks of the autopilot's mode and state."""

    def restarted(self) -> None:
        """Forget whatever the autopilot may have forgotten."""
        self.housekeeping = Housekeeping(self.aircraft, self.state, self.channel, self.dialect)
        self.missions = MissionClient(self.state.id, self.stored_lists, self.parameter_client.judges_fence)
        self.parameters = self.parameter_client(self.state.id, self.missions)
        self.tracker.home_deg = None

    def questions(self, idle: bool) -> list[Message]:
        """Return what to ask the autopilot about its set-up. While it is idle, all is read again now and then."""
        now_s = self.context.now_s
        if not self.tracker.steerable:
            return []
        reread_s = (_NARROW_REREAD_S if self.pace.narrow else _REREAD_S) if idle else math.inf
        asks = self.parameters.requests(now_s, reread_s)
        if again := now_s - self._read_at_s > reread_s:
            self._read_at_s = now_s
            self.missions.read_again()
        if again or self.tracker.home_deg is None:
            asks.append(commands.request(self.state.id, mav.MAVLINK_MSG_ID_HOME_POSITION))
        if idle:  # a link that slows in flight must not set off the check again
            self._read_configuration()
        return asks + self.missions.requests(now_s)

    def failsafe_parameters(self) -> Mapping[str, float]:
        """Return the parameters that bear on the autopilot's failsafe."""
        return self.parameters.values

    # The state of the aircraft, and of its guidance loop.

    @property
    def airborne(self) -> bool:
        sample = self.state.sample
        vehicle = self.tracker.vehicle
        if sample is None or vehicle.datum.home_msl_m is None or not self.state.armed:
            return False
        above_home_m = self.tracker.msl_m(sample.position_m[2]) - vehicle.datum.home_msl_m
        # Launched from a hill, it may fly no higher than its home. One that has come down there stands still.
        over_valley_m = max(above_home_m + fall_from_home_m(self.plan.ground, self.state), -above_home_m)
        up_m = over_valley_m if math.hypot(*sample.velocity_mps) > STANDING_MPS else above_home_m
        return vehicle.heartbeat.system_status != mav.MAV_STATE_STANDBY and up_m > AIRBORNE_ABOVE_HOME_M

    @property
    def vitals(self) -> Vitals:
        level = self.state.mode in self.aircraft.traits.level_modes
        home_m = self.configuration.home_m if self.configuration else (0.0, 0.0, 0.0)
        return Vitals(level, self.tracker.throttle_percent, self.tracker.unhealthy, home_m)

    @property
    def height_error_m(self) -> float:
        return self._failsafe.height_error_m if self._failsafe else super().height_error_m

    @property
    def retry_s(self) -> float:
        return super().retry_s + _NARROW_RETRY_S * self.pace.narrow

    @property
    def position_every_s(self) -> float:
        return 1 / self.housekeeping.positions.wanted_hz[POSITION]

    @property
    def id_clash(self) -> str | None:
        clash = self.tracker.identity.clash(self.context.now_s)
        return clash and f"two aircraft share this id: {clash}"

    @property
    def loop_answers(self) -> bool:
        return self.status is not None and self.context.now_s - self._heard_at_s <= LOST_S

    @property
    def obeys_another(self) -> bool:
        """Whether another station has authority over the companion."""
        return self.status is not None and self.status.station not in self._own_tokens and self.loop_answers

    @property
    def flown_by_another(self) -> bool:
        """Whether another station is steering or holding it. An exit that one has left behind is only waited for."""
        return self.obeys_another and not self.reports_leaving

    @property
    def staged(self) -> bool:
        return self.status is not None and self.status.staged == self._upload.checksum

    @property
    def refusal(self) -> str | None:
        return self._upload.refusal

    @property
    def loaded(self) -> bool:
        """Whether the loop has switched to the plan that is being flown."""
        return self.status is not None and self.status.active == self._flown.checksum

    @property
    def in_formation(self) -> bool:
        """Whether the loop says that it is in the formation, by our latest engagement."""
        status = self.status
        return (
            status is not None
            and (status.engagement, status.stop) == (self._engagement, Stop.NONE)
            and not self.obeys_another
        )

    @property
    def has_left(self) -> bool:
        """Whether the loop has answered our latest engagement, and says that it is out of the formation."""
        return self.status is not None and self.status.engagement == self._engagement and self.status.stop != Stop.NONE

    @property
    def reports_leaving(self) -> bool:
        """Whether the loop says that it is steering the aircraft, but neither in the formation nor to join it."""
        joining = self.segment in (SegmentKind.WAIT, SegmentKind.APPROACH) and not (self.status and self.status.stop)
        return bool(self.segment) and not (self.segment.in_formation or joining)

    @property
    def stepped_at_s(self) -> float:
        return self._steered_at_s

    @property
    def steered_from_here(self) -> bool:
        return self._ground_guided or self._backup

    @property
    def leaving(self) -> bool:
        return self._bound_for_circle and (self._backup or self.context.now_s - self._steered_at_s < STALE_S)

    @property
    def separating(self) -> bool:
        return self.context.now_s < self._on_shape_until_s

    @property
    def exit_under_way(self) -> bool:
        """Whether someone is steering its exit. Until that is over, an altitude from anyone else would spoil it."""
        if not self._bound_for_circle:
            return False
        if self.state.fresh_sample(self.context.now_s) is None and not self._only_companion_is_lost():
            return self.separating and not self._ground_guided  # a companion goes on alone, and may still hear us
        by_loop = self.loop_answers and (self.reports_leaving or not self.has_left)
        return by_loop or self._backup or self._backup_wanted()

    @property
    def needs_station(self) -> bool:
        return self.exit_under_way and (self.separating if self.steered_from_here else not self.has_left)

    def is_on_circle(self, altitude_slack: float = 0.5) -> bool:
        assignment = self.aircraft.assignment
        sample = self.state.fresh_sample(self.context.now_s)
        return (
            sample is not None
            and assignment.is_at_altitude(sample.position_m[2], altitude_slack)
            and assignment.is_on_circle(sample.position_m, 3.0)
        )

    def failsafe_for(self, plan: Plan) -> Failsafe | None:
        return self.configuration and self.failsafe_with(plan, self.configuration)

    def failsafe_with(self, plan: Plan, configuration: VehicleConfiguration) -> Failsafe:
        return self._real_failsafe(plan, self.state.id, configuration)

    # The live checks.

    def findings(self) -> list[Finding]:
        tracker = self.tracker
        id_ = self.state.id
        if clash := self.id_clash:
            return [no_go("identity.shared_id", f"{clash}; give each its own {self.id_parameter}", id_)]
        if tracker.vehicle.heartbeat is None:
            return [no_go("link.no_heartbeat", "waiting for a heartbeat", id_)]
        if tracker.speaks_mavlink_1:
            text = f"speaks MAVLink 1, and gcs needs MAVLink 2; set {self.protocol_parameter} for the radio's port to 2"
            return [no_go("link.mavlink_1", text, id_)]
        if not tracker.steerable:
            text = f"is not a fixed-wing {self.aircraft.traits.title}, as its airframe says, so it is only monitored"
            return [no_go("autopilot.wrong_kind", text, id_)]
        found = []
        if self.channel.has_rival:
            # A companion keeps its own watch on us. Without one, only the autopilot's failsafe takes it to its circle.
            level = warning if self.aircraft.traits.has_companion else no_go
            text = "another station uses our system id, so no failsafe would fire if gcs stopped; change its id"
            found.append(level("identity.station_id_in_use", text, id_))
        found += [*self.own_findings(), *self.plan_findings(self.plan)]
        if self.parameters.complete and self.configuration is None:
            found.append(no_go("parameters.waiting_for_home", "waiting for its home, rally points and fence", id_))
        found += link_findings(self.plan, self.aircraft, tracker.clock, self.housekeeping, self.channel.fit)
        return [*found, *self._loop_findings()]

    def plan_findings(self, plan: Plan) -> Iterator[Finding]:
        if (home_msl_m := self.tracker.vehicle.datum.home_msl_m) is not None:
            yield from ground_level(plan.aircraft[self.state.id], home_msl_m)
        yield from self.parameters.findings(plan, self.channel.system_id)

    def trouble(self) -> str | None:
        now_s = self.context.now_s
        if self.state.silent_for_s(now_s) > LOST_S:
            return "the link is lost"
        if clash := self.id_clash:
            return clash
        if self._ground_guided and (trip_s := self.state.round_trip_s or 0.0) > _SLOWEST_TRIP_S:
            return f"the link has become too slow to fly on, with a round trip of {trip_s:.1f} s"
        return self._loop_trouble()

    def _loop_trouble(self) -> str | None:
        if self.status is None or not self.loop_answers:
            return "its companion does not answer"
        if self.obeys_another:
            return f"its companion obeys {self._rival()}"
        if self._loop_restarted:
            return _WHY_STOPPED[Stop.NOT_ENGAGED]
        if self.has_left and self._command is not GuidanceCommand.WAIT:
            return _WHY_STOPPED.get(self.status.stop, "its companion has stopped")
        if not self.loaded and self.context.now_s - self._right_plan_at_s > LOST_S:
            return "its companion is flying another plan"
        return None

    def _loop_findings(self) -> Iterator[Finding]:
        id_ = self.state.id
        if self._version is not None and (problem := mismatch(VERSION, self._version)):
            yield no_go("version.companion", problem, id_)
        elif self.obeys_another:
            wait = (
                "wait for the exit that it is flying"
                if self.reports_leaving
                else "only one gcs may fly it; quit the other"
            )
            yield no_go("identity.other_station", f"its companion obeys {self._rival()}; {wait}", id_)
        elif not self.loop_answers:
            yield no_go(
                "upload.no_companion", 'no companion answers; start `gcs onboard`, or set guidance = "ground"', id_
            )
        elif self.refusal:
            yield no_go("upload.refused", f"its companion refused the plan: {self.refusal}", id_)
        elif not self.loaded:
            yield no_go("upload.in_progress", "the plan is still being uploaded", id_)

    def _rival(self) -> str:
        return f"another station, with system id {self.status.station >> 24 if self.status else 0}"

    def _read_configuration(self) -> None:
        tracker = self.tracker
        datum = tracker.vehicle.datum
        rally = self.missions.rally_points
        fence = self.missions.fence
        home_deg = tracker.home_deg
        if self.parameters.missing or rally is None or fence is None or home_deg is None or datum.home_msl_m is None:
            self.configuration = None
            return
        frame = self.plan.frame
        home_up_m = datum.home_msl_m - frame.ground_msl_m - (datum.error_m(frame.ground_msl_m) - datum.baro_error_m)
        home_m = (*frame.to_enu(*home_deg, 0)[:2], round(home_up_m, 1))
        doubt_m = None if datum.on_site(frame.ground_msl_m) else datum.doubt_m(frame.ground_msl_m)
        # On a narrow link, the probes of an idle aircraft wait behind these very questions.
        trip_s = tracker.clock.quickest_trip_s + _TURN_S if self.pace.narrow else self.state.round_trip_s or 0.0
        quick = trip_s <= MAX_GROUND_ROUND_TRIP_S and self._has_room_for_backup()
        parameters = tuple(self.failsafe_parameters().items())
        self.configuration = VehicleConfiguration(
            parameters, tuple(rally), home_m, doubt_m, quick, self._options.signed, tracker.has_airspeed, tuple(fence)
        )._replace(scale_error=self.state.return_scale_error)
        self._failsafe = self._real_failsafe(self.plan, self.state.id, self.configuration)
        self.state.return_up_m = self._failsafe.return_m[0][2]

    # The station's commands.

    def tick(self) -> None:
        now_s = self.context.now_s
        tracker = self.tracker
        # Once the plan is up, only timers are left to look at, and they need no hurry.
        if tracker.vehicle.heartbeat is None or (now_s < self._idle_until_s and self.staged):
            return
        self._idle_until_s = now_s + _IDLE_S
        tracker.vehicle.ours = self.commandable
        if self._restarts != tracker.vehicle.clock.restarts:
            self._restarts = tracker.vehicle.clock.restarts
            self.restarted()
        self._fit_link()
        self.housekeeping.tick(now_s, tracker.clock, self.questions)
        if tracker.steerable:
            self._go_on_uploading()
            if now_s - self._ordered_at_s >= 1 / ORDER_HZ - 0.005:
                self._order(routine=True)
        if self.steered_from_here:
            if now_s < self._repeat_until_s and self._schedule.due("repeat", _REPEAT_EVERY_S, now_s):
                self._loop.to_autopilot += self._newest_commands
            self._loop.tick(now_s)
            self._serve_loop(None)
        elif self.pace.narrow and not self._telemetry_is_coming() and self._backup_needed():
            self._steer()  # by the last position, since the next may come only after the autopilot's bank has lapsed

    def stage(self, plan: Plan) -> None:
        self._upload = Upload(plan.aircraft[self.state.id])
        self._staged_plan = plan

    def commit(self, near_w: Vector) -> None:
        if self._upload.checksum != self._flown.checksum:
            self.state.w = None
            self._right_plan_at_s = self.context.now_s
        self._flown = self._upload
        self._near_w = near_w
        self.aircraft = self._flown.aircraft
        self._route = self.aircraft.assignment.route
        self.plan = self._staged_plan
        if self.channel.fit is not None:
            self.channel.fit.change_plan(self.plan)
        if self.steered_from_here:
            self._load_loop(near_w)
        self._order()

    def give_w(self, sender: int, value: TimedW) -> None:
        tag = tag_of(self._flown.checksum)
        self._tell(sender, NeighbourW(tag, clock_ms(value.t_s), sender, value.w, value.w_rate, value.trim_mps))

    def give_traffic(self, sender: int, other: Other) -> None:
        self._tell((Traffic, sender), Traffic(clock_ms(other.t_s), sender, *other[1:]))

    def give_displacement(self, displacement: Displacement) -> None:
        self._tell(Centre, Centre(clock_ms(displacement.t_s), *displacement.offset_m, *displacement.velocity_mps))

    def await_start(self) -> Steps:
        """Have the loop wait on a circle, from the moment that the autopilot enters our mode."""
        self._engagement = (self._engagement + 1) % 65536
        self._command = GuidanceCommand.WAIT
        self._order()
        if self.join is not None and self.join.near_w:
            # Until the loop has the order, its autopilot would turn off the circle that was checked.
            yield from self.retry("the order to wait", self._order, lambda: self.has_left)

    def start(self, near_w: Vector) -> Procedure:
        def started() -> bool:
            if why := self._loop_trouble():
                raise CommandFailed(why)
            return self.in_formation

        while self.join is not None and self.separating:
            yield None  # a planned join begins where its exit leaves the shape
        self._end_exit()
        self._end_backup()
        self._near_w = self._last_w = near_w
        self._engagement = (self._engagement + 1) % 65536
        self._command = self.join.command if self.join else GuidanceCommand.STEER
        self._loop_restarted = False
        self._unanswered = 0
        yield from self.retry("the start of steering", self._order, started)
        return "engaged"

    def order_join(self, order: JoinOrder | None, routine: bool = False) -> None:
        self.join = order
        if order is not None and self._command in ENGAGING_COMMANDS:
            self._command = order.command
            self._last_w = order.near_w if order.approach else self._last_w
            if not routine:
                self._order()

    def stop(self) -> None:
        self._end_exit()
        self._end_backup()
        self._disengage(GuidanceCommand.STOP)

    def leave(self, at_once: bool = False) -> None:
        """Begin the exit. Only an aircraft that is on its shape separates there first."""
        if at_once:
            self._on_shape_until_s = -math.inf
        elif self.state.phase in STEERED or self.state.w is not None:
            self._left_at_s = self.context.now_s
            exit_ = segments.exit_(self.aircraft.assignment)
            self._on_shape_until_s = self._left_at_s + segments.longest_on_shape_s(exit_)
        self._bound_for_circle = True
        if self._ground_guided and not self._link_will_do():
            self._disengage(GuidanceCommand.STOP)
        else:
            # A later command must not soften a turn away from a fence.
            direct = at_once or self._command is GuidanceCommand.HOLD
            self._disengage(GuidanceCommand.HOLD if direct else GuidanceCommand.EXIT)

    def require_may_return(self) -> None:
        if not self.airborne:
            self.stop()
            raise CommandFailed("it is not flying, and RTL could launch it")
        if self.flown_by_another:
            raise CommandFailed(f"it obeys {self._rival()}")

    def fly_exit(self, far_enough: Callable[[], bool] = bool) -> Generator[str | None, None, None]:
        """Wait for the exit that `leave` began. The order is repeated until the loop is seen to act on it."""
        told = False
        while self.exit_under_way and self.commandable:
            if far_enough():
                return  # and it is steered on meanwhile
            if not self.has_left and self.context.now_s - self._ordered_at_s >= _HURRY_S:
                self._order()
            if self.leaving and (self.reports_leaving or self.steered_from_here) and not told:
                told = True
                yield f"going to its holding circle at {self.aircraft.assignment.fallback_up_m:g} m"
            yield None
        self._end_exit()
        if not self.commandable:
            raise CommandFailed(f"it is now in {self.state.mode}")

    def _end_exit(self) -> None:
        """Mark the exit finished. The autopilot now has control."""
        self._bound_for_circle = False
        self._on_shape_until_s = -math.inf

    # Up to the guidance loop.

    def _disengage(self, command: GuidanceCommand) -> None:
        self._command = command
        self.state.w = None
        self._order()

    def _order(self, routine: bool = False) -> None:
        now_s = self._ordered_at_s = self.context.now_s
        join = self.join if self._command in ENGAGING_COMMANDS else None
        starting = self._command in ENGAGING_COMMANDS and not (self.in_formation and self.loaded)
        offered = join if join and join.approach and self.flown_segment is SegmentKind.WAIT else None
        near_w = offered.near_w if offered else self._near_w if starting else ()
        if self._command in (GuidanceCommand.WAIT, GuidanceCommand.LINE_UP):
            near_w = self.join.near_w if self.join and (starting or self._command is GuidanceCommand.WAIT) else ()
        at_s = join.at_s if join else None
        if self._command is GuidanceCommand.WAIT and self.join:
            at_s = now_s + self.join.in_place_s
        order = Order(
            self.status.boot if self.status else 0,
            self._flown.checksum,
            self._engagement,
            self._command,
            near_w,
            self.state.corrected_m,
            clock_ms(self.tracker.clock.to_remote(0.0) or 0.0),
            self.pace,
            None if at_s is None else clock_ms(at_s),
            offered.approach if offered else None,
            self.state.baro_scale_error,
        )
        if self._ground_guided:
            self._loop.obey(order, now_s)
            self._take_status(self._loop.status())
            self._serve_loop(None)
        else:
            self._loop.follow_link(order)
            self._loop.follow_join(order)
            self.channel.post(self.state.id, Order, order, self.pace, routine)

    def _tell(self, key: Hashable, news: News) -> None:
        if self.tracker.clock.round_trip_s is None or self.obeys_another:
            return  # its time would mean nothing, or it is not ours to tell
        if self.steered_from_here or not isinstance(news, NeighbourW):
            self._loop.hear(news)
        if not (self._ground_guided or self._only_companion_is_lost()):  # the room is then needed for steering
            self.channel.post(self.state.id, key, news, self.pace)

    def _go_on_uploading(self) -> None:
        state = self.state
        upload = self._upload
        if self.staged:
            state.upload = "confirmed"
        elif self._ground_guided:
            self._loop.stage(upload.aircraft.assignment, upload.checksum)
            self._take_status(self._loop.status())
        elif upload.refusal:
            state.upload = "refused"
        elif self.obeys_another:
            state.upload = "waiting"
        elif self.loop_answers and self.channel.fit is not None:
            state.upload = f"{upload.percent} %"
            wait_s = (state.round_trip_s or 0.5) + self.pace.receipt_s
            if chunk := upload.next_chunk(self.context.now_s, wait_s, self.channel.fit.budget.chunks_per_s):
                self.channel.send(
                    state.id, Priority.HOUSEKEEPING, "chunk", to_tunnel(chunk, state.id, COMPANION_COMPONENT)
                )

    def _fit_link(self) -> None:
        """Follow the link's budget. An aircraft that the station is steering keeps its streams until that is over."""
        if self.channel.fit is None or (budget := self.channel.fit.budget).pace is None:
            return
        now_s = self.context.now_s
        if self.state.id in budget.narrow_ids and not self.steered_from_here:
            if not self.pace.narrow:
                self._telemetry_at_s = now_s
            self.pace = budget.pace
        if self.pace.narrow:
            self.housekeeping.fit_narrow_link(
                budget, self.pace.calm_s, self._telemetry_is_coming(), self._is_steered(), now_s
            )

    # Down from the aircraft.

    def receive(self, frame: Frame, link: str, peer: str) -> None:
        now_s = self.context.now_s
        id_ = self.state.id
        from_autopilot = frame.component == AUTOPILOT_COMPONENT
        own = link == self.aircraft.link and (not from_autopilot or self.channel.locate(id_, peer))
        arrivals = self._arrivals.get(frame.component) if own else None
        arrival = arrivals.sort(frame, now_s) if arrivals else Arrival.NEW
        if arrival is Arrival.AGAIN or (arrival is Arrival.LATE and self._is_outdated(frame)):
            return
        if from_autopilot:
            if own and self._is_from_namesake(frame, arrival):
                return
            self.tracker.identity.source(link, peer, now_s)
        if link != self.aircraft.link:
            text = f"is heard on {link}, and the plan gives it another link"
            self.context.mention(Severity.WARNING, "identity.wrong_link", text, id_)
        elif arrivals and from_autopilot:
            self.tracker.count(arrival, arrivals.missed)
            self._from_autopilot(frame)
        elif arrivals and not self._ground_guided:
            self._from_companion(frame)

    def _is_outdated(self, frame: Frame) -> bool:
        """Return whether a late frame could pass for a change of mode or a restart. A position a little late cannot."""
        if frame.component == AUTOPILOT_COMPONENT and frame.message_id == POSITION:
            vehicle = self.tracker.vehicle
            return bool(vehicle.t_s - vehicle.clock.read(frame.message.time_boot_ms) > STALE_S)
        return frame.component == COMPANION_COMPONENT or frame.message_id in _STATES

    def _is_from_namesake(self, frame: Frame, arrival: Arrival) -> bool:
        """Return whether the frame is from a second aircraft with this id, and not from the one that is flying."""
        identity = self.tracker.identity
        identity.sender(arrival is Arrival.STRANGER, self.context.now_s)
        if self.state.armed and identity.crowded(self.context.now_s):
            # Their sequence numbers cross now and then, so only what the frame says can tell them apart.
            if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
                return not frame.message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
            if frame.message_id == POSITION:
                return self._is_outdated(frame)
        return arrival is Arrival.STRANGER

    def _from_autopilot(self, frame: Frame) -> None:
        now_s = self.context.now_s
        tracker = self.tracker
        self.housekeeping.heard(frame)
        if readings := readings_in(frame):
            self._take_readings(readings, streamed=True)
            return
        if frame.message_id != mav.MAVLINK_MSG_ID_TIMESYNC or self.channel.sent_probe(self.state.id, frame.message.ts1):
            tracker.receive(frame)
        self.parameters.receive(frame, now_s)
        for answer in self.missions.receive(frame, now_s):
            self.channel.send(self.state.id, Priority.HOUSEKEEPING, answer, answer)
        self.heard(frame)
        if frame.message_id == mav.MAVLINK_MSG_ID_TIMESYNC:
            tracker.clock.share_uplink(self.channel.quickest_trip_s(self.state.id, tracker.clock.quickest_trip_s))
        elif frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            tracker.vehicle.ours = self.commandable
            if self.steered_from_here:
                self._loop.tick(now_s)
                self._serve_loop(None)
        elif frame.message_id in ANSWERS and self.steered_from_here:
            self._loop.hear_answer(frame)

    def _from_companion(self, frame: Frame) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._version = frame.message.custom_mode
        try:
            message = from_tunnel(frame, self.channel.system_id, STATION_COMPONENT)
        except WireError:
            self.state.bad_messages += 1
            return
        if message is not None:
            self._heard_at_s = self.context.now_s
        if isinstance(message, StateReport):
            self._take_report(message)
        elif isinstance(message, Receipt):
            self._upload.receipt(message)
        elif isinstance(message, Refusal) and message.checksum == self._upload.checksum:
            self._upload.refusal = repr(message.reason.decode(errors="replace"))
            self.context.mention(Severity.ALARM, "upload.refused", f"plan refused: {self.refusal}", self.state.id)

    def _take_report(self, report: StateReport) -> None:
        now_s = self.context.now_s
        self.segment = report.segment
        if report.status is not None:
            self._take_status(report.status)
        if report.progress is not None:
            self._unanswered = 0
            self._steered_at_s = now_s
            self._take_step(report)
        elif not (report.segment or self._backup):
            self.state.avoiding = 0
        if report.readings and self.tracker.vehicle.heartbeat is not None:
            self.state.heard_at_s = now_s
            self._telemetry_at_s = now_s  # even if the autopilot's own stream has brought that position first
            self._take_readings(report.readings, streamed=False)
            self._rebuilt.note_home(report)
            for frame in self._rebuilt.frames(report, now_s) if self.channel.taps else ():
                for tap in self.channel.taps:
                    tap(frame)

    def _take_status(self, status: Status) -> None:
        state = self.state
        was_staged = self.staged
        self._heard_at_s = self.context.now_s
        if self.status is None or status.boot != self.status.boot or status.station not in self._own_tokens:
            # Carry on from the loop's count. Whatever it was doing, it now needs the operator's word.
            self._loop_restarted = True
            self._command = GuidanceCommand.EXIT
            self._engagement = status.engagement
        if status.speed_refused and status.stop == Stop.NONE:
            text = "its autopilot refuses the airspeeds that it is sent, so it will keep its place badly"
            self.context.mention(Severity.WARNING, "command.airspeed_refused", text, state.id)
        self.status = status
        if self.loaded:
            self._right_plan_at_s = self.context.now_s
        state.neighbours_heard = status.neighbours
        state.turn_gain = status.turn_gain or None
        if self.staged and not was_staged and self._command not in ENGAGING_COMMANDS:
            self.context.say(
                Severity.INFO, "upload.confirmed", f"it has the plan; checksum {status.staged:08x}", state.id
            )

    def _take_step(self, report: StateReport) -> None:
        """Take what guidance did at one position, whoever ran it, and relay its w if it is in the formation."""
        state = self.state
        progress = report.progress
        state.avoiding = report.avoiding
        self.flown_segment = report.segment
        if report.segment is SegmentKind.HOLD:
            self._on_shape_until_s = -math.inf
        if progress is None or progress.tag != tag_of(self._flown.checksum):
            return
        if report.segment is SegmentKind.EXIT:
            self._last_w = progress.w
        if self._command not in ENGAGING_COMMANDS or not report.segment.in_formation:
            return
        if len(progress.w) != len(self.aircraft.assignment.offset):
            state.bad_messages += 1
            return
        value = TimedW(self.tracker.to_local_s(report.time_ms), progress.w, progress.w_rate)
        dt_s = math.inf if state.w is None else value.t_s - state.w.t_s
        if dt_s <= 0:
            return
        if state.w is not None and 0.05 < dt_s < 1.0:
            self._w_accel = [(rate - earlier) / dt_s for rate, earlier in zip(value.w_rate, state.w.w_rate)]
        else:
            self._w_accel = [0.0] * len(value.w)
        state.w = value
        self._last_w = value.w
        if report.setpoints is not None:
            state.wanted_bank_rad, state.wanted_climb_mps, state.wanted_airspeed_mps = report.setpoints
        self.context.on_w(state.id)

    def _take_readings(self, readings: Sequence[Reading], streamed: bool) -> None:
        now_s = self.context.now_s
        for reading in readings:
            if not self.tracker.take(reading) or (sample := self.state.sample) is None:
                continue
            self._unanswered += 1
            self.housekeeping.heard_position(now_s - sample.t_s, streamed, now_s)
            if self.channel.fit is not None:
                self.channel.fit.position(now_s - sample.t_s, self.position_every_s)
            self._steer()

    def _place(self, t_s: float, position_m: Vector) -> tuple[Vector, Vector] | None:
        """Return w at the very time of a reported position, and the position less f(w)."""
        known = self.state.w
        if known is None or abs(age_s := t_s - known.t_s) > STALE_S:
            return None
        bend_s2 = age_s * min(age_s, 0.6) / 2
        w = [value + rate * age_s + accel * bend_s2 for value, rate, accel in zip(known.w, known.w_rate, self._w_accel)]
        try:
            return w, path_error_m(self._route, w, position_m, self.context.displacement.at(t_s))
        except ShapeError:
            return None

    # The loop that is hosted here.

    def _steer(self) -> None:
        """Run the hosted loop on the newest position, if it is the one that should be steering."""
        now_s = self.context.now_s
        loop = self._loop
        if not self._backup_needed():
            self._end_backup()
        else:
            if not self._backup:
                self._begin_backup()
            if self._bound_for_circle:
                if loop.stop is Stop.NONE:
                    text = "backup guidance is steering it to its holding circle"
                    self.context.say(Severity.INFO, "command.backup_guidance", text, self.state.id)
                if loop.stop is Stop.NONE or not self.separating:
                    loop.leave(Stop.ORDERED, at_once=not self.separating, since_s=now_s - self._left_at_s)
        if self.steered_from_here:
            clock = self.tracker.clock
            age_s = now_s - clock.to_local(self.tracker.vehicle.t_s, now_s)
            loop.link_delay_s = min(age_s + clock.uplink_s + _NARROW_STEP_S / 2 * self.pace.narrow, 2.0)
            self._serve_loop(loop.step(now_s))

    def _serve_loop(self, report: StateReport | None) -> None:
        """Send the hosted loop's commands, and take its report as a companion's would be taken."""
        loop = self._loop
        now_s = self.context.now_s
        narrow = self.pace.narrow
        for command in loop.to_autopilot:
            most_hz = NARROW_COMMANDS_HZ.get(command.message_id) if narrow else None
            if not most_hz or self._schedule.due(command.message_id, 1 / most_hz, now_s):
                # On a narrow link, they take turns with the uplink batches.
                self.channel.send(
                    self.state.id, Priority.VITAL if narrow else Priority.STEERING, command.message_id, command
                )
        if report is not None:
            self._newest_commands = loop.to_autopilot.copy()
        loop.to_autopilot.clear()
        t_s = self.tracker.vehicle.t_s
        if report is not None and abs(t_s - self._relayed_t_s) >= 1 / self.aircraft.assignment.rate_hz - 0.03:
            self._relayed_t_s = t_s
            self._take_step(report)
        if self._ground_guided:
            if report is not None:
                self._steered_at_s = now_s
            if self.status is None or (loop.segment, loop.stop) != (self.segment, self.status.stop):
                self.segment = loop.segment
                self._take_status(loop.status())
        if not loop.flying:
            self.state.avoiding = 0
            if self._backup:
                self._end_backup()
                if loop.stop not in (Stop.NO_POSITION, Stop.LEFT_MODE, Stop.REBOOTED):
                    self._end_exit()  # it has arrived, or there is nothing more that it can do

    def _load_loop(self, near_w: Vector) -> None:
        self._loop.stage(self._flown.aircraft.assignment, self._flown.checksum)
        self._loop.load(self._flown.checksum, near_w)

    def _begin_backup(self) -> None:
        self._backup = True
        self._newest_commands = []
        self._repeat_until_s = self.context.now_s + _REPEAT_FOR_S * self.pace.narrow
        if self.context.now_s - self._steered_at_s > LOST_S:
            self._on_shape_until_s = -math.inf  # left alone for so long, it has turned off its shape
        self._loop.position_timeout_s = self._backup_timeout_s()
        self._load_loop(())
        self._loop.start(self._order_for_backup())

    def _order_for_backup(self) -> Order:
        """Return the order that starts the hosted loop where the aircraft's own has stopped."""
        order = Order(0, self._flown.checksum, 0, GuidanceCommand.STEER, self._last_w)
        join = self.join
        if join is None:
            return order
        if join.command is GuidanceCommand.JOIN and self.flown_segment is SegmentKind.WAIT:
            join = JoinOrder(GuidanceCommand.LINE_UP, self.context.now_s)
        approach = join.approach if self.flown_segment is SegmentKind.APPROACH else None
        near_w = join.near_w if join.command is GuidanceCommand.LINE_UP else self._last_w
        return order._replace(near_w=near_w, command=join.command, at_ms=clock_ms(join.at_s), approach=approach)

    def _end_backup(self) -> None:
        if self._backup:
            self._backup = False
            self._loop.stand_down()
            self._loop.position_timeout_s = POSITION_TIMEOUT_S

    def _backup_timeout_s(self) -> float:
        """Return the age of the oldest position to steer by. Over a narrow link they take a moment to come back."""
        return LOST_S if self.pace.narrow else STALE_S

    def _backup_needed(self) -> bool:
        """Return whether the hosted loop must steer in place of one that has stopped."""
        if self._ground_guided:
            silent = self._backup or not self._loop.flying
        elif self.pace.narrow:
            # One that is alive, and has stopped steering, still sends its telemetry.
            silent = self._unanswered >= _UNANSWERED or not self._telemetry_is_coming()
        else:
            patience = _UNANSWERED + _UNANSWERED_PER_LOSS * self.state.loss
            silent = self._unanswered >= patience or self._stream_left_s() < _LAST_CALL_S
        return silent and self._backup_wanted() and self.commandable

    def _backup_wanted(self) -> bool:
        """Return whether backup guidance could steer the aircraft, and would have a reason to."""
        sample = self.state.sample
        if sample is None or not self._is_steered() or self.obeys_another or not self._link_will_do():
            return False
        if (self._failsafe is not None and not self._failsafe.backup_guidance) or not self._has_room_for_backup():
            return False
        if self._backup:
            return True
        if self.context.now_s - sample.t_s > self._backup_timeout_s():
            return False
        if self.aircraft.traits.stream_timeout_s < math.inf and (self._ground_guided or self._stream_left_s() < 0):
            return False  # the autopilot may have given the stream up, and must not be sent more of it
        if self._bound_for_circle:
            return not self.aircraft.assignment.is_on_circle(sample.position_m, _ARRIVED_SLACK)
        return not self._ground_guided

    def _is_steered(self) -> bool:
        return self._bound_for_circle or self.state.phase in STEERED

    def _link_will_do(self) -> bool:
        return (self.state.round_trip_s or 0.0) <= _SLOWEST_TRIP_S and not self.id_clash

    def _has_room_for_backup(self) -> bool:
        """Return whether the link, as it is measured, can carry backup guidance."""
        fit = self.channel.fit
        return not self.pace.narrow or fit is None or fit.budget.spare_position_hz >= LEAST_BACKUP_HZ

    def _stream_left_s(self) -> float:
        """Return the seconds left to resume setpoints before the autopilot's timeout."""
        gap_s = self.context.now_s - self._steered_at_s + (self.state.round_trip_s or 0.0) + self.pace.calm_s
        timeout_s = self.aircraft.traits.stream_timeout_s
        return timeout_s if timeout_s == math.inf else timeout_s - gap_s

    def _telemetry_is_coming(self) -> bool:
        """Return whether state reports are bringing positions, however late.

        If a backlog counted as silence, the streams that are brought back would add to it. While the aircraft is
        steered only one report may be lost, since its autopilot keeps the last bank for a mere 3 s.
        """
        patience_s = 2 * self.pace.calm_s + _REPORT_JITTER_S if self._is_steered() else LOST_S
        return self.context.now_s - self._telemetry_at_s < patience_s

    def _only_companion_is_lost(self) -> bool:
        """Return whether its positions came through a companion that is now silent, while its autopilot is heard."""
        return self.pace.narrow and not self.loop_answers and self.state.silent_for_s(self.context.now_s) <= STALE_S

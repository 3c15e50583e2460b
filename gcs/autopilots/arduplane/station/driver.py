"""Takes an ArduPlane aircraft into GUIDED and out of it."""

from collections.abc import Iterator

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.messages import SELF_FLYING_MODES, ArduPlaneDialect, Mode
from gcs.autopilots.arduplane.station.failsafe import real_failsafe
from gcs.autopilots.arduplane.station.modes import Modes, Steps
from gcs.autopilots.arduplane.station.parameters import Parameters
from gcs.checks.findings import Finding, no_go
from gcs.checks.return_needs import failsafe_timeout_s
from gcs.companion.commands import Schedule
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Procedure
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.links.network import Network
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.monitors.readiness import ground_level
from gcs.wire import commands
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rally import RallyReader

_RELEASE_TIMEOUT_S = 180.0
_HEIGHT_EVERY_S = 1.0


class ArduPlaneDriver(MavlinkDriver):
    dialect = ArduPlaneDialect
    id_parameter = "SYSID_THISMAV"
    protocol_parameter = "SERIALn_PROTOCOL"
    real_failsafe = staticmethod(real_failsafe)

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        self.modes = Modes(self, self.tracker, self.channel)
        self.parameters = Parameters()
        self.rally = RallyReader(aircraft.id)
        self._vtol_state: int | None = None  # a QuadPlane's heartbeat may say only that it is a fixed wing
        self._sending_circle: Steps | None = None
        self._schedule = Schedule()
        self._circle_refused: str | None = None
        self._entered_guided = False  # by us, so that no command of anyone else's lingers in it

    def heard(self, frame: Frame) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.receive(frame.message, self.context.now_s)
        elif frame.message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self._vtol_state = frame.message.vtol_state
            self.parameters.hovers = self._vtol_state != mav.MAV_VTOL_STATE_UNDEFINED
        self.modes.receive(frame)
        self.rally.receive(frame)
        self.parameters.has_rally_points = bool(self.rally.points)
        self._entered_guided &= self.modes.mode == Mode.GUIDED

    def restarted(self) -> None:
        super().restarted()
        self.parameters, self.rally, self._entered_guided = Parameters(), RallyReader(self.state.id), False
        self._vtol_state = None

    def questions(self, idle: bool) -> list[Message]:
        """All is read again now and then while the aircraft is idle, to pick up what the operator has corrected."""
        now_s = self.context.now_s
        id_ = self.state.id
        if not self.tracker.steerable:
            return []
        if again := self.reading.begins_again(now_s, idle):
            self.rally.read_again()
        asks = [
            commands.read_parameter(id_, name) for name in self.parameters.to_ask(now_s, idle, self.reading.reread_s)
        ]
        asks += self.reading.asks(again)
        if self._vtol_state is None or (idle and self.parameters.hovers):
            asks.append(commands.request(id_, mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE))
        if idle:
            self.sum_up(None if self.parameters.missing else self.parameters.values, self.rally.points)
        return asks + self.rally.asks()

    @property
    def on_a_mission(self) -> bool:
        return self.modes.mode in (Mode.AUTO, Mode.TAKEOFF)

    def own_findings(self) -> Iterator[Finding]:
        state = self.state
        id_ = self.state.id
        if not self.airborne:
            yield no_go("mode", "is not flying; the station never arms or launches", id_)
        elif state.failsafe:
            yield no_go("mode", "is in failsafe, which would not fire a second time; wait for it to clear", id_)
        elif self.modes.mode not in SELF_FLYING_MODES:
            yield no_go("mode", f"is in {state.mode}; its safety pilot hands over by selecting LOITER or RTL", id_)
        elif self.parameters.hovers and self._vtol_state != mav.MAV_VTOL_STATE_FW:
            yield no_go("mode", "is hovering, or its lift motors are helping; wait until it flies on its wings", id_)
        yield from self.plan_findings(self.plan)
        if not self.parameters.missing and self.reading.whole is None:
            yield no_go("parameters", "waiting for its home and its rally points", id_)
        if self._vtol_state is None:
            yield no_go("parameters", "waiting to hear whether it is a QuadPlane", id_)
        if self.tracker.fence_is_off and self.airborne:
            text = "its fence is off; set FENCE_ENABLE to 1, since FENCE_AUTOENABLE does nothing after a hand launch"
            yield no_go("fence", text, id_)
        if any(not point.above_home for point in self.rally.points or ()):
            yield no_go("return", "has a rally point whose height is not above its home; run gcs setup --write", id_)

    def plan_findings(self, plan: Plan) -> Iterator[Finding]:
        aircraft = plan.aircraft[self.state.id]
        if self.tracker.datum.home_msl_m is not None:
            yield from ground_level(aircraft, self.tracker.datum.home_msl_m)
        timeout_s = failsafe_timeout_s(plan, aircraft)
        yield from self.parameters.findings(aircraft.id, aircraft.airframe, self.channel.system_id, timeout_s)
        slowest_mps = aircraft.airframe.cruise_mps - _slowing_mps(plan, aircraft.id)
        if self.parameters.values.get("AIRSPEED_MIN", 0) > slowest_mps < aircraft.airframe.cruise_mps:
            text = f"its exit slows it to {slowest_mps:g} m/s, which it would refuse; lower AIRSPEED_MIN to that"
            yield no_go("parameters", text, aircraft.id)

    @property
    def commandable(self) -> bool:
        return self.modes.mode == Mode.GUIDED and self.state.armed and not self.flown_by_another

    @property
    def awaits_start(self) -> bool:
        return self.state.phase is AircraftStatus.ENGAGING

    def tick(self) -> None:
        super().tick()
        if self.state.baro_failed and self.state.phase is AircraftStatus.HOLDING:
            self._hold_by_gps()
        if self._sending_circle is None and self._circle_has_moved():
            self._sending_circle = self.modes.fall_back(with_height=False)
        if self._sending_circle is not None:
            self._send_circle(self._sending_circle)

    def _hold_by_gps(self) -> None:
        """It keeps the last height that it was sent, by a barometer that goes on drifting."""
        if self.commandable and not self.leaving and self._schedule.due("height", _HEIGHT_EVERY_S, self.context.now_s):
            height = messages.height(self.state.id, self.tracker.ground_msl_m + self.aircraft.assignment.fallback_up_m)
            self.channel.send(self.state.id, Priority.STEERING, height.message_id, height)

    def trouble(self) -> str | None:
        return super().trouble() or self._circle_refused

    def prepare(self) -> Procedure:
        self._sending_circle = self._circle_refused = None
        if self.modes.mode == Mode.GUIDED and not self._entered_guided:
            # A heading or height that another station commanded outlives everything but a change of mode.
            yield from self.modes.switch(Mode.LOITER)
        self.companion.await_start()
        yield from self.modes.switch(Mode.GUIDED)
        self._entered_guided = True
        yield from self.modes.fall_back(with_height=False)
        if not (yield from self.modes.cruise()) and _slowing_mps(self.plan, self.state.id):
            raise CommandFailed("its autopilot refuses a change of airspeed, and its exit needs one")
        return "ready"

    def hold(self) -> Procedure:
        if not self.airborne:
            self.stop()
            raise CommandFailed("it is not flying")
        yield from self.fly_exit()
        self._sending_circle = None
        yield from self.modes.fall_back(with_height=True)
        speed = "" if (yield from self.modes.cruise()) else ", but it refused its cruising speed"
        where = "on" if self.is_on_circle() else "going to"
        return f"{where} its holding circle at {self.aircraft.assignment.fallback_up_m:g} m{speed}"

    def release(self) -> Procedure:
        yield from self._reach_circle()
        yield from self.modes.switch(Mode.LOITER)
        return f"in LOITER at {self.aircraft.assignment.fallback_up_m:g} m"

    def go_home(self) -> Procedure:
        self.require_may_return()
        if self.commandable:
            try:
                yield from self.fly_exit()
            except CommandFailed:
                if self.modes.mode != Mode.RTL:
                    raise
        yield from self.modes.switch(Mode.RTL)
        return "in RTL"

    def _reach_circle(self) -> Steps:
        """LOITER circles wherever the aircraft then is, at the height that it then has."""
        deadline_s = self.context.now_s + _RELEASE_TIMEOUT_S
        while not self.is_on_circle():
            if not self.commandable:
                raise CommandFailed(f"it is now in {self.state.mode}")
            if self.context.now_s > deadline_s:
                raise CommandFailed(f"it did not reach its holding circle in {_RELEASE_TIMEOUT_S:.0f} s")
            yield

    def _circle_has_moved(self) -> bool:
        """By an edit in flight. The autopilot needs the new one before its steering can fail."""
        ours = self.commandable and (self.state.phase in STEERED or self.leaving) and self._circle_refused is None
        return ours and self.modes.circle != self.aircraft.assignment.fallback

    def _send_circle(self, steps: Steps) -> None:
        try:
            next(steps)
        except StopIteration:
            self._sending_circle = None
            self.context.say(Severity.INFO, "upload", "it has confirmed its new holding circle", self.state.id)
        except CommandFailed as failure:
            self._sending_circle = None
            self._circle_refused = f"it does not have its new holding circle: {failure}"


def _slowing_mps(plan: Plan, id_: int) -> float:
    return max(each.slowing_mps for each in plan.exits[id_].schedules)

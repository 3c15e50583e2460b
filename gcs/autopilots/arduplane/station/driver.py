"""Takes an ArduPlane aircraft into GUIDED and out of it."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.messages import SELF_FLYING_MODES, ArduPlaneDialect, Mode
from gcs.autopilots.arduplane.stall import stall_findings
from gcs.autopilots.arduplane.station.failsafe import real_failsafe
from gcs.autopilots.arduplane.station.fence import real_fence
from gcs.autopilots.arduplane.station.modes import Modes
from gcs.autopilots.arduplane.station.parameters import STORED_LISTS, ArduPlaneParameters
from gcs.checks.autopilot_fence import AutopilotFence, enforces_plan
from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Procedure, Steps, Vitals
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.links.network import Network
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.mavlink.speed_control import SpeedControl
from gcs.trajectory.release import release_places_m
from gcs.wire.mavlink import Frame, Message, mav

_RELEASE_TIMEOUT_S = 180.0
_HEIGHT_EVERY_S = 1.0
_STICKS_LOST_S = 4.5  # in two of its reports; its exit then still ends within FS_LONG_TIMEOUT
_SPEED_REMEDY = "fit a sensor and set ARSPD_USE to 1, or set TECS_SYNAIRSPEED to 1"


class ArduPlaneDriver(MavlinkDriver):
    dialect = ArduPlaneDialect
    parameter_client = ArduPlaneParameters
    stored_lists = STORED_LISTS
    id_parameter = "SYSID_THISMAV (MAV_SYSID from 4.7)"
    protocol_parameter = "SERIALn_PROTOCOL"
    real_failsafe = staticmethod(real_failsafe)

    parameters: ArduPlaneParameters

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        self.modes = Modes(self, self.tracker, self.channel)
        self._sending_circle: Steps | None = None
        self._circle_refused: str | None = None
        self._speed_control = SpeedControl(self.state, _SPEED_REMEDY)
        self._sticks_at_s = math.inf  # when it last had its pilot's sticks, if it has since it was engaged
        self._real_fence = lru_cache(maxsize=3)(real_fence)
        self._enforces_plan = lru_cache(maxsize=3)(enforces_plan)

    def heard(self, frame: Frame) -> None:
        self.modes.receive(frame)
        self._entered_guided &= self.modes.mode == Mode.GUIDED

    def restarted(self) -> None:
        super().restarted()
        self._entered_guided: bool = False  # by us, so that no command of anyone else's lingers in it

    def questions(self, idle: bool) -> list[Message]:
        asks = super().questions(idle)
        return asks + self.parameters.sticks.requests(self.context.now_s) if idle and self.tracker.steerable else asks

    def fence_for(self, plan: Plan) -> AutopilotFence | None:
        return self.configuration and self._real_fence(plan, self.state.id, self.configuration)

    @property
    def on_a_mission(self) -> bool:
        return self.modes.mode in (Mode.AUTO, Mode.TAKEOFF)

    def own_findings(self) -> Iterator[Finding]:
        state = self.state
        id_ = self.state.id
        if not self.airborne:
            yield no_go("mode.not_flying", "is not flying; the station never arms or launches", id_)
        elif state.failsafe:
            yield no_go(
                "mode.failsafe", "is in failsafe, which would not fire a second time; wait for it to clear", id_
            )
        elif self.modes.mode not in SELF_FLYING_MODES:
            text = f"is in {state.mode}; its safety pilot hands over by selecting LOITER or RTL"
            yield no_go("mode.with_pilot", text, id_)
        elif self.parameters.hovers and self.parameters.vtol_state != mav.MAV_VTOL_STATE_FW:
            text = "is hovering, or its lift motors are helping; wait until it flies on its wings"
            yield no_go("mode.hovering", text, id_)
        if self.parameters.vtol_state is None:
            yield no_go("parameters.waiting_for_kind", "waiting to hear whether it is a QuadPlane", id_)
        if self.tracker.fence_is_off and self.airborne:
            text = "its fence is off; set FENCE_ENABLE to 1, since FENCE_AUTOENABLE does nothing after a hand launch"
            yield no_go("fence.disabled", text, id_)
        yield from self.parameters.sticks.findings(self.aircraft, self._options.signed)

    def plan_findings(self, plan: Plan) -> Iterator[Finding]:
        yield from super().plan_findings(plan)
        aircraft = plan.aircraft[self.state.id]
        # A rehearsal's aircraft have a wide fence, since they may begin outside the plan's.
        fence = self.fence_for(plan) if plan.fence and not self._options.rehearsal else None
        if fence and not self._enforces_plan(plan, fence.zones):
            text = "its autopilot would let it through the plan's fence, which only gcs keeps to; run gcs setup --write"
            yield warning("fence.not_in_autopilot", text, aircraft.id)
        slowest_mps = aircraft.airframe.cruise_mps - plan.exits[aircraft.id].slowing_mps
        if self.parameters.values.get("AIRSPEED_MIN", 0) > slowest_mps < aircraft.airframe.cruise_mps:
            text = f"its exit slows it to {slowest_mps:g} m/s, which it would refuse; lower AIRSPEED_MIN to that"
            yield no_go("parameters.exit_too_slow", text, aircraft.id)
        elif guard_mps := self.parameters.stall_guard_mps:
            yield from stall_findings(plan, aircraft.id, guard_mps)
        yield from self._speed_control.findings(plan)

    @property
    def vitals(self) -> Vitals:
        """Add an alarm if it has lost its speed control since it was engaged."""
        vitals = super().vitals
        return vitals._replace(alarm=alarm) if (alarm := self._speed_control.alarm(self.plan)) else vitals

    @property
    def commandable(self) -> bool:
        return self.modes.mode == Mode.GUIDED and self.state.armed and not self.flown_by_another

    @property
    def awaits_start(self) -> bool:
        return self.state.phase is AircraftStatus.ENGAGING

    def tick(self) -> None:
        super().tick()
        if self.tracker.has_sticks:
            self._sticks_at_s = self.context.now_s
        self.state.ignores_speed = not self.tracker.has_airspeed and self.parameters.has("TECS_SYNAIRSPEED", 0)
        if self.state.baro_failed and self.state.phase is AircraftStatus.HOLDING:
            self._hold_by_gps()
        if self._sending_circle is None and self._circle_has_moved():
            self._sending_circle = self.modes.fall_back(with_altitude=False)
        if self._sending_circle is not None:
            self._send_circle(self._sending_circle)

    def _hold_by_gps(self) -> None:
        """Repeat the holding altitude, corrected by GPS, since the autopilot's barometer goes on drifting."""
        if self.commandable and not self.leaving and self._schedule.due("height", _HEIGHT_EVERY_S, self.context.now_s):
            height = messages.height(self.state.id, self.tracker.msl_m(self.aircraft.assignment.fallback_up_m))
            self.channel.send(self.state.id, Priority.STEERING, height.message_id, height)

    def trouble(self) -> str | None:
        return super().trouble() or self._circle_refused or self._transmitter_trouble()

    def _transmitter_trouble(self) -> str | None:
        """Have it leave by its exit, before the long failsafe turns it out of the formation past the others."""
        lost = self.context.now_s - self._sticks_at_s > _STICKS_LOST_S
        return "it has lost its pilot's transmitter" if lost else None

    def prepare(self) -> Procedure:
        self._sending_circle = self._circle_refused = None
        self._sticks_at_s = math.inf
        self._speed_control.engaging()
        if self.modes.mode == Mode.GUIDED and not self._entered_guided:
            # A heading or altitude that another station commanded outlives everything but a change of mode.
            yield from self.modes.switch(Mode.LOITER)
        yield from self.await_start()
        yield from self.modes.switch(Mode.GUIDED)
        self._entered_guided = True
        yield from self.modes.fall_back(with_altitude=False)
        if not (yield from self.modes.cruise()) and self.plan.exits[self.state.id].slowing_mps:
            raise CommandFailed("its autopilot refuses a change of airspeed, and its exit needs one")
        return "ready"

    def hold(self) -> Procedure:
        if not self.airborne:
            self.stop()
            raise CommandFailed("it is not flying")
        yield from self.fly_exit()
        self._sending_circle = None
        yield from self.modes.fall_back(with_altitude=True)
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
        """Wait until it is on the right part of its circle, since LOITER circles wherever the aircraft is."""
        deadline_s = self.context.now_s + _RELEASE_TIMEOUT_S
        while not (self.is_on_circle() and self._may_be_released_here()):
            if not self.commandable:
                raise CommandFailed(f"it is now in {self.state.mode}")
            if self.context.now_s > deadline_s:
                raise CommandFailed(f"it did not reach its holding circle in {_RELEASE_TIMEOUT_S:.0f} s")
            yield

    def _may_be_released_here(self) -> bool:
        """Return whether it is at a place of release, both now and once the command has arrived."""
        assert self.state.sample is not None
        places_m, allowed = release_places_m(self.plan, self.state.id)
        ahead_m = (self.state.sample.at(self.context.now_s + each_s) for each_s in (0.0, self.retry_s))
        return all(allowed[np.abs(places_m - complex(*each_m[:2])).argmin()] for each_m in ahead_m)

    def _circle_has_moved(self) -> bool:
        """Return whether an edit has moved the circle. The autopilot needs the new one before steering can fail."""
        steered = (self.state.phase in STEERED or self.leaving) and self._circle_refused is None
        return steered and self.modes.circle != self.aircraft.assignment.fallback and self.commandable

    def _send_circle(self, steps: Steps) -> None:
        try:
            next(steps)
        except StopIteration:
            self._sending_circle = None
            self.context.say(
                Severity.INFO, "upload.circle_confirmed", "it has confirmed its new holding circle", self.state.id
            )
        except CommandFailed as failure:
            self._sending_circle = None
            self._circle_refused = f"it does not have its new holding circle: {failure}"

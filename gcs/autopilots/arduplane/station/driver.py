"""Takes an ArduPlane aircraft into GUIDED and out of it."""

import math
from collections.abc import Iterator

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.messages import SELF_FLYING_MODES, ArduPlaneDialect, Mode
from gcs.autopilots.arduplane.station.modes import Modes
from gcs.autopilots.arduplane.station.parameters import Parameters
from gcs.checks.findings import Finding, no_go
from gcs.plan.plan import Aircraft
from gcs.station.driver import CommandFailed, Procedure
from gcs.station.fleet_checks import ground_level
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.network import Network
from gcs.station.outbox import Priority
from gcs.wire.mavlink import Frame, mav

_RELEASE_TIMEOUT_S = 180.0


class ArduPlaneDriver(MavlinkDriver):
    dialect = ArduPlaneDialect
    id_parameter = "SYSID_THISMAV"

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        self.modes = Modes(self, self.tracker, self.channel)
        self.parameters = Parameters()
        self._entered_guided = False  # by us, so that no command of anyone else's lingers in it

    def heard(self, frame: Frame) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.receive(frame.message, self.context.now_s)
        self.modes.receive(frame)
        self._entered_guided &= self.modes.mode == Mode.GUIDED
        return_m, home_msl_m = self.parameters.values.get("RTL_ALTITUDE"), self.tracker.home_msl_m
        if return_m is not None and return_m > 0 and home_msl_m is not None:
            self.state.return_up_m = home_msl_m + return_m - self.context.frame.ground_msl_m

    def restarted(self) -> None:
        self.parameters, self._entered_guided = Parameters(), False

    def parameters_to_ask(self, idle: bool) -> list[str]:
        return self.parameters.to_ask(self.context.now_s, idle) if self.tracker.steerable else []

    def own_findings(self) -> Iterator[Finding]:
        state, id_ = self.state, self.state.id
        if not self.airborne:
            yield no_go("mode", "is not flying; the station never arms or launches", id_)
        elif state.failsafe:
            yield no_go("mode", "is in failsafe, which would not fire a second time; wait for it to clear", id_)
        elif self.modes.mode not in SELF_FLYING_MODES:
            yield no_go("mode", f"is in {state.mode}; its safety pilot hands over by selecting LOITER or RTL", id_)
        if self.tracker.home_msl_m is not None:
            yield from ground_level(self.aircraft, self.tracker.home_msl_m)
        yield from self.parameters.findings(id_, self.aircraft.airframe, self.channel.system_id)

    @property
    def commandable(self) -> bool:
        return self.modes.mode == Mode.GUIDED and self.state.armed

    def prepare(self) -> Procedure:
        if self.modes.mode == Mode.GUIDED and not self._entered_guided:
            # A heading or height that another station commanded outlives everything but a change of mode.
            yield from self.modes.switch(Mode.LOITER)
        yield from self.modes.switch(Mode.GUIDED)
        self._entered_guided = True
        yield from self.modes.fall_back()
        return "ready"

    def hold(self) -> Procedure:
        yield from self.await_end_of_steering()
        if not self.airborne:
            raise CommandFailed("it is not flying")
        yield from self.modes.fall_back()
        low_mps, high_mps = self.aircraft.airframe.airspeed_range_mps
        if low_mps < high_mps:
            cruise = messages.airspeed(self.state.id, self.aircraft.airframe.cruise_mps)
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

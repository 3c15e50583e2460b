"""Takes a PX4 aircraft into OFFBOARD and out of it.

It is put in Hold only once it has been steered to its circle. If steering ends any sooner, it is left to its own
return, which is the way that the check has flown.
"""

import math
from collections.abc import Iterator, Mapping

from gcs.autopilots.px4.cruise_writer import CRUISE, CruiseWriter
from gcs.autopilots.px4.messages import SELF_FLYING_MODES, Mode, Px4Dialect
from gcs.autopilots.px4.station.dead_reckoning import DeadReckoning
from gcs.autopilots.px4.station.failsafe import real_failsafe
from gcs.autopilots.px4.station.modes import Modes
from gcs.autopilots.px4.station.parameters import STORED_LISTS, Px4Parameters
from gcs.autopilots.px4.station.thawing import Thawing
from gcs.autopilots.px4.traits import STREAM_TIMEOUT_S
from gcs.checks.findings import Finding, no_go, warning
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft, Plan
from gcs.station.driver import CommandFailed, Procedure, Steps, Vitals
from gcs.station.fleet.state import STALE_S
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.links.network import Network
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.mavlink.speed_control import SpeedControl
from gcs.wire.formation import Stop
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rates import LOST_S

_STRAINING_SHARE = 0.4  # of the way from its cruising throttle to full
_ARRIVED_SLACK = 3.0
_RETURNED_RADII = 1.5
_LEFT_TRIMMED_MPS = 0.1
_SLOWED_SHARE = 0.6  # of the positions that are asked for


class Px4Driver(MavlinkDriver):
    dialect = Px4Dialect
    parameter_client = Px4Parameters
    stored_lists = STORED_LISTS
    id_parameter = "MAV_SYS_ID"
    protocol_parameter = "MAV_PROTO_VER"
    real_failsafe = staticmethod(real_failsafe)

    def __init__(self, aircraft: Aircraft, network: Network) -> None:
        super().__init__(aircraft, network)
        self.modes = Modes(self, self.tracker, self.channel)
        self.thawing = Thawing(self, self.modes)
        self._speed_control = SpeedControl(self.state, "fit a sensor and set FW_USE_AIRSPD to 1")
        self._dead_reckoning = DeadReckoning(self.state)
        self._in_mode_at_s = 0.0
        self._prepared_in: int | None = None
        self._started = False  # since it last entered OFFBOARD, so that it may be in the formation
        self._owes_cruise = False  # its airspeed may have been trimmed, and has not been seen to be back
        self._cruise = CruiseWriter()

    def heard(self, frame: Frame) -> None:
        self.modes.receive(frame)
        self.thawing.heard(frame)
        self._cruise.heard(frame)
        self._started &= self.modes.mode == Mode.OFFBOARD

    def questions(self, idle: bool) -> list[Message]:
        return super().questions(idle) + self._put_back()

    def failsafe_parameters(self) -> Mapping[str, float]:
        """Leave out its airspeed, which changes as it is steered, and has no bearing on its return.

        With no airspeed to use, it flies just as if it were told not to use one.
        """
        values = {name: value for name, value in self.parameters.values.items() if name != CRUISE}
        return values | {"FW_USE_AIRSPD": not self.state.ignores_speed}

    def tick(self) -> None:
        # Its sensor's bit in SYS_STATUS only says whether one is required, and it also flies by a synthetic airspeed.
        reports_none = self.state.airspeed_mps is None and self.tracker.throttle_percent is not None
        self.state.ignores_speed = reports_none or self.parameters.has("FW_USE_AIRSPD", 0)
        super().tick()
        self._dead_reckoning.tick(self.context.now_s)
        if self._started and self._steered and any(self.aircraft.airframe.trim_range_mps):
            self._owes_cruise = True
        self.thawing.tick(self.airborne and not self.flown_by_another)

    @property
    def vitals(self) -> Vitals:
        cruise = self.parameters.values.get("FW_THR_TRIM", 1.0)
        high_percent = 100 * (cruise + _STRAINING_SHARE * (1 - cruise))
        alarm = self._freeze_alarm() or self._speed_control.alarm(self.plan)
        return super().vitals._replace(high_throttle_percent=high_percent, alarm=alarm)

    @property
    def on_a_mission(self) -> bool:
        return self.modes.mode in (Mode.MISSION, Mode.TAKEOFF)

    @property
    def needs_station(self) -> bool:
        owed = self._owes_cruise and not self._steered and self.state.silent_for_s(self.context.now_s) < STALE_S
        return super().needs_station or owed or self.thawing.busy

    @property
    def commandable(self) -> bool:
        mode = self.modes.mode
        ours = mode == Mode.OFFBOARD or (mode == Mode.HOLD and self.modes.holds_for_us)
        if self.thawing.busy:
            ours &= self.state.phase is not AircraftStatus.TAKEN_OVER
        return ours and self.state.armed and not self.flown_by_another

    def own_findings(self) -> Iterator[Finding]:
        id_ = self.state.id
        yield from self._mode_findings()
        cruise_mps = self.aircraft.airframe.cruise_mps
        trim_mps = self.parameters.values.get(CRUISE, cruise_mps)
        if not self._owes_cruise and abs(trim_mps - cruise_mps) > _LEFT_TRIMMED_MPS and not self.reports_leaving:
            text = f"{CRUISE} is {trim_mps:.1f}, not {cruise_mps:g}; an earlier flight may have left it trimmed"
            yield warning("parameters.left_trimmed", text, id_)
        yield from self._port_findings()

    def plan_findings(self, plan: Plan) -> Iterator[Finding]:
        yield from super().plan_findings(plan)
        yield from self._speed_control.findings(plan)

    def trouble(self) -> str | None:
        """Hold back a change of mode that its companion has heard of first, since our own alarm is about to follow."""
        status = self.status
        now_s = self.context.now_s
        if status is None or status.stop != Stop.LEFT_MODE:
            self._in_mode_at_s = now_s
        return None if 0 < now_s - self._in_mode_at_s < STALE_S else super().trouble()

    def prepare(self) -> Procedure:
        """Note its mode. It cannot wait in OFFBOARD for the others to be ready, so it enters only at the start."""
        yield from self._thawed()
        self._prepared_in = self.modes.mode
        self._speed_control.engaging()
        return "ready"

    def start(self, near_w: Vector) -> Procedure:
        if self.modes.mode != self._prepared_in:
            raise CommandFailed(f"someone switched it to {self.state.mode}")
        if not (self.modes.mode == Mode.OFFBOARD and self.leaving):
            yield from self.modes.enter_offboard()
        self._started = True
        return (yield from super().start(near_w))

    def hold(self) -> Procedure:
        if not self.airborne:
            self.stop()
            raise CommandFailed("it is not flying")
        yield from self._reach_circle()
        yield from self.modes.orbit()
        self.stop()
        where = "on" if self.is_on_circle() else "going to"
        return f"{where} its holding circle at {self.aircraft.assignment.fallback_up_m:g} m"

    def release(self) -> Procedure:
        """Give the aircraft up. It is in Hold already."""
        self.modes.holds_for_us = False
        yield None
        return f"in HOLD at {self.aircraft.assignment.fallback_up_m:g} m"

    def go_home(self) -> Procedure:
        self.require_may_return()
        try:
            yield from self._reach_circle() if self.commandable else self._thawed()
        except CommandFailed:
            if self.modes.mode != Mode.RTL:
                raise
        yield from self.modes.switch(Mode.RTL)
        self.stop()
        return "in RTL"

    @property
    def _steered(self) -> bool:
        return self.state.phase in (*STEERED, AircraftStatus.ENGAGING) or self.exit_under_way

    def _is_outdated(self, frame: Frame) -> bool:
        """Count a late acknowledgement as outdated too, since it would pass for proof that our stream arrives."""
        return frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_ACK or super()._is_outdated(frame)

    def _port_findings(self) -> Iterator[Finding]:
        """Yield doubts about its ports. Which port is which cannot be read, so they go by what comes through."""
        if self.aircraft.traits.has_companion and not self.loop_answers:
            text = "a companion is reached only if MAV_n_FORWARD is 1 for its port and the radio's"
            yield warning("upload.forwarding", text, self.state.id)
        streams = self.housekeeping.streams
        position = mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
        least_hz = _SLOWED_SHARE * (1 - self.state.loss) * streams.wanted_hz[position]
        if streams.measured_hz.get(position, math.inf) < least_hz:
            yield warning(
                "link.slowed", "its telemetry is being slowed; raise MAV_n_RATE for the radio's port", self.state.id
            )

    def _mode_findings(self) -> Iterator[Finding]:
        state = self.state
        mode = self.modes.mode
        hand_over = "its safety pilot hands over by selecting HOLD or RTL"
        if not self.airborne:
            yield no_go("mode.not_flying", "is not flying; the station never arms or launches", state.id)
        elif self._freeze_alarm():
            yield no_go("mode.frozen", "its autopilot has just frozen; wait until it is seen to fly well", state.id)
        elif mode not in SELF_FLYING_MODES:
            yield no_go("mode.with_pilot", f"is in {state.mode}; {hand_over}", state.id)
        elif mode == Mode.OFFBOARD and not self._started and not self.reports_leaving:
            yield no_go("mode.other_program", f"is in OFFBOARD for another program; {hand_over}", state.id)
        elif state.failsafe and (self.tracker.unhealthy or not self._has_returned()):
            # PX4 keeps a failsafe until its mode is changed, and it does not fire again for the same cause.
            text = "is in failsafe, which engaging would end; wait until it is on its holding circle, and well"
            yield no_go("mode.failsafe", text, state.id)

    def _has_returned(self) -> bool:
        failsafe = self.failsafe_for(self.plan)
        sample = self.state.fresh_sample(self.context.now_s)
        if failsafe is None or sample is None:
            return False
        nearest_m = min(math.dist(sample.position_m, each_m) for each_m in failsafe.return_m)
        return nearest_m < _RETURNED_RADII * failsafe.return_radius_m

    def _freeze_alarm(self) -> str:
        status = self.status
        flying_off = status is not None and status.stop == Stop.FROZE and self.reports_leaving and self.leaving
        return self.thawing.alarm or ("its autopilot froze, and is flying again" if flying_off else "")

    def _reach_circle(self) -> Iterator[str | None]:
        """Wait for its exit, and return only if it may now be given another mode."""
        yield from self._thawed()
        if not (self._started or self.reports_leaving):
            return  # it is in our Hold, or engaging was called off before it was steered
        yield from self.fly_exit(far_enough=self._is_circling)
        if self.is_on_circle(_ARRIVED_SLACK):
            return
        deadline_s = self.context.now_s + STREAM_TIMEOUT_S + LOST_S
        while self.context.now_s < deadline_s and self.commandable:
            yield None
        raise CommandFailed(f"it could not be steered to its holding circle, and is in {self.state.mode}")

    def _is_circling(self) -> bool:
        sample = self.state.fresh_sample(self.context.now_s)
        assignment = self.aircraft.assignment
        left = self.has_left and not self.separating
        return sample is not None and left and assignment.is_circling(sample.position_m, sample.velocity_mps)

    def _thawed(self) -> Steps:
        while self.thawing.busy:
            yield

    def _put_back(self) -> list[Message]:
        """Return what undoes a trimmed airspeed, which PX4 saves. In OFFBOARD, a companion may still be trimming it."""
        if self.flown_by_another:
            self._owes_cruise = False
        if not self._owes_cruise or self._steered or self.modes.mode == Mode.OFFBOARD:
            self._cruise = CruiseWriter()
            return []
        cruise_mps = self.aircraft.airframe.cruise_mps
        self._owes_cruise = not self._cruise.has(cruise_mps)
        return self._cruise.towards(self.state.id, cruise_mps, self.context.now_s)

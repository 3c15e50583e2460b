"""What a simulated ArduPlane does with the frames that are meant for it."""

import math
from typing import Any

from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.simulated import guided
from gcs.autopilots.arduplane.simulated.flight_modes import FlightModes
from gcs.autopilots.arduplane.simulated.instruments import ArduPlaneInstruments
from gcs.autopilots.arduplane.simulated.parameters import FACTORY, field_parameters, field_rally_m
from gcs.autopilots.arduplane.simulated.ringing import Ringing
from gcs.sim.dubins import Dubins
from gcs.sim.mavlink.autopilot import RADIO, MavlinkAutopilot
from gcs.sim.mavlink.port import Port
from gcs.sim.mavlink.rally import RALLY_MESSAGES, RallyTransfer
from gcs.sim.setup import Setup
from gcs.wire.mavlink import Frame, compose, mav
from gcs.wire.telemetry import bank_of_rad

_BOOT_S = 3.0
_UNREGULATED_SHARE = 0.95  # of cruise, as SITL flies at its usual TRIM_THROTTLE


class SimArduPlane(MavlinkAutopilot):
    """A simulated ArduPlane autopilot."""

    def __init__(self, setup: Setup, body: Dubins) -> None:
        plan = setup.plan
        east_m, north_m, up_m = setup.condition.position_error_m(0.0)
        given = {name: value for name, value in setup.given_parameters.items() if name in FACTORY}
        home_m = (setup.home_m[0] + east_m, setup.home_m[1] + north_m, up_m)  # where it believed itself at arming
        self.modes = FlightModes(body, field_parameters(setup) | given, home_m)
        body.begin_on_circle(self.modes.radius_m * self.modes.widening)
        self.modes.rally_m += [(east_m, north_m, int(up_m)) for east_m, north_m, up_m in field_rally_m(setup)]
        instruments = ArduPlaneInstruments(self.modes, plan.frame, plan.file.sitl, setup.random)
        super().__init__(setup, self.modes.parameters, instruments)
        self._frame = plan.frame
        self._rally = RallyTransfer(self.modes.rally_m, plan.frame)
        self._ringing = Ringing(plan.file.sitl.gust_mps, setup.random)
        self._unregulated_mps = _UNREGULATED_SHARE * setup.aircraft.airframe.cruise_mps
        self._booted_at_s = -math.inf
        self._told_mode = self.modes.mode

    def fly(self, now_s: float, dt_s: float) -> None:
        if self.modes.mode == Mode.INITIALISING and now_s - self._booted_at_s > _BOOT_S:
            self.modes.enter(Mode.RTL)
        self.modes.step(now_s)
        if not (self.parameters["ARSPD_USE"] or self.parameters["TECS_SYNAIRSPEED"]):
            # It sets its throttle from its pitch, whatever speed it has accepted.
            self.modes.body.wanted_airspeed_mps = self._unregulated_mps
        self.modes.body.bump_mps = self._ringing.climb_mps(dt_s)
        self.modes.body.step(dt_s)
        self.instruments.step(now_s, dt_s)
        if self.modes.texts or self._told_mode != self.modes.mode:
            self._announce()

    def obey(self, command: Any) -> int:
        result = guided.obey(self.modes, self._frame, command)
        if (command.command, result) == (mav.MAV_CMD_DO_CHANGE_SPEED, mav.MAV_RESULT_ACCEPTED):
            self.modes.texts.append(f"Set airspeed {int(command.param2)} m/s")
        return result

    def take_over(self, begins: bool) -> None:
        self.modes.enter(Mode.FBWA if begins else Mode.LOITER)

    def reboot(self, now_s: float) -> None:
        """Restart, and come back in RTL, as after a watchdog reset."""
        super().reboot(now_s)
        self._booted_at_s = now_s
        self.modes.enter(Mode.INITIALISING)

    def _announce(self) -> None:
        while self.modes.texts:
            text = self.modes.texts.pop(0).encode()
            self._send(self.ports[RADIO], compose(mav.MAVLINK_MSG_ID_STATUSTEXT, mav.MAV_SEVERITY_WARNING, text))
        if self._told_mode != self.modes.mode:
            self._told_mode = self.modes.mode
            for port in self.ports:
                self._send(port, self.instruments.makers[mav.MAVLINK_MSG_ID_HEARTBEAT]())

    def _handle(self, port: Port, frame: Frame) -> None:
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
                message = frame.message
                if not math.isfinite(sum(message.q)):
                    raise guided.FirmwareHalted("an attitude that is not finite")
                bank_rad = bank_of_rad(*message.q)
                self.modes.attitude(message.type_mask, bank_rad, message.thrust, self._now_s)
            case mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT if (message := frame.message).type_mask & ~4:
                self.modes.height(guided.up_from(self.modes, self._frame, message.coordinate_frame, message.alt))
            case mav.MAVLINK_MSG_ID_HEARTBEAT if frame.system == self.parameters["SYSID_MYGCS"]:
                self.modes.station_heard(self._now_s)
            case mav.MAVLINK_MSG_ID_SET_MODE:
                guided.change_mode(self.modes, frame.message.custom_mode)
            case number if number in RALLY_MESSAGES and frame.message.mission_type == mav.MAV_MISSION_TYPE_RALLY:
                self._send(port, self._rally.answer(frame))
            case _:
                super()._handle(port, frame)

"""A whole simulated MAVLink aircraft, as its radio sees it."""

from collections.abc import Callable
from typing import ClassVar

from gcs.geo import Enu
from gcs.plan.sitl import FaultKind
from gcs.sim.aircraft import SimulatedAircraft
from gcs.sim.mavlink.autopilot import COMPANION, RADIO, MavlinkAutopilot
from gcs.sim.mavlink.companion_computer import CompanionComputer
from gcs.sim.setup import Setup
from gcs.wire.dialect import describe_mode
from gcs.wire.mavlink import mav


class MavlinkAircraft(SimulatedAircraft):
    """A simulated autopilot and its companion computer, joined by a serial line."""

    autopilot_kind: ClassVar[Callable[..., MavlinkAutopilot]]  # made from the setup and the body

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.autopilot = type(self).autopilot_kind(setup, self.body)
        self.companion = CompanionComputer(setup)
        if (setup.given.receiver or setup.given.firmware_version) and "SYSID_MYGCS" not in self.autopilot.parameters:
            self.notes.append("receiver and firmware_version are only for a simulated ArduPlane")
        known = {*self.autopilot.parameters, *self.autopilot.spellings.values()}
        if ignored := sorted(setup.given_parameters.keys() - known):
            self.notes.append(
                f"our simulated autopilot has no parameter {', '.join(ignored)}; SITL firmware may have it"
            )

    @property
    def mode(self) -> str:
        return describe_mode(self.autopilot.instruments.makers[mav.MAVLINK_MSG_ID_HEARTBEAT]().fields)

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        self.autopilot.receive(RADIO, data, now_s)
        return self._exchange(now_s)

    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        self.body.meet_wind(wind_mps, dt_s)
        self.autopilot.step(now_s, dt_s)
        radio, wire = self.autopilot.ports
        if data := self.companion.step(now_s):
            self.autopilot.receive(COMPANION, data, now_s)
        return self._exchange(now_s) if radio.sent or wire.sent else []

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        if kind == "companion":
            self.companion.switch(on=not begins)
        elif kind == "takeover":
            self.autopilot.take_over(begins)
        elif kind == "reboot" and begins:
            self.autopilot.reboot(now_s)

    def _exchange(self, now_s: float) -> list[bytes]:
        radio, wire = self.autopilot.ports
        while wire.sent:
            data = b"".join(wire.sent)
            wire.sent = []
            if answer := self.companion.receive(data, now_s):
                self.autopilot.receive(COMPANION, answer, now_s)
        sent = radio.sent
        radio.sent = []
        return sent

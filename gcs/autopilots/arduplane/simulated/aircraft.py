"""A simulated aircraft with ArduPlane in it."""

from gcs.autopilots.arduplane.simulated.autopilot import SimArduPlane
from gcs.autopilots.arduplane.simulated.receiver import ExpressLrs
from gcs.autopilots.arduplane.simulated.tecs import TecsBody
from gcs.geo import Enu
from gcs.plan.sitl import FaultKind
from gcs.sim.mavlink.aircraft import MavlinkAircraft
from gcs.sim.mavlink.autopilot import RADIO
from gcs.sim.setup import Setup


class ArduPlaneAircraft(MavlinkAircraft):
    """A simulated aircraft whose autopilot behaves as ArduPlane."""

    autopilot_kind = SimArduPlane
    body_kind = TecsBody

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._receiver = ExpressLrs(setup)

    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        if sticks := self._receiver.frames():
            self.autopilot.receive(RADIO, sticks, now_s)
        return super().step(now_s, dt_s, wind_mps)

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        super().fault(kind, begins, now_s)
        self._receiver.fault(kind, begins)

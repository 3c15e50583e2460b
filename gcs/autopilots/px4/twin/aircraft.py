"""A simulated PX4 aircraft. It circles in Hold where it starts, and takes no command to do otherwise."""

from gcs.autopilots.px4.messages import HOLD_MODE
from gcs.sim.dubins import Dubins
from gcs.sim.mavlink.aircraft import MavlinkAircraft
from gcs.sim.mavlink.autopilot import MavlinkAutopilot
from gcs.sim.mavlink.instruments import Instruments
from gcs.sim.setup import Setup
from gcs.wire.mavlink import Message, compose, mav

_HOLD_RADIUS_M = 80.0


class _Px4Instruments(Instruments):
    version = 0x011000FF

    def _heartbeat(self) -> Message:
        kind, flags = (mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_PX4), mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        flags |= self.armed * mav.MAV_MODE_FLAG_SAFETY_ARMED
        return compose(mav.MAVLINK_MSG_ID_HEARTBEAT, *kind, flags, HOLD_MODE, mav.MAV_STATE_ACTIVE, 3)


class _SimPx4(MavlinkAutopilot):
    def __init__(self, setup: Setup, body: Dubins) -> None:
        super().__init__(setup, {}, _Px4Instruments(body, setup.plan.frame, setup.plan.file.sitl, setup.random))
        self._body, self._centre_m = body, body.believed_m[:2]

    def fly(self, now_s: float, dt_s: float) -> None:
        self._body.wanted_bank_rad = self._body.bank_to_circle(*self._centre_m, _HOLD_RADIUS_M)
        self._body.step(dt_s)
        self.instruments.step(now_s, dt_s)


class Px4Aircraft(MavlinkAircraft):
    autopilot_kind = _SimPx4

"""The steady questions to one autopilot: its clock, its stream rates, its parameters and its board id."""

import math

from gcs.checks.link_load import TIMESYNC_HZ, station_streams_hz
from gcs.plan.plan import Aircraft
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.parameters import Parameters
from gcs.station.outbox import Priority
from gcs.station.state import STEERED, AircraftState
from gcs.wire import arduplane
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, compose, mav
from gcs.wire.streams import StreamKeeper

_NARROW_BYTES_PER_S = 12_000
_BOARD_EVERY_S = 8.0
# ArduPlane streams these by default. On a radio they are turned off, one by one: REQUEST_DATA_STREAM
# would do it at a stroke, but ArduPlane saves that in its parameters.
_UNUSED = """AHRS AHRS2 AOA_SSA BATTERY_STATUS EKF_STATUS_REPORT ESC_TELEMETRY_1_TO_4 FENCE_STATUS GPS2_RAW
    LOCAL_POSITION_NED MCU_STATUS MEMINFO MISSION_CURRENT NAV_CONTROLLER_OUTPUT POWER_STATUS RAW_IMU RC_CHANNELS
    SCALED_IMU2 SCALED_IMU3 SCALED_PRESSURE SCALED_PRESSURE2 SERVO_OUTPUT_RAW SIMSTATE TERRAIN_REPORT VIBRATION"""


class Housekeeping:
    def __init__(self, aircraft: Aircraft, state: AircraftState, channel: MavlinkChannel) -> None:
        self.parameters = Parameters()
        wanted_hz = station_streams_hz(aircraft)
        if channel.state.budget_bytes_per_s < _NARROW_BYTES_PER_S and not channel.shared:
            wanted_hz |= {getattr(mav, f"MAVLINK_MSG_ID_{name}"): 0.0 for name in _UNUSED.split()}
        self.streams = StreamKeeper(wanted_hz)
        self._state, self._channel = state, channel
        self._probed_at_s = self._asked_at_s = self._board_at_s = -math.inf

    def receive(self, frame: Frame, now_s: float) -> None:
        self.streams.heard(frame.message_id)
        if frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self.parameters.receive(frame.message, now_s)

    def tick(self, now_s: float, clock_settled: bool, is_arduplane: bool) -> None:
        id_, send = self._state.id, self._channel.send
        if now_s - self._probed_at_s >= (1 / TIMESYNC_HZ if clock_settled else 0.25) - 0.005:
            self._probed_at_s = now_s
            self._channel.probe(id_)
        if now_s - self._asked_at_s < 1.0:
            return
        self._asked_at_s = now_s
        idle = self._state.phase not in STEERED
        for message_id, rate_hz in self.streams.requests(now_s, 1 - self._state.loss):
            send(id_, Priority.HOUSEKEEPING, message_id, arduplane.stream(id_, message_id, rate_hz))
        for name in self.parameters.to_ask(now_s, idle) if is_arduplane else ():
            ask = compose(mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ, id_, AUTOPILOT_COMPONENT, name.encode(), -1)
            send(id_, Priority.HOUSEKEEPING, name, ask)
        if idle and now_s - self._board_at_s >= _BOARD_EVERY_S:
            self._board_at_s = now_s
            send(
                id_,
                Priority.HOUSEKEEPING,
                "board",
                arduplane.request(id_, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION),
            )

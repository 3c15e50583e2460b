"""The telemetry that is a simulated PX4's own."""

import math
from functools import partial
from random import Random

from gcs.autopilots.px4 import messages
from gcs.autopilots.px4.simulated.flight_modes import FlightModes
from gcs.geo import LocalFrame
from gcs.plan.sitl import Sitl
from gcs.sim.mavlink.instruments import Instruments
from gcs.wire.mavlink import Message, compose, mav

_SENSORS = 0x0320_403F


def _by_id(**rates_hz: float) -> dict[int, float]:
    return {getattr(mav, f"MAVLINK_MSG_ID_{name}"): rate_hz for name, rate_hz in rates_hz.items()}


# What it sends by default. We read nothing in the first group, but they take their share of its byte rate.
_BLANK_HZ = _by_id(
    ALTITUDE=1, ATTITUDE_QUATERNION=10, BATTERY_STATUS=0.5, ESTIMATOR_STATUS=0.5, EXTENDED_SYS_STATE=1,
    LOCAL_POSITION_NED=1, NAV_CONTROLLER_OUTPUT=1, POSITION_TARGET_LOCAL_NED=1.5, SCALED_PRESSURE=1, SERVO_OUTPUT_RAW=1,
)  # fmt: skip
USUAL_HZ = _BLANK_HZ | _by_id(
    HEARTBEAT=1, GLOBAL_POSITION_INT=5, ATTITUDE=15, ATTITUDE_TARGET=2, GPS_RAW_INT=5, VFR_HUD=4, SYS_STATUS=1,
    WIND_COV=0.5, HOME_POSITION=0.5, POSITION_TARGET_GLOBAL_INT=1,
)  # fmt: skip


class Px4Instruments(Instruments):
    """PX4's heartbeat, sensor masks and default streams."""

    version = 0x011000FF

    def __init__(self, modes: FlightModes, frame: LocalFrame, settings: Sitl, random: Random) -> None:
        super().__init__(modes.body, frame, settings, random)
        self._modes = modes
        self.cruising_throttle_percent = round(100 * modes.parameters["FW_THR_TRIM"])
        del self.makers[mav.MAVLINK_MSG_ID_WIND]
        self.makers |= {id_: partial(compose, id_) for id_ in _BLANK_HZ}
        self.makers |= {
            mav.MAVLINK_MSG_ID_WIND_COV: lambda: compose(
                mav.MAVLINK_MSG_ID_WIND_COV, self._time_ms * 1000, self._wind_mps.imag, self._wind_mps.real
            ),
            mav.MAVLINK_MSG_ID_ATTITUDE_TARGET: self._attitude_target,
            mav.MAVLINK_MSG_ID_HOME_POSITION: lambda: self.home(modes.home_m),
            mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: lambda: self.target(
                (modes.centre_m.real, modes.centre_m.imag, modes.up_m)
            ),
        }

    def _heartbeat(self) -> Message:
        flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | self.armed * mav.MAV_MODE_FLAG_SAFETY_ARMED
        flying = mav.MAV_STATE_CRITICAL if self._modes.failsafes.active else mav.MAV_STATE_ACTIVE
        state = (flags, self._modes.mode, flying if self.armed else mav.MAV_STATE_STANDBY, 3)
        return compose(mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_PX4, *state)

    def _hud(self) -> Message:
        hud = super()._hud()
        if self._modes.has_airspeed:
            return hud
        has = hud.fields
        return compose(hud.message_id, math.nan, has.groundspeed, has.heading, has.throttle, has.alt, has.climb)

    def _sensors(self) -> tuple[int, int, int]:
        """Return the sensor masks. A freeze leaves every bit healthy."""
        return _SENSORS, _SENSORS, _SENSORS & ~(mav.MAV_SYS_STATUS_SENSOR_GPS * (not self._body.condition.has_gps))

    def _attitude_target(self) -> Message:
        body = self._body
        thrust = self.cruising_throttle_percent / 100
        pose = messages.attitude(0, body.wanted_bank_rad, math.atan2(body.climb_mps, body.airspeed_mps), thrust).fields
        quaternion = [math.nan] * 4 if self._modes.frozen else pose.q
        return compose(mav.MAVLINK_MSG_ID_ATTITUDE_TARGET, self._time_ms, 0, quaternion, 0, 0, 0, thrust)

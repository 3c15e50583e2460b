"""ArduPlane flies whatever the common checks pass, so all that is its own is what steering it costs a link."""

from collections.abc import Mapping
from typing import ClassVar

from gcs.autopilots.arduplane.commands import AIRSPEED_HZ, HEIGHT_HZ
from gcs.checks.mavlink_load import MavlinkChecks
from gcs.wire.mavlink import mav
from gcs.wire.rates import STEERING_HZ


class ArduPlaneChecks(MavlinkChecks):
    commands_hz: ClassVar[Mapping[int, float]] = {
        mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET: STEERING_HZ,
        mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT: HEIGHT_HZ,
        mav.MAVLINK_MSG_ID_COMMAND_LONG: AIRSPEED_HZ,
    }
    answers_hz: ClassVar[Mapping[int, float]] = {mav.MAVLINK_MSG_ID_COMMAND_ACK: AIRSPEED_HZ}

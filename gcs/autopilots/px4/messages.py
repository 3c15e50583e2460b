"""How PX4 is known by its heartbeat."""

from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import mav

HOLD_MODE = 4 << 16 | 3 << 24  # main mode Auto, sub-mode Hold


class Px4Dialect(Dialect):
    number = mav.MAV_AUTOPILOT_PX4
    title = "PX4"

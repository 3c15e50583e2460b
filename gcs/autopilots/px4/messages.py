"""How PX4 is known by its heartbeat, and what its modes are called."""

from typing import Any

from gcs.wire.dialect import Dialect
from gcs.wire.mavlink import mav

HOLD_MODE = 4 << 16 | 3 << 24  # main mode Auto, sub-mode Hold

# Each mode's name, its main mode and sub-mode in a heartbeat, and its nav_state in a log.
_MODES = (
    ("MANUAL", 1, 0, 0), ("ALTITUDE", 2, 0, 1), ("POSITION", 3, 0, 2), ("TAKEOFF", 4, 2, 17), ("HOLD", 4, 3, 4),
    ("MISSION", 4, 4, 3), ("RTL", 4, 5, 5), ("LAND", 4, 6, 18), ("ACRO", 5, 0, 10), ("OFFBOARD", 6, 0, 14),
    ("STABILIZED", 7, 0, 15),
)  # fmt: skip
_BY_CUSTOM_MODE = {main << 16 | sub << 24: name for name, main, sub, _ in _MODES}
NAV_STATES = {nav_state: name for name, _, _, nav_state in _MODES}


class Px4Dialect(Dialect):
    number = mav.MAV_AUTOPILOT_PX4
    title = "PX4"
    steered_mode = "OFFBOARD"

    @staticmethod
    def mode_name(beat: Any) -> str | None:
        return _BY_CUSTOM_MODE.get(beat.custom_mode)

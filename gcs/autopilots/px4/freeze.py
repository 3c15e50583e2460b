"""Version 1.16 can stop controlling the aircraft, with no warning. Attitude setpoints for a second clear that."""

import math

from gcs.autopilots.px4 import messages
from gcs.guidance.vectors import clip
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.telemetry import bank_and_pitch_rad

THAW_S = 1.5  # 0.9 s was enough, and 0.5 s was not

_MEMORY = 0.15  # of each report, so that one from a dive or a zoom does not count for much
_MOST_BANK_RAD = math.radians(30)
_MOST_PITCH_RAD = math.radians(8)
_LEAST_THRUST = 0.4


class Attitude:
    """Watches what the autopilot is asking of itself, and can ask the same of it in its place."""

    def __init__(self) -> None:
        self.frozen = False  # as last reported
        self._bank_rad = 0.0
        self._pitch_rad = math.radians(2)
        self._thrust = 0.7  # until it has been heard

    def heard(self, frame: Frame) -> bool:
        """Take a frame, and return whether it shows a freeze."""
        if frame.message_id != mav.MAVLINK_MSG_ID_ATTITUDE_TARGET:
            return False
        quaternion = frame.message.q
        thrust = frame.message.thrust
        self.frozen = not math.isfinite(sum(quaternion))
        if not self.frozen and math.isfinite(thrust):
            self._bank_rad, pitch_rad = bank_and_pitch_rad(quaternion)
            self._pitch_rad += _MEMORY * (pitch_rad - self._pitch_rad)
            self._thrust += _MEMORY * (thrust - self._thrust)
        return self.frozen

    def as_before(self, system: int, bank_rad: float | None = None) -> Message:
        bank_rad = clip(self._bank_rad if bank_rad is None else bank_rad, -_MOST_BANK_RAD, _MOST_BANK_RAD)
        pitch_rad = clip(self._pitch_rad, -_MOST_PITCH_RAD, _MOST_PITCH_RAD)
        return messages.attitude(system, bank_rad, pitch_rad, clip(self._thrust, _LEAST_THRUST, 1.0))

"""Changes FW_AIRSPD_TRIM in flight, and never while PX4 is saving its parameters.

PX4 begins a save 0.3 s after any parameter changes, or 2 s after the last save if that is later. It then reads the
file back, and the save fails if a value has changed meanwhile. Nothing else starts one, and a write of the value that
it already has does not. So there is one change at a time: it is repeated until PX4 reports it, and the next waits for
`SAVED_AFTER_S` from that report. The wait begins only after the change, however late or lossy the link.
"""

import math

from gcs.autopilots.px4 import parameter_wire
from gcs.autopilots.px4.traits import SAVED_AFTER_S
from gcs.wire.commands import read_parameter
from gcs.wire.mavlink import Frame, Message, mav

CRUISE = "FW_AIRSPD_TRIM"  # the only airspeed that it flies a path at
REPEAT_S = 1.0

_SAME_MPS = 1e-3


class CruiseWriter:
    """One writer's turn. It begins by reading, since the answer shows that any earlier write has arrived."""

    def __init__(self) -> None:
        self._has_mps: float | None = None  # as last reported
        self._unconfirmed_mps: float | None = None
        self._reported = False  # since the last call of `towards`
        self._silent_until_s = -math.inf

    def heard(self, frame: Frame) -> None:
        """Take a frame. PX4 reports a change on every port, so any parameter's value may mean that a save is due."""
        if frame.message_id != mav.MAVLINK_MSG_ID_PARAM_VALUE:
            return
        self._reported = True
        if frame.message.param_id == CRUISE and math.isfinite(value_mps := frame.message.param_value):
            self._has_mps = value_mps
            if self._unconfirmed_mps is not None and abs(value_mps - self._unconfirmed_mps) < _SAME_MPS:
                self._unconfirmed_mps = None

    def has(self, cruise_mps: float, within_mps: float = _SAME_MPS) -> bool:
        """Return whether PX4 has reported this speed, and no other is on its way."""
        settled = self._unconfirmed_mps is None
        return settled and self._has_mps is not None and abs(self._has_mps - cruise_mps) < within_mps

    def towards(self, system: int, cruise_mps: float, t_s: float, within_mps: float = _SAME_MPS) -> list[Message]:
        """Return what may be sent now to bring the parameter to `cruise_mps`."""
        if self._reported:
            self._reported = False
            self._silent_until_s = t_s + SAVED_AFTER_S
        if t_s < self._silent_until_s or self.has(cruise_mps, within_mps):
            return []
        self._silent_until_s = t_s + REPEAT_S
        if self._has_mps is None:
            return [read_parameter(system, CRUISE)]
        if self._unconfirmed_mps is None:
            self._unconfirmed_mps = cruise_mps
        return [parameter_wire.write(system, CRUISE, self._unconfirmed_mps)]

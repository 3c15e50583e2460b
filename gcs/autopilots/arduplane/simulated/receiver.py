"""An ExpressLRS receiver in MAVLink mode, for our own model and for SITL alike."""

from gcs.plan.sitl import FaultKind
from gcs.sim.setup import Setup
from gcs.wire.mavlink import Encoder, compose, mav

_SENDER = (255, mav.MAV_COMP_ID_TELEMETRY_RADIO)
_CHANNELS = 16
_STICKS = 4
_CENTRED_US = 1500
_LEFT_ALONE = 65535


class ExpressLrs:
    """Sends the pilot's sticks to the radio's port as unsigned overrides. Without such a receiver, it sends nothing."""

    MOST_HZ = 100

    def __init__(self, setup: Setup) -> None:
        self._fitted = setup.given.receiver == "expresslrs"
        self._id = setup.aircraft.id
        self._encoder = Encoder(*_SENDER)
        self._outages = 0

    def fault(self, kind: FaultKind, begins: bool) -> None:
        """Lose the sticks with the uplink, since one radio carries both. A dead station leaves them flowing."""
        if kind in ("link", "uplink"):
            self._outages += 1 if begins else -1

    def frames(self, count: int = 1, leaves_sticks: bool = False) -> bytes:
        """Return so many overrides. With `leaves_sticks` they set only the switches, so that a rehearsal can fly it."""
        if not self._fitted or self._outages:
            return b""
        values_us = [_LEFT_ALONE if leaves_sticks else _CENTRED_US] * _STICKS + [_CENTRED_US] * (_CHANNELS - _STICKS)
        override = compose(mav.MAVLINK_MSG_ID_RC_CHANNELS_OVERRIDE, self._id, mav.MAV_COMP_ID_ALL, *values_us)
        return b"".join(self._encoder.encode(override) for _ in range(count))

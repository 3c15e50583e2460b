"""Gives the ground XBee its address and API mode, as Paparazzi's `link` does. Nothing is saved in the modem."""

import math

from gcs.autopilots.paparazzi.wire.transports import XBEE_GROUND

_GUARD_S = 1.2  # the modem takes +++ only with a second of silence on each side
_UNHEARD_S = 10.0
_COMMANDS = f"ATMY{XBEE_GROUND:04x}\rATAP1\rATCN\r".encode()


class XBeeSetup:
    """Configures the modem whenever no aircraft is heard, since it forgets its settings when it loses power.

    A working link is never interrupted.
    """

    def __init__(self) -> None:
        self._heard_at_s = -math.inf
        self._quiet_since_s: float | None = None
        self._asked = False

    @property
    def under_way(self) -> bool:
        """Whether set-up is in progress, during which nothing else may be written."""
        return self._quiet_since_s is not None

    def heard(self, now_s: float) -> None:
        self._heard_at_s = now_s
        if not self._asked:
            self._quiet_since_s = None

    def due(self, now_s: float) -> bytes:
        """Return the bytes to write to the modem now, if any."""
        if self._quiet_since_s is None:
            self._quiet_since_s = now_s if now_s - self._heard_at_s > _UNHEARD_S else None
        elif now_s - self._quiet_since_s >= _GUARD_S:
            self._asked = not self._asked
            self._quiet_since_s = now_s if self._asked else None
            self._heard_at_s = now_s
            return b"+++" if self._asked else _COMMANDS
        return b""

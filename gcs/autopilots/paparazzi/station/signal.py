"""How strongly the ground's XBee hears each aircraft."""

from gcs.autopilots.paparazzi.wire.messages import TELEMETRY, Dictionary
from gcs.autopilots.paparazzi.wire.transports import XBee

_RECEIVED = 0x81
_KIND_AT = 3
_STRENGTH_AT = 6


class MeasuringXBee(XBee):
    """An XBee transport that records the signal strength in each received frame. The 868 MHz modules report none."""

    def __init__(self, dictionary: Dictionary, hears: int = TELEMETRY) -> None:
        super().__init__(dictionary, hears)
        self.strengths_dbm: dict[int, int] = {}  # by sender

    def _payload(self, frame: bytes) -> bytes | None:
        payload = super()._payload(frame)
        if payload and frame[_KIND_AT] == _RECEIVED and frame[_STRENGTH_AT]:
            self.strengths_dbm[payload[0]] = -frame[_STRENGTH_AT]
        return payload

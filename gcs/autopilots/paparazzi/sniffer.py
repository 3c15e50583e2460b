"""Finds Paparazzi aircraft in a stream of bytes, for `gcs links`."""

from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.autopilots.paparazzi.wire.transports import Pprz, XBee, XBee868
from gcs.wire.sniffer import Sniffer

_GPS_ID_AND_BYTES = (8, 27)


class PaparazziSniffer(Sniffer):
    def __init__(self) -> None:
        self._modems = [kind(Dictionary.built_in()) for kind in (Pprz, XBee, XBee868)]

    def senders(self, data: bytes, peer: str) -> set[str]:
        # Their short checksums can pass by chance, so only a position of the right size counts.
        return {
            f"aircraft {each.sender} (Paparazzi)"
            for modem in self._modems
            for each in modem.feed(data)
            if (each.message_id, len(each.body)) == _GPS_ID_AND_BYTES
        }

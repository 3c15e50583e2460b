"""Finds Paparazzi aircraft in a stream of bytes, for `gcs links` and the planner."""

import math

from gcs.autopilot_table import folder_of
from gcs.autopilots.paparazzi.wire.messages import Dictionary, Message
from gcs.autopilots.paparazzi.wire.transports import Pprz, XBee, XBee868
from gcs.geo import LocalFrame, UtmGrid
from gcs.wire.sniffer import STANDING_MPS, Heard, Sniffer

_GPS_ID_AND_BYTES = (8, 27)
_FIX_3D = 3


class PaparazziSniffer(Sniffer):
    """Recognises Paparazzi aircraft by their GPS messages."""

    def __init__(self) -> None:
        super().__init__()
        self._modems = [kind(Dictionary.built_in()) for kind in (Pprz, XBee, XBee868)]

    def senders(self, data: bytes, peer: str) -> set[str]:
        # Their short checksums can pass by chance, so only a position of the right size counts.
        fixes = [
            fix
            for modem in self._modems
            for each in modem.feed(data)
            if (each.message_id, len(each.body)) == _GPS_ID_AND_BYTES and (fix := modem.open(each))
        ]
        self.aircraft |= {fix.sender: Heard(fix.sender, folder_of(type(self)), _standing_at(fix)) for fix in fixes}
        return {f"aircraft {fix.sender} (Paparazzi)" for fix in fixes}


def _standing_at(fix: Message) -> tuple[float, float, float] | None:
    if fix["mode"] < _FIX_3D or not 1 <= fix["utm_zone"] <= 60:
        return None
    zone = fix["utm_zone"]
    grid = UtmGrid(LocalFrame(0.0, 6.0 * zone - 183, 0.0), zone)
    lat_deg, lon_deg = grid.to_geodetic(fix["utm_east"] / 100, fix["utm_north"] / 100)
    standing = math.hypot(fix["speed"], fix["climb"]) / 100 < STANDING_MPS and math.isfinite(lat_deg + lon_deg)
    return (lat_deg, lon_deg, fix["alt"] / 1000) if standing else None

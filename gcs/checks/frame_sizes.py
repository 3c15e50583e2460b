"""The bytes in a MAVLink frame. A little high, since MAVLink 2 cuts trailing zeros."""

from gcs.wire.formation import FormationMessage, pack
from gcs.wire.mavlink import mav
from gcs.wire.signing import SIGNATURE_BYTES

_FRAMING_BYTES = 12
_TUNNEL_HEAD_BYTES = 5


def message_bytes(message_id: int, signed: bool) -> int:
    return _FRAMING_BYTES + signed * SIGNATURE_BYTES + int(mav.mavlink_map[message_id].unpacker.size)


def tunnel_bytes(message: FormationMessage, signed: bool) -> int:
    return _FRAMING_BYTES + signed * SIGNATURE_BYTES + _TUNNEL_HEAD_BYTES + len(pack(message))

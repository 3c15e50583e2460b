"""What shows that an autopilot has taken one of the station's commands."""

from typing import Any

from gcs.wire.mavlink import STATION_COMPONENT, Frame, mav

_SAME_PLACE_E7 = 100
_SAME_HEIGHT_M = 1.0


def acknowledges_us(frame: Frame, system_id: int) -> bool:
    """Another station, behind --forward, may have our system id."""
    return (
        frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_ACK
        and frame.target[0] in (0, system_id)
        and frame.target[1] in (0, STATION_COMPONENT)
    )


def is_centred(target: Any, lat_deg: float, lon_deg: float, alt_msl_m: float | None) -> bool:
    """`target` is a POSITION_TARGET_GLOBAL_INT, or None until one has come. With no height, any will do."""
    return (
        target is not None
        and abs(target.lat_int - lat_deg * 1e7) + abs(target.lon_int - lon_deg * 1e7) < _SAME_PLACE_E7
        and (alt_msl_m is None or abs(target.alt - alt_msl_m) < _SAME_HEIGHT_M)
    )

"""Rally points, as mission items. A point's altitude is above the aircraft's own home."""

from typing import Any, NamedTuple

from gcs.geo import Enu, LocalFrame
from gcs.wire.mavlink import Message, compose, mav

RALLY = mav.MAV_MISSION_TYPE_RALLY

_ABOVE_HOME = (mav.MAV_FRAME_GLOBAL_RELATIVE_ALT, mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)


class RallyPoint(NamedTuple):
    lat_deg: float
    lon_deg: float
    up_m: float
    above_home: bool = True  # newer firmware can also hold one above the sea or the terrain

    @classmethod
    def at(cls, frame: LocalFrame, point_m: Enu) -> "RallyPoint":
        return cls(*frame.to_geodetic(*point_m)[:2], point_m[2])

    @classmethod
    def of(cls, item: Any) -> "RallyPoint":
        return cls(item.x / 1e7, item.y / 1e7, item.z, item.frame in _ABOVE_HOME)

    def item(self, to: tuple[int, int], number: int) -> Message:
        kind = (mav.MAV_FRAME_GLOBAL_RELATIVE_ALT, mav.MAV_CMD_NAV_RALLY_POINT, 0, 0, 0, 0, 0, 0)
        place = (round(self.lat_deg * 1e7), round(self.lon_deg * 1e7), self.up_m)
        return compose(mav.MAVLINK_MSG_ID_MISSION_ITEM_INT, *to, number, *kind, *place, RALLY)

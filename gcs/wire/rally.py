"""Rally points, and the mission protocol that reads them. A point's height is above the aircraft's own home."""

import math
from typing import Any, NamedTuple

from gcs.geo import Enu, LocalFrame
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav

RALLY = mav.MAV_MISSION_TYPE_RALLY

_ANSWERS = (mav.MAVLINK_MSG_ID_MISSION_COUNT, mav.MAVLINK_MSG_ID_MISSION_ITEM_INT, mav.MAVLINK_MSG_ID_MISSION_ACK)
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


class RallyReader:
    """`points` is None until the whole list has been read once. It then stands until another reading is whole."""

    def __init__(self, aircraft_id: int) -> None:
        self.points: list[RallyPoint] | None = None
        self.reading = True
        self._to = (aircraft_id, AUTOPILOT_COMPONENT)
        self._count: int | None = None
        self._items: dict[int, RallyPoint] = {}

    def read_again(self) -> None:
        self.reading = True
        self._count = None
        self._items = {}

    def asks(self) -> list[Message]:
        """For whatever is still missing."""
        if not self.reading:
            return []
        if self._count is None:
            return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, *self._to, RALLY)]
        missing = [number for number in range(self._count) if number not in self._items]
        return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, *self._to, number, RALLY) for number in missing[:10]]

    def receive(self, frame: Frame) -> None:
        if frame.message_id not in _ANSWERS or frame.message.mission_type != RALLY or not self.reading:
            return
        message: Any = frame.message
        if frame.message_id == mav.MAVLINK_MSG_ID_MISSION_COUNT:
            self._items = self._items if message.count == self._count else {}
            self._count = message.count
        elif frame.message_id == mav.MAVLINK_MSG_ID_MISSION_ITEM_INT and message.seq < (self._count or 0):
            if not math.isfinite(message.z):
                return  # it is asked for again
            self._items[message.seq] = RallyPoint.of(message)
        elif frame.message_id == mav.MAVLINK_MSG_ID_MISSION_ACK and message.type == mav.MAV_MISSION_UNSUPPORTED:
            self._count = 0  # it was built without them
        if self._count == len(self._items):
            self.points = [self._items[number] for number in range(self._count)]
            self.reading = False

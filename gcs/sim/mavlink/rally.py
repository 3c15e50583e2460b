"""A simulated autopilot's rally points, and the mission protocol that reads and writes them."""

from typing import Any

from gcs.geo import Enu, LocalFrame
from gcs.wire.mavlink import Frame, Message, compose, mav
from gcs.wire.rally import RALLY, RallyPoint

RALLY_MESSAGES = (
    mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST,
    mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT,
    mav.MAVLINK_MSG_ID_MISSION_COUNT,
    mav.MAVLINK_MSG_ID_MISSION_ITEM_INT,
    mav.MAVLINK_MSG_ID_MISSION_CLEAR_ALL,
)

_MOST_POINTS = 10


class RallyTransfer:
    """Answers rally point transfers.

    ArduPlane cuts its list to the new length as an upload begins, and replaces each point as it comes. PX4 is
    `buffered`: it keeps the old list until it has all of the new.
    """

    def __init__(self, points_m: list[Enu], frame: LocalFrame, buffered: bool = False) -> None:
        self._points_m = points_m
        self._frame = frame
        self._buffered = buffered
        self._expected = 0
        self._received_m: list[Enu] = []

    def answer(self, frame: Frame) -> Message:
        message = frame.message
        points_m = self._points_m
        sender = (frame.system, frame.component)
        result = mav.MAV_MISSION_ACCEPTED
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
                return compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *sender, len(points_m), RALLY)
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT if message.seq < len(points_m):
                return RallyPoint.at(self._frame, points_m[message.seq]).item(sender, message.seq)
            case mav.MAVLINK_MSG_ID_MISSION_COUNT if message.count > _MOST_POINTS:
                result = mav.MAV_MISSION_NO_SPACE
            case mav.MAVLINK_MSG_ID_MISSION_COUNT | mav.MAVLINK_MSG_ID_MISSION_CLEAR_ALL:
                self._received_m = []
                self._expected = message.count if frame.message_id == mav.MAVLINK_MSG_ID_MISSION_COUNT else 0
                if not (self._buffered and self._expected):
                    del points_m[self._expected :]
            case mav.MAVLINK_MSG_ID_MISSION_ITEM_INT if message.seq == len(self._received_m) < self._expected:
                result = self._store(message)
            case _:
                result = mav.MAV_MISSION_INVALID_SEQUENCE
        if result == mav.MAV_MISSION_ACCEPTED and len(self._received_m) < self._expected:
            return compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST, *sender, len(self._received_m), RALLY)
        return compose(mav.MAVLINK_MSG_ID_MISSION_ACK, *sender, result, RALLY)

    def _store(self, item: Any) -> int:
        if item.command != mav.MAV_CMD_NAV_RALLY_POINT:
            return mav.MAV_MISSION_UNSUPPORTED
        if item.frame not in (mav.MAV_FRAME_GLOBAL_RELATIVE_ALT, mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT):
            return mav.MAV_MISSION_UNSUPPORTED_FRAME
        if not abs(item.z) < 32768:
            return mav.MAV_MISSION_INVALID_PARAM7
        east_m, north_m, _ = self._frame.to_enu(item.x / 1e7, item.y / 1e7, 0)
        self._received_m.append((east_m, north_m, int(item.z)))  # ArduPlane keeps whole metres
        if not self._buffered:
            self._points_m[: len(self._received_m)] = self._received_m
        elif len(self._received_m) == self._expected:
            self._points_m[:] = self._received_m
        return mav.MAV_MISSION_ACCEPTED

"""Reads what a PX4 has stored: how long its fence and its mission are, and its rally points.

It serves one list at a time, strictly in order, and stays busy until it is told that a reading is over.
"""

import math

from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav
from gcs.wire.rally import RALLY, RallyPoint

FENCE = mav.MAV_MISSION_TYPE_FENCE
MISSION = mav.MAV_MISSION_TYPE_MISSION

_AGAIN_S = 3.0


class Lists:
    """What has been read stands until it has been read again."""

    def __init__(self, aircraft_id: int) -> None:
        self.counts: dict[int, int] = {}
        self.points: list[RallyPoint] | None = None
        self._to = (aircraft_id, AUTOPILOT_COMPONENT)
        self._unread = [FENCE, MISSION, RALLY]
        self._items: list[RallyPoint] | None = None  # None until their number is known
        self._asked_at_s = -math.inf

    @property
    def reading(self) -> bool:
        return bool(self._unread)

    def read_again(self) -> None:
        self._unread = self._unread or [FENCE, MISSION, RALLY]

    def asks(self, now_s: float) -> list[Message]:
        """To begin, and again if no answer comes."""
        return self._ask_for_list(now_s) if now_s - self._asked_at_s > _AGAIN_S else []

    def receive(self, frame: Frame, now_s: float) -> list[Message]:
        """Returns what to send next."""
        if not self._unread or getattr(frame.message, "mission_type", None) != self._unread[0]:
            return []
        kind = self._unread[0]
        message = frame.message
        if frame.message_id == mav.MAVLINK_MSG_ID_MISSION_COUNT and self._items is None:
            self.counts[kind] = message.count
            self._items = []
        elif frame.message_id != mav.MAVLINK_MSG_ID_MISSION_ITEM_INT or self._items is None:
            return []
        elif message.seq == len(self._items) and math.isfinite(message.z):
            self._items.append(RallyPoint.of(message))
        else:
            return []
        if kind == RALLY and len(self._items) < self.counts[kind]:
            self._asked_at_s = now_s
            return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, *self._to, len(self._items), RALLY)]
        self.points = self._items if kind == RALLY else self.points
        self._unread.pop(0)
        result = mav.MAV_MISSION_ACCEPTED if kind == RALLY else mav.MAV_MISSION_OPERATION_CANCELLED
        return [compose(mav.MAVLINK_MSG_ID_MISSION_ACK, *self._to, result, kind), *self._ask_for_list(now_s)]

    def _ask_for_list(self, now_s: float) -> list[Message]:
        self._asked_at_s = now_s
        self._items = None
        return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, *self._to, kind) for kind in self._unread[:1]]

"""The mission client: reads the lists that an autopilot has stored, and writes its rally point."""

import math
from collections.abc import Sequence

from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav
from gcs.wire.rally import RALLY, RallyPoint

FENCE = mav.MAV_MISSION_TYPE_FENCE
MISSION = mav.MAV_MISSION_TYPE_MISSION

_COUNT = mav.MAVLINK_MSG_ID_MISSION_COUNT
_ITEM = mav.MAVLINK_MSG_ID_MISSION_ITEM_INT
_ACK = mav.MAVLINK_MSG_ID_MISSION_ACK
_ITEM_REQUESTS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT)
_ANSWERS = frozenset({_COUNT, _ITEM, _ACK, *_ITEM_REQUESTS})
_REPEAT_S = 0.9
_BEGIN_AGAIN_S = 3.0  # with no progress, since an autopilot gives up a transfer that has stalled


class MissionClient:
    """Reads the length of each of `lists`, and the rally points themselves.

    It takes one list at a time, in order, and says when it has finished with each: PX4 serves them in no other way.
    What has been read stands until it has been read again.
    """

    def __init__(self, system: int, lists: Sequence[int]) -> None:
        self.counts: dict[int, int] = {}
        self.rally_points: list[RallyPoint] | None = None
        self.written = False  # the autopilot has accepted the point that `write_rally_point` offers
        self.own_points: set[RallyPoint] = set()  # that gcs is known to have given it
        self._to = (system, AUTOPILOT_COMPONENT)
        self._lists = lists
        self._unread = list(lists)
        self._items: list[RallyPoint] | None = None  # None until their number is known
        self._asked_at_s = self._answered_at_s = -math.inf
        self._point_wanted = False

    @property
    def reading(self) -> bool:
        return bool(self._unread)

    def read_again(self) -> None:
        self._unread = self._unread or list(self._lists)

    def requests(self, now_s: float) -> list[Message]:
        """Return the request that begins a reading, or repeats one that has had no answer."""
        if now_s - self._asked_at_s < _REPEAT_S:
            return []
        if now_s - self._answered_at_s > _BEGIN_AGAIN_S:
            self._items = None
        return self._request(now_s)

    def receive(self, frame: Frame, now_s: float) -> list[Message]:
        """Take one of the autopilot's frames, and return what to send in answer."""
        if frame.message_id not in _ANSWERS:
            return []
        message = frame.message
        kind = message.mission_type
        if kind == RALLY and frame.message_id not in (_COUNT, _ITEM):
            self._point_wanted = frame.message_id != _ACK
            self.written = frame.message_id == _ACK and message.type == mav.MAV_MISSION_ACCEPTED
        if self._unread[:1] != [kind]:
            return []
        unsupported = frame.message_id == _ACK and message.type == mav.MAV_MISSION_UNSUPPORTED  # built without them
        if self._items is None and (frame.message_id == _COUNT or unsupported):
            self.counts[kind] = 0 if unsupported else message.count
            self._items = []
        elif (
            self._items is not None
            and frame.message_id == _ITEM
            and message.seq == len(self._items)
            and math.isfinite(message.z)
        ):
            self._items.append(RallyPoint.of(message))
        else:
            return []
        self._answered_at_s = now_s
        if kind == RALLY:
            if len(self._items) < self.counts[kind]:
                return self._request(now_s)
            self.rally_points = self._items
        self._unread.pop(0)
        self._items = None
        result = mav.MAV_MISSION_ACCEPTED if kind == RALLY else mav.MAV_MISSION_OPERATION_CANCELLED
        return [compose(_ACK, *self._to, result, kind), *self._request(now_s)]

    def begin_writing(self) -> None:
        self.written = self._point_wanted = False

    def write_rally_point(self, point: RallyPoint) -> Message:
        """Return the next message that makes this the autopilot's only rally point. Send them until it is `written`."""
        return point.item(self._to, 0) if self._point_wanted else compose(_COUNT, *self._to, 1, RALLY)

    def _request(self, now_s: float) -> list[Message]:
        if not self._unread:
            return []
        self._asked_at_s = now_s
        if self._items is None:
            return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, *self._to, self._unread[0])]
        return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, *self._to, len(self._items), RALLY)]

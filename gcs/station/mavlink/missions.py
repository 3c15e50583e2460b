"""The mission client: reads the lists that an autopilot has stored, and writes its rally point or its fence."""

import math
from collections.abc import Sequence
from typing import Any

from gcs.wire.fence import FENCE, FenceItem
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav
from gcs.wire.rally import RALLY, RallyPoint

MISSION = mav.MAV_MISSION_TYPE_MISSION

_COUNT = mav.MAVLINK_MSG_ID_MISSION_COUNT
_ITEM = mav.MAVLINK_MSG_ID_MISSION_ITEM_INT
_ACK = mav.MAVLINK_MSG_ID_MISSION_ACK
_ITEM_REQUESTS = (mav.MAVLINK_MSG_ID_MISSION_REQUEST, mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT)
_ANSWERS = frozenset({_COUNT, _ITEM, _ACK, *_ITEM_REQUESTS})
_REPEAT_S = 0.9
_BEGIN_AGAIN_S = 3.0  # with no progress, since an autopilot gives up a transfer that has stalled
# ArduPlane gives any item at any time. On a lossy link, a long fence would never be read if each stall began it again.
_BEGIN_FENCE_AGAIN_S = 20.0


class MissionClient:
    """Reads the length of each of `lists`, the rally points themselves, and with `reads_fence` the fence's items.

    It takes one list at a time, in order, and says when it has finished with each: PX4 serves them in no other way.
    What has been read stands until it has been read again.
    """

    def __init__(self, system: int, lists: Sequence[int], reads_fence: bool = False) -> None:
        self.counts: dict[int, int] = {}
        self.rally_points: list[RallyPoint] | None = None
        self.fence: list[FenceItem] | None = None if reads_fence else []
        self.own_points: set[RallyPoint] = set()  # that gcs is known to have given it
        self.furthest_at_s = -math.inf  # when a fence item came that had never come before
        self._furthest = -1
        self._to = (system, AUTOPILOT_COMPONENT)
        self._lists = lists
        self._itemised = (RALLY, FENCE) if reads_fence else (RALLY,)
        self._unread = list(lists)
        self._items: list[Any] | None = None  # None until their number is known
        self._asked_at_s = self._answered_at_s = -math.inf
        self.begin_writing()

    @property
    def reading(self) -> bool:
        return bool(self._unread)

    @property
    def written(self) -> bool:
        """Whether the autopilot has accepted the list that `write` offers."""
        return self._result == mav.MAV_MISSION_ACCEPTED

    @property
    def no_space(self) -> bool:
        """Whether the autopilot has refused that list as too long."""
        return self._result == mav.MAV_MISSION_NO_SPACE

    def read_again(self) -> None:
        self._unread = self._unread or list(self._lists)

    def requests(self, now_s: float) -> list[Message]:
        """Return the request that begins a reading, or repeats one that has had no answer."""
        if now_s - self._asked_at_s < _REPEAT_S:
            return []
        if now_s - self._answered_at_s > (_BEGIN_FENCE_AGAIN_S if self._unread[:1] == [FENCE] else _BEGIN_AGAIN_S):
            self._items = None
        return self._request(now_s)

    def receive(self, frame: Frame, now_s: float) -> list[Message]:
        """Take one of the autopilot's frames, and return what to send in answer."""
        if frame.message_id not in _ANSWERS:
            return []
        message = frame.message
        kind = message.mission_type
        if kind == self._writing and frame.message_id not in (_COUNT, _ITEM):
            self._follow_writing(frame)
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
            and math.isfinite(message.z if kind == RALLY else message.param1)
        ):
            self._items.append(message)
            if kind == FENCE and message.seq > self._furthest:
                self._furthest = message.seq
                self.furthest_at_s = now_s
        else:
            return []
        self._answered_at_s = now_s
        if kind in self._itemised:
            if len(self._items) < self.counts[kind]:
                return self._request(now_s)
            if kind == RALLY:
                self.rally_points = [RallyPoint.of(each) for each in self._items]
            else:
                self.fence = [FenceItem.of(each) for each in self._items]
        self._unread.pop(0)
        self._items = None
        result = mav.MAV_MISSION_ACCEPTED if kind in self._itemised else mav.MAV_MISSION_OPERATION_CANCELLED
        return [compose(_ACK, *self._to, result, kind), *self._request(now_s)]

    def begin_writing(self, kind: int = RALLY) -> None:
        self.item_wanted: int | None = None  # by the autopilot
        self._writing = kind
        self._result: int | None = None

    def write(self, items: Sequence[RallyPoint | FenceItem]) -> Message:
        """Return the next message that puts these in place of the autopilot's list. Send them until `written`."""
        if self.item_wanted is None or self.item_wanted >= len(items):
            return compose(_COUNT, *self._to, len(items), self._writing)
        return items[self.item_wanted].item(self._to, self.item_wanted)

    def _follow_writing(self, frame: Frame) -> None:
        if frame.message_id != _ACK:
            self.item_wanted = frame.message.seq
            self._result = None
        # An item that has come twice is refused, and the rest of a fence is still wanted.
        elif frame.message.type != mav.MAV_MISSION_INVALID_SEQUENCE or self._writing == RALLY:
            self.item_wanted = None
            self._result = frame.message.type

    def _request(self, now_s: float) -> list[Message]:
        if not self._unread:
            return []
        self._asked_at_s = now_s
        if self._items is None:
            return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST, *self._to, self._unread[0])]
        return [compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT, *self._to, len(self._items), self._unread[0])]

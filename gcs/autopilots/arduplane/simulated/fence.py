"""A simulated ArduPlane's own fence: a circle about its home, two altitudes above home, and its stored zones."""

import math
from dataclasses import replace

import numpy as np

from gcs.geo import Enu, LocalFrame
from gcs.guidance.fence import Zone
from gcs.guidance.vectors import Vector
from gcs.wire.fence import FENCE, FenceItem, zones_of
from gcs.wire.mavlink import Frame, Message, compose, mav

_MAX_HEIGHT = 1
_CIRCLE = 2
_ZONES = 4
_MIN_HEIGHT = 8
_ANY_KEEP_IN = 2
_MOST_ITEMS = 84


class Fence:
    """The autopilot's fence. FENCE_AUTOENABLE has no effect, since a rehearsal's aircraft are launched by hand."""

    def __init__(self, parameters: dict[str, float]) -> None:
        self.breached = False
        self.zones: list[Zone] = []  # from its home
        self._value = parameters
        self._ordered: tuple[bool, float] | None = None  # by DO_FENCE_ENABLE, with FENCE_ENABLE as it then was

    @property
    def present(self) -> bool:
        return bool(int(self._value["FENCE_TYPE"]) & (_MAX_HEIGHT | _CIRCLE | _MIN_HEIGHT | _ZONES * bool(self.zones)))

    @property
    def enabled(self) -> bool:
        """Whether the fence is on. DO_FENCE_ENABLE overrides the parameter, unseen, until that is changed."""
        setting = self._value["FENCE_ENABLE"]
        return self._ordered[0] if self._ordered and self._ordered[1] == setting else bool(setting)

    def order(self, on: bool) -> None:
        self._ordered = (on, self._value["FENCE_ENABLE"])

    def excludes(self, from_home_m: Vector) -> bool:
        value = self._value
        kinds = int(self._value["FENCE_TYPE"]) * self.enabled
        return bool(
            (kinds & _CIRCLE and math.hypot(from_home_m[0], from_home_m[1]) > value["FENCE_RADIUS"])
            or (kinds & _MAX_HEIGHT and from_home_m[2] > value["FENCE_ALT_MAX"])
            or (kinds & _MIN_HEIGHT and from_home_m[2] < value["FENCE_ALT_MIN"])
            or (kinds & _ZONES and self.zones and not self._zones_allow(from_home_m))
        )

    def newly_breached(self, from_home_m: Vector) -> bool:
        before = self.breached
        self.breached = self.excludes(from_home_m)
        return self.breached and not before

    def _zones_allow(self, from_home_m: Vector) -> bool:
        allow = [(zone.keep_in, zone.margins_m(np.array([from_home_m]))[0] >= 0) for zone in self.zones]
        inside = [allows for keep_in, allows in allow if keep_in] or [True]
        enough = any if int(self._value["FENCE_OPTIONS"]) & _ANY_KEEP_IN else all
        return enough(inside) and all(allows for keep_in, allows in allow if not keep_in)


class FenceTransfer:
    """Answers fence transfers. The old fence stands until all of the new one has come."""

    def __init__(self, fence: Fence, frame: LocalFrame, home_m: Enu) -> None:
        self.items: list[FenceItem] = []
        self._fence = fence
        self._frame = frame
        self._home_m = home_m
        self._expected = 0
        self._received: list[FenceItem] | None = None  # while an upload is under way

    def store(self, items: list[FenceItem]) -> None:
        self.items = items
        east_m, north_m, _ = self._home_m
        self._fence.zones = [
            replace(zone, points_m=[(x_m - east_m, y_m - north_m) for x_m, y_m in zone.points_m])
            for zone in zones_of(items, self._frame)
        ]

    def answer(self, frame: Frame) -> Message:
        message = frame.message
        sender = (frame.system, frame.component)
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
                return compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *sender, len(self.items), FENCE)
            case mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT if message.seq < len(self.items):
                return self.items[int(message.seq)].item(sender, message.seq)
            case mav.MAVLINK_MSG_ID_MISSION_COUNT if message.count > _MOST_ITEMS:
                return _acknowledgement(sender, mav.MAV_MISSION_NO_SPACE)
            case mav.MAVLINK_MSG_ID_MISSION_COUNT | mav.MAVLINK_MSG_ID_MISSION_CLEAR_ALL:
                self._expected = message.count if frame.message_id == mav.MAVLINK_MSG_ID_MISSION_COUNT else 0
                self._received = []
            case mav.MAVLINK_MSG_ID_MISSION_ITEM_INT if self._received is not None:
                # The firmware refuses an item that it already has, and repeats its request a second later.
                self._received += [FenceItem.of(message)] * (message.seq == len(self._received))
            case _:
                return _acknowledgement(sender, mav.MAV_MISSION_ERROR)
        if len(self._received) < self._expected:
            return compose(mav.MAVLINK_MSG_ID_MISSION_REQUEST, *sender, len(self._received), FENCE)
        self.store(self._received)
        self._received = None
        return _acknowledgement(sender, mav.MAV_MISSION_ACCEPTED)


def _acknowledgement(sender: tuple[int, int], result: int) -> Message:
    return compose(mav.MAVLINK_MSG_ID_MISSION_ACK, *sender, result, FENCE)

"""A fence's zones, as the mission items that an autopilot stores."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gcs.geo import LocalFrame
from gcs.guidance.fence import Zone
from gcs.wire.mavlink import Message, compose, mav

FENCE = mav.MAV_MISSION_TYPE_FENCE
MOST_CORNERS = 255  # of one polygon

# Each by whether it keeps the aircraft in.
_CORNER = {True: mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION, False: mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION}
_CIRCLE = {True: mav.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, False: mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION}


class FenceItem(NamedTuple):
    """A circle, a corner of a polygon, or a return point."""

    command: int
    size: float  # a circle's radius in metres, or its polygon's number of corners
    lat_deg: float
    lon_deg: float

    @classmethod
    def of(cls, item: Any) -> "FenceItem":
        return cls(item.command, item.param1, item.x / 1e7, item.y / 1e7)

    @property
    def keeps_in(self) -> bool:
        return self.command in (_CORNER[True], _CIRCLE[True])

    def item(self, to: tuple[int, int], number: int) -> Message:
        kind = (mav.MAV_FRAME_GLOBAL, self.command, 0, 0, self.size, 0, 0, 0)
        place = (round(self.lat_deg * 1e7), round(self.lon_deg * 1e7), 0)
        return compose(mav.MAVLINK_MSG_ID_MISSION_ITEM_INT, *to, number, *kind, *place, FENCE)


def items_of(zones: Sequence[Zone], frame: LocalFrame) -> list[FenceItem]:
    """Return the items that store these zones."""
    items = []
    for zone in zones:
        command = (_CORNER if zone.radius_m is None else _CIRCLE)[zone.keep_in]
        size = len(zone.points_m) if zone.radius_m is None else zone.radius_m
        items += [FenceItem(command, size, *frame.to_geodetic(*point_m, 0)[:2]) for point_m in zone.points_m]
    return items


def zones_of(items: Sequence[FenceItem], frame: LocalFrame) -> list[Zone]:
    """Return the zones that these items store. A return point bounds nothing, and nor does a broken polygon."""
    zones = []
    corners_m: list[tuple[float, float]] = []
    for before, item in zip([None, *items], items):
        place_m = frame.to_enu(item.lat_deg, item.lon_deg, 0)[:2]
        if before is None or (before.command, before.size) != (item.command, item.size):
            corners_m = []
        if item.command in _CIRCLE.values():
            zones.append(Zone(item.keeps_in, (place_m,), item.size))
        elif item.command in _CORNER.values():
            corners_m.append(place_m)
            if len(corners_m) == item.size >= 3:
                zones.append(Zone(item.keeps_in, tuple(corners_m)))
                corners_m = []
    return zones

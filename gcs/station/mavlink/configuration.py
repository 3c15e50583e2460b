"""How one autopilot is really set up, as far as that bears on what it does once nobody steers it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcs.geo import Enu, LocalFrame
from gcs.plan.plan import Plan
from gcs.plan.traits import GPS_HEIGHT_ERROR_M
from gcs.trajectory.failsafes import Failsafe
from gcs.wire.fence import FenceItem
from gcs.wire.rally import RallyPoint

SAME_PLACE_M = 0.3
_SAME_ALTITUDE_M = 0.6  # a rally point is kept in whole metres of the autopilot's own


class VehicleConfiguration(NamedTuple):
    """The settings that were read from an autopilot, and what was measured of its link."""

    parameters: tuple[tuple[str, float], ...]
    rally: tuple[RallyPoint, ...]
    home_m: Enu
    height_doubt_m: float | None  # None if its home is on the site's ground
    quick_link: bool  # for backup guidance
    signed: bool = False
    has_airspeed: bool = True  # from a sensor that is in use
    fence: tuple[FenceItem, ...] = ()
    scale_error: float = 0.0  # the share by which it flies lower than a height above home that it is set to

    def above_home_m(self, set_m: float) -> float:
        """Return the height above home that it truly flies, when it is set to this one."""
        return set_m * (1 - self.scale_error)

    def rally_m(self, frame: LocalFrame) -> list[Enu]:
        return [
            (*frame.to_enu(each.lat_deg, each.lon_deg, 0)[:2], self.home_m[2] + self.above_home_m(each.up_m))
            for each in self.rally
        ]

    def doubted(self, plan: Plan, planned: Failsafe) -> Failsafe:
        """Return the planned failsafe with a wider altitude error, if the aircraft's home is not on the site."""
        if self.height_doubt_m is None or plan.file.limits.height_error_m is not None:
            return planned
        return planned._replace(height_error_m=max(GPS_HEIGHT_ERROR_M, self.height_doubt_m))


def is_only_point(points: Sequence[RallyPoint], wanted: RallyPoint, frame: LocalFrame) -> bool:
    """Return whether these rally points are just the one that is wanted, with its altitude above home."""
    places_m = [(*frame.to_enu(each.lat_deg, each.lon_deg, 0)[:2], each.up_m) for each in (wanted, *points)]
    return len(points) == 1 and points[0].above_home and math.dist(*places_m) < SAME_PLACE_M


def tidied(point_m: Enu, planned_m: Enu) -> Enu:
    """Return the point in whole metres, or as planned, so that rounding does not look like a change."""
    east_m, north_m, up_m = (float(round(each_m)) for each_m in point_m)
    same = math.dist(point_m[:2], planned_m[:2]) < SAME_PLACE_M and abs(point_m[2] - planned_m[2]) < _SAME_ALTITUDE_M
    return planned_m if same else (east_m, north_m, up_m)

"""The one frame that every position is in: metres east, north and up from the plan's site."""

import math
from dataclasses import dataclass

from pyproj import Geod

GRAVITY_MPS2 = 9.80665

Enu = tuple[float, float, float]

_WGS84 = Geod(ellps="WGS84")


@dataclass(frozen=True)
class LocalFrame:
    """Azimuthal equidistant about the site, true north.

    Up is height above sea level less the site's, not height above a tangent plane: a level curve
    stays level however far it reaches.
    """

    lat_deg: float
    lon_deg: float
    ground_msl_m: float

    def to_enu(self, lat_deg: float, lon_deg: float, alt_msl_m: float) -> Enu:
        azimuth_deg, _, range_m = _WGS84.inv(self.lon_deg, self.lat_deg, lon_deg, lat_deg)
        azimuth_rad = math.radians(azimuth_deg)
        return range_m * math.sin(azimuth_rad), range_m * math.cos(azimuth_rad), alt_msl_m - self.ground_msl_m

    def to_geodetic(self, east_m: float, north_m: float, up_m: float) -> tuple[float, float, float]:
        """Latitude and longitude in degrees, and height above sea level in metres."""
        azimuth_deg = math.degrees(math.atan2(east_m, north_m))
        lon_deg, lat_deg, _ = _WGS84.fwd(self.lon_deg, self.lat_deg, azimuth_deg, math.hypot(east_m, north_m))
        return lat_deg, lon_deg, up_m + self.ground_msl_m

"""The one frame that every position is in: metres east, north and up from the plan's site."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import Geod, Proj

GRAVITY_MPS2 = 9.80665
MAX_DISTANCE_M = 100_000  # from the site

Enu = tuple[float, float, float]

_WGS84 = Geod(ellps="WGS84")


def wind_from_deg(east_mps: float, north_mps: float) -> float:
    """Return the true bearing that a wind comes from, given where the air moves to."""
    return math.degrees(math.atan2(-east_mps, -north_mps)) % 360


@dataclass(frozen=True)
class LocalFrame:
    """An azimuthal equidistant projection about the site, aligned with true north.

    Up is altitude above sea level less the site's elevation, not distance above a tangent plane: a level curve
    stays level however far it reaches.
    """

    lat_deg: float
    lon_deg: float
    ground_msl_m: float

    def to_enu(self, lat_deg: float, lon_deg: float, alt_msl_m: float) -> Enu:
        """Return the metres east, north and up from the site."""
        azimuth_deg, _, range_m = _WGS84.inv(self.lon_deg, self.lat_deg, lon_deg, lat_deg)
        azimuth_rad = math.radians(azimuth_deg)
        return range_m * math.sin(azimuth_rad), range_m * math.cos(azimuth_rad), alt_msl_m - self.ground_msl_m

    def to_geodetic(self, east_m: float, north_m: float, up_m: float) -> tuple[float, float, float]:
        """Return the latitude and longitude in degrees, and the altitude above sea level in metres."""
        azimuth_deg = math.degrees(math.atan2(east_m, north_m))
        lon_deg, lat_deg, _ = _WGS84.fwd(self.lon_deg, self.lat_deg, azimuth_deg, math.hypot(east_m, north_m))
        return lat_deg, lon_deg, up_m + self.ground_msl_m

    def to_metres(self, lat_deg: NDArray[np.float64], lon_deg: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return rows of east and north, for many places at once."""
        site = [self.lon_deg] * len(lat_deg), [self.lat_deg] * len(lat_deg)
        azimuth_deg, _, range_m = _WGS84.inv(*site, lon_deg.tolist(), lat_deg.tolist())
        azimuth_rad = np.radians(azimuth_deg)
        return np.column_stack([np.sin(azimuth_rad) * range_m, np.cos(azimuth_rad) * range_m])

    def to_degrees(
        self, east_m: NDArray[np.float64], north_m: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the latitudes and longitudes of many places at once."""
        ways = (self.lon_deg, self.lat_deg, np.degrees(np.arctan2(east_m, north_m)), np.hypot(east_m, north_m))
        # As lists, since pyproj would take an array of one for a number.
        lons, lats, azimuths, ranges = (np.broadcast_to(each, east_m.shape).ravel().tolist() for each in ways)
        lon_deg, lat_deg, _ = _WGS84.fwd(lons, lats, azimuths, ranges)
        return np.reshape(lat_deg, east_m.shape), np.reshape(lon_deg, east_m.shape)


class UtmGrid:
    """The UTM grid, which some autopilots work in. Its north is turned from true north by up to 3 degrees."""

    def __init__(self, frame: LocalFrame, zone: int | None = None) -> None:
        self.zone = zone or int((frame.lon_deg + 180) % 360 // 6) + 1
        self._frame = frame
        # With no false northing: south of the equator, the northing is negative.
        self._project = Proj(proj="utm", zone=self.zone, ellps="WGS84")
        x0, y0 = self.from_local(-50, 0)
        x1, y1 = self.from_local(50, 0)
        self.turn_rad = math.atan2(y1 - y0, x1 - x0)  # add it to an anticlockwise angle to get the grid's
        self.scale = math.hypot(x1 - x0, y1 - y0) / 100

    def from_local(self, east_m: float, north_m: float) -> tuple[float, float]:
        lat_deg, lon_deg, _ = self._frame.to_geodetic(east_m, north_m, 0)
        return self.from_geodetic(lat_deg, lon_deg)

    def from_geodetic(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        x_m, y_m = self._project(lon_deg, lat_deg)
        return x_m, y_m

    def to_geodetic(self, x_m: float, y_m: float) -> tuple[float, float]:
        lon_deg, lat_deg = self._project(x_m, y_m, inverse=True)
        return lat_deg, lon_deg

    def turned(self, x: float, y: float, to_grid: bool) -> tuple[float, float]:
        """Return a vector rotated from true north to the grid's, or back."""
        cos, sin = math.cos(self.turn_rad), math.sin(self.turn_rad) * (1 if to_grid else -1)
        return x * cos - y * sin, x * sin + y * cos

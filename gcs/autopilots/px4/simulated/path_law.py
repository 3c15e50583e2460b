"""How PX4 steers onto a line or a circle: towards a bearing that leans in with its distance, and allows for the wind.

Places are complex numbers: east, and north times i. A positive bank turns right.
"""

import cmath
import math
from collections.abc import Mapping

from gcs.geo import GRAVITY_MPS2
from gcs.guidance.vectors import clip
from gcs.sim.dubins import Dubins


def line_bank_rad(
    body: Dubins, value: Mapping[str, float], point_m: complex, along: complex, curvature: float
) -> float:
    """Return the bank that follows a path. `curvature` is positive to the left."""
    period_s = max(value["NPFG_PERIOD"], 1.0)
    damping = value["NPFG_DAMPING"]
    ground_mps = complex(*body.velocity_mps[:2])
    wind_mps = complex(*body.wind_mps)
    along = along / abs(along)
    left_m = ((complex(*body.believed_m[:2]) - point_m) / along).imag
    nearness = (1 - min(abs(left_m) / (max(abs(ground_mps), 1.0) * period_s * damping), 1.0)) ** 2
    bearing = along * cmath.rect(1, -math.copysign(math.pi / 2 * (1 - nearness), left_m))
    crab_rad = math.asin(clip(-(wind_mps / bearing).imag / body.airspeed_mps, -1, 1))
    error_rad = clip(
        math.remainder(cmath.phase(bearing) + crab_rad - body.heading_rad, math.tau), -math.pi / 2, math.pi / 2
    )
    left_mps2 = 2 * math.tau * damping / period_s * body.airspeed_mps * math.sin(error_rad)
    left_mps2 += math.sin(math.pi / 2 * nearness) ** 2 * curvature * max((ground_mps / along).real, 0.0) ** 2
    limit_rad = math.radians(value["FW_R_LIM"])
    return clip(-math.atan(left_mps2 / GRAVITY_MPS2), -limit_rad, limit_rad)


def circle_bank_rad(body: Dubins, value: Mapping[str, float], centre_m: complex, radius_m: float) -> float:
    """Return the bank that follows a circle. A positive radius is clockwise."""
    offset_m = complex(*body.believed_m[:2]) - centre_m
    radius_m = radius_m or value["NAV_LOITER_RAD"] or 1.0
    outward = offset_m / abs(offset_m) if abs(offset_m) > 0.1 else cmath.rect(1, body.heading_rad)
    along = outward * complex(0, -math.copysign(1, radius_m))
    return line_bank_rad(body, value, centre_m + outward * abs(radius_m), along, -1 / radius_m)

"""The saturated Dubins law: from the field to a turn rate, a climb rate and the rate of w.

Angles and turn rates here are anticlockwise, as in the paper.
"""

import math
from dataclasses import dataclass
from operator import sub
from typing import NamedTuple

from gcs.guidance.route import Route
from gcs.guidance.shape import Jet
from gcs.guidance.vectors import Vector, clip, dot

# The law divides by the field's horizontal length h, about 1 on the shape. Below this it stops doing so.
_LEAST_H = 0.05
_LEAST_STRIDE = 0.02  # of the mean; it is 0 at a cusp


@dataclass(frozen=True)
class Gains:
    """The gains of the guidance law."""

    path_per_m: float  # k
    coordination_per_m: float  # kc, on the mean gap to the neighbours
    coordination_limit: float  # the most that Kc c may add to a field of unit length
    heading_per_s: float  # k_theta

    @classmethod
    def for_speed(cls, cruise_mps: float, times: float = 1.0) -> "Gains":
        """Return gains with which errors decay at the same rate in time, whatever the speed and the shape's size."""
        return cls(0.4 * times / cruise_mps, 0.4 * times / cruise_mps, 0.4, times)


class Demand(NamedTuple):
    """What the law asks of an aircraft at one moment."""

    phi_m: Vector
    turn_rate_rps: float
    climb_mps: float
    climb_rate_mps2: float
    w_rate: Vector
    w_accel: Vector
    shape_turn_rps: float  # what the shape's own bend asks for, at this speed
    behind_m: float  # the part of the gap that speed can close
    behind_m_per_w: Vector  # the same, for a gap of 1 in each coordinate


def steer(
    route: Route,
    gains: Gains,
    position_m: Vector,
    velocity_mps: Vector,
    w: Vector,
    gap_w: Vector,
    turn_limit_rps: float,
) -> Demand:
    """Return what the law asks of an aircraft. `gap_w` is how far its neighbours would move its w, on average.

    The field is that of the shape measured in metres at this very point, so the gains act alike all
    along it. With one mean scale they double where w runs fast, which on most curves is the tightest turn.
    """
    point, tangents, bends = route.jet(w) if len(position_m) == 3 else _in_space(route.jet(w))
    k = gains.path_per_m
    limit = gains.coordination_limit
    kc = gains.coordination_per_m
    east_mps, north_mps = velocity_mps[0], velocity_mps[1]
    phi_m = list(map(sub, position_m, point))
    back_x, back_y, back_z = k * phi_m[0], k * phi_m[1], k * phi_m[2] if len(phi_m) == 3 else 0.0

    # This is `field` with its `scales`, written out by axis: that takes a third of the time.
    travel_x = travel_y = travel_z = 0.0
    for u, (x, y, z) in zip(route.u, tangents):
        travel_x, travel_y, travel_z = travel_x + u * x, travel_y + u * y, travel_z + u * z
    stride = max(math.hypot(travel_x, travel_y, travel_z), _LEAST_STRIDE)
    along_x, along_y, along_z = travel_x / stride, travel_y / stride, travel_z / stride
    chi_x, chi_y, chi_z = along_x - back_x, along_y - back_y, along_z - back_z
    h = max(math.hypot(chi_x, chi_y), _LEAST_H)
    pace = math.hypot(east_mps, north_mps) / h
    climb_mps = pace * chi_z

    w_rate = []
    behind_m_per_w = []
    slip_x, slip_y, slip_z = east_mps, north_mps, climb_mps  # the rate of phi
    for u, (x, y, z), mean_scale_m, gap, heading in zip(route.u, tangents, route.scales_m, gap_w, route.heading):
        scale_m = mean_scale_m * stride
        # Without the limit, a large gap would turn the field round.
        pull = clip(kc * gap * scale_m, -limit, limit)
        rate = pace * (u / stride + ((x * back_x + y * back_y + z * back_z) / scale_m + pull) / scale_m)
        w_rate.append(rate)
        slip_x, slip_y, slip_z = slip_x - rate * x, slip_y - rate * y, slip_z - rate * z
        behind_m_per_w.append(scale_m * heading)

    turn_x = turn_y = turn_z = 0.0  # the rate of `along`
    for u, row in zip(route.u, bends):
        for rate, (x, y, z) in zip(w_rate, row):
            weight = u * rate / stride
            turn_x, turn_y, turn_z = turn_x + weight * x, turn_y + weight * y, turn_z + weight * z
    stride_per_s = along_x * turn_x + along_y * turn_y + along_z * turn_z
    turn_x -= along_x * stride_per_s
    turn_y -= along_y * stride_per_s
    turn_z -= along_z * stride_per_s
    chi_rate_x, chi_rate_y, chi_rate_z = turn_x - k * slip_x, turn_y - k * slip_y, turn_z - k * slip_z

    shape_turn_rps = (travel_x * turn_y - travel_y * turn_x) * stride / (travel_x**2 + travel_y**2 + 1e-9)
    field_turn_rps = (chi_x * chi_rate_y - chi_y * chi_rate_x) / (h * h)
    sigma_rad = math.atan2(chi_x * north_mps - chi_y * east_mps, chi_x * east_mps + chi_y * north_mps)
    # sin(sigma) fades to nothing when flying straight against the field; keep turning instead.
    misalignment = math.sin(clip(sigma_rad, -math.pi / 2, math.pi / 2))
    h_per_s = clip((chi_x * chi_rate_x + chi_y * chi_rate_y) / (h * h), -2.0, 2.0)
    slowing_per_s = clip(h_per_s + stride_per_s, -2.0, 2.0)
    return Demand(
        phi_m,
        clip(field_turn_rps - gains.heading_per_s * misalignment, -turn_limit_rps, turn_limit_rps),
        climb_mps,
        pace * chi_rate_z - climb_mps * h_per_s,
        w_rate,
        [-rate * slowing_per_s for rate in w_rate],
        clip(shape_turn_rps, -turn_limit_rps, turn_limit_rps),
        dot(gap_w, behind_m_per_w),
        behind_m_per_w,
    )


def _in_space(jet: Jet) -> Jet:
    """Return a planar shape's jet with a vertical slope of zero."""
    return Jet(
        jet.point, [(*each, 0.0) for each in jet.tangents], [[(*each, 0.0) for each in row] for row in jet.bends]
    )

"""The saturated Dubins law: from the field to a turn rate, a climb rate and the rate of w.

Angles and turn rates here are anticlockwise, as in the paper.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gcs.guidance.field import field, field_rate, travel_rate
from gcs.guidance.route import Route
from gcs.guidance.vectors import Vector, clip, combine, dot

# The law divides by the field's horizontal length h, about 1 on the shape. Below this it stops doing so.
_LEAST_H = 0.05
_LEAST_STRIDE = 0.02  # of the mean; it is 0 at a cusp


@dataclass(frozen=True)
class Gains:
    path_per_m: float  # k
    coordination_per_m: float  # kc, on the mean gap to the neighbours
    coordination_limit: float  # the most that Kc c may add to a field of unit length
    heading_per_s: float  # k_theta

    @classmethod
    def for_speed(cls, cruise_mps: float) -> "Gains":
        """Errors decay at the same rate in time, whatever the aircraft's speed and the shape's size."""
        return cls(0.4 / cruise_mps, 0.4 / cruise_mps, 0.4, 1.0)


class Demand(NamedTuple):
    phi_m: Vector
    turn_rate_rps: float
    climb_mps: float
    climb_rate_mps2: float
    w_rate: Vector
    w_accel: Vector
    shape_turn_rps: float  # what the shape's own bend asks for, at this speed
    behind_m: float  # the part of the gap that speed can close


def steer(
    route: Route,
    gains: Gains,
    position_m: Vector,
    velocity_mps: Vector,
    w: Vector,
    gap_w: Vector,
    turn_limit_rps: float,
) -> Demand:
    """What the law asks of an aircraft. `gap_w` is how far its neighbours would move its w, on average.

    The field is that of the shape measured in metres at this very point, so the gains act alike all
    along it. With one mean scale they double where w runs fast, which on most curves is the tightest turn.
    """
    jet = route.jet(w)
    travel = combine(jet.tangents, route.u)
    stride = max(math.hypot(*travel), _LEAST_STRIDE)
    u = [value / stride for value in route.u]
    scales_m = [scale_m * stride for scale_m in route.scales_m]
    gap_m = [gap * scale_m for gap, scale_m in zip(gap_w, scales_m)]
    # Without the limit, a large gap would turn the field round.
    limit, kc = gains.coordination_limit, gains.coordination_per_m
    pull = [clip(kc * gap, -limit, limit) / scale_m for gap, scale_m in zip(gap_m, scales_m)]
    k = [gains.path_per_m] * len(position_m)
    phi, chi, chi_w = field(jet, position_m, u, k, pull, scales_m)

    east_mps, north_mps = velocity_mps[0], velocity_mps[1]
    h = max(math.hypot(chi[0], chi[1]), _LEAST_H)
    pace = math.hypot(east_mps, north_mps) / h
    w_rate = [pace * value for value in chi_w]
    climb_mps = pace * chi[2] if len(chi) > 2 else 0.0
    turning = travel_rate(jet, u, w_rate)
    stride_per_s = dot(travel, turning) / stride
    turning = [turn - along * stride_per_s / stride for turn, along in zip(turning, travel)]
    chi_rate = field_rate(jet, turning, k, (east_mps, north_mps, climb_mps), w_rate)

    shape_turn_rps = (
        (travel[0] * turning[1] - travel[1] * turning[0]) * stride / (travel[0] ** 2 + travel[1] ** 2 + 1e-9)
    )
    field_turn_rps = (chi[0] * chi_rate[1] - chi[1] * chi_rate[0]) / (h * h)
    sigma_rad = math.atan2(chi[0] * north_mps - chi[1] * east_mps, chi[0] * east_mps + chi[1] * north_mps)
    # sin(sigma) fades to nothing when flying straight against the field; keep turning instead.
    misalignment = math.sin(clip(sigma_rad, -math.pi / 2, math.pi / 2))
    turn_rate_rps = clip(field_turn_rps - gains.heading_per_s * misalignment, -turn_limit_rps, turn_limit_rps)

    h_per_s = clip((chi[0] * chi_rate[0] + chi[1] * chi_rate[1]) / (h * h), -2.0, 2.0)
    climb_rate_mps2 = pace * chi_rate[2] - climb_mps * h_per_s if len(chi) > 2 else 0.0
    slowing_per_s = clip(h_per_s + stride_per_s, -2.0, 2.0)
    w_accel = [-rate * slowing_per_s for rate in w_rate]
    behind_m = dot(gap_m, route.heading)
    return Demand(
        phi,
        turn_rate_rps,
        climb_mps,
        climb_rate_mps2,
        w_rate,
        w_accel,
        clip(shape_turn_rps, -turn_limit_rps, turn_limit_rps),
        behind_m,
    )

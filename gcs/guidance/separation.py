"""Keeps apart aircraft that cannot stop.

The paper's barrier bounds how fast two robots close, which a fixed wing cannot obey by slowing down.
Here a plane is laid between the two, touching the other's ball of separation, and the aircraft must
still be on its own side some seconds ahead. That is linear in its turn and its climb.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gcs.guidance.barrier import nearest
from gcs.guidance.vectors import Vector, clip, combine, dot

LONGEST_LOOK_S = 7.0

_TURN_COUNTS_FOR_S = 1.2  # a sideways acceleration is taken to last this long
_CLIMB_COUNTS_FOR = 0.5  # of a change of climb rate, because the height loop is slow
_CLIMB_COST = 2.5  # against the same change of velocity sideways
_SHARE = 0.7  # of what is needed, when the other gives way too; over half, since it may hear late
_LEAST_SWERVE_RAD = 0.6


class Other(NamedTuple):
    """Another aircraft, as of `t_s`."""

    t_s: float
    position_m: Vector
    velocity_mps: Vector
    left_mps2: float
    side: Vector  # where to pass it: both aircraft get this from the station, so they never disagree
    yields: bool


class Escape(NamedTuple):
    left_mps2: float
    climb_mps: float
    cornered: bool  # no command within the limits keeps the distance


def look_ahead_s(closing_mps: Vector) -> float:
    return min(2.0 + 0.45 * math.hypot(*closing_mps) + 0.6 * abs(closing_mps[2]), LONGEST_LOOK_S)


def nearest_miss(offset_m: Vector, velocity_mps: Vector, within_s: float) -> tuple[float, list[float]]:
    """When, and at what offset, two straight flights come closest."""
    t_s = clip(-dot(offset_m, velocity_mps) / max(dot(velocity_mps, velocity_mps), 1e-9), 0.0, within_s)
    return t_s, combine((offset_m, velocity_mps), (1.0, t_s))


def choose_side(offset_m: Vector, velocity_mps: Vector, radius_m: float, before: Vector | None) -> list[float]:
    """Where the first aircraft should pass the second, from its offset and velocity relative to that one.

    It is the way that they would miss anyway. Head-on, or with any other symmetry, that says nothing,
    so a fixed rule is added: each keeps to the right, and the first (the lower id) goes above.
    """
    _, miss_m = nearest_miss(offset_m, velocity_mps, LONGEST_LOOK_S)
    level_m = max(math.hypot(offset_m[0], offset_m[1]), 1e-6)
    rule = (-offset_m[1] / level_m, offset_m[0] / level_m, 0.2)
    side = combine((miss_m, rule, before or rule), (1.0, 0.1 * radius_m, 0.25 * radius_m))
    return _unit(_across(side, _unit(offset_m)))


def keep_apart(
    t_s: float,
    position_m: Vector,
    velocity_mps: Vector,
    wanted: tuple[float, float],
    limits: tuple[float, float, float],
    others: Sequence[Other],
    separation_m: float,
) -> Escape | None:
    """The least change to `wanted`, a leftward acceleration and a climb rate; None if it needs none.

    `limits` are the most sideways acceleration, sink and climb.
    """
    left = _left_of(velocity_mps)
    planes = [_plane(t_s, position_m, velocity_mps, left, wanted, other, separation_m) for other in others]
    if all(dot(row, wanted) >= least for row, least, _ in planes):
        return None
    weights = (_TURN_COUNTS_FOR_S, _CLIMB_COST)
    rows = [[-value / weight for value, weight in zip(row, weights)] for row, _, _ in planes]
    start = [value * weight for value, weight in zip(wanted, weights)]
    low, high = ([-limits[0] * weights[0], -limits[1] * weights[1]], [limits[0] * weights[0], limits[2] * weights[1]])
    if best := nearest(start, rows, [-least for _, least, _ in planes], low, high):
        return Escape(best[0] / weights[0], best[1] / weights[1], False)
    # Come as close to it as the limits allow, with a third unknown that gives way on every plane.
    slack = [[*row, -0.05 * urgency_s] for row, (_, _, urgency_s) in zip(rows, planes)]
    best = nearest([*start, 0.0], slack, [-least for _, least, _ in planes], [*low, 0.0], [*high, math.inf]) or start
    soonest = min(range(len(others)), key=lambda index: planes[index][2])
    if planes[soonest][2] > 2.5:
        return Escape(best[0] / weights[0], best[1] / weights[1], False)
    above_m = position_m[2] - others[soonest].position_m[2] + 2 * others[soonest].side[2]
    return Escape(best[0] / weights[0], limits[2] if above_m > 0 else -limits[1], True)


def _plane(
    t_s: float,
    position_m: Vector,
    velocity_mps: Vector,
    left: Vector,
    wanted: tuple[float, float],
    other: Other,
    separation_m: float,
) -> tuple[tuple[float, float], float, float]:
    """(row, least, seconds to contact): a command is safe when row . command >= least."""
    age_s, its_left = t_s - other.t_s, _left_of(other.velocity_mps)
    bend_mps = other.left_mps2 * min(age_s, 1.5)
    offset_m = combine(
        (position_m, other.position_m, other.velocity_mps, its_left), (1, -1, -age_s, -bend_mps * age_s / 2)
    )
    closing_mps = combine((velocity_mps, other.velocity_mps, its_left), (1, -1, -bend_mps))
    speed_mps, distance_m, look_s = math.hypot(*closing_mps), math.hypot(*offset_m), look_ahead_s(closing_mps)
    # The faster they close and the older the news, the less sure the prediction.
    radius_m = separation_m + 0.4 + min(speed_mps, 8.0) * (0.35 + 0.3 * age_s)

    its_turn_mps = combine([its_left], [-other.left_mps2 * _TURN_COUNTS_FOR_S])
    rise_mps = _CLIMB_COUNTS_FOR * (wanted[1] - velocity_mps[2])
    intended_mps = combine(
        (closing_mps, its_turn_mps, left, (0, 0, 1)), (1, 1, wanted[0] * _TURN_COUNTS_FOR_S, rise_mps)
    )
    _, miss_m = nearest_miss(offset_m, intended_mps, look_s)
    outward = _unit(offset_m)
    if math.hypot(*miss_m) >= radius_m:
        # Clear as it is. The plane stays, so that dodging a third aircraft does not undo that.
        row = _row(_unit(miss_m), left, look_s)
        return row, dot(row, wanted) - (math.hypot(*miss_m) - radius_m) - 1e-9, LONGEST_LOOK_S
    swerve_rad = max(math.acos(min(radius_m / max(distance_m, 1e-6), 1.0)), _LEAST_SWERVE_RAD)
    normal = combine((outward, _unit(_across(other.side, outward))), (math.cos(swerve_rad), math.sin(swerve_rad)))

    spare_m = dot(offset_m, normal) + look_s * dot(closing_mps, normal) - radius_m
    its_help_m = look_s * dot(its_turn_mps, normal)
    least_m = -spare_m - its_help_m if spare_m > 0 else -spare_m * (_SHARE if other.yields else 1) - min(its_help_m, 0)
    row = _row(normal, left, look_s)
    approach_mps = max(-dot(closing_mps, outward), 0.1)
    return row, least_m + row[1] * velocity_mps[2], max((distance_m - separation_m) / approach_mps, 0.2)


def _row(normal: Vector, left: Vector, look_s: float) -> tuple[float, float]:
    return look_s * _TURN_COUNTS_FOR_S * dot(left, normal), look_s * _CLIMB_COUNTS_FOR * normal[2]


def _left_of(velocity_mps: Vector) -> list[float]:
    return _unit((-velocity_mps[1], velocity_mps[0], 0.0))


def _across(vector: Vector, unit: Vector) -> list[float]:
    return combine((vector, unit), (1.0, -dot(vector, unit)))


def _unit(vector: Vector) -> list[float]:
    length = math.hypot(*vector)
    return [value / length for value in vector] if length > 1e-9 else [1.0, 0.0, 0.0]

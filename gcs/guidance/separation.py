"""Collision avoidance for aircraft that cannot stop.

The paper's barrier bounds how fast two robots close, which a fixed wing cannot obey by slowing down.
Here a plane is laid between the two, touching the other's ball of separation, and the aircraft must
still be on its own side some seconds ahead. That is linear in its turn and its climb.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from gcs.guidance.barrier import nearest
from gcs.guidance.route import Array
from gcs.guidance.vectors import Vector, clip, combine, dot

LONGEST_LOOK_S = 7.0
STACK_LOOK_S = 3.0
STACK_MARGIN_M = 0.6

Speed = TypeVar("Speed", float, Array)

_NEAR_M = 10.0
_TURN_COUNTS_FOR_S = 1.2  # a sideways acceleration is taken to last this long
_CLIMB_COUNTS_FOR = 0.5  # of a change of climb rate, because the altitude loop is slow
_CLIMB_COST = 2.5  # against the same change of velocity sideways
_SHARE = 0.7  # of what is needed, when the other is avoiding too; over half, since it may hear late
_LEAST_SWERVE_RAD = 0.6
_CORNERED_S = 2.5
_AT_ONCE_S = 0.6
_GIVE = 0.08
_STACK_NOISE_MPS = 0.8  # a difference in climb this small may only be the age of the report


class Other(NamedTuple):
    """Another aircraft, as of `t_s`."""

    t_s: float
    position_m: Vector
    velocity_mps: Vector
    left_mps2: float
    side: Vector  # where to pass it: both aircraft get this from the station, so they never disagree
    yields: bool
    in_step: bool = False  # both are following their shapes, and will stay apart by that alone


class Escape(NamedTuple):
    """The manoeuvre that collision avoidance asks for."""

    left_mps2: float
    climb_mps: float
    go_above: bool  # the aircraft that is most in the way
    cornered: bool  # no command within the limits keeps the distance


def look_ahead_s(closing_mps: Vector) -> float:
    """Return how far ahead to look for a conflict, at this relative velocity."""
    return min(2.0 + 0.45 * math.hypot(*closing_mps) + 0.6 * abs(closing_mps[2]), LONGEST_LOOK_S)


def watched_within_m(separation_m: float, closing_mps: Speed) -> Speed:
    """Return the miss distance within which two get traffic reports. The faster they pass, the more a turn matters."""
    return separation_m + _NEAR_M + 2.5 * closing_mps


def nearest_miss(offset_m: Vector, velocity_mps: Vector, within_s: float) -> tuple[float, Vector]:
    """Return the time and the offset of the closest point of approach of two straight flights."""
    x, y, z = offset_m
    dx, dy, dz = velocity_mps
    t_s = clip(-(x * dx + y * dy + z * dz) / max(dx * dx + dy * dy + dz * dz, 1e-9), 0.0, within_s)
    return t_s, (x + t_s * dx, y + t_s * dy, z + t_s * dz)


def choose_side(offset_m: Vector, velocity_mps: Vector, radius_m: float, before: Vector | None) -> Vector:
    """Return the side on which the first aircraft should pass the second, from its relative offset and velocity.

    It is the way that they would miss anyway. Head-on, or with any other symmetry, that says nothing,
    so a fixed rule is added: each keeps to the right, and the first (the lower id) goes above.
    """
    _, miss_m = nearest_miss(offset_m, velocity_mps, LONGEST_LOOK_S)
    level_m = max(math.hypot(offset_m[0], offset_m[1]), 1e-6)
    rule = (-offset_m[1] / level_m, offset_m[0] / level_m, 0.2)
    side = _moved(_moved(miss_m, rule, 0.1 * radius_m), before or rule, 0.25 * radius_m)
    return _unit(_across(side, _unit(offset_m)))


class _Plane(NamedTuple):
    """One linear constraint. A command is safe when row . command >= least."""

    row: tuple[float, float]
    least: float
    contact_s: float
    above_m: float


def keep_apart(
    t_s: float,
    position_m: Vector,
    velocity_mps: Vector,
    wanted: tuple[float, float],
    limits: tuple[float, float, float],
    others: Sequence[Other],
    separation_m: float,
) -> Escape | None:
    """Return the least change to `wanted`, a leftward acceleration and a climb rate, or None if it needs none.

    `limits` are the most sideways acceleration, sink and climb.
    """

    def planes_of(in_step: bool) -> list[_Plane]:
        planes = []
        for other in others:
            if other.in_step == in_step:
                planes += _Meeting(t_s, position_m, velocity_mps, other, separation_m).planes(wanted)
        return planes

    for (per_turn, per_climb), least, _, _ in (planes := planes_of(False)):
        if per_turn * wanted[0] + per_climb * wanted[1] < least:
            break
    else:
        return None
    planes += planes_of(True)  # it is about to leave its shape, so these count too
    above = max(planes, key=lambda plane: plane.least - dot(plane.row, wanted)).above_m > 0
    turn = _TURN_COUNTS_FOR_S
    climb = _CLIMB_COST
    rows = [[-plane.row[0] / turn, -plane.row[1] / climb] for plane in planes]
    room = [-plane.least for plane in planes]
    start = [wanted[0] * turn, wanted[1] * climb]
    low, high = [-limits[0] * turn, -limits[1] * climb], [limits[0] * turn, limits[2] * climb]
    if best := nearest(start, rows, room, low, high):
        return Escape(best[0] / turn, best[1] / climb, above, False)
    # Come as close as the limits allow. Each plane may be crossed at a price, which is highest for the most urgent.
    count = len(planes)
    slack = [[*row, *(-_GIVE * planes[n].contact_s * (k == n) for k in range(count))] for n, row in enumerate(rows)]
    best = nearest(start + [0.0] * count, slack, room, low + [0.0] * count, high + [math.inf] * count) or start
    soonest = min(planes, key=lambda plane: plane.contact_s)
    if soonest.contact_s > _CORNERED_S:
        return Escape(best[0] / turn, best[1] / climb, above, False)
    return Escape(best[0] / turn, limits[2] if soonest.above_m > 0 else -limits[1], above, True)


class _Meeting:
    """This aircraft relative to one other, at the moment when a new command would take effect."""

    def __init__(self, t_s: float, position_m: Vector, velocity_mps: Vector, other: Other, separation_m: float) -> None:
        self._other = other
        self._separation_m = separation_m
        self._climb_mps = velocity_mps[2]
        self._left = _left_of(velocity_mps)
        self._age_s = t_s - other.t_s
        its_m, its_mps = _brought_forward(other, self._age_s)
        self._offset_m = _moved(position_m, its_m, -1.0)
        self._closing_mps = _moved(velocity_mps, its_mps, -1.0)
        # Its turn, as it moves us relative to it.
        self._its_mps2 = _moved((0.0, 0.0, 0.0), _left_of(its_mps), -other.left_mps2)
        self._speed_mps = math.hypot(*self._closing_mps)
        self._look_s = look_ahead_s(self._closing_mps)

    def planes(self, wanted: tuple[float, float]) -> list[_Plane]:
        """Return the constraints. One that is well above or below is kept so vertically, so a stack never swerves."""
        up = math.copysign(1.0, self._offset_m[2])
        spare_m = up * self._offset_m[2] - self._separation_m
        opening_mps = up * self._closing_mps[2]
        if spare_m > 0 and spare_m + STACK_LOOK_S * min(opening_mps + _STACK_NOISE_MPS, 0) > 0:
            row = (0.0, up * _CLIMB_COUNTS_FOR * STACK_LOOK_S / 2)
            least_m = STACK_MARGIN_M - spare_m - STACK_LOOK_S / 2 * opening_mps
            plane = _Plane(row, least_m + row[1] * self._climb_mps, LONGEST_LOOK_S, self._offset_m[2])
            # One that is also well to the side may come level. Held off vertically, it would never reach its slot.
            if row[1] * wanted[1] >= plane.least or not self._well_aside(wanted[0]):
                return [plane]
        planes = [self._far_plane(wanted), self._near_plane()]
        # At the minimum itself, being clear in a second or two does not excuse closing further now.
        if math.hypot(*self._offset_m) < self._separation_m + STACK_MARGIN_M:
            planes.append(self._soon_plane(_unit(self._offset_m), _AT_ONCE_S))
        return planes

    def _well_aside(self, left_mps2: float) -> bool:
        _, miss_m = nearest_miss((*self._offset_m[:2], 0.0), (*self._turning_mps(left_mps2)[:2], 0.0), self._look_s)
        return math.hypot(*miss_m) > self._radius_m((1.0, 0.0, 0.0))

    def _turning_mps(self, left_mps2: float) -> Vector:
        """Return the relative velocity once both have turned."""
        return _moved(self._closing_mps, _moved(self._its_mps2, self._left, left_mps2), _TURN_COUNTS_FOR_S)

    def _far_plane(self, wanted: tuple[float, float]) -> _Plane:
        """Return the constraint to pass on the agreed side, seconds from now."""
        look_s = self._look_s
        offset_m = self._offset_m
        turns_s = _TURN_COUNTS_FOR_S
        rise_mps = _CLIMB_COUNTS_FOR * (wanted[1] - self._climb_mps)
        east_mps, north_mps, up_mps = self._turning_mps(wanted[0])
        _, miss_m = nearest_miss(offset_m, (east_mps, north_mps, up_mps + rise_mps), look_s)
        if (clear_m := math.hypot(*miss_m) - self._radius_m(_unit(miss_m))) > 0:
            # Clear as it is. The plane stays, so that avoiding a third aircraft does not undo that.
            row = self._row(_unit(miss_m), look_s * turns_s, look_s * _CLIMB_COUNTS_FOR)
            return _Plane(row, dot(row, wanted) - clear_m, LONGEST_LOOK_S, offset_m[2])
        outward = _unit(offset_m)
        side = self._other.side
        touching_rad = math.acos(min(self._radius_m(side) / max(math.hypot(*offset_m), 1e-6), 1.0))
        swerve_rad = max(touching_rad, _LEAST_SWERVE_RAD)
        normal = combine((outward, _unit(_across(side, outward))), (math.cos(swerve_rad), math.sin(swerve_rad)))
        return self._plane(normal, look_s, look_s * turns_s, look_s * _CLIMB_COUNTS_FOR)

    def _near_plane(self) -> _Plane:
        """Return the constraint to be clear in the next few seconds, when a turn has had little time to act."""
        t_s = max(nearest_miss(self._offset_m, self._closing_mps, 2.5)[0], 1.2)
        return self._soon_plane(_unit(_moved(self._offset_m, self._closing_mps, t_s)), t_s)

    def _soon_plane(self, normal: Vector, t_s: float) -> _Plane:
        return self._plane(normal, t_s, t_s * t_s / 2, t_s * _CLIMB_COUNTS_FOR / 2)

    def _plane(self, normal: Vector, t_s: float, turn_s2: float, climb_s: float) -> _Plane:
        offset_m = self._offset_m
        closing_mps = self._closing_mps
        spare_m = dot(offset_m, normal) + t_s * dot(closing_mps, normal) - self._radius_m(normal)
        # A neighbour that turns away is trusted to go on doing so only when the two are flying as one.
        its_m = turn_s2 * dot(self._its_mps2, normal)
        its_m = min(its_m, its_m * clip(1.5 - self._speed_mps / 2, 0.0, 1.0))
        least_m = -spare_m * (_SHARE if self._other.yields and spare_m < 0 else 1) - its_m
        row = self._row(normal, turn_s2, climb_s)
        contact_s = (math.hypot(*offset_m) - self._separation_m) / max(-dot(closing_mps, _unit(offset_m)), 0.1)
        grazes = math.hypot(*nearest_miss(offset_m, closing_mps, self._look_s)[1]) > self._separation_m
        contact_s = clip(contact_s + _CORNERED_S * grazes, 0.2, LONGEST_LOOK_S)
        return _Plane(row, least_m + row[1] * self._climb_mps, contact_s, offset_m[2] + 2 * self._other.side[2])

    def _radius_m(self, towards: Vector) -> float:
        """Return the distance to keep in one direction. It grows with the closing speed and the report's age."""
        level_m = 1.0 + min(self._speed_mps, 16.0) * (0.6 + 0.3 * self._age_s)
        height_m = 0.5 + abs(self._closing_mps[2]) * (0.8 + self._age_s) + 0.1 * min(self._speed_mps, 10.0)
        steep = towards[2] * towards[2]
        return self._separation_m + steep * height_m + (1 - steep) * level_m

    def _row(self, normal: Vector, turn_s2: float, climb_s: float) -> tuple[float, float]:
        return turn_s2 * dot(self._left, normal), climb_s * normal[2]


def _brought_forward(other: Other, age_s: float) -> tuple[Vector, Vector]:
    """Return its position and velocity now, along its arc. A tangent would have two that turn as one closing fast."""
    east_m, north_m, up_m = other.position_m
    east_mps, north_mps, up_mps = other.velocity_mps
    before = complex(east_mps, north_mps)
    half_turn = cmath.rect(1.0, other.left_mps2 / max(abs(before), 1.0) * min(age_s, 1.5) / 2)
    after = before * half_turn * half_turn
    step = (before + 4 * before * half_turn + after) * age_s / 6
    return (east_m + step.real, north_m + step.imag, up_m + up_mps * age_s), (after.real, after.imag, up_mps)


def _left_of(velocity_mps: Vector) -> Vector:
    return _unit((-velocity_mps[1], velocity_mps[0], 0.0))


def _moved(start: Vector, along: Vector, by: float) -> Vector:
    return start[0] + by * along[0], start[1] + by * along[1], start[2] + by * along[2]


def _across(vector: Vector, unit: Vector) -> Vector:
    return _moved(vector, unit, -dot(vector, unit))


def _unit(vector: Vector) -> Vector:
    x, y, z = vector
    length = math.hypot(x, y, z)
    return (x / length, y / length, z / length) if length > 1e-9 else (1.0, 0.0, 0.0)

"""An approach: the level path, and its timetable, by which a joining aircraft arrives above or below its slot."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gcs.guidance.arcs import Arcs, chord_m, dubins
from gcs.guidance.shape import AnyArray, Shape
from gcs.guidance.spacing import ground_speeds_mps
from gcs.plan.assignment import Assignment
from gcs.plan.shapes import ShapeTable
from gcs.wire.formation import Approach

BEGINS_WITHIN_M = 15.0  # of where its timetable has it; an aircraft that is further off does not begin

_BANK_SHARE = 0.7  # of the airframe's limit, downwind
_MARK_M = 5.0
_LEAD_STEP_RAD = math.tau / 16
_SMOOTH_S = 4.0  # a path's time changes by less from one second of arrival to the next, unless it gains a whole turn
_ON_TIME_S = 0.25
_COURSES_RAD = np.linspace(0, math.tau, 73)
_TURNS = np.array([[1, 1, -1, -1], [1, -1, 1, -1]])


class _ApproachTable(ShapeTable):
    """An approach, as a shape that guidance can follow. No plan can name it."""

    approach: Approach

    def build(self) -> Shape:
        return arcs_of(self.approach)


def arcs_of(approach: Approach) -> Arcs:
    first, last = ((approach.radius_m * abs(each), each) for each in (approach.first_rad, approach.last_rad))
    pieces = [(approach.lead_m, approach.lead_rad), first, (approach.straight_m, 0.0), last]
    return Arcs(complex(approach.east_m, approach.north_m), approach.course_rad, pieces)


class Timetable:
    """How long an approach takes from each of its points, at cruise in the wind that it was planned for."""

    def __init__(self, approach: Approach, cruise_mps: float) -> None:
        self.approach = approach
        self.arcs = arcs_of(approach)
        self._marks_m = np.linspace(0, self.arcs.length_m, min(math.ceil(self.arcs.length_m / _MARK_M), 2000) + 2)
        courses_rad = self.arcs.poses((self._marks_m[1:] + self._marks_m[:-1]) / 2)[1]
        steps_s = np.diff(self._marks_m) / _speeds_mps(courses_rad, cruise_mps, complex(*approach[-2:]))
        self.duration_s = float(steps_s.sum())
        self._marks_s = np.append(0.0, np.cumsum(steps_s))

    def along_m(self, to_go_s: AnyArray | float) -> AnyArray:
        """Return how far along it the aircraft should be, that long before it arrives."""
        return np.asarray(np.interp(self.duration_s - to_go_s, self._marks_s, self._marks_m))

    def to_go_s(self, along_m: float) -> float:
        return self.duration_s - float(np.interp(along_m, self._marks_m, self._marks_s))

    def as_shape_of(self, assignment: Assignment) -> Assignment:
        """Return the assignment with the approach as its shape, at its holding altitude."""
        table = _ApproachTable.model_construct(kind="approach", approach=self.approach)
        return assignment.alone_on(table, (0.0, 0.0, assignment.fallback_up_m))


def _speeds_mps(courses_rad: AnyArray, cruise_mps: float, wind_mps: complex) -> AnyArray:
    travel = np.column_stack([np.cos(courses_rad), np.sin(courses_rad)])
    return ground_speeds_mps(travel, cruise_mps, (wind_mps.real, wind_mps.imag))


class Pose(NamedTuple):
    """Where an aircraft is, and how it is moving, seen from above."""

    place_m: complex
    velocity_mps: complex
    turn_rps: float = 0.0  # anticlockwise


class Approaches:
    """Finds approaches from one pose. Each begins by carrying on for `lead_s`, while the order is on its way.

    All places and speeds are as seen from the shape.
    """

    def __init__(self, assignment: Assignment, pose: Pose, wind_mps: complex, lead_s: float) -> None:
        airframe = assignment.airframe
        self._pose = pose
        self._wind_mps = wind_mps
        self._course_rad = float(np.angle(pose.velocity_mps))
        downwind = (1 + abs(wind_mps) / airframe.cruise_mps) ** 2
        self._radius_m = float(math.ceil(airframe.turn_radius_m(_BANK_SHARE * airframe.max_bank_rad) * downwind))
        self._paces_s_per_m = 1 / _speeds_mps(_COURSES_RAD, airframe.cruise_mps, wind_mps)
        # One that is circling may circle on, for up to a lap, to wait for its slot. Any other may fly straight on.
        circle_m = max(assignment.fallback_radius_m, self._radius_m)
        self._leads_m = abs(pose.velocity_mps) * lead_s + circle_m * np.arange(0, math.tau, _LEAD_STEP_RAD)
        circling = -pose.turn_rps * circle_m > abs(pose.velocity_mps) / 2
        self._leads_rad = -self._leads_m / circle_m * circling

    def soonest_s(self, places_m: AnyArray, courses_rad: AnyArray) -> AnyArray:
        """Return the least time in which it can be at each of these places, on that course."""
        times_s = self._paths(np.zeros(1, int), _TURNS[..., None], places_m, courses_rad)[0]
        return np.asarray(np.nanmin(times_s, axis=0))

    def on_time(self, places_m: AnyArray, courses_rad: AnyArray) -> list[tuple[float, Approach]]:
        """Return each approach that meets the slot, and when; soonest first. The slot is given for each second."""
        seconds = np.arange(len(places_m))
        leads = np.arange(len(self._leads_m))[:, None, None]
        late_s = self._paths(leads, _TURNS[:, None, :, None], places_m, courses_rad)[0] - seconds
        before_s, after_s = late_s[..., :-1], late_s[..., 1:]
        lead, turns, second = found = np.nonzero((before_s * after_s < 0) & (np.abs(after_s - before_s) < _SMOOTH_S))
        at_s = second + before_s[found] / (before_s[found] - after_s[found])
        goals = (np.interp(at_s, seconds, each) for each in (places_m, np.unwrap(courses_rad)))
        times_s, first_rad, straight_m, last_rad = self._paths(lead, _TURNS[:, turns], *goals)
        start = (self._pose.place_m.real, self._pose.place_m.imag, self._course_rad)
        same = (self._radius_m, self._wind_mps.real, self._wind_mps.imag)
        rows = np.column_stack([at_s, self._leads_m[lead], self._leads_rad[lead], first_rad, straight_m, last_rad])
        on_time = sorted(rows[np.abs(times_s - at_s) < _ON_TIME_S].tolist())
        return [(each_s, Approach._make([*start, *pieces, *same])) for each_s, *pieces in on_time]

    def _paths(
        self, lead: AnyArray, turns: AnyArray, places_m: AnyArray, courses_rad: AnyArray
    ) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
        """Return the time and the pieces of each path. The arguments broadcast, and `turns` is [first or last, ...]."""
        lead_m, lead_rad = self._leads_m[lead], self._leads_rad[lead]
        from_m = self._pose.place_m + chord_m(self._course_rad, lead_m, lead_rad)
        course_rad = self._course_rad + lead_rad
        first_rad, straight_m, last_rad = dubins(places_m - from_m, course_rad, courses_rad, self._radius_m, *turns)
        times_s = (
            self._time_s(self._course_rad, lead_m, lead_rad)
            + self._time_s(course_rad, self._radius_m * np.abs(first_rad), first_rad)
            + straight_m * np.interp((course_rad + first_rad) % math.tau, _COURSES_RAD, self._paces_s_per_m)
            + self._time_s(course_rad + first_rad, self._radius_m * np.abs(last_rad), last_rad)
        )
        return times_s, first_rad, straight_m, last_rad

    def _time_s(self, course_rad: AnyArray | float, length_m: AnyArray, turn_rad: AnyArray) -> AnyArray:
        """Return the time to fly an arc: its length, by the mean pace over the courses that it turns through."""
        turn_rad = np.where(np.abs(turn_rad) < 1e-6, 1e-6, turn_rad)
        return np.asarray(length_m * (self._swept(course_rad + turn_rad) - self._swept(course_rad)) / turn_rad)

    def _swept(self, course_rad: AnyArray | float) -> AnyArray:
        laps = np.floor(course_rad / math.tau)
        return np.asarray(laps * self._sums[-1] + np.interp(course_rad - laps * math.tau, _COURSES_RAD, self._sums))

    @cached_property
    def _sums(self) -> AnyArray:
        """Return the pace, summed over the courses from east round to each of `_COURSES_RAD`."""
        paces = self._paces_s_per_m
        return np.append(0.0, np.cumsum((paces[1:] + paces[:-1]) / 2 * np.diff(_COURSES_RAD)))

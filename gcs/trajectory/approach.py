"""An approach: the level path, and its timetable, by which a joining aircraft arrives above or below its slot.

Our guidance flies whatever path it is given. A law in the firmware chooses its own, which is called an entry, and only
the moment of leaving the holding circle is ours to choose.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from gcs.guidance.arcs import Arcs, chord_m, dubins
from gcs.guidance.shape import AnyArray, Shape
from gcs.guidance.spacing import ground_speeds_mps
from gcs.plan.assignment import Assignment
from gcs.plan.plan import Aircraft, Plan
from gcs.plan.shapes import ShapeTable
from gcs.wire.formation import Approach

BEGINS_WITHIN_M = 15.0  # of where its timetable has it; an aircraft that is further off does not begin
LATEST_DEPARTURE_S = 2  # after its time; an entry that has not begun by then is called off
MERGED_M = 2.0  # from the altitude of its curve, for a firmware's law, which follows that with a lag

_BANK_SHARE = 0.7  # of the airframe's limit, downwind
_MARK_M = 5.0
_LEAD_STEP_RAD = math.tau / 16
_SMOOTH_S = 4.0  # a path's time changes by less from one second of arrival to the next, unless it gains a whole turn
_ON_TIME_S = 0.25
_COURSES_RAD = np.linspace(0, math.tau, 73)
_DEPARTURE_ERRORS_S = (-1, *range(1, LATEST_DEPARTURE_S + 1))
_NEARBY_S = 10  # either side of its timetable, within which an aircraft is looked for on its entry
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
        downwind = (1 + abs(wind_mps) / airframe.cruise_tas_mps) ** 2
        self._radius_m = float(math.ceil(airframe.turn_radius_m(_BANK_SHARE * airframe.max_bank_rad) * downwind))
        self._paces_s_per_m = 1 / _speeds_mps(_COURSES_RAD, airframe.cruise_tas_mps, wind_mps)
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


class Captures(NamedTuple):
    """The flights by which a law captures its curve from several starts."""

    places_m: AnyArray  # [start, second], until a little after the last has arrived
    takes_s: AnyArray  # whole seconds; infinite for one that does not arrive
    w: AnyArray  # [start, coordinate], as it arrives


class FirmwareLaw(ABC):
    """How an aircraft joins, if its own firmware has the guidance law."""

    module: ClassVar[str] = "capture"

    def __init__(self, plan: Plan, aircraft: Aircraft) -> None:
        self.plan = plan
        self.aircraft = aircraft

    @property
    @abstractmethod
    def merging_s(self) -> float:
        """The time over which its curve is brought from the holding altitude to the plan's."""

    @property
    @abstractmethod
    def altitude_lag_s(self) -> float:
        """The time constant with which it follows that."""

    @property
    @abstractmethod
    def keeps_time(self) -> bool:
        """Whether the station controls its speed."""

    @abstractmethod
    def captures(
        self, places_m: AnyArray, velocities_mps: AnyArray, turn_rps: float, wind_mps: complex
    ) -> Generator[None, None, Captures]:
        """Predict its flight on to its curve from each start, with no news of its neighbours. Yield between pieces."""


class Entry(NamedTuple):
    """The flight of a firmware's law from the holding circle to the curve, for each second."""

    places_m: AnyArray
    off_path_m: AnyArray  # if it leaves early or late
    off_time_m: AnyArray
    miss_m: float  # from its slot, as it arrives

    @property
    def duration_s(self) -> int:
        return len(self.places_m) - 1

    def behind_m(self, place_m: complex, to_go_s: float) -> float:
        """Return how far an aircraft is behind its timetable, that long before it should arrive."""
        due_s = self.duration_s - to_go_s
        nearby = np.abs(np.arange(len(self.places_m)) - np.clip(due_s, 0, self.duration_s)) <= _NEARBY_S
        second = int(np.where(nearby, np.abs(self.places_m - place_m), math.inf).argmin())
        velocity_mps = complex(np.gradient(self.places_m)[second])
        past_m = ((place_m - complex(self.places_m[second])) * velocity_mps.conjugate()).real / abs(velocity_mps)
        return (due_s - second) * abs(velocity_mps) - past_m


class Entries:
    """The entry for each second at which an aircraft could leave its holding circle."""

    def __init__(self, departs_s: AnyArray, captures: Captures) -> None:
        early, late = -min(_DEPARTURE_ERRORS_S), max(_DEPARTURE_ERRORS_S)
        rows = np.arange(early, len(departs_s) - late)
        self._rows = rows[np.isfinite(captures.takes_s[rows])]
        self._takes_s = captures.takes_s[self._rows].astype(int)
        self._places_m = captures.places_m
        self.arrives_s = departs_s[self._rows] + self._takes_s
        self.w = captures.w[self._rows]
        # [error, entry, second]. One that leaves late is still on its circle, where the later starts are.
        seconds = np.arange(self._places_m.shape[1] - early)
        self._mistimed_m = np.array(
            [
                self._places_m[self._rows[:, None] + np.minimum(seconds, by_s), np.maximum(seconds - by_s, 0)]
                for by_s in _DEPARTURE_ERRORS_S
            ]
        )
        self._off_time_m = np.abs(self._mistimed_m - self._places_m[self._rows, :-early]).max(axis=0)

    @classmethod
    def from_circle(
        cls, law: FirmwareLaw, pose: Pose, wind_mps: complex, lead_s: float, for_s: int
    ) -> Generator[None, None, "Entries"]:
        """Predict them from `lead_s` on, for an aircraft that is circling clockwise at `pose`."""
        assignment = law.aircraft.assignment
        centre_m = complex(*assignment.fallback_m[:2])
        radius_m = max(abs(pose.place_m - centre_m), assignment.fallback_radius_m / 2)
        tas_mps = max(abs(pose.velocity_mps - wind_mps), assignment.airframe.cruise_tas_mps / 2)
        courses_rad = np.angle(pose.place_m - centre_m) - math.pi / 2 - _COURSES_RAD
        paces_s_per_m = 1 / _speeds_mps(courses_rad, tas_mps, wind_mps)
        steps_s = radius_m * np.diff(_COURSES_RAD) * (paces_s_per_m[1:] + paces_s_per_m[:-1]) / 2
        marks_s = np.append(0.0, np.cumsum(steps_s))
        departs_s = math.ceil(lead_s) + np.arange(min(_DEPARTURE_ERRORS_S), for_s)
        courses_rad = np.interp(departs_s % marks_s[-1], marks_s, courses_rad)
        forward = np.exp(1j * courses_rad)
        velocities_mps = forward * _speeds_mps(courses_rad, tas_mps, wind_mps)
        places_m = centre_m + 1j * radius_m * forward
        return cls(departs_s, (yield from law.captures(places_m, velocities_mps, -tas_mps / radius_m, wind_mps)))

    @property
    def doubt_m(self) -> AnyArray:
        """How far out each arrives if it leaves at a slightly wrong time. It is large if it might turn either way."""
        return np.asarray(self._off_time_m[np.arange(len(self._rows)), self._takes_s])

    def entry(self, number: int, miss_m: float) -> Entry:
        seconds = self._takes_s[number] + 1
        places_m = self._places_m[self._rows[number]]
        mistimed_m = self._mistimed_m[:, number, :seconds].ravel()
        nearest = np.abs(mistimed_m[:, None] - places_m[: seconds + _NEARBY_S]).argmin(axis=1)
        forward = np.exp(1j * np.angle(np.gradient(places_m)))
        aside_m = np.abs(((mistimed_m - places_m[nearest]) / forward[nearest]).imag)
        off_path_m = np.zeros(seconds)
        np.maximum.at(off_path_m, np.minimum(nearest, seconds - 1), aside_m)
        return Entry(places_m[:seconds], off_path_m, self._off_time_m[number, :seconds], miss_m)

"""The predictor: it turns a trajectory into an envelope, from many starts at once.

A trajectory is followed along its shape by table look-up, and from there on by a point-mass model. A place is a
complex number, east + i north. A segment that ends on its circle is taken to last as long as it may.

One manoeuvre is not bounded. An aircraft that leaves its shape beside its holding circle, going round it the wrong way,
may turn back on the outside, up to two turn radii beyond the circle.
"""

import math
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from gcs.geo import GRAVITY_MPS2
from gcs.guidance.shape import AnyArray
from gcs.guidance.transition import EASE_IN_S, RAMP_PEAK, Ramp
from gcs.guidance.vectors import Vector
from gcs.plan.airframe import FlownAirframe
from gcs.plan.assignment import Assignment
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.exits.schedule import UNAIDED_DELAYS_S, UNAIDED_SHARES, UNAIDED_SINK_SHARE
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.failsafes import AutopilotSegment, Failsafe
from gcs.trajectory.sampled_shape import SampledShape
from gcs.trajectory.segments import After, AtGate, Level, LevelOff, Path, Segment, Trajectory, longest_on_shape_s
from gcs.wire.segment_kind import SegmentKind

HORIZON_S = 120.0  # for which a trajectory that never leaves its shape is predicted

_JOINING = (Path.SHAPE, Path.IN_PLACE, Path.APPROACH)
_STEP_S = 0.5
_LONGEST_OFF_SHAPE_S = 300
_ROLLING_S = 0.8  # before a new turn has taken hold
_GUIDED_TURN_PER_S = 1.0
_SIGMAS = 3.0
_UNCORRECTED_S = 2.0  # of the walk in gusts, which is there even in formation, since consensus is slow
_WANDER_ALONG = 2.0  # of its wander off the shape
_BEHIND_SHAPE_S = 1.5  # by which it may lag a shape that slides,
_BEHIND_SLOT_S = 6.0  # and a slot that moves along the shape
_SETTLES_IN_S = 20.0
_CARRIED_S = 2.0  # for which the shape's own climb carries on
_LATE_S = 0.5  # by which one aircraft may begin after another
_OFF_PATH_SHARE = 0.2  # of the distance flown since it left the shape
_MOST_OFF_PATH_TURNS = 0.5  # of a gentle turn's radius
_OFF_TIME_SHARE = 0.1
_TURNS_BACK_IN_S = 12
_EITHER_WAY_RAD = math.radians(30)
# The briskest and the most sluggish change of altitude: a share of the airframe's rate, and a delay.
_RATE_SHARES = np.array([[1.15], [0.7]])
_DELAYS_S = (-0.5, 1.5)
_TANGENT_ARRIVAL = 1.15  # of the radius
_ALTITUDE_SLACK_M = 1.5
_ARRIVES_EARLY_S = 2.5  # of a level return
_BALLOONS_FOR_S = 25.0
_TURN_LOAD = 0.6  # a hard turn adds about this much g


class Air(NamedTuple):
    """The wind, and the errors of position, that a prediction allows for."""

    wind_mps: complex  # as seen from the shape
    gust_mps: float
    shape_mps: float = 0.0  # the shape's own speed, which an aircraft that hears nothing loses
    gps_wander_m: float = 0.0  # standard deviations of each aircraft's position: slow and level,
    noise_m: float = 0.0  # and quick on every axis
    heave_m: float = 0.0  # by which rough air may take it from its altitude
    turbulence_mps: float = 0.0
    unshared_mps: float = 0.0  # of that, the part that can take two aircraft out of step,
    unshared_s: float = 1.0  # and for how long it lasts

    @property
    def off_shape_m(self) -> float:
        """Return how far from its shape an aircraft may be while it follows it."""
        return (
            1.5
            + 4 * math.hypot(self.gust_mps, self.turbulence_mps / 2)
            + _SIGMAS * math.hypot(self.gps_wander_m, self.noise_m)
        )

    @property
    def off_altitude_m(self) -> float:
        return _SIGMAS * self.noise_m + self.heave_m

    def drift_m(self, t_s: AnyArray, speed_error_mps: float) -> AnyArray:
        """Return how far out of step an aircraft may get by itself: by a wrong airspeed, and a random walk in gusts."""
        walk_m = 2.5 * self.gust_mps * np.sqrt(10 * np.maximum(t_s - 3, _UNCORRECTED_S))
        if self.unshared_mps:
            scales = (np.maximum(t_s, 0) + _UNCORRECTED_S) / self.unshared_s
            carried_s = self.unshared_s * np.sqrt(2 * (scales + np.expm1(-scales)))
            walk_m = np.hypot(walk_m, 2.5 * self.unshared_mps * carried_s)
        return np.asarray(np.hypot(self.off_shape_m, walk_m) + (0.15 + self.shape_mps + speed_error_mps) * t_s)

    def circle_reach_m(self, airframe: FlownAirframe, radius_m: float) -> float:
        """Return how far from its centre an aircraft may go. It flies wide of a circle that is too tight downwind."""
        tightest_m = airframe.turn_radius_m(min(airframe.max_bank_rad, math.radians(45)))
        return CIRCLE_MARGIN * max(radius_m, tightest_m * (1 + abs(self.wind_mps) / airframe.cruise_tas_mps) ** 2)


class OnShape(NamedTuple):
    """Starts on the assignment's shape. For a transition, they are the slots that the aircraft is moving to."""

    shape: SampledShape
    steps: AnyArray
    formation_times_s: AnyArray | None = None  # for each step, with consensus; by default, the aircraft's own
    moved_m: AnyArray | complex = 0j  # how far a moving shape is from where the plan draws it
    displaced_m: Vector = (0.0, 0.0, 0.0)  # how far out of place the shape is as a transition begins
    corner_rad: float = 0.0  # between the old shape's direction and the new one's, where they then meet


class Free(NamedTuple):
    """Starts anywhere, one to a row."""

    positions_m: AnyArray
    velocities_mps: AnyArray
    turn_rps: AnyArray | float = 0.0  # anticlockwise


def predict(
    trajectory: Trajectory,
    assignment: Assignment,
    failsafe: Failsafe,
    air: Air,
    starts: OnShape | Free,
    horizon_s: float = HORIZON_S,
) -> Envelope:
    """Return the envelope of a trajectory, until it has settled on its last circle.

    Under consensus, the seconds are those of the formation's own progress, which all who are in step share.
    Raises ValueError for a trajectory that would have to join its shape; `join_claims` has the envelopes of those.
    """
    on_shape = tuple(takewhile(lambda segment: segment.path is Path.SHAPE, trajectory))
    legs = trajectory[len(on_shape) :]
    if any(leg.path in _JOINING for leg in (trajectory if isinstance(starts, Free) else legs)):
        raise ValueError("a join to the shape cannot be predicted")
    errors_mps = [each.speed_error_mps for each in trajectory if isinstance(each, AutopilotSegment)]
    speed_error_mps = max([failsafe.speed_error_mps, *errors_mps])
    in_step_s = longest_on_shape_s(tuple(takewhile(lambda segment: segment.consensus, on_shape)))

    def drift_m(t_s: AnyArray) -> AnyArray:
        return air.drift_m(np.maximum(t_s - in_step_s, 0), speed_error_mps) + _WANDER_ALONG * failsafe.wander_m

    if isinstance(starts, Free):
        motion = _Motion(starts, assignment.airframe, air)
        begins_s = _leg_times_s(legs, np.zeros(len(starts.positions_m)))
        circle = _Circle(assignment, failsafe, air, 0j)
        return _with_noise(_off_shape(legs, begins_s, begins_s[:, 0], motion, circle, drift_m), air)
    t_s = np.arange(predicted_on_shape_s(trajectory, horizon_s))
    first, ends_s = _along_shape(on_shape, assignment, starts, t_s)
    first = first._replace(
        off_path_m=first.off_path_m + air.off_shape_m + failsafe.wander_m, off_time_m=first.off_time_m + drift_m(t_s)
    )
    left_s = np.ceil(_leg_times_s(legs, ends_s)[:, 0]) if legs else ends_s + math.inf
    if left_s.max() == math.inf:
        return _with_noise(first, air)
    at = np.minimum(left_s.astype(int), len(t_s) - 3)
    motion = _Motion.leaving(first, at, assignment.airframe, air)
    circle = _Circle(assignment, failsafe, air, starts.moved_m)
    then = _off_shape(legs, _leg_times_s(legs, left_s), left_s, motion, circle, drift_m)
    # One that leaves between two starts is between their paths, as soon as it has turned. If they turn back opposite
    # ways, it may follow the further one.
    between_m = np.median(np.abs(np.diff(first.places_m[:, 0]))) / 2 if len(at) > 1 else 0.0
    splits = np.abs(np.diff(turning_ways(then.places_m))) == 2
    turned_m = np.minimum(assignment.airframe.cruise_tas_mps * np.arange(then.seconds) / 2, between_m)
    further_m = np.outer(np.append(splits, False) | np.append(False, splits), turned_m)
    then = then._replace(
        off_path_m=np.maximum(then.off_path_m, first.off_path_m[:, :1] + turned_m + further_m),
        off_time_m=then.off_time_m + further_m * ~then.circling,
    )
    since = np.arange(at.max() + then.seconds) - at[:, None]
    before = np.minimum(np.arange(since.shape[1]), len(t_s) - 1)
    after = (np.arange(len(at))[:, None], np.clip(since, 0, then.seconds - 1))
    joined = (np.where(since > 0, new[after], old[:, before]) for old, new in zip(first[:-1], then))
    return _with_noise(Envelope._make([*joined, then.goals_m]), air)


def turning_ways(places_m: AnyArray) -> AnyArray:
    """Return 1 for each start that first turns back anticlockwise, -1 if clockwise, and 0 if it does not turn back."""
    turned_rad = np.unwrap(np.angle(np.diff(places_m[:, :_TURNS_BACK_IN_S])))
    turned_rad = turned_rad[:, -1] - turned_rad[:, 0]
    return np.asarray(np.sign(turned_rad) * (np.abs(turned_rad) > math.pi / 2))


def _with_noise(envelope: Envelope, air: Air) -> Envelope:
    noise_m = air.off_altitude_m
    return envelope._replace(low_m=envelope.low_m - noise_m, high_m=envelope.high_m + noise_m)


def predicted_on_shape_s(trajectory: Trajectory, horizon_s: float = HORIZON_S) -> float:
    """Return how many seconds of the shape a prediction reads. The last few give the motion as it leaves."""
    for_s = longest_on_shape_s(trajectory)
    return math.ceil(for_s if for_s < math.inf else horizon_s) + 3.0


def _along_shape(
    segments: Trajectory, assignment: Assignment, starts: OnShape, t_s: AnyArray
) -> tuple[Envelope, AnyArray]:
    """Return the envelope without errors of tracking, as if the last segment went on; and when that one ends."""
    segments = segments or (Segment(SegmentKind.FORMATION, Path.SHAPE, end=After(0)),)
    steps, times_s = _progress(segments, starts, t_s)
    places_m, up_m = starts.shape.places_m(steps)
    off_path_m = np.zeros(up_m.shape)
    off_time_m = np.zeros(up_m.shape)
    off_altitude_m = np.zeros(up_m.shape)
    if segments[0].kind is SegmentKind.TRANSITION:
        ends_s = segments[0].end.longest_s
        shift_m, off_path_m[:], off_time_m[:], off_altitude_m[:] = _transition_m(assignment, starts, steps, t_s, ends_s)
        places_m = places_m + shift_m[..., :2] @ [1, 1j]
        up_m = up_m + shift_m[..., 2]
    bounds_m = _altitudes_m(segments, times_s, assignment, up_m, t_s)
    circling = np.zeros(up_m.shape, bool)
    last_m = np.column_stack([places_m[:, -1].real, places_m[:, -1].imag, up_m[:, -1]])
    low_m = bounds_m.min(axis=0) - off_altitude_m
    high_m = bounds_m.max(axis=0) + off_altitude_m
    return Envelope(places_m, low_m, high_m, off_path_m, off_time_m, circling, last_m), times_s[-1][:, 0]


def _progress(segments: Trajectory, starts: OnShape, t_s: AnyArray) -> tuple[AnyArray, list[AnyArray]]:
    """Return the step along the shape at each second; and when each segment begins, and the last one ends."""
    shape = starts.shape
    lag_s = shape.airframe.airspeed_lag_s
    cruising_s = shape.step_times_s()
    together_s = cruising_s if starts.formation_times_s is None else starts.formation_times_s
    first_s = together_s if segments[0].consensus else cruising_s
    steps = shape.advance(starts.steps[:, None], np.minimum(t_s, lag_s), first_s)
    times_s: list[AnyArray] = [np.zeros((len(steps), 1))]
    for segment in segments:
        begins_s = times_s[-1]
        ends_s = begins_s + segment.end.longest_s
        pace_s = together_s if segment.consensus else shape.step_times_s(segment.speed_change_mps)
        since_s = np.maximum(t_s - begins_s - lag_s, 0)
        onward = shape.advance(steps, since_s, pace_s)
        if isinstance(segment.end, AtGate):
            laps = np.asarray(segment.end.laps(shape.w_at(onward)[..., 0]))  # type: ignore[arg-type]
            passed = (t_s >= begins_s) & (laps > _at_time(laps, np.ceil(begins_s)))
            ends_s = np.minimum(np.where(passed, t_s, math.inf).min(axis=1, keepdims=True), ends_s)
        times_s.append(ends_s)
        if len(times_s) <= len(segments):
            steps = shape.advance(steps, np.minimum(since_s, ends_s - begins_s), pace_s)
    return onward, times_s


def _transition_m(
    assignment: Assignment, starts: OnShape, steps: AnyArray, t_s: AnyArray, ends_s: float
) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
    """Return its offset from its new slot, as [start, second, axis], and its errors of path, time and altitude.

    The shape slides home even if the segment is cut short, but the offset then stays as it is.
    """
    assert assignment.transition is not None
    ramp = Ramp(0.0, assignment.transition.duration_s)
    left = np.array([ramp.left(each_s)[0] for each_s in t_s])
    shift_m = np.tile(np.outer(left, starts.displaced_m), (len(steps), 1, 1))
    lead = np.subtract(assignment.transition.offset, assignment.offset)
    route = assignment.route
    ruler = assignment.ruler()
    ruler.set_wind(starts.shape.wind_mps.tolist())
    for start, row in enumerate(starts.shape.w_at(steps).tolist() if lead.any() else ()):
        for second, w in enumerate(row):
            earlier_w = ruler.advance(w, (ramp.left(min(second, ends_s))[0] * lead).tolist())
            shift_m[start, second] += np.subtract(route.jet(earlier_w).point, route.jet(w).point)
    airframe = assignment.airframe
    wind_mps = math.hypot(*starts.shape.wind_mps)
    per_s = RAMP_PEAK / ramp.duration_s * (t_s < ramp.duration_s + _SETTLES_IN_S)  # the most of its move in a second
    slides_m = math.hypot(*starts.displaced_m[:2])
    moving_mps = per_s * (slides_m + math.hypot(*(lead * ruler.metres)))
    # A sliding shape acts as a wind does, and so changes the aircraft's progress by up to the distance that it slides.
    # The aircraft then reaches each part of the shape early or late, when the shape has slid less or further.
    slid_m = (1 - left) * slides_m
    late_s = slid_m / max(airframe.cruise_tas_mps - wind_mps, 1.0)
    # At the corner it keeps its old direction while its bank is eased in, and then has to turn. It may swing back.
    step_mps = 2 * (airframe.cruise_tas_mps + wind_mps) * abs(math.sin(starts.corner_rad / 2))
    turning_s = EASE_IN_S / 2 + airframe.turn_radius_m(airframe.max_bank_rad) / airframe.cruise_tas_mps
    corner_m = step_mps * np.minimum(t_s, turning_s) * (t_s < EASE_IN_S + _SETTLES_IN_S)
    off_path_m = _BEHIND_SHAPE_S * moving_mps + late_s * per_s * slides_m + corner_m
    off_time_m = np.maximum(slid_m + _BEHIND_SLOT_S * moving_mps + corner_m, off_path_m)
    return shift_m, off_path_m, off_time_m, (_BEHIND_SHAPE_S + late_s) * per_s * abs(starts.displaced_m[2])


def _altitudes_m(
    segments: Trajectory, times_s: list[AnyArray], assignment: Assignment, shape_m: AnyArray, t_s: AnyArray
) -> AnyArray:
    """Return altitudes that bound the aircraft's while it is on its shape, as [bound, start, second]."""
    airframe = assignment.airframe
    bounds_m = np.array([shape_m, shape_m])
    highest_m = math.inf  # that a sluggish aircraft reaches in the time that it is given
    full_rate_s = np.array(math.inf)  # its climb or descent so far, at the most, in seconds at the airframe's limit
    for segment, begins_s in zip(segments, times_s):
        profile = segment.altitude
        if isinstance(profile, LevelOff):
            if profile.duration_s:
                climbs_m = _RATE_SHARES[1, 0] * airframe.max_climb_mps * profile.duration_s
                highest_m = assignment.route.height_range_m[0] + climbs_m
                # The command moves no faster than that limit, so it cannot lead a short, steep ramp far enough.
                asked_s = np.maximum(t_s - begins_s - profile.delay_s - _LATE_S - airframe.climb_lag_s, 0)
                full_rate_s = asked_s + airframe.height_lag_s * np.expm1(-asked_s / airframe.height_lag_s)
            known_s = np.arange(0, profile.delay_s + profile.duration_s + 2 * _LATE_S, _LATE_S)
            known = [profile.progress(each_s)[0] for each_s in known_s]
            for bound, (late_s, up_m) in enumerate([(0, profile.up_m), (_LATE_S, min(profile.up_m, highest_m))]):
                since_s = t_s - begins_s - late_s
                blended_m = shape_m + np.interp(since_s, known_s, known) * (up_m - shape_m)
                bounds_m[bound] = np.where(since_s >= 0, blended_m, bounds_m[bound])
            reach_m = (shape_m - airframe.max_sink_mps * full_rate_s, shape_m + airframe.max_climb_mps * full_rate_s)
            bounds_m[1] = bounds_m[1].clip(*reach_m)
        elif isinstance(profile, Level):
            began_m = _at_time(shape_m, np.round(begins_s))
            rise_m = 0.0 if profile.up_m is None else profile.up_m - began_m
            ways_m = []
            for climb, sink, delay_s in zip(UNAIDED_SHARES, (UNAIDED_SINK_SHARE, UNAIDED_SHARES[1]), UNAIDED_DELAYS_S):
                asked_m = airframe.separation_climb_mps * np.maximum(t_s - begins_s - delay_s, 0)
                going_m = began_m + np.clip(rise_m, -sink * asked_m, climb * asked_m)
                ways_m.append(np.where(t_s < begins_s + min(delay_s, 0), shape_m, going_m))
            ways_m.append(np.where(t_s <= begins_s + _CARRIED_S, shape_m, ways_m[-1]))
            bounds_m = np.array([np.min(ways_m, axis=0), np.max(ways_m, axis=0)])
    return bounds_m


def _at_time(values: AnyArray, seconds: AnyArray) -> AnyArray:
    """Return each start's value at its own second, as a column."""
    return np.take_along_axis(values, np.minimum(seconds, values.shape[1] - 1).astype(int), axis=1)


def _leg_times_s(legs: Trajectory, first_s: AnyArray) -> AnyArray:
    """Return when each leg begins, as [start, leg]. One that takes over cuts short all before it."""
    begins_s = np.empty((len(first_s), len(legs)))
    next_s = first_s
    for number, leg in enumerate(legs):
        begins_s[:, number] = next_s
        if isinstance(leg, AutopilotSegment):
            begins_s[:, : number + 1] = np.minimum(begins_s[:, : number + 1], leg.takes_over_s)
        next_s = begins_s[:, number] + leg.end.longest_s
    return begins_s


class _Motion:
    """A point mass for each start. Altitudes are [brisk or sluggish, start], and lag as the autopilot's do."""

    def __init__(self, starts: Free, airframe: FlownAirframe, air: Air) -> None:
        self._airframe = airframe
        self._wind_mps = air.wind_mps
        self.place_m = starts.positions_m[:, :2] @ [1, 1j]
        self.heading_rad = np.angle(starts.velocities_mps[:, :2] @ [1, 1j] - air.wind_mps)
        self.turn_rps = np.zeros(len(self.place_m)) + starts.turn_rps
        self.up_m = np.tile(starts.positions_m[:, 2], (2, 1))
        self._smoothed_m = self.up_m + airframe.climb_lag_s * starts.velocities_mps[:, 2]
        self.command_m = self._smoothed_m + airframe.height_lag_s * starts.velocities_mps[:, 2]

    @classmethod
    def leaving(cls, shape: Envelope, seconds: AnyArray, airframe: FlownAirframe, air: Air) -> "_Motion":
        """Return the motion with which each start leaves its shape, at its own second."""
        rows = np.arange(len(seconds))
        points_m = np.stack([shape.places_m.real, shape.places_m.imag, (shape.low_m + shape.high_m) / 2], axis=-1)
        velocities_mps = np.gradient(points_m, axis=1, edge_order=2)
        headings_rad = np.unwrap(np.angle(velocities_mps[..., :2] @ [1, 1j] - air.wind_mps), axis=1)
        turns_rps = np.gradient(headings_rad, axis=1, edge_order=2)
        motion = cls(Free(*(each[rows, seconds] for each in (points_m, velocities_mps, turns_rps))), airframe, air)
        # One that is levelling off is commanded to stay there, though the second before still shows a climb.
        bounds_m = np.array([shape.high_m, shape.low_m])
        now_m, soon_m, later_m = (bounds_m[:, rows, seconds + after] for after in range(3))
        steady = np.abs(later_m - soon_m) < 1e-6
        level = steady.any(axis=0)
        motion.up_m[:, level] = now_m[:, level]
        for each_m in (motion._smoothed_m, motion.command_m):
            each_m[:, level] = np.where(steady, soon_m, soon_m[::-1])[:, level]
        return motion

    @property
    def velocity_mps(self) -> AnyArray:
        return np.asarray(self._airframe.cruise_tas_mps * np.exp(1j * self.heading_rad) + self._wind_mps)

    def faces_away(self, place_m: AnyArray) -> bool:
        """Return whether it flies so nearly straight away from a place that it may turn back either way."""
        return bool((np.abs(np.angle((self.place_m - place_m) * np.conj(self.velocity_mps))) < _EITHER_WAY_RAD).any())

    def turn_towards_rps(self, way_m: AnyArray, turn_per_s: AnyArray) -> AnyArray:
        airframe = self._airframe
        velocity_mps = self.velocity_mps
        off_course_rad = np.angle(way_m * np.conj(velocity_mps))
        off_course = np.where(np.abs(off_course_rad) < math.pi / 2, np.sin(off_course_rad), np.sign(off_course_rad))
        most_mps2 = airframe.turn_gain * GRAVITY_MPS2 * math.tan(airframe.max_bank_rad)
        sideways_mps2 = np.minimum(np.maximum(turn_per_s * np.abs(velocity_mps) * off_course, -most_mps2), most_mps2)
        return np.asarray(sideways_mps2 / airframe.cruise_tas_mps)

    def step(self, wanted_m: AnyArray, lags_s: AnyArray) -> None:
        airframe = self._airframe
        self.heading_rad = self.heading_rad + self.turn_rps * (_STEP_S / 2)
        self.place_m = self.place_m + self.velocity_mps * _STEP_S
        self.heading_rad = self.heading_rad + self.turn_rps * (_STEP_S / 2)
        sink_m = _RATE_SHARES * (airframe.max_sink_mps * _STEP_S)
        climb_m = _RATE_SHARES * (airframe.max_climb_mps * _STEP_S)
        self.command_m = self.command_m + np.minimum(np.maximum(wanted_m - self.command_m, -sink_m), climb_m)
        self._smoothed_m = self._smoothed_m - (self.command_m - self._smoothed_m) * np.expm1(-_STEP_S / lags_s)
        self.up_m = self.up_m + (self._smoothed_m - self.up_m) * (_STEP_S / (_STEP_S + airframe.climb_lag_s))


class _Circle:
    """The circle that each start is bound for: its holding circle, until its return begins.

    An array here is a single number until the starts differ.
    """

    def __init__(self, assignment: Assignment, failsafe: Failsafe, air: Air, moved_m: AnyArray | complex) -> None:
        self.assignment = assignment
        self.failsafe = failsafe
        self.air = air
        self.centre_m = np.asarray(complex(*assignment.fallback_m[:2]) - moved_m)
        self.up_m = np.asarray(assignment.fallback_up_m)
        self.radius_m = np.asarray(assignment.fallback_radius_m)
        self.reach_m = np.asarray(air.circle_reach_m(assignment.airframe, assignment.fallback_radius_m))
        self.returning = np.asarray(False)
        self.climbing = np.asarray(False)  # in place, before a level return sets off
        self.climb_reach_m = np.asarray(0.0)  # how far from the path that may have taken it
        self.early_m = np.asarray(0.0)  # how far the briskest may have gone since it set off
        self._moved_m = np.reshape(moved_m, (-1, 1))
        self._slope = np.asarray(0.0)
        self._began_m = np.asarray(0.0)
        self._fastest_mps = assignment.airframe.cruise_tas_mps + abs(air.wind_mps)

    def begin_return(self, begins: AnyArray, motion: _Motion) -> None:
        """Send the starts in `begins` to their nearest return points."""
        points_m = np.array(self.failsafe.return_m)
        offsets_m = points_m[:, :2] @ [1, 1j] - self._moved_m - motion.place_m[:, None]
        nearest = np.abs(offsets_m).argmin(axis=1)
        offset_m = offsets_m[np.arange(len(nearest)), nearest]
        radius_m = self.failsafe.return_radius_m
        self.centre_m = np.where(begins, motion.place_m + offset_m, self.centre_m)
        self.up_m = np.where(begins, points_m[nearest, 2], self.up_m)
        self.radius_m = np.where(begins, radius_m, self.radius_m)
        self.reach_m = np.where(begins, self.air.circle_reach_m(self.assignment.airframe, radius_m), self.reach_m)
        self.returning = self.returning | begins
        self.climbing = self.climbing | (begins & bool(self.failsafe.level_return))
        slope = np.maximum(motion.up_m[1] - self.up_m, 0) / np.maximum(np.abs(offset_m), 1)
        self._slope = np.where(begins, slope, self._slope)
        self._began_m = np.where(begins, motion.up_m, self._began_m)

    def climb_in_place(self, up_m: AnyArray) -> None:
        """Step the start of a level return. The path waits for the most sluggish, and the aircraft circles about it."""
        if (level := self.failsafe.level_return) and self.climbing.any():
            below_m = self.up_m - up_m - level.sets_off_within_m
            self.climbing = self.climbing & (below_m.max(axis=0) > -_ALTITUDE_SLACK_M)
            flown_m = self._fastest_mps * _STEP_S * self.climbing
            reach_m = self.air.circle_reach_m(self.assignment.airframe, level.radius_m)
            self.climb_reach_m = np.minimum(self.climb_reach_m + flown_m, reach_m)
            self.early_m = self.early_m + flown_m * (below_m.min(axis=0) < _ALTITUDE_SLACK_M)

    def late_descent_m(self, wanted_m: AnyArray, range_m: AnyArray, arrived: AnyArray, ahead_m: AnyArray) -> AnyArray:
        """Return `wanted_m`, raised where a return descends on a slope or only at its circle."""
        if self.failsafe.level_return is None:
            return np.array([wanted_m[0], wanted_m[1] + self._slope * range_m * ~arrived])
        # The briskest may be nearer its circle than this path is, and counts itself there a little early.
        away = np.array([range_m > self.radius_m + ahead_m + _ARRIVES_EARLY_S * self._fastest_mps, ~arrived])
        return np.where(self.returning & away, np.maximum(wanted_m, self._began_m), wanted_m)


def _off_shape(
    legs: Trajectory,
    begins_s: AnyArray,
    left_s: AnyArray,
    motion: _Motion,
    circle: _Circle,
    drift_m: Callable[[AnyArray], AnyArray],
) -> Envelope:
    """Return the envelope from `left_s` on. On its circle, an aircraft is put at the centre and may be anywhere."""
    assignment = circle.assignment
    airframe = assignment.airframe
    starts = np.arange(len(left_s))
    keeps_turn, straight, returns = (
        np.array([leg.path is path for leg in legs]) for path in (Path.LAST_TURN, Path.STRAIGHT, Path.RETURN_CIRCLE)
    )
    turn_per_s = np.array([circle.failsafe.turn_per_s if leg.by_autopilot else _GUIDED_TURN_PER_S for leg in legs])
    at_tangent = np.array([not isinstance(leg, AutopilotSegment) or leg.at_tangent for leg in legs])
    arrives_at = np.where(at_tangent, _TANGENT_ARRIVAL, 1.0)
    last_m = motion.command_m[0].clip(assignment.floor_m, assignment.ceiling_m)
    given_m = [leg.altitude.up_m if isinstance(leg.altitude, Level | LevelOff) else None for leg in legs]
    levels_m = np.array([last_m if up_m is None else np.full(len(starts), up_m) for up_m in given_m])
    slowest_s = max([airframe.height_lag_s, *(leg.height_lag_s for leg in legs if isinstance(leg, AutopilotSegment))])
    lags_s = np.array([[airframe.height_lag_s], [slowest_s]])
    unsteered_s = sum(leg.end.longest_s for leg in legs if leg.path in (Path.LAST_TURN, Path.STRAIGHT))
    balloon_m = legs[0].by_autopilot * abs(airframe.turn_climb_mps) * airframe.height_lag_s * _TURN_LOAD
    most_off_m = _MOST_OFF_PATH_TURNS * airframe.turn_radius_m(math.radians(20))
    if not all(leg.by_autopilot for leg in legs):
        # From far off, guidance makes for the middle of the circle, and only later for its tangent.
        most_off_m = max(most_off_m, assignment.fallback_radius_m)
    turn_about_m = 0.0  # how far a turn the other way would take it from the path
    # The leg in force changes first, and then the turn, the briskest altitude and the most sluggish each follow.
    changes_s = np.add.outer([0, _ROLLING_S, *_DELAYS_S], begins_s[:, 1:] - left_s[:, None])
    changes_s[2] -= [leg.early_s if isinstance(leg, AutopilotSegment) else 0.0 for leg in legs[1:]]
    last_change_s = changes_s[np.isfinite(changes_s)].max(initial=0) + 1
    circling_m = np.zeros(len(starts))  # how far from the path its circle may have taken it
    circled_m = np.zeros(len(starts))  # flown since it arrived
    rows = []
    for since_s in np.arange(0, _LONGEST_OFF_SHAPE_S, _STEP_S).tolist():
        if since_s <= last_change_s:
            leg, turn_leg, *altitude_legs = (changes_s <= since_s).sum(axis=2)
            if (begins := returns[leg] & ~circle.returning).any():
                circle.begin_return(begins, motion)
            level_m = np.where(returns[altitude_legs], circle.up_m, levels_m[altitude_legs, starts])
        circle.climb_in_place(motion.up_m)
        flown_m = since_s * airframe.cruise_tas_mps
        range_m = np.abs(circle.centre_m - motion.place_m)
        arrived = (range_m < circle.radius_m * arrives_at[leg]) & (since_s >= unsteered_s) & ~circle.climbing
        circled_m = (circled_m + airframe.cruise_tas_mps * _STEP_S * bool(since_s)) * arrived
        circling_m = np.maximum(circling_m, np.minimum(circle.reach_m - range_m, flown_m))
        # Of many starts, some turn each way, and so cover each other.
        if len(starts) == 1 and not arrived[0] and motion.faces_away(circle.centre_m):
            turn_about_m = 4 * airframe.turn_radius_m(airframe.max_bank_rad)
        if since_s.is_integer():
            astray_m = min(_OFF_PATH_SHARE * flown_m, most_off_m) + min(2 * flown_m, turn_about_m)
            astray_m = np.maximum(astray_m, circle.climb_reach_m)
            off_path_m = np.maximum(circle.air.off_shape_m + circle.failsafe.wander_m + astray_m, circling_m)
            on_way_m = np.hypot(off_path_m, drift_m(left_s + since_s)) + _OFF_TIME_SHARE * flown_m + circle.early_m
            # On its circle it has turned aside from this path, which goes on inward. Or it is late, and still outside.
            aside_m = np.hypot(on_way_m, math.sqrt(2) * circled_m)
            late_m = np.maximum(circle.reach_m, circle.radius_m + on_way_m - circled_m)
            off_time_m = np.maximum(off_path_m, np.minimum(aside_m, range_m + late_m))
            spread_m = balloon_m * min(max(since_s - unsteered_s, 0) / 2, 1) * (since_s < _BALLOONS_FOR_S)
            low_m = motion.up_m.min(axis=0) - spread_m
            high_m = motion.up_m.max(axis=0) + spread_m
            circling = arrived & (~circle.returning | (off_time_m <= off_path_m))
            rows.append((motion.place_m, low_m, high_m, off_path_m, off_time_m, circling))
            there = since_s > last_change_s and range_m.max() < 1 and (off_time_m - off_path_m).max() < 1e-6
            there = there and (circling_m > circle.reach_m - 1).all()
            if there and (high_m - low_m).max() < 0.1 and np.abs(motion.command_m - low_m).max() < 0.1:
                break
        if since_s >= _ROLLING_S:
            # The tangent of a clockwise circle is to the left of its centre.
            aside_rad = np.arcsin(np.minimum(circle.radius_m / (range_m + 1e-9), 1)) * at_tangent[leg]
            way_m = (circle.centre_m - motion.place_m) * np.exp(1j * aside_rad)
            towards_rps = motion.turn_towards_rps(way_m, turn_per_s[leg]) * ~straight[turn_leg]
            motion.turn_rps = np.where(keeps_turn[turn_leg], motion.turn_rps, towards_rps)
        before_m = motion.place_m
        motion.step(circle.late_descent_m(level_m, range_m, arrived, on_way_m), lags_s)
        inward_m = (circle.centre_m - before_m) * np.minimum(airframe.cruise_tas_mps * _STEP_S / (range_m + 1e-9), 1)
        motion.place_m = np.where(arrived, before_m + inward_m, np.where(circle.climbing, before_m, motion.place_m))
    goals_m = np.column_stack(np.broadcast_arrays(circle.centre_m.real, circle.centre_m.imag, level_m[1]))
    return Envelope._make([*(np.column_stack(each) for each in zip(*rows)), goals_m])
